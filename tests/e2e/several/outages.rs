//! The database goes away.

use super::cable::Cable;
use super::*;
use crate::support::{Exchange, Fault};

#[test]
#[ignore = "needs the test servers"]
fn work_pauses_without_the_database_and_none_is_lost() {
    let cable = Cable::to(&database().url);
    let mut scene = Scene::between(Site::proxied(Kind::S3), Site::new(Kind::Local), &cable.url, 2);
    scene.brief = &["a"];
    scene.produce([1]);
    scene.source.proxy().inject(Fault::Hold, .., Exchange::is_download);
    let agent = scene.agent("a");
    scene.source.proxy().wait_until_holding(1);

    cable.pull();
    agent.process.wait_for_stderr("its work is paused");
    scene.source.proxy().release();
    scene.produce([2]);
    agent.get("/readyz").is(503);
    agent.get("/api/v1/entities").is(503).says("the state database does not answer");
    scene.tiercel(&["events"]).exits(1).complains_of("cannot open the state in postgres://");
    assert!(!scene.has_copy(1) && !scene.has_copy(2));

    cable.plug_in();
    scene.successes(2);
    assert!(scene.has_copy(1) && scene.has_copy(2));
    agent.get("/readyz").is(200);
    assert!(!agent.stop().exits(0).stderr.contains("dummy-postgres-password"));
}

#[test]
#[ignore = "needs the test servers"]
fn broken_connections_fail_no_job() {
    let cable = Cable::to(&database().url);
    let scene = Scene::on_disk(&cable.url, 20);
    let _agent = scene.agent("a");
    scene.produce(1..=20);
    for day in [1, 5, 10, 15] {
        wait_until("a day is copied", || scene.has_copy(day));
        cable.pull();
        cable.plug_in();
    }
    scene.successes(20);
}
