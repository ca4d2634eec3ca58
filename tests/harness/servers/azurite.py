"""Azurite, Microsoft's emulator of Azure Blob Storage."""

import base64

from harness import rclone, tools
from harness.servers.group import LOOPBACK, Service, free_ports, listening

ACCOUNT = "tiercel"
KEY = base64.b64encode(b"a dummy account key, for Azurite").decode()


def launch(service: Service, containers: tuple[str, ...]) -> dict[str, str]:
    """Returns `endpoint`."""
    program = [tools.prerequisite("node"), tools.azurite()]
    [port] = free_ports(1)
    address = ["--blobHost", LOOPBACK, "--blobPort", str(port)]
    options = ["--location", ".", "--silent", "--skipApiVersionCheck", "--disableTelemetry"]
    variables = {
        "AZURITE_ACCOUNTS": f"{ACCOUNT}:{KEY}",
        "APPLICATION_INSIGHTS_NO_STATSBEAT": "true",
    }
    service.spawn("azurite", [*program, *address, *options], variables)
    service.wait_until(lambda: listening(port))

    endpoint = f"http://{LOOPBACK}:{port}/{ACCOUNT}"
    settings = {"type": "azureblob", "account": ACCOUNT, "key": KEY, "endpoint": endpoint}
    for container in containers:
        rclone.call(rclone.remote("azure", settings), "mkdir", f"azure:{container}")
    return {"endpoint": endpoint}
