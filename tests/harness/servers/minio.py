"""MinIO, the S3 server."""

import base64
import secrets
import ssl
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPSConnection
from pathlib import Path

from harness import rclone, tools
from harness.command import output
from harness.servers.group import LOOPBACK, Service, ask, free_ports

REGION = "us-east-1"

OPENSSL_CONFIG = f"""
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:true
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[server]
basicConstraints = critical, CA:false
extendedKeyUsage = serverAuth
authorityKeyIdentifier = keyid
subjectAltName = IP:{LOOPBACK}, DNS:localhost
"""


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
        certificates = service.folder / "certificates"
        authority = _issue_certificate(certificates) if self.tls else None
        [port] = free_ports(1)
        address = f"{LOOPBACK}:{port}"
        options = ["--quiet", "--address", address, "--certs-dir", str(certificates)]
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


def _issue_certificate(folder: Path) -> Path:
    """Writes the key pair where MinIO looks for it, and returns the certificate of its new CA."""
    folder.mkdir()
    (folder / "openssl.cnf").write_text(OPENSSL_CONFIG)
    new_key = "req -config openssl.cnf -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    for step in (
        f"{new_key} -x509 -extensions authority -subj /CN=test-ca -keyout ca.key -out ca.pem",
        f"{new_key} -subj /CN=localhost -keyout private.key -out request.pem",
        "x509 -req -in request.pem -CA ca.pem -CAkey ca.key -set_serial 2"
        " -extfile openssl.cnf -extensions server -out public.crt",
    ):
        output([tools.prerequisite("openssl"), *step.split()], cwd=folder)
    return folder / "ca.pem"
