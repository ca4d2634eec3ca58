"""Fills and counts tables with pymetastore, which shares no code with tiercel.

usage: hive_client.py URI DATABASE [FOLDER PARTITIONS]
It makes the database's table `t` in FOLDER if that is given, and prints how many partitions it has.
"""

import sys
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

DAY = "2020-01-01"
types = import_module("pymetastore.hive_metastore.ttypes")


def storage(folder: Path) -> object:
    return types.StorageDescriptor(
        cols=[types.FieldSchema(f"column{number}", "string") for number in range(8)],
        location=f"file:{folder}",
        inputFormat="org.apache.hadoop.mapred.TextInputFormat",
        outputFormat="org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat",
        serdeInfo=types.SerDeInfo(None, "org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe", {}),
    )


def partition(database: str, table: Path, site: str) -> object:
    folder = table / f"ds={DAY}" / f"site={site}"
    folder.mkdir(parents=True)
    (folder / "part").write_text(site)
    return types.Partition([DAY, site], database, "t", sd=storage(folder), parameters={})


def main(uri: str, database: str, folder: str = "", count: str = "0") -> None:
    server = urlsplit(uri)
    with import_module("pymetastore.metastore").HMS.create(server.hostname, server.port) as hms:
        client, home = hms.client, Path(folder, "t")
        if folder:
            client.create_database(types.Database(database, locationUri=f"file:{folder}"))
            keys = [types.FieldSchema(key, "string") for key in ("ds", "site")]
            table = types.Table("t", database, sd=storage(home), partitionKeys=keys)
            table.tableType, table.parameters = "EXTERNAL_TABLE", {"EXTERNAL": "TRUE"}
            client.create_table(table)
        if sites := range(int(count)):
            client.add_partitions([partition(database, home, str(site)) for site in sites])
        print(len(client.get_partition_names(database, "t", -1)))


if __name__ == "__main__":
    main(*sys.argv[1:])
