"""aiosmtpd on three ports: in clear, with STARTTLS, and with TLS from the start."""

from pathlib import Path

from harness import tools
from harness.servers import certificates
from harness.servers.group import LOOPBACK, Group, Service, free_ports, listening

AIOSMTPD = "aiosmtpd==1.4.6"
PROGRAM = Path(__file__).with_name("smtp_server.py")
USER, PASSWORD = "mailer", "dummy-smtp-password"


def variables(group: Group) -> dict[str, str]:
    server = group.ensure("smtp", _launch)
    return {f"TIERCEL_TEST_SMTP_{name.upper()}": value for name, value in server.items()}


def _launch(service: Service) -> dict[str, str]:
    python = tools.python_programs("smtp", AIOSMTPD) / "python"
    authority = certificates.issue(service.folder / "certificates")
    ports = [str(port) for port in free_ports(3)]
    service.spawn("smtp", [str(python), "-I", str(PROGRAM), LOOPBACK, USER, PASSWORD, *ports])
    service.wait_until(lambda: listening(int(ports[-1])))
    return dict(zip(("plain", "starttls", "implicit"), ports, strict=True)) | {
        "user": USER,
        "password": PASSWORD,
        "ca": str(authority),
        "mail": str(service.folder / "mail"),
    }
