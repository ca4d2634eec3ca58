//! Failing instances, sources that do not answer, kills and rival runs.

use std::os::unix::fs::symlink;

use super::scene::*;
use crate::support::{Fault, Kind, Running, Site, Tree};

#[test]
#[ignore = "needs MinIO"]
fn a_failing_instance_is_named_does_not_stop_the_others_and_is_retried() {
    let scene = Scene::to_s3(&clicks().with("parallel", 1));
    scene.produce_days(3);
    let refusal = Fault::Fail(403, "AccessDenied");
    scene.target.proxy().inject(refusal, .., |it| it.is("PUT", "01/02/part"));
    let run = scene.try_run(DAY_3, &[]).exits(1).complains_of("clicks 2020-01-02T00:00Z").json();
    assert_eq!(totals(&run), "copied 2, failed 1");
    assert_eq!(scene.copy_of(2), Tree::default());

    scene.target.proxy().heal();
    assert_eq!(totals(&scene.run(DAY_3)), "copied 1, unchanged 2");
}

#[test]
#[ignore = "needs MinIO"]
fn a_source_that_does_not_answer_fails_its_instances_without_a_try_for_each() {
    for order in ["FIFO", "LAST_ONLY"] {
        let feed = clicks().with("parallel", 1).with("order", order);
        let scene = Scene::new(Site::proxied(Kind::S3), Site::new(Kind::Local), &feed);
        scene.source.proxy().inject(Fault::Cut, .., |_| true);
        let run = scene.try_run("2020-12-31T00:00Z", &[]).exits(1).complains_of("does not answer");
        assert_eq!(totals(&run.json()), "failed 366");
        assert!(scene.source.proxy().take_log().len() < 30);
        assert!(scene.target.names().is_empty());

        scene.source.proxy().heal();
        scene.produce_days(1);
        assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    }
}

#[test]
#[ignore = "needs MinIO"]
fn instances_that_the_source_cannot_serve_are_not_taken_for_an_outage() {
    let feed = clicks().with("parallel", 1);
    let scene = Scene::new(Site::proxied(Kind::S3), Site::new(Kind::Local), &feed);
    scene.produce(3, &Tree::of(&["part"]));
    scene.source.proxy().inject(Fault::Cut, .., |it| it.is("", "01/01/") || it.is("", "01/02/"));
    assert_eq!(totals(&scene.try_run(DAY_3, &[]).exits(1).json()), "copied 1, failed 2");
}

#[test]
fn ends_that_a_link_makes_one_directory_are_refused() {
    for linked in ["clicks", "clicks/2020", &day(1)] {
        let scene = Scene::local(&clicks());
        scene.produce_days(1);
        std::fs::create_dir_all(scene.target.path(linked).parent().unwrap()).unwrap();
        symlink(scene.source.path(linked), scene.target.path(linked)).unwrap();
        let before = scene.source.read();
        scene.try_run(DAY_1, &[]).exits(1).complains_of("the same place");
        assert_eq!((scene.source.read(), scene.target.stat(RECEIPT)), (before, None), "{linked}");
    }
}

/// A run that has sent one of the first instance's two files.
fn stalled() -> (Scene, Running) {
    let scene = Scene::to_s3(&clicks());
    scene.produce(1, &Tree::of(&["part-0", "part-1"]));
    scene.target.proxy().inject(Fault::Hold, 2..=2, sends_data);
    let running = scene.start(DAY_1, &["--concurrency", "1"]);
    scene.target.proxy().wait_until_holding(1);
    (scene, running)
}

#[test]
#[ignore = "needs MinIO"]
fn a_second_run_leaves_a_running_instance_alone_and_takes_the_rest() {
    let (scene, first) = stalled();
    scene.produce(2, &Tree::of(&["part"]));
    assert_eq!(totals(&scene.run(DAY_3)), "copied 1, waiting 1, running 1");
    scene.target.proxy().release();
    assert_eq!(totals(&first.finish().exits(0).json()), "copied 1");
    assert_eq!(scene.target.proxy().take_log().into_iter().filter(sends_data).count(), 3);
}

#[test]
fn runs_that_start_together_copy_each_instance_once() {
    let scene = Scene::local(&clicks());
    scene.produce_days(30);
    let runs = [(); 3].map(|()| scene.start("2020-01-30T00:00Z", &[]));
    let copied = runs.map(|run| run.finish().exits(0).json()["files_copied"].as_u64().unwrap());
    assert_eq!((copied.iter().sum::<u64>(), data_names(&scene.target).len()), (30, 60));
}

#[test]
#[ignore = "needs MinIO"]
fn a_killed_run_leaves_no_lock_and_its_finished_files_are_not_sent_again() {
    let (scene, first) = stalled();
    first.kill();
    scene.target.proxy().heal();
    let run = scene.run(DAY_1);
    assert_eq!((totals(&run).as_str(), &run["files_copied"]), ("copied 1", &1.into()));
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["part-0", "part-1"])));
}
