//! A real Metastore that wants Kerberos and encryption.

#![allow(clippy::unwrap_used)]

use std::path::PathBuf;
use std::sync::Arc;

use tiercel_catalog::{CatalogSettings, Database, Metastore, Metastores};
use tiercel_core::{ErrorKind, RetryPolicy};
use tiercel_kerberos::{Account, Credentials, Login, Protection};

const SERVER: &str = "hive/_HOST@TIERCEL.TEST";

fn service(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set; use tests/run"))
}

fn keytab(name: &str) -> Option<PathBuf> {
    Some(PathBuf::from(service("TIERCEL_TEST_KERBEROS")).join(format!("{name}.keytab")))
}

fn metastores(settings: CatalogSettings) -> (Metastores, String) {
    let url = service("TIERCEL_TEST_SECURE_METASTORE");
    let patience = 60.try_into().ok();
    let settings = CatalogSettings { url: url.clone(), connect_timeout: patience, ..settings };
    let retry = RetryPolicy { attempts: 2, ..RetryPolicy::default() };
    (Metastores::new(vec![settings], retry).unwrap(), url)
}

/// As a cluster's is opened.
fn open(server: &str, login: &str, acting_as: Option<&str>) -> Arc<dyn Metastore> {
    let credentials = Credentials::of(Login { keytab: keytab(login), ..Login::default() });
    let account = Account { credentials, acting_as: acting_as.map(str::to_owned) };
    let properties = [("hive.metastore.kerberos.principal".to_owned(), server.to_owned())];
    let (metastores, url) = metastores(CatalogSettings::default());
    metastores.open_as(&url, &properties, account).unwrap()
}

/// Sends and receives more than one of Java's SASL buffers, and gives the database's name.
async fn round_trip(metastore: &dyn Metastore) -> String {
    let name = format!("k{}", fastrand::u64(..));
    let parameters = (0..40).map(|number| (number.to_string(), "x".repeat(3000))).collect();
    let database = Database { name: name.clone(), parameters, ..Database::default() };
    metastore.create_database(&database).await.unwrap();
    assert!(metastore.database(&name).await.unwrap().unwrap().parameters == database.parameters);
    name
}

#[tokio::test]
#[ignore = "needs a Metastore with Kerberos"]
async fn a_catalogs_own_keys_open_an_encrypted_connection() {
    let (metastores, url) = metastores(CatalogSettings {
        server_principal: Some(SERVER.to_owned()),
        keytab: keytab("bob"),
        protection: Protection::Privacy,
        ..CatalogSettings::default()
    });
    round_trip(&*metastores.open(&url, &[]).unwrap()).await;
}

/// The server makes a database's directory on HDFS as whoever it takes the caller for.
#[tokio::test]
#[ignore = "needs a Metastore with Kerberos"]
async fn a_proxy_user_acts_as_those_it_may_and_no_others() {
    let name = round_trip(&*open(SERVER, "tiercel", Some("alice"))).await;
    let mut stat = std::process::Command::new(service("TIERCEL_TEST_SECURE_HDFS_ADMIN"));
    stat.args(["org.apache.hadoop.fs.FsShell", "-stat", "%u", &format!("/{name}.db")]);
    assert_eq!(String::from_utf8(stat.output().unwrap().stdout).unwrap().trim(), "alice");

    let error = open(SERVER, "tiercel", Some("bob")).databases().await.unwrap_err();
    assert!(
        error.to_string().contains("tiercel/localhost@TIERCEL.TEST cannot act as bob"),
        "{error}"
    );
    assert_eq!(error.kind(), ErrorKind::PermissionDenied);
}

#[tokio::test]
#[ignore = "needs a Metastore with Kerberos"]
async fn a_missing_or_wrong_server_principal_is_explained() {
    let (metastores, url) = metastores(CatalogSettings::default());
    for (metastore, expected) in [
        (metastores.open(&url, &[]).unwrap(), "wants Kerberos"),
        (open("unknown/_HOST", "alice", None), "gave no ticket for unknown/localhost"),
        (open("hdfs/_HOST", "alice", None), "it refused our credentials"),
    ] {
        let error = metastore.databases().await.unwrap_err().to_string();
        assert!(error.contains(expected) && error.contains(&url), "{error}");
    }
}

#[test]
fn a_catalog_can_insist_on_an_owner() {
    let url = "thrift://127.0.0.1:1".to_owned();
    let settings = CatalogSettings { url: url.clone(), act_as_owner: true, ..Default::default() };
    let metastores = Metastores::new(vec![settings], RetryPolicy::default()).unwrap();
    let open = |acting_as| {
        let credentials = Credentials::of(Login::default());
        metastores.open_as(&url, &[], Account { credentials, acting_as })
    };
    assert!(open(Some("alice".to_owned())).is_ok());
    assert!(open(None).unwrap_err().to_string().contains("act_as_owner"));
}
