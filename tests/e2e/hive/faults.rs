//! Crashes, and Metastores that fail.

use std::net::TcpListener;

use super::*;
use crate::events::relay::Relay;
use crate::support::{Exchange, Fault, wait_until};

/// Makes a cluster reach its Metastore through a relay.
fn relayed(estate: &Estate, name: &str, warehouse: &Warehouse) -> Relay {
    let relay = Relay::new();
    relay.lead_to(warehouse.uri.strip_prefix("thrift://"));
    define(estate, name, warehouse, &relay.url.replace("tcp:", "thrift:"));
    relay
}

#[test]
#[ignore = "needs the Metastores and S3"]
fn wherever_a_run_is_killed_a_reader_has_the_old_partition_or_the_new() {
    let target = Warehouse::named(
        Hive::Other,
        Site::proxied(Kind::S3),
        &format!("e2e_{}", fastrand::u64(..)),
    );
    let scene = Scene::new(
        Warehouse::new(Hive::First, Kind::Local),
        target,
        &["ds"],
        &clicks([SOURCE, TARGET]),
    );
    let proxy = scene.target.site.proxy();
    // A folder's receipt is written when it is claimed, and again when it is full.
    let first = ["v1.jsonl", "/a ", "v1.jsonl"];
    let second = ["v2.jsonl", "/a ", "v2.jsonl", "/retired/"];
    for (content, writes) in [("old", &first[..]), ("new", &second)] {
        let before = scene.target.table("clicks").map(|_| scene.target.read("clicks"));
        scene.source.add_partition(&scene.table, &[&day(1)], &[("a", content), ("b", content)]);
        for &write in writes {
            proxy.inject(Fault::HoldReply, 1.., move |it: &Exchange| it.is("PUT", write));
            let running = scene.estate.start("backup", &["--recheck", "--now", DAY_1]);
            proxy.wait_until_holding(1);
            running.kill();
            proxy.heal();
            assert_eq!(scene.target.read("clicks"), before.clone().unwrap_or_default());
        }
        proxy.take_log();
        scene.run(DAY_1);
        scene.assert_same();
        assert!(!proxy.take_log().iter().any(|it| it.is("PUT", "/a ") || it.is("PUT", "/b ")));
    }
    assert_eq!(scene.folder_of(FIRST), "clicks/_tiercel/v2/ds=2020-01-01");
}

#[test]
#[ignore = "needs the Metastores"]
fn a_run_that_never_hears_of_its_own_switch_leaves_nothing_to_do() {
    let scene = Scene::begun(&clicks([SOURCE, TARGET]));
    scene.run(DAY_1);
    scene.source.site.put("clicks/ds=2020-01-01/late", "3");
    let relay = relayed(&scene.estate, "backup", &scene.target);
    relay.drop_answers_after(Some("alter_partitions"));
    let running = scene.estate.start("backup", &["--recheck", "--now", DAY_1]);
    wait_until("it is switched", || scene.folder_of(FIRST).contains("/v2/"));
    running.kill();

    relay.drop_answers_after(None);
    scene.age_replacement(FIRST, 1);
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 1");
    scene.assert_same();
    assert!(data(&scene.target).iter().all(|name| name.contains("/v2/")));
}

#[test]
#[ignore = "needs the Metastores"]
fn files_of_partitions_dropped_by_a_killed_run_go_next_time_unless_the_folder_is_used_again() {
    let (estate, warehouse, table) = alone(Hive::First, &["ds"], &clicks([EXPIRING]));
    produce(&warehouse, &table, &[1, 2, 4]);
    let relay = relayed(&estate, "primary", &warehouse);
    relay.drop_answers_after(Some("drop_partitions_req"));
    let running = estate.start("primary", &["--now", NOW]);
    wait_until("they are dropped", || warehouse.partition_names("clicks").len() == 1);
    running.kill();
    assert_eq!(data(&warehouse).len(), 3);

    relay.drop_answers_after(None);
    warehouse.site.put("clicks/ds=2020-01-02/again", "new");
    estate.run_at("primary", NOW);
    let left =
        ["clicks/ds=2020-01-02/again", "clicks/ds=2020-01-02/part", "clicks/ds=2020-01-04/part"];
    assert_eq!(data(&warehouse), left);
    outcome(&estate.run_at("primary", NOW), 0, &[]);
}

#[test]
#[ignore = "needs the Metastores"]
fn a_silent_metastore_is_passed_over_or_named_and_nothing_is_dropped_without_it() {
    let scene = Scene::begun(&clicks([EXPIRING, TARGET]));
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let uri = format!("thrift://{}", silent.local_addr().unwrap());
    let configure = |tries: u8, seconds: u8| {
        let table = format!("[[catalog]]\nurl = '{uri}'\nconnect_timeout = {seconds}");
        scene.estate.sandbox.configure(&format!("retries = {tries}\n{table}"), &[]);
    };
    configure(1, 1);
    define(&scene.estate, "backup", &scene.target, &uri);
    let complaint = format!("Metastore {uri}: no answer in 1 s");
    scene.try_run(DAY_1, &[]).exits(1).complains_of(&complaint);
    outcome(&scene.estate.run_at("primary", NOW), 0, &[&complaint]);

    // The real one has the same limit, and may be slow.
    configure(3, 3);
    define(&scene.estate, "backup", &scene.target, &format!("{uri},{}", scene.target.uri));
    scene.try_run(DAY_1, &[]).exits(0).complains_of("using the Metastore");
    scene.assert_same();
}

#[test]
fn a_catalog_table_with_a_mistake_is_refused() {
    let sandbox = Sandbox::new();
    for (table, complaint) in [
        ("[[catalog]]\nurl = 'meta:9083'", "write thrift://HOST:9083"),
        ("[[catalog]]\ntimeout = 5", "no Metastore is named"),
        ("[[catalog]]\nurl = 'thrift://a'\ntimout = 5", "did you mean `timeout`"),
        ("[catalog]\nurl = 'thrift://a'", "write [[catalog]]"),
        (
            "[[catalog]]\nurl = 'thrift://a'\n[[catalog]]\nurl = 'thrift://b,thrift://A:9083'",
            "merge",
        ),
    ] {
        sandbox.configure(table, &[]);
        sandbox.tiercel(&["copy", "from", "to"]).exits(2).complains_of(complaint);
    }
}
