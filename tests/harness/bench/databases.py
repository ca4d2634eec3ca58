"""The database servers of the benchmarks, their tables, and DuckDB as peer and as referee."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from harness import tools
from harness.bench.lab import Lab
from harness.bench.measure import Command
from harness.command import HarnessError, isolated, output, say
from harness.servers import mariadb, postgres
from harness.servers.group import LOOPBACK

DUCKDB = "1.5.5"
RUN_DUCKDB = """
import sys, duckdb
session = duckdb.connect(config={"autoinstall_known_extensions": False})
print(session.execute(sys.argv[1]).fetchall())
"""
# The defaults, except that no checkpoint falls into a timing.
SERVER = postgres.Postgres(tls=False, settings=("max_wal_size=32GB", "checkpoint_timeout=1d"))


@dataclass(frozen=True)
class Table:
    name: str
    rows: int
    # Each column's type, and its value in PostgreSQL's SQL for the row number `n`.
    columns: dict[str, tuple[str, str]]

    def definition(self) -> str:
        return ", ".join(f"{name} {sql_type}" for name, (sql_type, _) in self.columns.items())


def mixed(rows: int) -> Table:
    columns = {
        "id": ("bigint", "n"),
        "quantity": ("int", "abs(hashint8(n) % 1000)"),
        "price": ("numeric(12,2)", "abs(hashint8(n + 1) % 10000000) / 100.0"),
        "weight": ("float8", "hashint8(n + 2) / 7.0::float8"),
        "changed": ("timestamp", "timestamp '2020-01-01' + n * interval '1.5 seconds'"),
        "city": ("varchar(16)", "'city ' || abs(hashint8(n + 3) % 500)"),
        "token": ("varchar(32)", "md5(n::text)"),
        "paid": ("bool", "n % 3 = 0"),
    }
    return Table(f"mixed_{rows}", rows, columns)


def wide(rows: int) -> Table:
    """Rows of 1 MiB that Snappy cannot shrink, since each is 32,768 different digests."""
    digests = "(SELECT string_agg(md5(i::text), '') FROM generate_series(1, 32768) i)"
    columns = {"id": ("bigint", "n"), "body": ("text", f"n || {digests}")}
    return Table(f"wide_{rows}", rows, columns)


@dataclass(frozen=True)
class Postgres:
    lab: Lab
    url: str
    port: str

    @classmethod
    def of(cls, lab: Lab) -> "Postgres":
        found = lab.group.ensure("postgres", SERVER.launch)
        return cls(lab, found["url"], found["port"])

    def run(self, *statements: str) -> str:
        return postgres.psql(self.url, *statements)

    def create(self, name: str, table: Table) -> None:
        """An empty table like `table`, whose long values the server will not spend time packing."""
        texts = [column for column, (sql_type, _) in table.columns.items() if sql_type == "text"]
        self.run(
            f"DROP TABLE IF EXISTS {name}",
            f"CREATE TABLE {name} ({table.definition()})",
            *(f"ALTER TABLE {name} ALTER {column} SET STORAGE EXTERNAL" for column in texts),
        )

    def seed(self, table: Table) -> str:
        """Fills the table if it is new, and returns its fingerprint."""
        record = self.lab.group.folder / "postgres" / f"{table.name}.seeded"
        if not record.exists():
            say(f"seeding {table.name} in PostgreSQL")
            self.create(table.name, table)
            values = ", ".join(value for _, value in table.columns.values())
            numbers = f"generate_series(1::bigint, {table.rows}) n"
            self.run(f"INSERT INTO {table.name} SELECT {values} FROM {numbers}")
            self.run(f"VACUUM (FREEZE, ANALYZE) {table.name}", "CHECKPOINT")
            record.write_text(fingerprint(self.scan(table.name), table))
        return record.read_text()

    def scan(self, name: str) -> str:
        """The table as DuckDB's SQL."""
        return f"postgres_scan('{self.url}', 'public', '{name}')"

    def parquet(self, table: Table) -> Path:
        """The table as one file, written by DuckDB."""
        self.seed(table)
        file = self.lab.group.folder / "postgres" / f"{table.name}.parquet"
        if not file.exists():
            staged = file.with_suffix(".new")
            ask(f"COPY (FROM {self.scan(table.name)}) TO '{staged}' (FORMAT parquet)")
            staged.rename(file)
        return file


@dataclass(frozen=True)
class Mariadb:
    lab: Lab
    port: str
    program: str

    @classmethod
    def of(cls, lab: Lab) -> "Mariadb":
        found = lab.group.ensure("mariadb", mariadb.launch)
        return cls(lab, found["port"], found["client"])

    @property
    def url(self) -> str:
        place = f"{LOOPBACK}:{self.port}/{mariadb.DATABASE}"
        return f"mysql://{mariadb.USER}:{mariadb.PASSWORD}@{place}"

    def client(self, *options: str) -> list[str]:
        login = [f"--user={mariadb.USER}", f"--password={mariadb.PASSWORD}"]
        place = [f"--host={LOOPBACK}", f"--port={self.port}", f"--database={mariadb.DATABASE}"]
        return [self.program, "--no-defaults", *login, *place, *options]

    def seed(self, table: Table) -> None:
        """The same rows as PostgreSQL has, with the first column as the primary key."""
        finished = self.lab.group.folder / "mariadb" / f"{table.name}.seeded"
        if finished.exists():
            return
        say(f"seeding {table.name} in MariaDB")
        rows = finished.with_suffix(".tsv")
        source = Postgres.of(self.lab).parquet(table)
        select = f"SELECT * REPLACE (paid::int AS paid) FROM '{source}'"
        ask(f"COPY ({select}) TO '{rows}' (FORMAT csv, DELIMITER '\t', HEADER false)")
        definition = table.definition().replace("timestamp", "datetime(6)")
        statements = (
            f"CREATE OR REPLACE TABLE {table.name} ({definition}, PRIMARY KEY (id));"
            f"LOAD DATA LOCAL INFILE '{rows}' INTO TABLE {table.name}; ANALYZE TABLE {table.name}"
        )
        output(self.client("--local-infile", f"--execute={statements}"), isolated())
        rows.rename(finished).write_text("")


@cache
def _duckdb() -> tuple[Path, Path]:
    """A Python that has DuckDB, and the file of its PostgreSQL extension."""
    packages = (f"duckdb=={DUCKDB}", f"duckdb-extension-postgres-scanner=={DUCKDB}")
    programs = tools.python_programs("duckdb", *packages)
    return programs / "python", next(programs.parent.rglob("postgres_scanner.duckdb_extension"))


def duckdb(sql: str) -> Command:
    python, extension = _duckdb()
    return Command([python, "-c", RUN_DUCKDB, f"LOAD '{extension}'; {sql}"])


def ask(sql: str) -> str:
    return output(duckdb(f"SET enable_progress_bar = false; {sql}").arguments, isolated()).strip()


def fingerprint(rows: str, table: Table) -> str:
    """The count of `rows`, and a sum over every value that does not depend on their order."""
    values = ", ".join(f"{name}::{sql_type}" for name, (sql_type, _) in table.columns.items())
    return ask(f"SELECT count(*), sum(hash({values})) FROM {rows}")


def compare(rows: str, table: Table, wanted: str) -> None:
    if (found := fingerprint(rows, table)) != wanted:
        raise HarnessError(f"{rows} has the count and checksum {found}, not {wanted}")
