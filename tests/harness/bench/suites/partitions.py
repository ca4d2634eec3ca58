"""Many partitions should cost a few calls to the Metastore, and not one each."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness import tools
from harness.bench.lab import Lab
from harness.bench.measure import Command, Sample
from harness.bench.rows import Row, Target, Trial
from harness.command import HarnessError, output
from harness.servers.metastore import Metastore

PARTITIONS = 1000
PYMETASTORE = "pymetastore==0.4.2"
CLIENT = Path(__file__).parents[1] / "hive_client.py"
ONE_EACH = "tiercel batch=1"

CLUSTER = """\
<cluster name="{name}"><interfaces>
  <interface type="write" endpoint="file:///"/><interface type="registry" endpoint="{uri}"/>
</interfaces></cluster>
"""

FEED = """\
<feed name="sites">
  <frequency>days(1)</frequency>
  <clusters>
    <cluster name="source" type="source">
      <validity start="2020-01-01T00:00Z" end="2020-01-02T00:00Z"/>
    </cluster>
    <cluster name="target" type="target">
      <validity start="2020-01-01T00:00Z" end="2099-01-01T00:00Z"/>
      <retention limit="days(2)" action="delete"/>
      <table uri="catalog:{target}:t#ds=${{YEAR}}-${{MONTH}}-${{DAY}}"/>
    </cluster>
  </clusters>
  <table uri="catalog:{source}:t#ds=${{YEAR}}-${{MONTH}}-${{DAY}}"/>
</feed>
"""


def rows() -> Iterator[Row]:
    for name, drops in (("partitions/register", False), ("partitions/drop", True)):
        contenders = {"tiercel": Partitions(drops).trials, ONE_EACH: Partitions(drops, 1).trials}
        yield Row(name, contenders, {ONE_EACH: Target(wall=1.0)})


@dataclass(frozen=True)
class Partitions:
    """Replicates one instance of many sub-partitions, or evicts such an instance."""

    drops: bool
    batch: int | None = None

    @contextmanager
    def trials(self, lab: Lab) -> Iterator[Trial]:
        uri = lab.group.ensure("metastore", Metastore("2.3").launch)["uri"]
        with lab.workspace() as folder:
            source = _database(uri, folder, 0 if self.drops else PARTITIONS)
            yield partial(self._trial, lab, uri, source)

    def _trial(self, lab: Lab, uri: str, source: str) -> Sample:
        assert lab.tiercel
        with lab.workspace() as folder, lab.workspace() as own:
            target = _database(uri, folder, PARTITIONS if self.drops else 0)
            for name in ("source", "target"):
                (own / f"{name}.xml").write_text(CLUSTER.format(name=name, uri=uri))
            (own / "feed.xml").write_text(FEED.format(source=source, target=target))
            batch = f"batch = {self.batch}" if self.batch else ""
            (own / "tiercel.toml").write_text(f'[[catalog]]\nurl = "{uri}"\n{batch}\n')
            files = ["--config", own / "tiercel.toml", "--entities", own, "--state", own / "state"]
            now = "2020-02-01T00:00Z" if self.drops else "2020-01-01T12:00Z"
            run = [lab.tiercel, "run", "--cluster", "target", "--now", now]
            sample = lab.time([Command([str(each) for each in (*run, *files)])])
            found = (int(_client(uri, target)), len(list(folder.glob("t/ds=*/site=*/part"))))
            if set(found) != {0 if self.drops else PARTITIONS}:
                raise HarnessError(f"{target}.t has {found[0]} partitions and {found[1]} files")
            return sample


def _database(uri: str, folder: Path, partitions: int) -> str:
    name = f"bench_{secrets.token_hex(4)}"
    _client(uri, name, str(folder), str(partitions))
    return name


def _client(*arguments: str) -> str:
    python = tools.python_programs("pymetastore", PYMETASTORE) / "python"
    return output([python, "-I", CLIENT, *arguments])
