"""The options of `tests/bench`."""

import argparse
import os
from fnmatch import fnmatchcase
from pathlib import Path

from harness import cargo
from harness.bench import report, rows, suites
from harness.bench.lab import Lab
from harness.servers.group import claim, temporary

GROUP = "bench"


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    if options.stop:
        with claim(GROUP) as group:
            group.stop()
        return 0
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if options.binary and not (options.binary.is_file() and os.access(options.binary, os.X_OK)):
        parser.error(f"--binary: {options.binary} is not an executable file")
    chosen = _choose(options)
    if not chosen:
        parser.error("nothing matches: --list shows the rows and tools, and --scale adds more")
    if options.list:
        for row, labels in chosen:
            print(f"{row.name:34}{'; '.join(labels)}")
        return 0

    binary = None
    if any(_tool(label) == "tiercel" for _, labels in chosen for label in labels):
        binary = options.binary.resolve() if options.binary else cargo.release_binary()
    with (claim if options.keep else temporary)(GROUP) as group:
        lab = Lab(group, binary, options.check, options.show_commands)
        results = [
            rows.run(lab, row, labels, options.rounds, options.warm_up) for row, labels in chosen
        ]
    print((report.as_json if options.json else report.as_markdown)(results, options.check))
    return int(any(result.failures for result in results))


def _choose(options: argparse.Namespace) -> list[tuple[rows.Row, list[str]]]:
    """The rows to run, each with the labels of its contenders."""
    chosen = []
    for row in suites.rows():
        named = any(fnmatchcase(f"{row.name}/", f"{only}/*") for only in options.only or ["*"])
        labels = [
            each for each in row.contenders if not options.tool or _tool(each) in options.tool
        ]
        if named and labels and (options.scale or not row.scale):
            chosen.append((row, labels))
    return chosen


def _tool(label: str) -> str:
    return label.split()[0]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description="Measures tiercel against other copiers, on real servers over loopback.",
        epilog="Exits with 1 if a tool failed or made a bad copy, but not for a missed target.",
    )
    add = parser.add_argument
    add("--binary", type=Path, metavar="PATH", help="measure this tiercel instead of building one")
    add(
        "--only",
        action="append",
        metavar="PATTERN",
        help="rows by name, first part or glob: s3-s3/small, s3-s3, '*/large' (repeatable)",
    )
    add("--tool", action="append", metavar="NAME", help="run only this tool (repeatable)")
    add("--scale", action="store_true", help="add the rows for 10 GiB and for a million files")
    add("--list", action="store_true", help="show the chosen rows and run nothing")
    add("--rounds", type=int, default=5, metavar="N", help="timed runs of each tool (default: 5)")
    add("--no-warm-up", dest="warm_up", action="store_false", help="skip the uncounted first run")
    add("--no-check", dest="check", action="store_false", help="do not read the copies back")
    add("--keep", action="store_true", help="reuse the servers and their data, and leave them up")
    add("--stop", action="store_true", help="stop what --keep left, and run nothing")
    add("--show-commands", action="store_true", help="print each timed command")
    add("--json", action="store_true", help="print JSON instead of Markdown")
    return parser
