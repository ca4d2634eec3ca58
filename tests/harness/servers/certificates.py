"""A server's certificate for loopback, from a private CA."""

from pathlib import Path

from harness import tools
from harness.command import output
from harness.servers.group import LOOPBACK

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


def issue(folder: Path) -> Path:
    """Makes `folder` with `private.key` and `public.crt`. Returns their new CA's certificate."""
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
