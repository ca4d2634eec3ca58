//! The trait's contract, against each real Metastore, and what happens when servers fail.

#![allow(clippy::unwrap_used)]

use std::num::NonZeroU16;
use std::sync::Arc;

use tiercel_catalog::{
    CatalogSettings, Column, Database, Descriptor, Metastore, Metastores, Partition, Table,
    TableKind, TableName, addresses, partition_values,
};
use tiercel_core::{ErrorKind, RetryPolicy};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

fn uris() -> [String; 2] {
    ["TIERCEL_TEST_METASTORE", "TIERCEL_TEST_METASTORE_OTHER"]
        .map(|name| std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set")))
}

fn open(settings: CatalogSettings, attempts: u32) -> Arc<dyn Metastore> {
    let (url, retry) = (settings.url.clone(), RetryPolicy { attempts, ..RetryPolicy::default() });
    Metastores::new(vec![settings], retry).unwrap().open(&url, &[]).unwrap()
}

fn at(url: &str) -> CatalogSettings {
    CatalogSettings { url: url.to_owned(), ..CatalogSettings::default() }
}

fn texts(all: &[&str]) -> Vec<String> {
    all.iter().map(|text| text.to_string()).collect()
}

struct Scene {
    metastore: Arc<dyn Metastore>,
    table: Table,
    folder: tempfile::TempDir,
}

impl Scene {
    /// A managed table with two keys, whose files a careless drop would delete.
    async fn new(uri: &str) -> Self {
        let metastore = open(CatalogSettings { batch: NonZeroU16::new(4), ..at(uri) }, 2);
        let (database, folder) = (format!("c{}", fastrand::u64(..)), tempfile::tempdir().unwrap());
        let made = Database { name: database.clone(), ..Database::default() };
        metastore.create_database(&made).await.unwrap();
        let table = Table {
            name: TableName::new(&database, "T"),
            kind: TableKind::Managed,
            storage: Descriptor {
                columns: vec![Column::new("id", "int")],
                location: Some(format!("file:{}", folder.path().display())),
                serde_library: Some("a.SerDe".to_owned()),
                serde_parameters: [("field.delim".to_owned(), "\u{1}".to_owned())].into(),
                ..Descriptor::default()
            },
            partition_keys: vec![Column::new("ds", "string"), Column::new("site", "string")],
            ..Table::default()
        };
        metastore.create_table(&table).await.unwrap();
        let table = metastore.table(&table.name).await.unwrap().unwrap();
        Self { metastore, table, folder }
    }

    fn partition(&self, values: &[&str], folder: &str) -> Partition {
        let location = format!("file:{}/{folder}", self.folder.path().display());
        self.table.new_partition(texts(values), location)
    }

    async fn names(&self, values: &[&str]) -> Vec<String> {
        self.metastore.partition_names(&self.table.name, &texts(values)).await.unwrap()
    }
}

#[tokio::test]
#[ignore = "needs the Metastores"]
async fn databases_tables_and_views_are_made_changed_and_dropped() {
    for uri in uris() {
        let Scene { metastore, mut table, folder } = Scene::new(&uri).await;
        let name = table.name.database.clone();
        assert!(metastore.databases().await.unwrap().contains(&name));
        let database = metastore.database(&name).await.unwrap().unwrap();
        assert!(metastore.create_database(&database).await.unwrap_err().is(ErrorKind::Conflict));

        let again = metastore.create_table(&table.portable()).await.unwrap_err();
        assert!(again.is(ErrorKind::Conflict) && again.to_string().contains(&uri), "{again}");
        table.storage.columns.push(Column::new("more", "string"));
        metastore.alter_table(&table).await.unwrap();
        let read = metastore.table(&table.name).await.unwrap().unwrap();
        assert_eq!(read.portable(), table.portable());

        let view = Table {
            name: TableName::new(&name, "v"),
            kind: TableKind::View,
            storage: Descriptor { columns: vec![Column::new("id", "int")], ..Default::default() },
            view_text: Some("SELECT id FROM t".to_owned()),
            ..Table::default()
        };
        metastore.create_table(&view).await.unwrap();
        let read = metastore.table(&view.name).await.unwrap().unwrap();
        assert_eq!((read.kind, read.view_text), (view.kind, view.view_text));
        assert_eq!(metastore.tables(&name).await.unwrap().len(), 2);
        let refusal = metastore.drop_database(&name).await.unwrap_err();
        assert!(refusal.is(ErrorKind::Conflict), "{refusal}");

        std::fs::write(folder.path().join("data"), "1").unwrap();
        for _ in 0..2 {
            metastore.drop_table(&view.name).await.unwrap();
            metastore.drop_table(&table.name).await.unwrap();
            metastore.drop_database(&name).await.unwrap();
        }
        assert_eq!(metastore.table(&table.name).await.unwrap(), None);
        assert_eq!(metastore.database(&name).await.unwrap(), None);
        assert!(folder.path().join("data").exists());
    }
}

#[tokio::test]
#[ignore = "needs the Metastores"]
async fn partitions_go_in_batches_and_any_value_stays_text() {
    let odd = ["a/b", "50%", "x.*", "x_y", "xay", "a b", "t 1:2", "é=ü", "[(+?'\"#\\^{}"];
    for uri in uris() {
        let scene = Scene::new(&uri).await;
        let Scene { metastore, table, .. } = &scene;
        let made = |(n, site): (usize, &&str)| scene.partition(&["1", site], &n.to_string());
        let mut all: Vec<_> = odd.iter().enumerate().map(made).collect();
        all.push(scene.partition(&["10", "xay"], "other"));
        for _ in 0..2 {
            metastore.add_partitions(&table.name, &all).await.unwrap();
        }
        let mut names: Vec<_> = all.iter().map(|it| table.partition_name(&it.values)).collect();
        names.sort();
        assert_eq!(scene.names(&[]).await, names);
        assert_eq!(scene.names(&["1"]).await.len(), odd.len());
        assert_eq!(scene.names(&["", "xay"]).await, ["ds=1/site=xay", "ds=10/site=xay"]);
        for site in odd {
            let found = scene.names(&["1", site]).await;
            let found: Vec<_> = found.iter().map(|it| partition_values(it).unwrap()).collect();
            assert_eq!(found, [["1", site]]);
        }

        names.push("ds=2/site=missing".to_owned());
        let mut read = metastore.partitions(&table.name, &names).await.unwrap();
        assert_eq!(read.len(), all.len());
        let moved = scene.partition(&[], "moved").storage.location;
        read.iter_mut().for_each(|it| it.storage.location = moved.clone());
        metastore.alter_partitions(&table.name, &read).await.unwrap();
        let read = metastore.partitions(&table.name, &names).await.unwrap();
        assert!(read.iter().all(|it| it.storage.location == moved));

        let file = scene.folder.path().join("moved/data");
        std::fs::create_dir_all(file.parent().unwrap()).unwrap();
        std::fs::write(&file, "1").unwrap();
        for _ in 0..2 {
            metastore.drop_partitions(&table.name, &names[1..]).await.unwrap();
        }
        assert_eq!(scene.names(&[]).await, names[..1]);
        assert!(file.exists());
    }
}

async fn listener() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let uri = format!("thrift://{}", listener.local_addr().unwrap());
    (listener, uri)
}

