"""The proxy in `tests/slow_link`, in front of another server."""

from pathlib import Path
from urllib.parse import urlsplit

from harness.cache import installed
from harness.command import CHECKOUT, output
from harness.servers.group import LOOPBACK, Service, free_ports, listening

SOURCE = CHECKOUT / "tests/slow_link/main.rs"


def launch(service: Service, target: str) -> dict[str, str]:
    """Returns the `endpoint` that leads to the endpoint `target`."""
    binary = installed("slow-link", SOURCE.read_text(), _compile) / "slow-link"
    [port] = free_ports(1)
    service.spawn("slow-link", [binary, str(port), str(urlsplit(target).port)])
    service.wait_until(lambda: listening(port))
    return {"endpoint": f"http://{LOOPBACK}:{port}"}


def _compile(folder: Path) -> None:
    # Cargo would first build all of tiercel's dependencies, of which the proxy uses none.
    folder.mkdir()
    output(["rustc", "--edition=2024", "-O", "-o", folder / "slow-link", SOURCE], cwd=CHECKOUT)
