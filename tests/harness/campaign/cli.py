"""`tests/campaign`: its arguments, and what it prints."""

import argparse
import os
import shutil
import signal
import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from harness import cache, cargo, tools
from harness.campaign import plants, small_disk
from harness.campaign.errors import BrokenPromiseError
from harness.campaign.estate import Estate, set_up
from harness.campaign.layout import Layout
from harness.campaign.run import Run
from harness.campaign.schedule import Kind
from harness.command import HarnessError, say

SHORT_FAULTS = 50
TAIL_LINES = 12


@dataclass
class Tally:
    faults: Counter[Kind] = field(default_factory=Counter)
    results: Counter[str] = field(default_factory=Counter)


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if options.binary:
        binary = options.binary.resolve()
    else:
        binary = cargo.release_binary() if options.plant is None else plants.build()
    # In a user namespace, root's files belong to nobody, which some installers refuse.
    tools.libfaketime()
    tools.postgres()
    small_disk.enter_namespace()
    # The proxy's threads would otherwise wait 5 ms for each turn while the checker computes.
    sys.setswitchinterval(0.0005)
    return _campaign(binary, options) if options.plant is None else _hunt(binary, options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tests/campaign",
        description="Runs agents on servers of its own under faults, and checks what they do.",
        epilog="the long form: tests/campaign --seed 1 2 3 4 --faults 260",
    )
    add, bugs = parser.add_argument, [plant.name for plant in plants.PLANTS]
    add("--seed", type=int, nargs="+", default=[1], help="one run for each (default: 1)")
    add("--faults", type=int, default=SHORT_FAULTS, help="at least so many in each run")
    add("--binary", type=Path, help="the tiercel to run (default: it is built)")
    add("--plant", nargs="*", choices=bugs, help="expect to catch these bugs (default: all)")
    add("--patience", type=float, default=180, help="seconds without progress that mean stuck")
    add("--pause", action="store_true", help="after a failure, keep the servers until Ctrl-C")
    return parser


def _campaign(binary: Path, options: argparse.Namespace) -> int:
    tally = Tally()
    for seed in options.seed:
        try:
            _run(seed, binary, options, tally)
        except (BrokenPromiseError, HarnessError) as error:
            say(f"\nFAILED: tests/campaign --seed {seed} --faults {options.faults}\n{error}")
            return 1
    print("| Fault | Count |\n| --- | --- |")
    for kind in Kind:
        print(f"| {kind.value} | {tally.faults[kind]} |")
    print(f"| all | {tally.faults.total()} |\n")
    print("checked:", ", ".join(f"{count} {name}s" for name, count in tally.results.items()))
    return 0


def _hunt(binary: Path, options: argparse.Namespace) -> int:
    """Each bug gets the seeds in turn, until the checker reports the promise that it breaks."""
    missed = False
    for plant in plants.PLANTS:
        if options.plant and plant.name not in options.plant:
            continue
        os.environ[plants.VARIABLE] = plant.name
        tally, verdict = Tally(), None
        for seed in options.seed:
            try:
                _run(seed, binary, options, tally)
            except BrokenPromiseError as error:
                verdict = error
                break
        is_caught = verdict is not None and verdict.promise is plant.breaks
        missed |= not is_caught
        outcome = f"{'caught' if is_caught else 'MISSED'} after {tally.faults.total()} faults"
        print(f"{plant.name}: {outcome}\n{verdict or ''}\n", flush=True)
    return int(missed)


def _run(seed: int, binary: Path, options: argparse.Namespace, tally: Tally) -> None:
    began = time.monotonic()
    with set_up(Layout.of(seed), binary) as estate:
        say(f"seed {seed}: the servers are up after {time.monotonic() - began:.0f} s")
        run = Run(estate, seed)
        try:
            tally.results += run.perform(options.faults, options.patience)
        except (BrokenPromiseError, HarnessError) as error:
            _show_logs(seed, estate, run)
            if options.pause:
                say(f"{error}\npaused: the servers are in {estate.group.folder}")
                signal.pause()
            raise
        finally:
            tally.faults += run.storm.counts()
    faults, seconds = run.storm.counts().total(), time.monotonic() - began
    say(f"seed {seed}: every promise was kept through {faults} faults, in {seconds:.0f} s")


def _show_logs(seed: int, estate: Estate, run: Run) -> None:
    kept = cache.of_checkout(f"campaign-seed-{seed}")
    shutil.rmtree(kept, ignore_errors=True)
    kept.mkdir()
    (kept / "faults.log").write_text("".join(f"{line}\n" for line in run.storm.history()))
    for log in estate.group.folder.glob("*/*.log"):
        shutil.copy(log, kept)
    for name in (*estate.agents, "faults"):
        lines = (kept / f"{name}.log").read_text(errors="replace").splitlines()
        say("\n".join([f"\n--- {name}.log", *(line[:300] for line in lines[-TAIL_LINES:])]))
    say(f"\nthe whole logs of seed {seed} are in {kept}")
