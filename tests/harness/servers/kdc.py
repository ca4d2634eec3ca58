"""An MIT Kerberos realm, with a keytab for each principal."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from harness import tools
from harness.command import isolated, output
from harness.servers.group import LOOPBACK, Service, free_ports, listening

REALM = "TIERCEL.TEST"
HOST = "localhost"
PACKAGES = ("krb5-kdc", "krb5-admin-server", "krb5-user")
PROGRAMS = ("krb5kdc", "kdb5_util", "kadmin.local", "kinit")

# Each keytab's name and principals.
KEYTABS = {
    "hdfs": [f"hdfs/{HOST}"],
    "hive": [f"hive/{HOST}"],
    "http": [f"HTTP/{HOST}", f"HTTP/{LOOPBACK}"],
    "tiercel": [f"tiercel/{HOST}"],
    "alice": ["alice"],
    "bob": ["bob"],
    "minute": ["minute"],
    "moment": ["moment"],
}
TICKET_SECONDS = {"minute": 60, "moment": 8}


@dataclass(frozen=True)
class Realm:
    """What the realm's servers and clients need."""

    folder: Path
    kinit: str

    def keytab(self, name: str) -> Path:
        return self.folder / f"{name}.keytab"

    def java_option(self) -> str:
        return f"-Djava.security.krb5.conf={self.folder / 'krb5.conf'}"

    def variables(self) -> dict[str, str]:
        return {
            "KRB5_CONFIG": str(self.folder / "krb5.conf"),
            "KRB5_KDC_PROFILE": str(self.folder / "kdc.conf"),
        }


def launch(service: Service) -> dict[str, str]:
    """Returns `folder`, which holds krb5.conf and the keytabs, and the program `kinit`."""
    programs, plugins = _programs()
    (port,) = free_ports(1)
    realm = Realm(service.folder, programs["kinit"])
    _configure(service.folder, f"{LOOPBACK}:{port}", plugins)
    env = isolated(realm.variables())
    output([programs["kdb5_util"], "create", "-s", "-P", "dummy-master-password"], env)
    admin = programs["kadmin.local"]
    for keytab, principals in KEYTABS.items():
        for principal in principals:
            life = f"{TICKET_SECONDS.get(principal, 86400)} seconds"
            output([admin, "addprinc", "-randkey", "-maxlife", life, principal], env)
            output([admin, "ktadd", "-k", realm.keytab(keytab), principal], env)
    service.spawn("kdc", [programs["krb5kdc"], "-n"], realm.variables())
    service.wait_until(lambda: listening(port))
    return {"folder": str(service.folder), "kinit": programs["kinit"]}


def _programs() -> tuple[dict[str, str], Path | None]:
    """The system's, else Debian's from the cache, with the folder of their database plug-in."""
    found = {name: path for name in PROGRAMS if (path := shutil.which(name))}
    if len(found) == len(PROGRAMS):
        return found, None
    root = tools.debian_programs(*PACKAGES)
    plugins = next(root.glob("usr/lib/*/krb5/plugins/kdb"))
    return {name: str(root / "run" / name) for name in PROGRAMS}, plugins


def _configure(folder: Path, address: str, plugins: Path | None) -> None:
    (folder / "krb5.conf").write_text(f"""\
[libdefaults]
default_realm = {REALM}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
udp_preference_limit = 1
[realms]
{REALM} = {{
kdc = {address}
}}
""")
    modules = f"[dbmodules]\ndb_module_dir = {plugins}\n" if plugins else ""
    (folder / "kdc.conf").write_text(f"""\
[kdcdefaults]
kdc_listen = ""
kdc_tcp_listen = {address}
[realms]
{REALM} = {{
database_name = {folder}/principals
key_stash_file = {folder}/stash
max_life = 1d
max_renewable_life = 7d
default_principal_flags = +preauth
}}
[logging]
kdc = STDERR
{modules}""")
