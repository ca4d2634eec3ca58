"""The stores that are copied between: how each tool names them, and their untimed upkeep."""

import json
import shutil
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from harness import rclone, tools
from harness.command import isolated, output
from harness.servers import hdfs
from harness.servers.group import wait_for
from harness.servers.minio import REGION, Minio


@dataclass(frozen=True)
class Store(ABC):
    # Holds the store's data, and goes when the store does.
    home: Path

    @abstractmethod
    def url(self, path: str) -> str: ...

    @abstractmethod
    def rclone_path(self, path: str) -> str: ...

    def variables(self) -> dict[str, str]:
        """What a client needs in its environment, including this store's rclone remote."""
        return {}

    def settings(self) -> dict[str, str]:
        """tiercel's `[[store]]` table, if it needs one."""
        return {}

    def direct(self) -> "Store":
        """The same store without any slow link, for seeding and checking."""
        return self

    def load(self, tree: Path, path: str) -> None:
        """Fills `path` with a local tree, never by means of tiercel."""
        rclone.call(self.variables(), "copy", "--transfers=16", tree, self.rclone_path(path))

    def compare(self, tree: Path, path: str, apart_from: tuple[str, ...] = ()) -> None:
        """Reads `path` back, and fails unless it has exactly the tree's names and bytes."""
        options = ["--download", "--fast-list", "--checkers=16"]
        options += [f"--exclude={name}{below}" for name in apart_from for below in ("", "/**")]
        rclone.call(self.variables(), "check", *options, tree, self.rclone_path(path))

    @abstractmethod
    def remove(self, path: str) -> None:
        """Deletes a tree, leaving the server no work that could disturb the next timing."""


@dataclass(frozen=True)
class Place:
    store: Store
    path: str

    @property
    def url(self) -> str:
        return self.store.url(self.path)

    @property
    def rclone_path(self) -> str:
        return self.store.rclone_path(self.path)


@dataclass(frozen=True)
class Disk(Store):
    def url(self, path: str) -> str:
        return str(self.home / path)

    def rclone_path(self, path: str) -> str:
        return self.url(path)

    def compare(self, tree: Path, path: str, apart_from: tuple[str, ...] = ()) -> None:
        excluded = [f"--exclude={name}" for name in apart_from]
        output(["diff", "--recursive", "--brief", *excluded, tree, self.url(path)])

    def remove(self, path: str) -> None:
        _remove_tree(self.home / path)


@dataclass(frozen=True)
class S3(Store):
    server: Minio
    endpoint: str
    behind_link: "S3 | None" = None

    @property
    def bucket(self) -> str:
        return self.server.buckets[0]

    def url(self, path: str) -> str:
        return f"s3://{self.bucket}/{path}"

    def rclone_path(self, path: str) -> str:
        return f"{self.bucket}:{self.bucket}/{path}"

    def variables(self) -> dict[str, str]:
        return self.server.rclone_remote(self.bucket, self.endpoint)

    def s5cmd_variables(self) -> dict[str, str]:
        return {
            "S3_ENDPOINT_URL": self.endpoint,
            "AWS_REGION": REGION,
            "AWS_ACCESS_KEY_ID": self.server.key,
            "AWS_SECRET_ACCESS_KEY": self.server.secret,
        }

    def settings(self) -> dict[str, str]:
        return {
            "url": f"s3://{self.bucket}",
            "endpoint": self.endpoint,
            "region": REGION,
            "access_key_id": self.server.key,
            "secret_access_key": self.server.secret,
        }

    def direct(self) -> Store:
        return self.behind_link or self

    def load(self, tree: Path, path: str) -> None:
        upload = ["--log=error", "cp", f"{tree}/", f"{self.url(path)}/"]
        output([tools.s5cmd(), *upload], isolated(self.s5cmd_variables()))

    def remove(self, path: str) -> None:
        # A DELETE only moves an object to MinIO's trash, to be purged at some later moment.
        # With one drive its folder is all there is to an object, so we remove that instead.
        data = self.home / "data"
        _remove_tree(data / self.bucket / path)
        for discarded in data.glob(".minio.sys/tmp/.trash/*"):
            shutil.rmtree(discarded, ignore_errors=True)


@dataclass(frozen=True)
class Hdfs(Store):
    rpc: str
    http: str
    classpath: str

    def url(self, path: str) -> str:
        return f"hdfs://{self.rpc}/{path}"

    def rclone_path(self, path: str) -> str:
        return f"hdfs:/{path}"

    def variables(self) -> dict[str, str]:
        settings = {"type": "hdfs", "namenode": self.rpc, "username": hdfs.SUPERUSER}
        return {"HADOOP_USER_NAME": hdfs.SUPERUSER, **rclone.remote("hdfs", settings)}

    def remove(self, path: str) -> None:
        hdfs.webhdfs(self.http, "DELETE", f"/{path}?op=DELETE&recursive=true")
        summary = json.loads(hdfs.webhdfs(self.http, "GET", "/?op=GETCONTENTSUMMARY"))
        live_bytes = summary["ContentSummary"]["length"]
        wait_for("the DataNode to delete blocks", lambda: self._block_bytes() <= live_bytes)

    def _block_bytes(self) -> int:
        total = 0
        for block in self.home.glob("data/dfs/data/current/*/current/finalized/*/*/blk_*[0-9]"):
            with suppress(FileNotFoundError):
                total += block.stat().st_size
        return total


def _remove_tree(folder: Path) -> None:
    # Unlike shutil.rmtree, this does not hold a million names in memory.
    output(["rm", "-rf", "--", folder])
