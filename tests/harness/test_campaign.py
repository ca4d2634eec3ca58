"""The fault campaign's own judgement. It needs no server and no agent."""

import shutil
import socket
import tempfile
import threading
import unittest
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from harness.campaign import plants, schedule
from harness.campaign.checks.events import Event, EventCheck, Message
from harness.campaign.checks.exports import ExportCheck
from harness.campaign.checks.files import FilesCheck
from harness.campaign.checks.imports import ImportCheck
from harness.campaign.checks.results import Result
from harness.campaign.checks.site import Site
from harness.campaign.errors import BrokenPromiseError, Promise
from harness.campaign.layout import FLAG, Age, Feed, Import, Layout
from harness.campaign.proxy import Aim, Effect, Link, Proxy, Trap
from harness.campaign.record import Content, FeedRecord, ImportRecord, Instance
from harness.campaign.stores import Disk
from harness.command import CHECKOUT

OLD, NEW = {"a": b"1", "b": b"2"}, {"a": b"1", "b": b"22", "c": b"3"}


class Judging(unittest.TestCase):
    def setUp(self):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.stores = {name: Disk(folder / name) for name in ("s3", "hdfs")}
        self.results = {}

    @contextmanager
    def breaks(self, promise, words):
        with self.assertRaisesRegex(BrokenPromiseError, words) as caught:
            yield
        self.assertIs(caught.exception.promise, promise)


class Files(Judging):
    def produce(self, age, *versions, **fields):
        """An instance on `s3`, as its last version has it, with `hdfs` for its target."""
        self.record = FeedRecord(Feed("feed", "s3", ("hdfs",)))
        self.check = FilesCheck(self.record, self.stores, self.results, lambda _: False)
        contents = tuple({name: Content.of(it) for name, it in each.items()} for each in versions)
        time = datetime.now(UTC) - self.record.feed.ages(age)[0]
        written = {"s3": frozenset([*versions[-1], FLAG])}
        instance = Instance(time, contents, written, is_flagged=True)
        self.label = instance.label
        self.record.instances[self.label] = replace(instance, **fields)
        self.put("s3", {**versions[-1], FLAG: b""})

    def put(self, cluster, files):
        for name, data in files.items():
            self.stores[cluster].write(f"feed/{self.label}/{name}", data)

    def evict(self, cluster):
        shutil.rmtree(self.stores[cluster].root / "feed" / self.label)

    def test_a_copy_is_owed_until_it_is_flagged_as_the_source_last_was(self):
        self.produce(Age.YOUNG, OLD, NEW)
        for step in ({"a": b"1"}, {"b": b"2", FLAG: b""}):
            self.put("hdfs", step)
            self.assertRegex(self.check.look("hdfs")[0], "is not copied")
        self.put("hdfs", NEW)
        self.assertEqual(self.check.look("hdfs") + self.check.look("s3"), [])
        self.assertEqual(self.results, {Result("replication", "feed", "hdfs", self.label): 4})

    def test_the_marker_of_a_directory_is_no_file(self):
        self.produce(Age.YOUNG, OLD)
        site = Site("feed", "s3", self.stores["s3"])
        self.assertEqual(site.read(self.label, site.list(self.label) | {"emptied/": "1"}), OLD)

    def test_a_flagged_copy_that_is_short_mixed_or_damaged_is_caught(self):
        for files in ({"a": b"1"}, {**OLD, "c": b"3"}, {**OLD, "a": b"7"}, {**OLD, "x": b""}):
            self.produce(Age.YOUNG, OLD, NEW)
            self.put("hdfs", {**files, FLAG: b""})
            with self.breaks(Promise.WHOLE, "is flagged, and differs"):
                self.check.look("hdfs")
            self.evict("hdfs")

    def test_a_copy_that_goes_back_to_an_older_version_is_caught(self):
        self.produce(Age.YOUNG, OLD, {**OLD, "b": b"9"})
        self.put("hdfs", {**OLD, "b": b"9", FLAG: b""})
        self.check.look("hdfs")
        self.put("hdfs", OLD)
        with self.breaks(Promise.WHOLE, "from version 1"):
            self.check.look("hdfs")

    def test_a_file_that_came_and_went_leaves_nothing_owed(self):
        self.produce(Age.YOUNG, OLD, {**OLD, "c": b"3"}, OLD)
        self.put("hdfs", {**OLD, FLAG: b""})
        self.assertEqual(self.check.look("hdfs"), [])
        self.put("hdfs", {"c": b"3"})
        self.assertRegex(self.check.look("hdfs")[0], "is not copied")

    def test_a_swap_between_our_reads_is_no_alarm(self):
        self.produce(Age.YOUNG, OLD, NEW)
        self.put("hdfs", {**OLD, FLAG: b""})
        store = self.stores["hdfs"]

        def read_amid_a_swap(path):
            del store.read
            self.put("hdfs", {**NEW, FLAG: b""})
            return store.read(path)

        store.read = read_amid_a_swap
        self.assertRegex(self.check.look("hdfs")[0], "is not copied")

    def test_a_source_may_go_only_when_expired_unpinned_and_copied_as_it_last_was(self):
        for age, pins, copy, reason in (
            (Age.YOUNG, (), NEW, "inside its limit"),
            (Age.EXPIRED, ("s3",), NEW, "pinned"),
            (Age.EXPIRED, (), OLD, "hdfs does not have it"),
        ):
            self.produce(age, OLD, NEW, pins=frozenset(pins))
            self.put("hdfs", {**copy, FLAG: b""})
            self.stores["s3"].remove(f"feed/{self.label}/a")
            with self.breaks(Promise.KEPT, reason):
                self.check.look("s3")
            self.evict("hdfs")
            self.evict("s3")
        self.produce(Age.EXPIRED, OLD, NEW)
        self.put("hdfs", {**NEW, FLAG: b""})
        self.assertRegex(self.check.look("s3")[0], "is not evicted")
        self.evict("s3")
        self.assertEqual(self.check.look("s3"), [])
        self.assertIn(Result("retention", "feed", "s3", self.label), self.results)

    def test_a_copy_that_vanishes_inside_its_limit_is_caught(self):
        self.produce(Age.EXPIRED, OLD)
        self.put("hdfs", {**OLD, FLAG: b""})
        self.check.look("hdfs")
        self.evict("hdfs")
        with self.breaks(Promise.KEPT, "inside its limit"):
            self.check.look("hdfs")

    def test_staging_is_owed_and_receipts_are_not(self):
        self.produce(Age.YOUNG, OLD)
        self.put("hdfs", {**OLD, FLAG: b"", ".tiercel-1-a.part": b""})
        for name in ("receipts/x.jsonl", "receipts/.tiercel-1-x.part", "staging/x/swap.jsonl"):
            self.stores["hdfs"].write(f"feed/.tiercel/{name}", b"")
        self.assertEqual(sum("staging file" in it for it in self.check.look("hdfs")), 3)


