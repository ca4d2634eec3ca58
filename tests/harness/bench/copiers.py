"""Each tool's command for a copy: tiercel with its defaults, the peers at their best."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness import tools
from harness.bench.lab import Lab
from harness.bench.measure import Command
from harness.bench.stores import S3, Hdfs, Place
from harness.servers.minio import REGION

RCLONE_FLAGS = (
    "--transfers=16",
    "--checkers=16",
    "--fast-list",
    "--checksum",
    "--s3-no-head",
    "--s3-no-check-bucket",
    "--s3-chunk-size=16M",
)
# On loopback rclone is fastest with one request for each file.
RCLONE_WHOLE_FILES = ("--s3-upload-cutoff=5G", "--multi-thread-streams=0")

# At their defaults, the last three would have DistCp spend most of a short run asleep.
DISTCP_SETTINGS = {
    "mapreduce.local.map.tasks.maximum": "4",
    "dfs.client.block.write.locateFollowingBlock.initial.delay.ms": "10",
    "mapreduce.client.completion.pollinterval": "100",
    "mapreduce.client.progressmonitor.pollinterval": "100",
}


@dataclass(frozen=True)
class Job:
    lab: Lab
    source: Place
    target: Place
    # For the tool's own files. It lasts as long as the target does.
    workspace: Path

    def variables(self) -> dict[str, str]:
        return self.source.store.variables() | self.target.store.variables()


Copier = Callable[[Job], list[Command]]


def tiercel(job: Job, flags: Sequence[str] = ()) -> list[Command]:
    return [tiercel_command(job, "copy", job.source.url, job.target.url, *flags)]


def tiercel_command(job: Job, *arguments: str) -> Command:
    """Any of tiercel's commands, set up for the job's two stores."""
    assert job.lab.tiercel
    lines = []
    for store in dict.fromkeys([job.source.store, job.target.store]):
        if settings := store.settings():
            lines.append("[[store]]\n")
            lines += [f"{key} = {json.dumps(value)}\n" for key, value in settings.items()]
    # Outside the workspace, so that a command shown under --keep can be run again by hand.
    config = job.lab.group.folder / "tiercel.toml"
    config.write_text("".join(lines))
    files = ["--config", str(config), "--state", str(job.workspace / "state")]
    variables = {name: value for name, value in job.variables().items() if "RCLONE" not in name}
    return Command([job.lab.tiercel, *arguments, *files], variables)


def rclone(job: Job) -> list[Command]:
    is_far = job.target.store.direct() is not job.target.store
    flags = RCLONE_FLAGS if is_far else RCLONE_FLAGS + RCLONE_WHOLE_FILES
    paths = [job.source.rclone_path, job.target.rclone_path]
    return [Command([tools.rclone(), "copy", *paths, *flags], job.variables())]


def s5cmd(job: Job) -> list[Command]:
    source, target = job.source, job.target
    copy = [str(tools.s5cmd()), "cp", f"{source.url}/*", f"{target.url}/"]
    if isinstance(target.store, S3):
        return [Command(copy, target.store.s5cmd_variables())]
    assert isinstance(source.store, S3)
    # s5cmd leaves downloads in the page cache, whereas tiercel makes them durable.
    return [Command(copy, source.store.s5cmd_variables()), Command(["sync"])]


def distcp(job: Job) -> list[Command]:
    assert isinstance(job.source.store, Hdfs)
    classpath, target = job.source.store.classpath, job.target.url
    settings = DISTCP_SETTINGS | {
        "hadoop.tmp.dir": str(job.workspace),
        "mapreduce.jobtracker.staging.root.dir": str(job.workspace / "staging"),
    }
    flags = ["-m", "4", "-bandwidth", "100000"]
    if isinstance(job.target.store, S3):
        classpath += f":{tools.hadoop('aws')}/*"
        target = target.replace("s3://", "s3a://", 1)
        settings |= _s3a_settings(job.target.store)
        # Otherwise each file is renamed into place, which on S3 is a second copy.
        flags.append("-direct")
    java = [str(tools.prerequisite("java")), "-cp", classpath, "org.apache.hadoop.tools.DistCp"]
    defines = [f"-D{name}={value}" for name, value in settings.items()]
    return [Command([*java, *defines, *flags, job.source.url, target])]


def _s3a_settings(store: S3) -> dict[str, str]:
    return {
        "fs.s3a.endpoint": store.endpoint,
        "fs.s3a.endpoint.region": REGION,
        "fs.s3a.path.style.access": "true",
        "fs.s3a.aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "fs.s3a.access.key": store.server.key,
        "fs.s3a.secret.key": store.server.secret,
    }
