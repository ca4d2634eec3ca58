"""What rows draw on: servers and data, made when first asked for, and the stopwatch."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from urllib.parse import urlsplit

from harness.bench.datasets import Dataset
from harness.bench.measure import Command, Sample, measure
from harness.bench.stores import S3, Disk, Hdfs, Place, Store
from harness.command import say
from harness.servers import hdfs, slow_link
from harness.servers.group import Group
from harness.servers.minio import Minio


@dataclass
class Lab:
    group: Group
    tiercel: Path | None
    checking: bool
    showing_commands: bool

    @cached_property
    def disk(self) -> Disk:
        home = self.group.folder / "disk"
        home.mkdir(parents=True, exist_ok=True)
        return Disk(home)

    @cached_property
    def source_s3(self) -> S3:
        return self._s3("source")

    @cached_property
    def target_s3(self) -> S3:
        return self._s3("target")

    @cached_property
    def hdfs(self) -> Hdfs:
        return Hdfs(self.group.folder / "hdfs", **self.group.ensure("hdfs", hdfs.launch))

    def far(self, store: S3) -> S3:
        """The store as seen through the slow link."""
        name = f"link-to-{urlsplit(store.endpoint).port}"
        link = self.group.ensure(name, partial(slow_link.launch, target=store.endpoint))
        return replace(store, endpoint=link["endpoint"], behind_link=store)

    def seeded(self, store: Store, dataset: Dataset) -> Place:
        """Where the store holds the dataset."""
        path = f"seeds/{dataset.name}"
        finished = store.home / f"{dataset.name}.seeded"
        if not finished.exists():
            say(f"seeding {store.url(path)}")
            store.remove(path)
            if store is self.disk:
                dataset.write(store.home / path)
            else:
                store.direct().load(self._original(dataset), path)
            finished.touch()
        return Place(store, path)

    @contextmanager
    def scratch(self, store: Store) -> Iterator[Place]:
        """A path that has never been used, and is removed afterwards."""
        place = Place(store, f"runs/{secrets.token_hex(4)}")
        try:
            yield place
        finally:
            store.remove(place.path)

    @contextmanager
    def workspace(self) -> Iterator[Path]:
        """An empty folder for a tool's own files."""
        with self.scratch(self.disk) as place:
            folder = Path(place.url)
            folder.mkdir(parents=True)
            yield folder

    def time(self, commands: Sequence[Command]) -> Sample:
        if self.showing_commands:
            say(" && ".join(map(str, commands)))
        # Nobody should pay for the pages that an earlier run left dirty.
        os.sync()
        return measure(commands)

    def check(self, copy: Place, dataset: Dataset, apart_from: tuple[str, ...] = ()) -> None:
        if self.checking:
            copy.store.direct().compare(self._original(dataset), copy.path, apart_from)

    def _original(self, dataset: Dataset) -> Path:
        return Path(self.seeded(self.disk, dataset).url)

    def _s3(self, bucket: str) -> S3:
        name = f"s3-{bucket}"
        server = Minio(f"{bucket}-key", f"{bucket}-dummy-secret", (bucket,))
        found = self.group.ensure(name, server.launch)
        return S3(self.group.folder / name, server, found["endpoint"])
