"""MinIO, the S3 server."""

import base64
import secrets
import ssl
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPSConnection

from harness import rclone, tools
from harness.servers import certificates
from harness.servers.group import LOOPBACK, Service, ask, free_ports

REGION = "us-east-1"


@dataclass(frozen=True)
class Minio:
    """The settings of one server."""

    key: str
    secret: str
    buckets: tuple[str, ...]
    kms_key: str | None = None
    tls: bool = False

    def launch(self, service: Service) -> dict[str, str]:
        """Returns `endpoint`, and with TLS also `ca`."""
        binary = tools.minio()
        keys = service.folder / "certificates"
        authority = certificates.issue(keys) if self.tls else None
        [port] = free_ports(1)
        address = f"{LOOPBACK}:{port}"
        options = ["--quiet", "--address", address, "--certs-dir", str(keys)]
        service.spawn("minio", [binary, "server", *options, "data"], self._variables())

        if authority:
            trust = ssl.create_default_context(cafile=authority)
            connection: HTTPConnection = HTTPSConnection(address, timeout=10, context=trust)
            found = {"endpoint": f"https://{address}", "ca": str(authority)}
        else:
            connection = HTTPConnection(address, timeout=10)
            found = {"endpoint": f"http://{address}"}
        service.wait_until(lambda: ask(connection, "/minio/health/cluster") is not None)

        remote = self.rclone_remote("minio", found["endpoint"])
        trusting = [f"--ca-cert={authority}"] if authority else []
        for bucket in self.buckets:
            rclone.call(remote, "mkdir", f"minio:{bucket}", *trusting)
        return found

    def rclone_remote(self, name: str, endpoint: str) -> dict[str, str]:
        settings = {
            "type": "s3",
            "provider": "Minio",
            "endpoint": endpoint,
            "region": REGION,
            "access_key_id": self.key,
            "secret_access_key": self.secret,
        }
        return rclone.remote(name, settings)

    def _variables(self) -> dict[str, str]:
        variables = {
            "MINIO_ROOT_USER": self.key,
            "MINIO_ROOT_PASSWORD": self.secret,
            "MINIO_SITE_REGION": REGION,
            "MINIO_BROWSER": "off",
            "MINIO_UPDATE": "off",
            "MINIO_CALLHOME_ENABLE": "off",
            "MINIO_SCANNER_SPEED": "slowest",
        }
        if self.kms_key:
            material = base64.b64encode(secrets.token_bytes(32)).decode()
            variables["MINIO_KMS_SECRET_KEY"] = f"{self.kms_key}:{material}"
        return variables
