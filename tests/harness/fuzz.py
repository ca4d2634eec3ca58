"""`tests/fuzz`: builds the fuzzer on stable Rust, and runs its targets one after another."""

import argparse
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from harness import cache, cargo
from harness.command import CHECKOUT, HarnessError, output, say, tail

# Those with parsers, and the targets' own, into which inlined and async functions are compiled.
INSTRUMENTED = ("catalog", "database", "entities", "formats", "fuzz", "notify", "tables")
# These are large and little of them runs, so they are built the quickest way.
UNOPTIMISED = ("copy", "feeds", "storage", "tables")

MEMORY_MIB = 512
LIMITS = ("-max_len=4096", "-len_control=20", "-timeout=10", f"-rss_limit_mb={MEMORY_MIB}")


@dataclass(frozen=True)
class Outcome:
    target: str
    executions: int
    edges: int
    cpu_seconds: float
    finding: str | None


def _build() -> Path:
    if not shutil.which(os.environ.get("CXX") or "c++"):
        raise HarnessError("libFuzzer needs a C++ compiler: install g++")
    # Cargo does not see what a wrapper adds. A profile of their own is what keeps the instrumented
    # crates apart from a release build's, whose dependencies are shared.
    checks = ("opt-level=1", "debug-assertions=true", "overflow-checks=true")
    settings = [f"tiercel-{name}.{check}" for name in INSTRUMENTED for check in checks]
    settings += [f"tiercel-{name}.opt-level=0" for name in UNOPTIMISED]
    cargo.call(
        *("build", "--release", "--locked", "--bin=fuzzer", "--features=tiercel-fuzz/libfuzzer"),
        # With tiercel selected, every dependency has the features of a release build.
        *("--package=tiercel", "--package=tiercel-fuzz"),
        *(f"--config=profile.release.package.{setting}" for setting in settings),
        env={
            **os.environ,
            "RUSTC_WRAPPER": str(CHECKOUT / "tests/harness/instrument.sh"),
            "TIERCEL_FUZZ_PACKAGES": " ".join(f"tiercel-{name}" for name in INSTRUMENTED),
        },
        stdout=sys.stderr,
    )
    return cargo.release_folder() / "fuzzer"


def _limit_memory() -> None:
    """Without a sanitizer libFuzzer does not see allocations, so the kernel has to refuse them."""
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_MIB << 20, MEMORY_MIB << 20))


def _libfuzzer(fuzzer: Path, target: str, arguments: list[str], log: Path | None) -> bool:
    """Says whether nothing was found."""
    with log.open("w") if log else nullcontext() as words:
        done = subprocess.run(
            [fuzzer, *LIMITS, *arguments],
            env={**os.environ, "TIERCEL_FUZZ_TARGET": target},
            stdin=subprocess.DEVNULL,
            stderr=words,
            preexec_fn=_limit_memory,
            check=False,
        )
    return done.returncode == 0


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _fuzz(fuzzer: Path, start: Path, seconds: int) -> Outcome:
    target = start.name
    folder = cache.of_checkout("fuzz") / target
    corpus, log, dictionary = folder / "corpus", folder / "log", start / "dictionary"
    corpus.mkdir(parents=True, exist_ok=True)
    arguments = [f"-max_total_time={seconds}", f"-artifact_prefix={folder}/", "-print_funcs=0"]
    if dictionary.stat().st_size:
        arguments.append(f"-dict={dictionary}")
    say(f"fuzzing {target} for {seconds} s, in {folder}")
    before = _cpu_seconds()
    is_clean = _libfuzzer(fuzzer, target, [*arguments, str(corpus), str(start / "seeds")], log)
    text = log.read_text(errors="replace")
    progress = re.findall(r"^#(\d+)\s+\w+\s+cov: (\d+)", text, re.MULTILINE)
    executions, edges = map(int, progress[-1]) if progress else (0, 0)
    finding = None
    if not is_clean:
        say(tail(text))
        saved = re.search(r"Test unit written to (.+)", text)
        finding = saved[1] if saved else f"see {log}"
    return Outcome(target, executions, edges, _cpu_seconds() - before, finding)


def _print(outcomes: list[Outcome]) -> None:
    print("| Target | CPU seconds | Executions | Edges | Finding |")
    print("| --- | ---: | ---: | ---: | --- |")
    for it in outcomes:
        figures = f"{it.cpu_seconds:.0f} | {it.executions:,} | {it.edges:,}"
        print(f"| `{it.target}` | {figures} | {it.finding or 'None'} |")


def main() -> int:
    parser = argparse.ArgumentParser(description="Fuzzes tiercel's own parsers with libFuzzer.")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="default: all")
    parser.add_argument("--seconds", type=int, default=120, metavar="N", help="for each target")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one target on one input")
    options = parser.parse_args()
    if options.seconds < 1:
        parser.error("--seconds must be 1 or more")
    if options.replay and (len(options.targets) != 1 or not options.replay.is_file()):
        parser.error("--replay needs one target, and a file that exists")

    fuzzer = _build()
    with tempfile.TemporaryDirectory() as exported:
        output([fuzzer], env={**os.environ, "TIERCEL_FUZZ_EXPORT": exported})
        known = sorted(folder.name for folder in Path(exported).iterdir())
        if unknown := [name for name in options.targets if name not in known]:
            parser.error(f"there is no target {unknown[0]}; there are {', '.join(known)}")
        if options.replay:
            return int(not _libfuzzer(fuzzer, options.targets[0], [str(options.replay)], None))
        starts = [Path(exported, name) for name in options.targets or known]
        outcomes = [_fuzz(fuzzer, start, options.seconds) for start in starts]
    _print(outcomes)
    return int(any(outcome.finding for outcome in outcomes))