/// Passes on one connection, until it is aborted.
async fn relay(uri: &str) -> (JoinHandle<()>, String) {
    let (server, (listener, own)) = (addresses(uri).unwrap().remove(0), listener().await);
    let relaying = async move {
        let mut near = listener.accept().await.unwrap().0;
        let mut far = TcpStream::connect((server.host.as_str(), server.port)).await.unwrap();
        tokio::io::copy_bidirectional(&mut near, &mut far).await.ok();
    };
    (tokio::spawn(relaying), own)
}

#[tokio::test]
#[ignore = "needs the Metastores"]
async fn a_server_that_dies_costs_no_attempt() {
    let [real, _] = uris();
    let (dying, first) = relay(&real).await;
    let url = format!("{first},{real}");
    let metastore = open(CatalogSettings { connect_timeout: NonZeroU16::new(100), ..at(&url) }, 1);
    assert!(metastore.database("default").await.unwrap().is_some());
    dying.abort();
    dying.await.unwrap_err();
    assert!(metastore.database("default").await.unwrap().is_some());
}

/// Each attempt starts with the hanging one. There are three for a real server that is slow.
#[tokio::test]
#[ignore = "needs the Metastores"]
async fn a_server_that_hangs_is_passed_over() {
    let ([real, _], (_hanging, first)) = (uris(), listener().await);
    let url = format!("{first},{real}");
    let metastore = open(CatalogSettings { connect_timeout: NonZeroU16::new(3), ..at(&url) }, 3);
    assert!(metastore.database("default").await.unwrap().is_some());
}

#[tokio::test]
async fn an_error_names_each_server_and_what_it_did() {
    let (_hanging, silent) = listener().await;
    let (closing, rude) = listener().await;
    let _closer = tokio::spawn(async move { closing.accept().await.map(drop) });
    let settings =
        CatalogSettings { timeout: NonZeroU16::new(1), ..at(&format!("{rude},{silent}")) };
    let error = open(settings, 1).table(&TableName::new("d", "t")).await.unwrap_err();
    let text = error.to_string();
    assert!(error.is(ErrorKind::TimedOut), "{text}");
    assert!(text.starts_with("cannot read d.t in the Metastore thrift://"), "{text}");
    assert!(text.contains(&format!("{rude}: ")), "{text}");
    assert!(text.contains(&format!("{silent}: no answer in 1 s")), "{text}");
}

#[tokio::test]
async fn calls_that_queue_for_a_silent_server_share_one_wait() {
    let (hanging, silent) = listener().await;
    let one = NonZeroU16::new(1);
    let metastore = open(CatalogSettings { timeout: one, connections: one, ..at(&silent) }, 1);
    let (a, b, c) =
        tokio::join!(metastore.databases(), metastore.databases(), metastore.databases());
    assert!([a, b, c].into_iter().all(|it| it.unwrap_err().is(ErrorKind::TimedOut)));
    let connections = hanging.into_std().unwrap();
    assert_eq!(connections.incoming().take_while(Result::is_ok).count(), 1);
}
