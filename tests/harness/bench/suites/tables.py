"""Imports and exports should be bound by the database, and take the same memory at any size."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness import table_tools, tools
from harness.bench.databases import (
    Mariadb,
    Postgres,
    Table,
    compare,
    duckdb,
    fingerprint,
    mixed,
    wide,
)
from harness.bench.lab import Lab
from harness.bench.measure import Command, Sample
from harness.bench.rows import Contender, Row, Target, Trial
from harness.servers import postgres
from harness.servers.group import LOOPBACK

USUAL = mixed(3_000_000)
LONG = mixed(30_000_000)
WIDE = wide(2_000)
PEAK_MIB = 256

# Gives the command that writes a table's rows to the folder `out` in a workspace.
Importer = Callable[[Lab, Table, Path], Command]
# Gives the command that loads Parquet into the table `loaded`.
Exporter = Callable[[Lab, Path, Path], Command]


def rows() -> Iterator[Row]:
    def row(name: str, ours: Contender, peer: str, theirs: Contender, target: Target) -> Row:
        return Row(f"tables/{name}", {"tiercel": ours, peer: theirs}, {peer: target}, PEAK_MIB)

    ours, theirs = Importing(_import).trials, Importing(_duckdb_import).trials
    yield row("postgres-parquet", ours, "DuckDB", theirs, Target(wall=0.8))
    ours = Importing(partial(_import, flags=("--as-textfile",)), as_text=True).trials
    theirs = Importing(_sqoop_import, as_text=True).trials
    yield row("postgres-text", ours, "Sqoop", theirs, Target(wall=0.25))
    ours, theirs = Exporting(_export).trials, Exporting(_duckdb_export).trials
    yield row("parquet-postgres", ours, "DuckDB", theirs, Target(wall=1.0, cpu=0.5))
    ours = Importing(_mariadb_import).trials
    yield row("mariadb-parquet", ours, "mariadb --quick", _printing, Target(wall=1.2))

    memory: dict[str, Contender] = {
        "long-import": Importing(_import, LONG).trials,
        "long-export": Exporting(_export, LONG, own_files=True).trials,
        "wide-import": Importing(_import, WIDE).trials,
        "wide-export": Exporting(_export, WIDE, own_files=True).trials,
        # DuckDB makes pages of 100 MB from these rows, and a page is decoded whole.
        "huge-pages-export": Exporting(_export, WIDE).trials,
        "merge": _merging,
    }
    for name, trials in memory.items():
        yield Row(f"scale/tables/{name}", {"tiercel": trials}, peak_mib_limit=PEAK_MIB, scale=True)


@dataclass(frozen=True)
class Importing:
    importer: Importer
    table: Table = USUAL
    as_text: bool = False

    @contextmanager
    def trials(self, lab: Lab) -> Iterator[Trial]:
        yield partial(self._trial, lab, Postgres.of(lab).seed(self.table))

    def _trial(self, lab: Lab, wanted: str) -> Sample:
        with lab.workspace() as workspace:
            sample = lab.time([self.importer(lab, self.table, workspace)])
            if lab.checking:
                compare(self._written(workspace), self.table, wanted)
            return sample

    def _written(self, workspace: Path) -> str:
        if not self.as_text:
            return _parquet(workspace)
        layout = f"header = false, all_varchar = true, names = {list(self.table.columns)}"
        return f"read_csv('{workspace}/out/part-*', {layout})"


@dataclass(frozen=True)
class Exporting:
    exporter: Exporter
    table: Table = USUAL
    # Whether tiercel writes the Parquet, or DuckDB.
    own_files: bool = False

    @contextmanager
    def trials(self, lab: Lab) -> Iterator[Trial]:
        server = Postgres.of(lab)
        server.seed(self.table)
        with lab.workspace() as workspace:
            if self.own_files:
                lab.time([_import(lab, self.table, workspace)])
            files = workspace / "out" if self.own_files else server.parquet(self.table)
            yield partial(self._trial, server, files)

    def _trial(self, server: Postgres, files: Path) -> Sample:
        server.create("loaded", self.table)
        server.run("ALTER TABLE loaded SET (autovacuum_enabled = false)", "CHECKPOINT")
        with server.lab.workspace() as workspace:
            sample = server.lab.time([self.exporter(server.lab, files, workspace)])
        if server.lab.checking:
            compare(server.scan("loaded"), self.table, server.seed(self.table))
        server.run("DROP TABLE loaded")
        return sample


@contextmanager
def _printing(lab: Lab) -> Iterator[Trial]:
    server = Mariadb.of(lab)
    server.seed(USUAL)
    client = server.client("--quick", "--batch", f"--execute=SELECT * FROM {USUAL.name}")
    yield partial(lab.time, [Command(["sh", "-c", 'exec "$@" > /dev/null', "sh", *client])])


@contextmanager
def _merging(lab: Lab) -> Iterator[Trial]:
    """Times the second import, which merges a changed tenth of the rows with the first's."""
    server = Postgres.of(lab)
    server.seed(USUAL)
    table = Table("changing", USUAL.rows, USUAL.columns)
    flags = ("--incremental", "lastmodified", "--check-column", "changed", "--merge-key", "id")

    def trial() -> Sample:
        server.create(table.name, table)
        server.run(f"INSERT INTO changing SELECT * FROM {USUAL.name}")
        with lab.workspace() as workspace:
            command = _import(lab, table, workspace, flags)
            lab.time([command])
            later = "changed = changed + interval '1 year', paid = NOT paid"
            server.run(f"UPDATE changing SET {later} WHERE id % 10 = 0")
            sample = lab.time([command])
            if lab.checking:
                compare(_parquet(workspace), table, fingerprint(server.scan(table.name), table))
        server.run("DROP TABLE changing")
        return sample

    yield trial


