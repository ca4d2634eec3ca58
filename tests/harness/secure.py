"""The kinds of server that use Kerberos, and the variables that name them."""

from pathlib import Path

from harness.servers import kdc, secure_hdfs
from harness.servers.group import Group


def _realm(group: Group) -> kdc.Realm:
    server = group.ensure("kdc", kdc.launch)
    return kdc.Realm(Path(server["folder"]), server["kinit"])


def _kdc(group: Group) -> dict[str, str]:
    realm = _realm(group)
    return {
        "TIERCEL_TEST_KERBEROS": str(realm.folder),
        "TIERCEL_TEST_KINIT": realm.kinit,
        "KRB5_CONFIG": realm.variables()["KRB5_CONFIG"],
    }


def _hdfs(group: Group) -> dict[str, str]:
    realm = _realm(group)
    cluster = group.ensure("secure-hdfs", lambda service: secure_hdfs.launch(service, realm))
    return {
        **_kdc(group),
        "TIERCEL_TEST_SECURE_HDFS_CONF": cluster["conf"],
        "TIERCEL_TEST_SECURE_HDFS_ADMIN": cluster["admin"],
    }


KINDS = {"kdc": _kdc, "secure-hdfs": _hdfs}