class Tables(Judging):
    def test_rows_must_land_once_and_whole(self):
        record, rows = FeedRecord(Feed("rows", "s3")), Content.of(b"rows")
        record.instances["x"] = Instance(datetime.now(UTC), (), is_flagged=True, rows=rows)
        table = []
        check = ExportCheck(record, lambda _: table, self.results)
        self.assertEqual(check.look(), ["rows/x is not exported"])
        table.append(f"x|2|2|{rows.digest}")
        self.assertEqual(check.look(), [])
        table[0] = "x|4|2|another"
        with self.breaks(Promise.ONCE, "4 rows with 2 ids"):
            check.look()

    def imported(self, policy, *instances):
        record = ImportRecord(Import(policy, "s3", policy), {"1": 1, "2": 2}, batches=2)
        for label, choose in zip(record.asked, instances, strict=True):
            rows = choose(record.table_after(1), record.table_after(2))
            self.stores["s3"].write(f"{policy}/{label}/part", "\n".join(rows).encode())
            self.stores["s3"].write(f"{policy}/{label}/{FLAG}", b"")
        return ImportCheck(record, self.stores["s3"], self.results).look()

    def test_an_import_must_be_a_state_of_its_table(self):
        self.assertEqual(self.imported("snapshot", lambda a, _: a, lambda _, b: b), [])
        for wrong in (lambda a, _: a, lambda a, b: a | b):
            with self.breaks(Promise.WHOLE, "differs from each state"):
                self.imported("snapshot", lambda a, _: a, wrong)

    def test_appended_rows_come_once(self):
        self.assertEqual(self.imported("append", lambda a, _: a, lambda a, b: b - a), [])
        for wrong, words in ((lambda _, b: b, "and so has 1"), (lambda *_: [], "lack 50 rows")):
            with self.breaks(Promise.WHOLE, words):
                self.imported("append", lambda a, _: a, wrong)


