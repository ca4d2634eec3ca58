"""Reads tiercel's files in the working directory, checks a known row, and writes them again."""

from datetime import UTC, date, datetime
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import Any

# They live in an environment of their own, which the type checker does not see.
duckdb, fastavro, parquet = map(import_module, ("duckdb", "fastavro", "pyarrow.parquet"))

KNOWN = {
    "flag": True,
    "large": 2,
    "single": 1.5,
    "money": Decimal("12.50"),
    "exact": Decimal("2418474.1033662776"),
    "name": "Zoë 東京 🦅",
    "bytes": b"\xde\xad",
    "day": date(2024, 1, 2),
    "stamp": datetime(2024, 1, 2, 3, 4, 5),
}
INSTANT = datetime(2024, 7, 1, 19, 4, 5, 250000, UTC)


def check(rows: list[dict[str, Any]], *, zoned: bool) -> None:
    (row,) = (each for each in rows if each["id"] == 1)
    assert {name: row[name] for name in KNOWN} == KNOWN, row
    assert row["instant"] == (INSTANT if zoned else INSTANT.replace(tzinfo=None)), row


for folder in ("parquet", "zstd", "hive"):
    table = parquet.read_table(folder, coerce_int96_timestamp_unit="us")
    check(table.to_pylist(), zoned=folder != "hive")
    parquet.write_to_dataset(table, f"pyarrow-{folder}", write_page_checksum=True)

    relation = duckdb.sql(f"from '{folder}/*.parquet'")
    check(relation.to_arrow_table().to_pylist(), zoned=folder != "hive")
    relation.write_parquet(f"duckdb-{folder}.parquet")

# A value that has changed since its page's checksum was taken.
names = parquet.read_table("parquet", columns=["name"])
parquet.write_table(
    names, "rotten.parquet", compression="none", write_statistics=False, write_page_checksum=True
)
rotten = Path("rotten.parquet")
rotten.write_bytes(rotten.read_bytes().replace(b"Zo\xc3\xab", b"Jo\xc3\xab"))

as_text = "all_varchar = true, allow_quoted_nulls = false"
duckdb.sql(f"from read_csv('csv/*.csv.gz', {as_text})").write_csv("duckdb.csv")

records = []
for file in Path("avro").glob("*.avro"):
    with file.open("rb") as stream:
        reader = fastavro.reader(stream)
        records += list(reader)
check(records, zoned=True)
with Path("fastavro.avro").open("wb") as out:
    fastavro.writer(out, reader.writer_schema, records, codec="deflate")
