"""Everything that one run sets up: servers, stores, the proxy, agents and a JMS consumer."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from harness.campaign import definitions, servers, small_disk
from harness.campaign.agent import Agent
from harness.campaign.layout import Layout, Role
from harness.campaign.proxy import Link, Proxy
from harness.campaign.servers import Server
from harness.campaign.stores import S3, Azure, Disk, Hdfs, Store
from harness.servers.group import LOOPBACK, Group, Service, temporary
from harness.servers.hdfs import FRUGAL

# What each of the proxy's links leads to.
SERVERS = {
    "s3": "s3",
    "azure": "azure",
    "namenode": "hdfs",
    "state": "postgres",
    "tables": "postgres",
    "activemq": "activemq",
}


@dataclass(frozen=True)
class Estate:
    layout: Layout
    group: Group
    servers: dict[str, Server]
    stores: dict[str, Store]
    disk: Path
    proxy: Proxy
    agents: dict[str, Agent]
    # What the consumer has received, a line each.
    messages: Path

    def serving(self, cluster: str) -> list[Agent]:
        return [agent for agent in self.agents.values() if cluster in agent.role.clusters]


@contextmanager
def set_up(layout: Layout, binary: Path) -> Iterator[Estate]:
    with ExitStack() as stack:
        group = stack.enter_context(temporary("campaign"))
        disk = group.folder / "disk"
        stack.enter_context(small_disk.mounted(disk))
        running = servers.start_all(group)
        messages = _subscribe(Service(group.folder / "consumer"), running["activemq"])
        proxy = stack.enter_context(closing(Proxy(patience=definitions.STALL_SECONDS / 2)))
        datanode = int(running["hdfs"].service.variables["datanode"])
        proxy.listen(Link("datanode", datanode), (servers.DATANODE_ALIAS, datanode))

        # Agents that share a state must know a store by one address, so they share their links.
        @cache
        def link(destination: str, clusters: tuple[str, ...]) -> str:
            port = running[SERVERS[destination]].port
            return f"{LOOPBACK}:{proxy.listen(Link(destination, port, clusters))}"

        shared = {name: link(name, ()) for name in ("tables", "activemq")}
        entities = group.folder / "agents" / "entities"
        definitions.write_entities(entities, layout, shared, disk)

        def start(role: Role) -> Agent:
            own = {name: link(name, role.clusters) for name in SERVERS if name not in shared}
            service = Service(group.folder / role.agent)
            service.folder.mkdir()
            file = entities.with_name(f"{role.agent}.toml")
            port = definitions.write_configuration(file, role, own, disk)
            agent = Agent(role, service, port, definitions.state_folder(role, disk))
            agent.start(binary, file)
            return agent

        stores = {
            "hdfs": Hdfs(running["hdfs"]),
            "s3": S3(running["s3"]),
            "azure": Azure(running["azure"]),
            "disk": Disk(disk),
        }
        agents = {role.agent: start(role) for role in layout.roles}
        yield Estate(layout, group, running, stores, disk, proxy, agents, messages)


def _subscribe(service: Service, broker: Server) -> Path:
    java, classpath = (broker.service.variables[name] for name in ("java", "classpath"))
    url = f"failover:(tcp://{LOOPBACK}:{broker.port})?maxReconnectDelay=500"
    service.folder.mkdir()
    service.spawn("consumer", [java, *FRUGAL, "-cp", classpath, "Subscriber", url, "FALCON.>"])
    service.wait_until(lambda: "subscribed" in service.log("consumer").read_text())
    return service.log("consumer")
