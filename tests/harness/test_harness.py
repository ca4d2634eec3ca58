"""The parts of the harness that would mislead us if they were wrong. They need no server."""

import json
import shutil
import subprocess
import sys
import tempfile
import unittest
from contextlib import nullcontext
from pathlib import Path

from harness.bench import report, rows
from harness.bench.datasets import Dataset, nested
from harness.bench.lab import Lab
from harness.bench.measure import Command, Sample, measure
from harness.bench.rows import Result, Row, Target
from harness.command import HarnessError
from harness.servers.group import Group, Process, Service


class Measuring(unittest.TestCase):
    def test_peak_memory_is_the_commands_own(self):
        ballast = b"x" * 2**27
        self.assertLess(measure([Command(["true"])]).peak_mib, 8)
        hungry = Command([sys.executable, "-c", f"b'x' * {len(ballast)}"])
        self.assertGreater(measure([hungry, Command(["true"])]).peak_mib, 128)

    def test_a_failed_command_gives_its_words_and_no_figure(self):
        with self.assertRaisesRegex(HarnessError, r"(?s)sh exited with 3.*\nno luck"):
            measure([Command(["sh", "-c", "echo no luck; exit 3"])])


class Rounds(unittest.TestCase):
    def run_row(self, fails_at=None):
        order = []

        def contender(label):
            def trial():
                order.append(label)
                if len(order) == fails_at:
                    raise HarnessError("bad copy")
                return Sample(len(order), 1, 1)

            return lambda _lab: nullcontext(trial)

        row = Row("row", {label: contender(label) for label in "ab"})
        return order, rows.run(None, row, "ab", rounds=2, warm_up=True)

    def test_tools_take_turns_to_go_first_and_the_warm_up_is_not_counted(self):
        order, result = self.run_row()
        self.assertEqual("".join(order), "abbaab")
        self.assertEqual([sample.wall_seconds for sample in result.samples["a"]], [4, 5])

    def test_a_tool_that_fails_once_has_no_figures(self):
        _, result = self.run_row(fails_at=5)
        self.assertEqual((list(result.samples), result.failures), (["b"], {"a": "bad copy"}))
        self.assertIn("| row | a | **failed** |", report.as_markdown([result], checked=True))

    def test_verdicts_use_median_times_and_the_highest_peak(self):
        row = Row("row", {"a": None, "b": None}, {"b": Target(1.0, 0.5)}, peak_mib_limit=100)
        ours = [Sample(1, 3, 10), Sample(2, 3, 10), Sample(90, 3, 200)]
        results = [Result(row, {"a": ours, "b": [Sample(4, 4, 50)]})]
        table = report.as_markdown(results, checked=True)
        self.assertIn("| 0.50 (at most 1: met) | 0.75 (at most 0.5: **missed**) | 4.00 |", table)
        self.assertIn("| 200 (at most 100: **missed**) |", table)
        [line] = json.loads(report.as_json(results, checked=True))["rows"]
        self.assertEqual(line["ratios"]["b"]["cpu"], {"value": 0.75, "limit": 0.5, "met": False})


class OnDisk(unittest.TestCase):
    def setUp(self):
        self.group = Group(Path(self.enterContext(tempfile.TemporaryDirectory())) / "group")
        self.addCleanup(self.group.stop)

    def test_a_changed_missing_or_extra_file_fails_the_check(self):
        lab = Lab(self.group, tiercel=None, checking=True, showing_commands=False)
        dataset = Dataset("few", 3, 10, nested)
        for spoil in (lambda file: file.write_bytes(bytes(10)), Path.unlink, self.add_sibling):
            with lab.scratch(lab.disk) as copy:
                shutil.copytree(lab.seeded(lab.disk, dataset).url, copy.url)
                lab.check(copy, dataset)
                spoil(Path(copy.url, nested(1)))
                self.assertRaises(HarnessError, lab.check, copy, dataset)

    @staticmethod
    def add_sibling(file):
        file.with_name(".extra").touch()

    def test_a_server_is_started_once_and_stopped_from_its_record(self):
        def launch(service):
            service.spawn("server", ["sleep", "600"])
            return {"pid": str(service.processes["server"].pid)}

        self.assertEqual(self.group.ensure("one", launch), self.group.ensure("one", launch))
        server = Service(self.group.folder / "one").processes["server"]
        Group(self.group.folder).stop()
        self.assertFalse(server.alive() or self.group.folder.exists())

    def test_a_process_that_reuses_a_recorded_id_is_left_alone(self):
        with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as other:
            Process(other.pid, started="1").kill()
        self.assertEqual(other.returncode, 0)
