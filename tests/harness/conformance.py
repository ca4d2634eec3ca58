"""`tests/conformance`: the storage suite through libhdfs, or against Hadoop 2."""

import argparse
import os
from collections.abc import Callable
from functools import partial

from harness import cargo, services, tools
from harness.command import isolated
from harness.servers.group import Group, temporary

# With the whole workspace selected, every dependency keeps the features that it was built with.
SUITE = ("--workspace", "--locked", "--test", "conformance")
LIBHDFS = ("--features", "tiercel-storage/libhdfs")


def _libhdfs(group: Group, cases: str, kinds: list[str]) -> None:
    java = tools.prerequisite("javac").resolve().parents[1]
    jvm = str(next(java.glob("**/server/libjvm.so")).parent)
    building = {**os.environ, "JAVA_HOME": str(java)}
    cargo.call("clippy", *SUITE, *LIBHDFS, "--", "-D", "warnings", env=building)
    cargo.call("test", *SUITE, *LIBHDFS, "--no-run", env=building)

    variables = services.up(group, kinds)
    variables |= {
        "JAVA_HOME": str(java),
        "LD_LIBRARY_PATH": jvm,
        "CLASSPATH": variables["TIERCEL_TEST_HADOOP_CLASSPATH"],
        "LIBHDFS_OPTS": "-Xmx512m -XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    }
    cargo.call("test", *SUITE, *LIBHDFS, "--", "--ignored", cases, env=isolated(variables))


def _hadoop_2(group: Group) -> None:
    cargo.call("test", *SUITE, "--no-run")
    env = isolated(services.up(group, ["hadoop-2"]))
    cargo.call("test", *SUITE, "--", "--ignored", "hdfs::", env=env)


WAYS: dict[str, Callable[[Group], None]] = {
    "libhdfs": partial(_libhdfs, cases="libhdfs::simple", kinds=["hdfs"]),
    "libhdfs-kerberos": partial(_libhdfs, cases="libhdfs::kerberos", kinds=["hdfs", "secure-hdfs"]),
    "hadoop-2": _hadoop_2,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description="Runs the storage conformance suite through libhdfs, or against Hadoop 2.10."
    )
    parser.add_argument("way", choices=WAYS)
    way = WAYS[parser.parse_args().way]
    with temporary("conformance") as group:
        way(group)
    return 0
