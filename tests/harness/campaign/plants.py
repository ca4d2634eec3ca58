"""Bugs to plant in a copy of the source, one for each promise, to show that the checker works."""

import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from harness import cache, cargo
from harness.campaign.errors import Promise
from harness.command import CHECKOUT, HarnessError, output

# Names the bug that the planted binary has. Without it, it has none.
VARIABLE = "TIERCEL_PLANTED_BUG"


@dataclass(frozen=True)
class Plant:
    name: str
    breaks: Promise
    file: str
    old: str
    # In it, PLANTED is true where the bug is switched on.
    new: str

    def apply(self, source: str) -> str:
        if source.count(self.old) != 1:
            raise HarnessError(f"{self.file} must hold this once, for {self.name}: {self.old}")
        is_on = f'std::env::var("{VARIABLE}").is_ok_and(|it| it == "{self.name}")'
        return source.replace(self.old, self.new.replace("PLANTED", is_on))


PLANTS = (
    Plant(
        "unchecked-download",
        Promise.WHOLE,
        "movers/copy/src/file/whole.rs",
        "check_whole(&job.from, &details.checksums,",
        "check_whole(&job.from, if PLANTED { &[] } else { &details.checksums },",
    ),
    Plant(
        "silent-target-holds-nothing",
        Promise.KEPT,
        "agent/runner/src/retention/consumers.rs",
        'Some(format!("cannot be asked: {error}"))',
        '(!PLANTED).then(|| format!("cannot be asked: {error}"))',
    ),
    Plant(
        "ledger-ignored",
        Promise.ONCE,
        "movers/tables/src/export/job.rs",
        "let mut report = ExportReport {",
        """let mut ledger = ledger;
        if let Some(entry) = ledger.as_mut().filter(|_| PLANTED) {
            entry.replaces = database.landed(entry).await?.map(|it| it.at);
        }
        let mut report = ExportReport {""",
    ),
    Plant(
        "failed-send-skipped",
        Promise.ANNOUNCED,
        "agent/runner/src/events/courier.rs",
        "if let Err(error) = sent.ok_or_else(Error::cancelled)? {",
        "if let Err(error) = sent.ok_or_else(Error::cancelled)? && !PLANTED {",
    ),
    Plant(
        "killed-job-forgotten",
        Promise.FINISHED,
        "agent/state/src/jobs/due.rs",
        'push_limit(query.push(" ORDER BY next_check_at"), most);',
        """query.push(if PLANTED { " AND status <> 'RUNNING'" } else { "" });
        push_limit(query.push(" ORDER BY next_check_at"), most);""",
    ),
)


def build() -> Path:
    """A debug binary with every bug. It has a target folder of its own, so that the checkout's
    cargo can never take a planted crate for its own."""
    home = cache.of_checkout("planted")
    source, target = home / "source", home / "target"
    with cache.locked(home):
        shutil.rmtree(source, ignore_errors=True)
        listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        for name in output(listing, cwd=CHECKOUT).split("\0"):
            if (CHECKOUT / name).is_file():
                (source / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(CHECKOUT / name, source / name)
        for plant in PLANTS:
            file = source / plant.file
            file.write_text(plant.apply(file.read_text()))
        if not target.exists():
            borrow_libraries(cargo.target_folder() / "debug", target / "debug")
        # With the examples, libraries get the features that `tests/run` has built them with.
        what = ("--workspace", "--bins", "--examples", "--locked")
        env = {**os.environ, "CARGO_TARGET_DIR": str(target)}
        cargo.call(
            "build", f"--manifest-path={source}/Cargo.toml", *what, env=env, stdout=sys.stderr
        )
    return target / "debug" / "tiercel"


def borrow_libraries(built: Path, into: Path) -> None:
    """Spares the build its dependencies, if the checkout has built them."""

    def programs(folder: str, names: list[str]) -> list[str]:
        return [name for name in names if Path(folder).name == "deps" and "." not in name]

    for part in (".fingerprint", "build", "deps"):
        if (built / part).is_dir():
            shutil.copytree(built / part, into / part, symlinks=True, ignore=programs)
