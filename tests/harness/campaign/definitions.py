"""The entities and the configuration that an agent is given."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

from harness.campaign.layout import (
    FLAG,
    MINUTE,
    NEWEST,
    SLOTS,
    Feed,
    Import,
    Layout,
    Role,
    stamp,
)
from harness.campaign.servers import BUCKET, MINIO, STATE_DATABASE
from harness.servers import azurite, hdfs, postgres
from harness.servers.group import LOOPBACK, free_ports

LEASE_SECONDS = 6
STALL_SECONDS = 5
AZURE_URL = f"wasb://{BUCKET}@{azurite.ACCOUNT}.blob.core.windows.net"

CLUSTER = """\
<cluster name="{name}">
  <interfaces>
    <interface type="write" endpoint="{endpoint}"/>
    <interface type="messaging" endpoint="tcp://{broker}"/>
  </interfaces>
  <properties><property name="dfs.client.use.datanode.hostname" value="true"/></properties>
</cluster>
"""
DATASOURCE = """\
<datasource name="shop" type="postgres">
  <interfaces>
    <interface type="write" endpoint="{url}"/>
    <interface type="readonly" endpoint="{url}"/>
    <credential type="password-text">
      <userName>{user}</userName><passwordText>{password}</passwordText>
    </credential>
  </interfaces>
</datasource>
"""
FEED = """\
<feed name="{name}">
  <frequency>minutes(1)</frequency>
  <availabilityFlag>{flag}</availabilityFlag>
  {late}
  <clusters>{clusters}</clusters>
  <locations>
    <location type="data" path="/{name}/${{YEAR}}-${{MONTH}}-${{DAY}}-${{HOUR}}-${{MINUTE}}"/>
  </locations>
  <properties>
    <property name="tiercel.retention.keepBeyondValidity" value="false"/>
    <property name="timeout" value="minutes(1)"/>
    <property name="tiercel.start" value="{start}"/>
  </properties>
</feed>
"""
CONFIGURATION = """\
cluster = {clusters}
entities = "entities"
{state}
retries = 4
drain_timeout = 5

[api]
listen = "{loopback}:{api_port}"

[scheduler]
poll = "1s"
polls_per_second = 400
revisit = "2s"
lease = "{lease}s"
retry_policy = "periodic"
retry_delay = "3s"
retry_attempts = 100000
late_policy = "periodic"
late_delay = "10s"

[[store]]
url = "s3://{bucket}"
endpoint = "http://{s3}"
access_key_id = "{minio.key}"
secret_access_key = "{minio.secret}"
stall_timeout = {stall}

[[store]]
url = "{azure_url}"
endpoint = "http://{azure}/{azurite.ACCOUNT}"
account_key = "{azurite.KEY}"
stall_timeout = {stall}

[[store]]
url = "hdfs://warehouse"
endpoint = "{namenode}"
user = "{hdfs_user}"
stall_timeout = {stall}
"""


def state_folder(role: Role, disk: Path) -> Path:
    return disk / "state" / role.agent


def write_entities(folder: Path, layout: Layout, links: Mapping[str, str], disk: Path) -> None:
    """`links` has the proxy's address for each destination."""
    endpoints = {
        "hdfs": "hdfs://warehouse",
        "s3": f"s3://{BUCKET}",
        "azure": AZURE_URL,
        "disk": f"file://{disk}",
    }
    entities = {
        name: CLUSTER.format(name=name, endpoint=endpoint, broker=links["activemq"])
        for name, endpoint in endpoints.items()
    }
    options = f"sslmode=disable&amp;socketTimeout={4 * STALL_SECONDS}"
    url = f"jdbc:postgresql://{links['tables']}/{postgres.DATABASE}?{options}"
    entities["shop"] = DATASOURCE.format(url=url, user=postgres.USER, password=postgres.PASSWORD)
    entities |= {feed.name: _files(feed, layout) for feed in layout.feeds}
    entities |= {feed.name: _import(feed, layout) for feed in layout.imports}
    folder.mkdir(parents=True)
    for name, xml in entities.items():
        (folder / f"{name}.xml").write_text(xml)


def write_configuration(file: Path, role: Role, links: Mapping[str, str], disk: Path) -> int:
    """Returns the API's port."""
    state = f'state = "{state_folder(role, disk)}"'
    if role.shares_state:
        server = f"{postgres.USER}:{postgres.PASSWORD}@{links['state']}"
        state = state.replace("state", "state_folder", 1)
        state += f'\nstate = "postgres://{server}/{STATE_DATABASE}?sslmode=disable"'
    [port] = free_ports(1)
    text = CONFIGURATION.format(
        clusters=list(role.clusters),
        state=state,
        loopback=LOOPBACK,
        api_port=port,
        lease=LEASE_SECONDS,
        stall=STALL_SECONDS,
        bucket=BUCKET,
        minio=MINIO,
        azurite=azurite,
        azure_url=AZURE_URL,
        hdfs_user=hdfs.SUPERUSER,
        s3=links["s3"],
        azure=links["azure"],
        namenode=links["namenode"],
    )
    file.write_text(text)
    return port


def _files(feed: Feed, layout: Layout) -> str:
    export = f'<export><target name="shop" tableName="{feed.name}"><load type="insert"/></target>'
    oldest = feed.limit(feed.clusters[-1]) + SLOTS * MINUTE
    clusters = ""
    for name in feed.clusters:
        inside = f'<retention limit="{_minutes(feed.limit(name))}" action="delete"/>'
        inside += "" if feed.targets else f"{export}</export>"
        kind = "source" if name == feed.source else "target"
        clusters += _cluster(name, kind, layout, oldest, inside)
    late = f'<late-arrival cut-off="{_minutes(feed.limit(feed.source))}"/>' if feed.targets else ""
    return FEED.format(name=feed.name, flag=FLAG, late=late, clusters=clusters, start="timer")


def _import(feed: Import, layout: Layout) -> str:
    extract = '<extract type="full"><mergepolicy>snapshot</mergepolicy></extract>'
    if feed.policy != "full":
        extract = (
            '<extract type="incremental"><deltacolumn>batch</deltacolumn>'
            f"<mergepolicy>{feed.policy}</mergepolicy></extract>"
        )
    inside = f'<import><source name="shop" tableName="{feed.name}">{extract}</source></import>'
    clusters = _cluster(feed.cluster, "source", layout, NEWEST + SLOTS * MINUTE, inside)
    return FEED.format(name=feed.name, flag=FLAG, late="", clusters=clusters, start="trigger")


def _cluster(name: str, kind: str, layout: Layout, oldest: timedelta, inside: str) -> str:
    start, end = stamp(layout.began - oldest), stamp(layout.began - NEWEST)
    validity = f'<validity start="{start}" end="{end}"/>'
    return f'\n    <cluster name="{name}" type="{kind}">{validity}{inside}</cluster>'


def _minutes(length: timedelta) -> str:
    return f"minutes({length // MINUTE})"
