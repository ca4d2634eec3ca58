"""The servers, peers and linters, at pinned versions, installed on first use."""

import os
import shlex
import shutil
import sys
from functools import cache
from pathlib import Path

from harness.cache import installed
from harness.command import HarnessError, output, say

MINIO = "minio-server=2025.01.20.14.49.07"
RCLONE = "rclone=1.73.3"
POSTGRES = "postgresql=15"
MYSQL = "mysql-server=8.4.2"
S5CMD = "s5cmd=2.3.0"
AZURITE = "azurite@3.35.0"
ACTIVEMQ = "6.3.3"
SLF4J_SIMPLE = "org.slf4j:slf4j-simple:2.0.17"
HADOOP = "3.4.3"
HSQLDB = "org.hsqldb:hsqldb:2.7.4"
POSTGRES_JDBC = "org.postgresql:postgresql:42.7.4"
# Falcon's last published command line, what its POM leaves out, and the JAXB that Java has dropped.
FALCON_CLIENT = (
    "org.apache.falcon:falcon-client:0.9",
    "org.apache.hadoop:hadoop-auth:2.6.5",
    "com.sun.jersey:jersey-client:1.9",
    "com.sun.jersey:jersey-json:1.9",
    "com.sun.xml.bind:jaxb-impl:2.3.9",
)

# Programs that are taken from PATH if they are there: their conda-forge and Debian packages.
PREREQUISITES = {
    "java": (["openjdk=17"], "default-jdk-headless"),
    "javac": (["openjdk=17"], "default-jdk-headless"),
    "mvn": (["maven=3.9", "openjdk=17"], "maven"),
    "node": (["nodejs=20"], "nodejs"),
    "npm": (["nodejs=20"], "npm"),
    "openssl": (["openssl=3"], "openssl"),
}


@cache
def minio() -> Path:
    return _from_conda(MINIO) / "minio"


@cache
def rclone() -> Path:
    return _from_conda(RCLONE) / "rclone"


@cache
def s5cmd() -> Path:
    return _from_conda(S5CMD) / "s5cmd"


@cache
def prometheus() -> Path:
    """The folder of `promtool` and `prometheus`. conda-forge's package lacks the first."""
    found = shutil.which("promtool")
    if found and Path(found).with_name("prometheus").exists():
        return Path(found).parent
    return debian_programs("prometheus") / "run"


@cache
def libfaketime() -> Path:
    """The library that gives one process a clock of its own."""
    pattern = "usr/lib/*/faketime/libfaketimeMT.so.1"
    return next(Path("/").glob(pattern), None) or next(debian_programs("libfaketime").glob(pattern))


@cache
def mysql() -> Path:
    return _from_conda(MYSQL) / "mysqld"


@cache
def java_8() -> Path:
    return _from_conda("openjdk=8") / "java"


@cache
def postgres() -> Path:
    """The folder of PostgreSQL's programs: the system's, else conda-forge's.

    Root gets Debian's instead, because the server's own user may not reach root's cache.
    """

    def system() -> Path | None:
        if found := shutil.which("initdb"):
            return Path(found).resolve().parent
        versions = Path("/usr/lib/postgresql").glob("*/bin/initdb")
        return max((each.parent for each in versions), default=None)

    if os.geteuid() == 0 and not system() and shutil.which("apt-get"):
        from_apt("postgresql")
    return system() or _from_conda(POSTGRES)


@cache
def azurite() -> Path:
    """The script of Azurite's blob server, for `node`."""
    return node_modules("azurite", AZURITE) / ".bin/azurite-blob"


def node_modules(name: str, *packages: str) -> Path:
    def install(folder: Path) -> None:
        folder.mkdir()
        quiet = ["--no-audit", "--no-fund", "--no-update-notifier", "--ignore-scripts"]
        _package_client("npm", "install", "--prefix", str(folder), *quiet, *packages)

    return installed(name, " ".join(packages), install) / "node_modules"


@cache
def hadoop(*modules: str) -> Path:
    """A folder with the jars of these Hadoop modules and all that they need."""
    return maven_jars("hadoop", *(f"org.apache.hadoop:hadoop-{each}:{HADOOP}" for each in modules))


def jdbc_driver(artifact: str) -> Path:
    _, name, version = artifact.split(":")
    return maven_jars("jdbc", HSQLDB, POSTGRES_JDBC) / f"{name}-{version}.jar"


