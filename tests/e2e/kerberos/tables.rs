//! A table feed, with the Metastore and HDFS both behind Kerberos.

use tiercel_catalog::{
    CatalogSettings, Column, Database, Descriptor, Metastores, Table, TableName,
};

use super::*;

const SERVER: &str = "hive/_HOST@TIERCEL.TEST";

#[tokio::test]
#[ignore = "needs a Metastore with Kerberos"]
async fn a_partition_is_replicated_as_the_feeds_owner_with_its_clusters_keytab() {
    let (scene, url) = (Scene::new(), service("TIERCEL_TEST_SECURE_METASTORE"));
    let (server_principal, keytab) = (Some(SERVER.to_owned()), Some(keytab("alice").into()));
    let settings =
        CatalogSettings { url: url.clone(), server_principal, keytab, ..Default::default() };
    let metastore = Metastores::new(vec![settings], Default::default()).unwrap();
    let metastore = metastore.open(&url, &[]).unwrap();
    let name = format!("k{}", fastrand::u64(..));
    metastore
        .create_database(&Database { name: name.clone(), ..Database::default() })
        .await
        .unwrap();
    let folder = format!("hdfs://secure/{name}.db/clicks");
    let storage = Descriptor {
        columns: vec![Column::new("id", "int")],
        location: Some(folder.clone()),
        serde_library: Some("org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe".to_owned()),
        ..Descriptor::default()
    };
    let (clicks, partition_keys) =
        (TableName::new(&name, "clicks"), vec![Column::new("ds", "string")]);
    let table = Table { name: clicks, storage, partition_keys, ..Table::default() };
    metastore.create_table(&table).await.unwrap();
    let day = format!("{folder}/ds=2020-01-01");
    let partition = table.new_partition(vec!["2020-01-01".to_owned()], day.clone());
    metastore.add_partitions(&table.name, &[partition]).await.unwrap();
    scene.sandbox.write("rows/part", "1\n");
    scene.configure("", "alice", "");
    scene.tiercel(&["copy", "rows", &day]).exits(0);

    for cluster in ["local", "copy"] {
        let definition = format!(
            "<cluster name='{cluster}'><interfaces><interface type='write' endpoint='hdfs://secure'/>
             <interface type='registry' endpoint='{url}'/></interfaces><properties>
             <property name='hive.metastore.kerberos.principal' value='{SERVER}'/></properties></cluster>"
        );
        scene.sandbox.write(&format!("entities/{cluster}.xml"), definition);
    }
    let table =
        |table| format!("<table uri='catalog:{name}:{table}#ds=${{YEAR}}-${{MONTH}}-${{DAY}}'/>");
    let validity = "<validity start='2020-01-01T00:00Z' end='2020-01-02T00:00Z'/>";
    let feed = format!(
        "<feed name='clicks'><frequency>days(1)</frequency><clusters>
         <cluster name='local' type='source'>{validity}</cluster>
         <cluster name='copy' type='target'>{validity}{}</cluster></clusters>{}<ACL owner='alice'/></feed>",
        table("copied"),
        table("clicks"),
    );
    scene.sandbox.write("entities/clicks.xml", feed);
    let top = "cluster = 'copy'\nentities = 'entities'";

    scene.configure(&format!("retries = 1\n{top}"), "tiercel", "act_as_owner = true");
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap().to_string();
    let real = scene.point_at_kdc(&address);
    let failed = scene.tiercel(&["run"]).exits(1);
    let said = format!("{}{}", failed.stdout, failed.stderr);
    assert!(said.contains(&url) && said.contains(&format!("({address}) gave no ticket")), "{said}");

    scene.point_at_kdc(&real);
    scene.configure(top, "tiercel", "act_as_owner = true");
    scene.tiercel(&["run"]).exits(0);
    let copied = TableName::new(&name, "copied");
    let partitions = metastore.partitions(&copied, &["ds=2020-01-01".to_owned()]).await.unwrap();
    let location = partitions[0].storage.location.as_ref().unwrap();
    assert_eq!(owners_of(&format!("{location}/part")), ["alice"]);
}
