//! From one real Metastore to another, of another version.

use tiercel_catalog::{Column, Descriptor, Table, TableKind};

use super::{Job, moved, reason};
use crate::support::{Hive, Kind, Site, Tree, Warehouse, wait_until};

struct Scene {
    source: Warehouse,
    target: Warehouse,
    job: Job,
}

impl Scene {
    fn new(from: Kind, to: Kind, more: &str) -> Self {
        let source = Warehouse::new(Hive::First, from);
        let target = Warehouse::named(Hive::Other, Site::new(to), &source.database);
        let clusters = [source.cluster("primary"), target.cluster("backup")];
        let properties = format!(
            "sourceDatabases={}\nsourceHiveServer2Uri=hive2://localhost:10000\n{more}",
            source.database
        );
        Self { job: Job::new(&[&source.site, &target.site], clusters, &properties), source, target }
    }

    /// A table with a file in each of these partitions.
    fn create(&self, name: &str, days: &[&str]) -> Table {
        let table = self.source.create_table(name, &["ds"]);
        days.iter().for_each(|day| self.source.add_partition(&table, &[day], &[("part", day)]));
        table
    }

    fn drop_partitions(&self, table: &Table, names: &[&str]) {
        let names = Vec::from_iter(names.iter().map(|it| it.to_string()));
        self.source.call(async |it| it.drop_partitions(&table.name, &names).await).unwrap();
    }

    fn drop_table(&self, name: &str) {
        self.source.call(async |it| it.drop_table(&self.source.name(name)).await).unwrap();
    }

    /// Backdates the records of what waits to be deleted.
    fn let_a_day_pass(&self) {
        for (name, content) in self.target.site.read().0 {
            if name.contains(".tiercel/retired/") || name.starts_with(".tiercel/dropped/") {
                let text = String::from_utf8(content).unwrap();
                let (before, time) = text.split_once("\"written\":\"").unwrap();
                self.target
                    .site
                    .put(&name, format!("{before}\"written\":\"2020-01-01{}", &time[10..]));
            }
        }
    }

    fn target_tables(&self) -> Vec<String> {
        let mut names =
            self.target.call(async |it| it.tables(&self.target.database).await).unwrap();
        names.sort();
        names
    }
}

fn view(warehouse: &Warehouse, text: &str) -> Table {
    Table {
        name: warehouse.name("recent"),
        kind: TableKind::View,
        storage: Descriptor { columns: vec![Column::new("id", "int")], ..Descriptor::default() },
        view_text: Some(text.to_owned()),
        expanded_view_text: Some(text.to_owned()),
        ..Table::default()
    }
}

#[test]
#[ignore = "needs two Metastores, HDFS and S3"]
fn a_database_is_copied_whole_and_then_only_what_changes() {
    let scene = Scene::new(Kind::Hdfs, Kind::S3, "");
    let Scene { source, target, job } = &scene;
    let mut orders = scene.create("orders", &["1", "2", "a/b"]);
    scene.create("doomed", &["1"]);
    source.create_table("plain", &[]);
    source.site.put("plain/part", "1,one");
    source.call(async |it| it.create_table(&view(source, "select 1")).await).unwrap();
    assert_eq!(moved(&job.start(&["--dry-run"]).finish().exits(0).json()).0, 5);
    assert_eq!((scene.target_tables().len(), target.site.names().len()), (0, 0));

    assert_eq!(moved(&job.run()).0, 5);
    assert_eq!(scene.target_tables(), ["doomed", "orders", "plain", "recent"]);
    assert_eq!(target.read("orders"), source.read("orders"));
    assert_eq!(target.site.read().0["plain/part"], b"1,one");
    job.lose_state();
    let again = job.run();
    assert_eq!((moved(&again), again["unchanged"].as_u64()), ((0, 0), Some(1)), "{again:#}");

    orders.storage.columns.push(Column::new("price", "double"));
    source.call(async |it| it.alter_table(&orders).await).unwrap();
    source.call(async |it| it.alter_table(&view(source, "select 2")).await).unwrap();
    source.add_partition(&orders, &["3"], &[("part", "3")]);
    source.site.put("orders/ds=2/part", "rewritten");
    scene.drop_partitions(&orders, &["ds=1"]);
    scene.drop_table("doomed");
    scene.create("fresh", &[]);
    let run = job.run();
    assert_eq!(moved(&run).0, 2, "{run:#}");
    assert!(reason(&run).contains("dropped 1 partition(s)"), "{run:#}");
    assert_eq!(scene.target_tables(), ["fresh", "orders", "plain", "recent"]);
    assert_eq!(target.read("orders"), source.read("orders"));
    assert_eq!(target.table("orders").unwrap().storage.columns, orders.storage.columns);
    assert_eq!(target.table("recent").unwrap().view_text.as_deref(), Some("select 2"));
    let data =
        || Vec::from_iter(target.site.names().into_iter().filter(|it| !it.contains(".tiercel/")));
    assert!(data().contains(&"doomed/ds=1/part".to_owned()));
    scene.let_a_day_pass();
    assert_eq!(moved(&job.run()), (0, 3));
    assert_eq!(
        data(),
        ["orders/_tiercel/v2/ds=2/part", "orders/ds=3/part", "orders/ds=a%2Fb/part", "plain/part"]
    );

    scene.drop_table("recent");
    scene.drop_table("plain");
    scene.create("plain", &["1"]);
    job.run();
    assert_eq!(scene.target_tables(), ["fresh", "orders", "plain"]);
    assert_eq!(target.read("plain"), Tree::default().with("ds=1/part", "1"));
}

