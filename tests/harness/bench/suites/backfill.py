"""A back-fill of many small instances should run at the speed of a plain copy."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import quoteattr

from harness.bench.copiers import Job, tiercel, tiercel_command
from harness.bench.copying import Copying
from harness.bench.datasets import KIB, Dataset, flat
from harness.bench.lab import Lab
from harness.bench.measure import Command
from harness.bench.rows import Row
from harness.bench.stores import Store

INSTANCES = 500
FILES_EACH = 10
START = datetime(2024, 1, 1, tzinfo=UTC)
END = START + timedelta(hours=INSTANCES)
TEMPLATE = "${YEAR}/${MONTH}/${DAY}/${HOUR}"
OWN_NAMES = (".tiercel", "_SUCCESS")

CLUSTER = """\
<cluster name="{name}" colo="{name}" xmlns="uri:falcon:cluster:0.1">
  <interfaces>
    <interface type="readonly" endpoint="{endpoint}" version="1"/>
    <interface type="write" endpoint="{endpoint}" version="1"/>
  </interfaces>
</cluster>
"""

FEED = """\
<feed name="hourly" xmlns="uri:falcon:feed:0.1">
  <frequency>hours(1)</frequency>
  <clusters>
    <cluster name="disk" type="source">
      <validity start="{start:%Y-%m-%dT%H:%MZ}" end="{end:%Y-%m-%dT%H:%MZ}"/>
    </cluster>
    <cluster name="bucket" type="target">
      <validity start="{start:%Y-%m-%dT%H:%MZ}" end="{end:%Y-%m-%dT%H:%MZ}"/>
      <locations><location type="data" path={target}/></locations>
    </cluster>
  </clusters>
  <locations><location type="data" path={source}/></locations>
</feed>
"""


def rows() -> Iterator[Row]:
    dataset = Dataset(f"{INSTANCES}-hours", INSTANCES * FILES_EACH, 16 * KIB, _hourly)
    contenders = {
        "tiercel run": Copying(_replicate, _route, dataset, leaves=OWN_NAMES).first,
        "tiercel copy": Copying(tiercel, _route, dataset).first,
    }
    yield Row("backfill", contenders)


def _route(lab: Lab) -> tuple[Store, Store]:
    return lab.disk, lab.target_s3


def _hourly(index: int) -> str:
    hour, file = divmod(index, FILES_EACH)
    return f"{START + timedelta(hours=hour):%Y/%m/%d/%H}/{flat(file)}"


def _replicate(job: Job) -> list[Command]:
    entities = job.workspace / "entities"
    entities.mkdir()
    for name, endpoint in (("disk", "file:///"), ("bucket", job.target.store.url(""))):
        (entities / f"{name}.xml").write_text(CLUSTER.format(name=name, endpoint=endpoint))
    source = quoteattr(f"{job.source.url}/{TEMPLATE}")
    target = quoteattr(f"/{job.target.path}/{TEMPLATE}")
    feed = FEED.format(start=START, end=END, source=source, target=target)
    (entities / "hourly.xml").write_text(feed)
    return [tiercel_command(job, "run", "--cluster", "bucket", "--entities", str(entities))]