@cache
def maven_jars(name: str, *artifacts: str, without: tuple[str, ...] = ()) -> Path:
    """A folder with each `group:artifact:version[:classifier]` and all that they need.

    `without` names each `group:artifact` to leave out.
    """

    def named(artifact: str) -> str:
        tags = ("groupId", "artifactId", "version", "classifier")
        parts = zip(tags, artifact.split(":"), strict=False)
        return "".join(f"<{tag}>{value}</{tag}>" for tag, value in parts)

    excluded = "".join(f"<exclusion>{named(each)}</exclusion>" for each in without)
    excluded = excluded and f"<exclusions>{excluded}</exclusions>"
    dependencies = "".join(f"<dependency>{named(it)}{excluded}</dependency>" for it in artifacts)
    pom = (
        "<project><modelVersion>4.0.0</modelVersion><groupId>tiercel</groupId>"
        "<artifactId>jars</artifactId><version>0</version>"
        f"<dependencies>{dependencies}</dependencies></project>"
    )

    def install(folder: Path) -> None:
        folder.mkdir()
        (folder / "pom.xml").write_text(pom)
        _package_client(
            "mvn",
            "--batch-mode",
            "--quiet",
            f"--file={folder / 'pom.xml'}",
            "dependency:copy-dependencies",
            "-DincludeScope=runtime",
            f"-DoutputDirectory={folder / 'jars'}",
        )

    return installed(name, pom, install) / "jars"


@cache
def debian_programs(*packages: str) -> Path:
    """A root folder with these packages unpacked, and those they need that are not installed.

    It needs no privileges and changes nothing outside the cache. Its libraries are on the
    `LD_LIBRARY_PATH` that the scripts in its `run` folder give the programs of the same names.
    """

    def install(folder: Path) -> None:
        if not shutil.which("apt-get"):
            raise HarnessError(f"{packages[0]} comes from apt: install it and put it on PATH")
        apt = folder / "apt"
        for part in ("lists/partial", "archives/partial"):
            (apt / part).mkdir(parents=True)
        private = [f"Dir::State::Lists={apt / 'lists'}", f"Dir::Cache={apt}", "Debug::NoLocking=1"]
        client = ["apt-get", *(f"--option={each}" for each in private)]
        output([*client, "update"])
        fetching = ["--yes", "--download-only", "--reinstall", "--no-install-recommends"]
        output([*client, "install", *fetching, *packages])
        for package in apt.glob("archives/*.deb"):
            output(["dpkg-deb", "--extract", package, folder])
        shutil.rmtree(apt)

        libraries = shlex.quote(os.pathsep.join(map(str, folder.glob("**/lib/*-linux-gnu"))))
        (folder / "run").mkdir()
        for program in folder.glob("usr/*bin/*"):
            script = folder / "run" / program.name
            call = f'LD_LIBRARY_PATH={libraries} exec {shlex.quote(str(program))} "$@"'
            script.write_text(f"#!/bin/sh\n{call}\n")
            script.chmod(0o755)

    return installed(packages[0], " ".join(packages), install)


def python_programs(name: str, *requirements: str) -> Path:
    """The `bin` folder of a virtual environment with these packages."""

    def install(folder: Path) -> None:
        output([sys.executable, "-m", "venv", folder])
        output([folder / "bin/pip", "install", "--disable-pip-version-check", *requirements])

    return installed(name, " ".join([sys.version, *requirements]), install) / "bin"


@cache
def prerequisite(program: str) -> Path:
    """A program from PATH, else from conda-forge, else (for root) from apt."""
    conda_packages, debian_package = PREREQUISITES[program]
    if found := shutil.which(program):
        return Path(found)
    if _conda_client():
        return _from_conda(*conda_packages) / program
    if os.geteuid() == 0 and shutil.which("apt-get"):
        from_apt(debian_package)
    if found := shutil.which(program):
        return Path(found)
    raise HarnessError(
        f"{program} is not on PATH: install it (Debian: {debian_package}), or install micromamba"
    )


def _package_client(program: str, *arguments: str) -> None:
    # npm and mvn look on PATH for the node or java that was installed beside them.
    client = prerequisite(program)
    path = f"{os.environ.get('PATH', os.defpath)}{os.pathsep}{client.parent}"
    output([client, *arguments], {**os.environ, "PATH": path})


def from_apt(package: str) -> None:
    say(f"installing {package} with apt-get")
    env = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    output(["apt-get", "update"], env)
    output(["apt-get", "install", "--yes", "--no-install-recommends", package], env)


def _conda_client() -> str | None:
    return shutil.which("micromamba") or shutil.which("mamba") or shutil.which("conda")


def _from_conda(*packages: str) -> Path:
    def install(folder: Path) -> None:
        client = _conda_client()
        if client is None:
            raise HarnessError(
                f"{packages[0]} comes from conda-forge: put micromamba, mamba or conda on PATH"
            )
        channel = ["--override-channels", "--channel", "conda-forge"]
        output([client, "create", "--yes", "--quiet", "--prefix", folder, *channel, *packages])

    return installed(packages[0].partition("=")[0], " ".join(packages), install) / "bin"