#[test]
#[ignore = "needs two Metastores"]
fn only_what_the_job_made_is_dropped_and_never_on_a_doubt() {
    let scene = Scene::new(Kind::Local, Kind::Local, "");
    let Scene { source, target, job } = &scene;
    let [seeded, shared, last] =
        ["seeded", "shared", "last"].map(|it| scene.create(it, &["1", "2"]));
    target.create_table("theirs", &[]);
    target.add_partition(&target.create_table("seeded", &["ds"]), &["1"], &[("part", "1")]);
    assert_eq!(moved(&job.run()).0, 5);
    target.add_partition(&target.table("shared").unwrap(), &["local"], &[("part", "mine")]);

    source.add_partition(&seeded, &["3"], &[("part", "3")]);
    scene.drop_partitions(&seeded, &["ds=1", "ds=2"]);
    scene.drop_partitions(&shared, &["ds=1"]);
    scene.drop_partitions(&last, &["ds=1", "ds=2"]);
    assert!(reason(&job.run()).contains("since the source lists none"));
    assert_eq!(target.partition_names("seeded"), ["ds=1", "ds=3"]);
    assert_eq!(target.partition_names("shared"), ["ds=2", "ds=local"]);
    assert_eq!(target.partition_names("last"), ["ds=1", "ds=2"]);

    let all = ["last", "seeded", "shared", "theirs"];
    all[..3].iter().for_each(|name| scene.drop_table(name));
    job.run();
    assert_eq!(scene.target_tables(), all);

    // One partition has no folder. It holds up neither its neighbours nor any table but the drop.
    let renamed = scene.create("renamed", &["1", "3"]);
    source.add_partition(&renamed, &["2"], &[]);
    source.site.remove("renamed/ds=2");
    job.fails("ds=2 does not exist");
    assert_eq!(target.partition_names("renamed"), ["ds=1", "ds=3"]);
    assert!(target.table("last").is_some());
    scene.drop_partitions(&renamed, &["ds=2"]);
    job.run();
    assert_eq!(scene.target_tables(), ["renamed", "seeded", "shared", "theirs"]);
}

#[test]
#[ignore = "needs two Metastores"]
fn a_drop_that_was_recorded_but_never_made_deletes_nothing() {
    let scene = Scene::new(Kind::Local, Kind::Local, "");
    let Scene { source, target, job } = &scene;
    scene.create("orders", &["1"]);
    scene.create("other", &[]);
    job.run();
    let table = target.table("orders").unwrap().portable();
    let partitions = Vec::from_iter(target.partitions("orders").values().map(|it| it.portable()));
    scene.drop_table("orders");
    job.run();
    assert_eq!(scene.target_tables(), ["other"]);

    // As a crash just before the Metastore's call leaves it. The source has the table again.
    target.call(async |it| it.create_table(&table).await).unwrap();
    target.call(async |it| it.add_partitions(&table.name, &partitions).await).unwrap();
    scene.create("orders", &["1"]);
    scene.let_a_day_pass();
    assert_eq!(moved(&job.run()), (0, 0));
    assert_eq!(target.read("orders"), source.read("orders"));
}