def _parquet(workspace: Path) -> str:
    return f"read_parquet('{workspace}/out/*.parquet')"


def _tiercel(lab: Lab, workspace: Path, *arguments: str | Path) -> Command:
    assert lab.tiercel
    (workspace / "tiercel.toml").touch()
    files = ["--config", str(workspace / "tiercel.toml"), "--state", str(workspace / "state")]
    return Command([lab.tiercel, *arguments, *files])


def _import(lab: Lab, table: Table, workspace: Path, flags: tuple[str, ...] = ()) -> Command:
    source = ["--connect", Postgres.of(lab).url, "--table", table.name]
    return _tiercel(lab, workspace, "import", *source, "--target-dir", workspace / "out", *flags)


def _mariadb_import(lab: Lab, table: Table, workspace: Path) -> Command:
    server = Mariadb.of(lab)
    server.seed(table)
    source = ["--connect", server.url, "--table", table.name]
    return _tiercel(lab, workspace, "import", *source, "--target-dir", workspace / "out")


def _export(lab: Lab, files: Path, workspace: Path) -> Command:
    target = ["--connect", Postgres.of(lab).url, "--table", "loaded"]
    return _tiercel(lab, workspace, "export", *target, "--export-dir", files)


def _duckdb_import(lab: Lab, table: Table, workspace: Path) -> Command:
    (workspace / "out").mkdir()
    return duckdb(f"COPY (FROM {Postgres.of(lab).scan(table.name)}) TO '{workspace}/out/0.parquet'")


def _duckdb_export(lab: Lab, files: Path, _workspace: Path) -> Command:
    attach = f"ATTACH '{Postgres.of(lab).url}' AS pg (TYPE postgres)"
    return duckdb(f"{attach}; INSERT INTO pg.loaded FROM '{files}'")


def _sqoop_import(lab: Lab, table: Table, workspace: Path) -> Command:
    """With Hadoop's local runner, and a mapper for each core."""
    jars, classes = table_tools.sqoop_jars(), workspace / "classes"
    classes.mkdir()
    cores = len(os.sched_getaffinity(0))
    java = tools.prerequisite("javac").resolve().with_name("java")
    settings = [
        f"-Dmapreduce.local.map.tasks.maximum={cores}",
        "-Dmapreduce.client.completion.pollinterval=100",
        "-Dmapreduce.client.progressmonitor.pollinterval=100",
        f"-Dhadoop.tmp.dir={workspace / 'hadoop'}",
    ]
    options = {
        "--connect": f"jdbc:postgresql://{LOOPBACK}:{Postgres.of(lab).port}/{postgres.DATABASE}",
        "--username": postgres.USER,
        "--password": postgres.PASSWORD,
        "--table": table.name,
        "--split-by": "id",
        "--num-mappers": cores,
        "--target-dir": workspace / "out",
        "--bindir": classes,
        "--outdir": classes,
        "--hadoop-mapred-home": jars,
    }
    main = ["-Duser.timezone=UTC", "-cp", f"{jars}/*:{classes}", "org.apache.sqoop.Sqoop", "import"]
    words = [str(word) for option in options.items() for word in option]
    return Command([java, *main, *settings, *words])
