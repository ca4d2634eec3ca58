"""The kinds of server that use Kerberos, and the variables that name them."""

from pathlib import Path

from harness.servers import kdc, secure_hdfs
from harness.servers.group import LOOPBACK, Group
from harness.servers.metastore import Metastore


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


def _metastore(group: Group) -> dict[str, str]:
    """Its warehouse is the secure cluster's root."""
    realm, variables = _realm(group), _hdfs(group)
    settings = {
        "hive.metastore.warehouse.dir": f"hdfs://{secure_hdfs.NAME_SERVICE}/",
        "hive.metastore.warehouse.external.dir": f"hdfs://{secure_hdfs.NAME_SERVICE}/",
        "hive.metastore.sasl.enabled": "true",
        "hive.metastore.kerberos.principal": f"hive/{kdc.HOST}@{kdc.REALM}",
        "hive.metastore.kerberos.keytab.file": str(realm.keytab("hive")),
    }
    conf = Path(variables["TIERCEL_TEST_SECURE_HDFS_CONF"])
    server = Metastore("4.0", settings, [realm.java_option()], hadoop_conf=conf)
    uri = group.ensure("secure-metastore", server.launch)["uri"]
    return {**variables, "TIERCEL_TEST_SECURE_METASTORE": uri.replace(LOOPBACK, kdc.HOST)}


KINDS = {"kdc": _kdc, "secure-hdfs": _hdfs, "secure-metastore": _metastore}
