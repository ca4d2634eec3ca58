//! An agent is killed or frozen in the middle of an instance.

use rustix::process::Signal;

use super::*;
use crate::support::{Exchange, Fault, MIB, Tree, noise};

const PART: usize = 8 * MIB;
const TAIL: usize = 1000;
const RECEIPTS: &str = "clicks/.tiercel/receipts/";

macro_rules! on {
    ($test:ident: $($name:ident $kind:ident),*) => {
        mod $test {$(
            #[test]
            #[ignore = "needs the test servers"]
            fn $name() {
                super::$test(super::Kind::$kind);
            }
        )*}
    };
}

on!(a_frozen_agents_parts_are_used_and_it_wakes_to_nothing: disk Local, s3 S3, hdfs Hdfs);
on!(a_write_that_arrives_after_its_successors_is_refused: s3 S3, azure Azure);

fn data(site: &Site) -> Tree {
    let mut tree = site.read();
    tree.0.retain(|name, _| !name.starts_with(RECEIPTS));
    tree
}

fn a_frozen_agents_parts_are_used_and_it_wakes_to_nothing(to: Kind) {
    let mut scene = Scene::between(Site::proxied(Kind::OtherS3), Site::new(to), &database().url, 1);
    scene.brief = &["a"];
    // With one transfer at a time, the second part is asked for once the first is journalled.
    scene.keys = "entities = 'entities'\nconcurrency = 1";
    scene.source.put(&file(1, "big"), noise(1, PART + TAIL));
    scene.source.put(&file(1, "_SUCCESS"), "");
    scene.source.proxy().inject(Fault::Hold, 2..=2, Exchange::is_download);
    let frozen = scene.agent("a");
    scene.source.proxy().wait_until_holding(1);
    frozen.process.signal(Signal::STOP);

    let _successor = scene.agent("b");
    let events = scene.successes(1);
    assert_eq!(events[0]["data"]["bytesCopied"], TAIL);
    let published = scene.target.stat(&file(1, "big")).unwrap().version;

    scene.source.proxy().release();
    frozen.process.signal(Signal::CONT);
    frozen.process.wait_for_stderr("work goes on");
    frozen.stop().exits(0);
    assert_eq!(scene.successes(1), events);
    assert_eq!(scene.target.stat(&file(1, "big")).unwrap().version, published);
    assert_eq!(data(&scene.target), data(&scene.source));
}

fn a_write_that_arrives_after_its_successors_is_refused(to: Kind) {
    let mut scene = Scene::between(Site::new(Kind::Local), Site::proxied(to), &database().url, 1);
    // The successor verifies one lease of its own later.
    scene.brief = &["a", "b"];
    let proxy = scene.target.proxy();
    scene.produce([1]);
    proxy.inject(Fault::Hold, 1..=1, |it| it.is("PUT", "/part"));
    let killed = scene.agent("a");
    proxy.wait_until_holding(1);
    killed.process.kill();
    scene.source.put(&file(1, "part"), "newer rows");

    let _successor = scene.agent("b");
    scene.successes(1);
    let late = proxy.status_of_first(|it| it.is("PUT", "/part"));
    proxy.release();
    wait_until("the late write is answered", || late().is_some());
    assert!(matches!(late(), Some(409 | 412)), "{:?}", late());
    assert_eq!(data(&scene.target), data(&scene.source));
    eventually("the successor has verified its copy", || {
        let files = scene.target.read().0;
        let receipt = files.iter().find(|(name, _)| name.starts_with(RECEIPTS)).unwrap().1;
        !String::from_utf8_lossy(receipt).contains("taken_over")
    });
}

#[test]
#[ignore = "needs the test servers"]
fn the_source_holds_a_taken_over_instance_until_it_is_verified_again() {
    let mut scene =
        Scene::between(Site::proxied(Kind::S3), Site::new(Kind::Local), &database().url, 1);
    scene.brief = &["a"];
    scene.feed.clusters[0].limit = Some("days(1)");
    scene.feed.clusters.iter_mut().for_each(|on| on.end = "2099-01-01T00:00Z");
    scene.estate.feed(&scene.feed);
    scene.produce([1]);
    scene.source.proxy().inject(Fault::Hold, 1..=1, Exchange::is_download);
    let killed = scene.estate.sandbox.start(&["run", "--config", &scene.configure("a")]);
    scene.source.proxy().wait_until_holding(1);
    killed.kill();
    eventually("a run takes it over", || {
        scene.tiercel(&["run"]).exits(0);
        scene.has_copy(1)
    });

    let evict = || scene.estate.tiercel_run("primary", &["--json"]).exits(0).stdout;
    let report = evict();
    assert!(report.contains("has yet to verify it again"), "{report}");
    assert!(scene.source.stat(&file(1, "part")).is_some());
    scene.tiercel(&["run"]).exits(0);
    evict();
    assert!(scene.source.stat(&file(1, "part")).is_none());
}

#[test]
#[ignore = "needs the test servers"]
fn an_eviction_that_was_frozen_past_its_lease_deletes_nothing() {
    let database = database();
    let mut scene =
        Scene::between(Site::new(Kind::Local), Site::proxied(Kind::S3), &database.url, 1);
    scene.brief = &["a"];
    scene.feed.clusters[0].limit = Some("days(1)");
    scene.feed.clusters.iter_mut().for_each(|on| on.end = "2099-01-01T00:00Z");
    scene.estate.feed(&scene.feed);
    scene.produce([1]);
    scene.tiercel(&["run"]).exits(0);
    let before = scene.source.read();

    scene.target.proxy().inject(Fault::Hold, .., |it| it.is("GET", ".jsonl"));
    let evict = ["run", "--cluster", "primary", "--config", &scene.configure("a")];
    let frozen = scene.estate.sandbox.start(&evict);
    scene.target.proxy().wait_until_holding(1);
    frozen.signal(Signal::STOP);
    let living = "holders where expires_at > extract(epoch from now()) * 1000";
    eventually("its lease has expired", || database.count(living) == 0);
    scene.target.proxy().release();
    frozen.signal(Signal::CONT);
    frozen.finish().exits(1);
    assert_eq!(scene.source.read(), before);

    scene.tiercel(&evict[..3]).exits(0);
    assert!(scene.source.stat(&file(1, "part")).is_none());
}