#[test]
#[ignore = "needs two Metastores"]
fn files_that_are_kept_for_ever_outlast_a_partition_that_comes_back() {
    let scene = Scene::new(Kind::Local, Kind::Local, "removeDeletedFiles=false");
    let Scene { source, target, job } = &scene;
    let orders = scene.create("orders", &["1", "2"]);
    job.run();
    source.site.put("orders/ds=1/part", "second");
    job.run();
    scene.drop_partitions(&orders, &["ds=1"]);
    job.run();
    source.add_partition(&orders, &["1"], &[("part", "third")]);
    job.run();
    assert_eq!(target.read("orders"), source.read("orders"));
    let files = target.site.read().0;
    assert_eq!(files["orders/ds=1/part"], b"1");
    assert_eq!(files["orders/_tiercel/v2/ds=1/part"], b"second");
}

#[test]
#[ignore = "needs two Metastores"]
fn chosen_tables_are_mirrored_and_what_cannot_be_is_named() {
    let scene = Scene::new(Kind::Local, Kind::Local, "sourceTables=Orders, ice, typo");
    scene.create("orders", &["1"]);
    scene.create("unchosen", &["1"]);
    scene.source.create_table_with("ice", &[], |it| {
        it.parameters.insert("table_type".into(), "ICEBERG".into());
    });
    scene.job.fails("ice is an Iceberg table").complains_of("typo; correct sourceTables");
    assert_eq!(scene.target_tables(), ["orders"]);

    let (sandbox, uri) = (&scene.job.sandbox, &scene.source.uri);
    // Bound and not listening, so the port refuses and nobody else can take it.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let closed = socket.local_addr().unwrap();
    let cluster = scene.source.cluster("primary").replace(uri, &format!("thrift://{closed}"));
    sandbox.write("entities/primary.xml", cluster);
    scene.job.fails(&closed.to_string());
    assert_eq!(scene.target_tables(), ["orders"]);
}

#[test]
#[ignore = "needs two Metastores"]
fn a_missing_database_is_made() {
    let scene = Scene::new(Kind::Local, Kind::Local, "");
    let (target, name) = (&scene.target, &scene.target.database);
    target.call(async |it| it.drop_database(name).await).unwrap();
    scene.create("orders", &["1"]);
    assert!(reason(&scene.job.run()).contains("created the database"));
    let location = target.partitions("orders")["ds=1"].storage.location.clone().unwrap();
    let folder = location.strip_prefix("file:").unwrap();
    assert_eq!(std::fs::read_to_string(format!("{folder}/part")).unwrap(), "1");
}

#[test]
#[ignore = "needs two Metastores"]
fn a_job_sent_over_the_api_reaches_only_allowed_metastores_and_locations() {
    let scene = Scene::new(Kind::Local, Kind::Local, "");
    let (Scene { source, target, .. }, sandbox) = (&scene, &scene.job.sandbox);
    std::fs::remove_file(sandbox.path("entities/sales.properties")).unwrap();
    scene.create("open", &["1"]);
    scene.create("private", &["1"]);
    let submit = |allowed: &[&str]| {
        sandbox.configure(&format!("[api]\nallow = {allowed:?}"), &[]);
        let agent = sandbox.agent(&["--cluster", "backup", "--entities", "entities"]);
        let request = agent.request("POST", "/api/extension/submitAndSchedule/hive-mirroring");
        let body = format!("{}sourceDatabases={}", scene.job.usual, source.database);
        (request.token(&agent.token).body(body).send(), agent)
    };
    let allowed = [&*target.uri, &source.uri, &target.site.url, &source.site.at("open")];
    let (refusal, agent) = submit(&allowed[1..]);
    refusal.is(403).says("the registry endpoint of backup");
    agent.stop();

    let (reply, agent) = submit(&allowed);
    reply.is(200);
    let runs = || agent.get("/api/extension/instances/sales").body;
    wait_until("the run fails", || runs().contains("private/ds=1, is not allowed"));
    assert_eq!(
        [target.read("open"), target.read("private")],
        [source.read("open"), Tree::default()]
    );
}