class Events(Judging):
    def setUp(self):
        self.check = EventCheck(["s3"], {Result("replication", "feed", "s3", "2"): 7})

    @staticmethod
    def event(number, size=7):
        path = f"s3://b/feed/{number}"
        data = {"entityName": "feed", "cluster": "s3,hdfs", "feedInstancePaths": path}
        return Event(number, f"id-{number}", "replication.succeeded", {**data, "bytes": size})

    def deliver(self, *numbers):
        for number in numbers:
            self.check.add_message(
                Message(f"id-{number}", "topic://FALCON.feed", {"cluster": "s3,hdfs"})
            )

    def test_a_result_is_owed_its_event_and_a_message_which_may_repeat(self):
        self.check.add_stored([self.event(1)])
        self.deliver(1)
        self.assertEqual(self.check.owed(), ["no event for the replication of feed/2 on s3"])
        self.check.add_stored([self.event(2)])
        self.assertEqual(self.check.owed(), ["no message for id-2"])
        self.deliver(2, 1, 2)
        self.assertEqual(self.check.owed(), [])

    def test_an_event_of_another_version_does_not_count(self):
        self.check.add_stored([self.event(1), self.event(2, size=6)])
        self.assertIn("no event for the replication of feed/2 on s3", self.check.owed())

    def test_a_gap_or_a_message_out_of_turn_is_caught(self):
        self.check.add_stored([self.event(1), self.event(2)])
        with self.breaks(Promise.ANNOUNCED, "the event due was id-1"):
            self.deliver(2)
        with self.breaks(Promise.ANNOUNCED, "after number 2"):
            self.check.add_stored([self.event(4)])


class Faults(unittest.TestCase):
    def test_a_seed_deals_the_same_faults_and_every_kind_at_once(self):
        first, again, other = (
            list(islice(schedule.faults(seed, Layout.of(seed)), 60)) for seed in (1, 1, 2)
        )
        self.assertEqual(first, again)
        self.assertNotEqual(first, other)
        self.assertEqual({fault.kind for fault in first}, set(schedule.Kind))

    def test_a_trap_waits_for_its_traffic_and_a_lost_reply_follows_the_write(self):
        server = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        proxy, hits = self.enterContext(closing(Proxy(patience=1))), threading.Semaphore(0)
        port = proxy.listen(Link("s3", server.getsockname()[1]))
        proxy.arm(Trap(["s3"], Aim.PAYLOAD, Effect.CORRUPT, hits.release))
        proxy.arm(Trap(["s3"], Aim.SUCCESS, Effect.RESET, hits.release))
        client = self.enterContext(socket.create_connection(("127.0.0.1", port)))
        served = self.enterContext(server.accept()[0])

        def exchange(request):
            client.sendall(request)
            received = served.recv(100)
            served.sendall(b"HTTP/1.1 200")
            return received

        self.assertEqual((exchange(b"GET /a"), client.recv(100)), (b"GET /a", b"HTTP/1.1 200"))
        self.assertFalse(hits.acquire(blocking=False))
        self.assertEqual(exchange(b"PUT /a ~payload~"), b"PUT /a ~paxload~")
        self.assertRaises(ConnectionResetError, client.recv, 100)
        self.assertTrue(hits.acquire(blocking=False) and hits.acquire(blocking=False))


class Plants(unittest.TestCase):
    def test_each_promise_has_a_bug_that_still_fits_the_source(self):
        self.assertEqual([plant.breaks for plant in plants.PLANTS], list(Promise))
        for plant in plants.PLANTS:
            source = (CHECKOUT / plant.file).read_text()
            self.assertNotIn(plants.VARIABLE, source)
            self.assertIn(plants.VARIABLE, plant.apply(source))
