//! The suite through Hadoop's own client. `tests/conformance libhdfs` runs it.

use std::path::PathBuf;

use tiercel_storage::{HdfsClient, StoreSettings};

use crate::fixture::{Fixture, random_bytes, service};
use crate::hdfs::cluster::{NATIVE, through};

fn at(url: &str, settings: StoreSettings) -> Fixture {
    let settings = StoreSettings { url: url.to_owned(), client: HdfsClient::Libhdfs, ..settings };
    Fixture::under(url, vec![settings])
}

mod simple {
    use super::*;

    fn fixture() -> Fixture {
        at(&NATIVE.url(), StoreSettings::default())
    }

    conformance!(fixture, ignore = "needs HDFS");

    #[tokio::test]
    #[ignore = "needs HDFS"]
    async fn the_native_client_sees_the_same_names_versions_and_bytes() {
        let (at, name, content) = (fixture(), "\u{1f985}/é", random_bytes(3_000_000));
        let version = at.put(name, &content).await;
        let native = through(at, &NATIVE.url(), StoreSettings::default(), &[]);
        assert_eq!(native.stat(name).await.unwrap().version, version);
        assert!(native.read(name).await == content);
    }
}

/// It changes the whole JVM's login, so `tests/conformance libhdfs-kerberos` runs it alone.
#[tokio::test]
#[ignore = "needs HDFS with Kerberos"]
async fn kerberos_works_by_keytab() {
    let settings = StoreSettings {
        hadoop_conf_dir: Some(service("TIERCEL_TEST_SECURE_HDFS_CONF").into()),
        keytab: Some(PathBuf::from(service("TIERCEL_TEST_KERBEROS")).join("tiercel.keytab")),
        principal: Some("tiercel/_HOST".to_owned()),
        ..StoreSettings::default()
    };
    let at = at("hdfs://secure", settings);
    at.put("f", b"rows").await;
    assert_eq!(at.read("f").await, b"rows");
}
