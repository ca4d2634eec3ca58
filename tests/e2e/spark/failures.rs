//! Tasks, applications and drivers that fail, and the run after them.

use rustix::process::Signal;

use super::*;
use crate::support::Fault;

fn staged_files(rig: &Rig) -> Vec<String> {
    rig.to.names().into_iter().filter(|name| name.contains("/files/")).collect()
}

#[test]
fn after_spark_fails_nothing_has_changed_and_a_rerun_sends_only_the_rest() {
    let (rig, tree) = (Rig::new(Kind::Local, Kind::Local), even_files(6));
    rig.from.write(&tree);
    rig.to.write(&Tree::of(&["extra"]));
    let (copy, round) = rig.submit(&["--delete", "--spark-shards", "3"]);
    round.run(0).exits(0);
    round.run(2).exits(0);
    round.end(3);
    copy.finish().exits(1).complains_of("nothing was published: spark-submit exited with code 3");
    assert_eq!(rig.visible(), ["extra"]);

    // Neither other shards nor a lost state matter. A source that has changed does.
    fs::remove_dir_all(rig.sandbox.path("home/.local")).unwrap();
    let tree = tree.with("d/00", noise(77, 1000));
    rig.from.put("d/00", noise(77, 1000));
    assert_eq!(figures(&rig.copy(&["--delete"]).exits(0)), [6, 0, 1, 0, 3000]);
    rig.assert_holds(&tree);
}

#[test]
fn an_application_that_ends_well_without_its_work_is_not_believed() {
    let rig = Rig::new(Kind::Local, Kind::Local);
    rig.from.write(&even_files(4));
    rig.to.write(&Tree::of(&["extra"]));
    let (mut copy, round) = rig.submit(&["--delete", "--spark-shards", "2"]);
    round.run(0).exits(0);
    round.end(0);
    for _ in 0..2 {
        Round::of(&rig.sandbox, &mut copy).end(0);
    }
    copy.finish().exits(1).complains_of("lacks their work on 2 file(s)");
    assert_eq!(rig.visible(), ["extra"]);
}

#[test]
fn a_staged_file_that_was_changed_or_a_damaged_result_has_its_work_done_again() {
    let (rig, tree) = (Rig::new(Kind::Local, Kind::Local), even_files(4));
    rig.from.write(&tree);
    let (mut copy, round) = rig.submit(&["--spark-shards", "4"]);
    round.run(0).exits(0);
    rig.to.put(&staged_files(&rig)[0], noise(77, 1000));
    round.run_all();
    for result in rig.to.names().iter().filter(|name| name.contains("-1/3-0/")) {
        rig.to.put(result, "{\"format\":1,\"conte");
    }
    round.end(0);
    let again = Round::of(&rig.sandbox, &mut copy);
    assert_eq!(again.shards(), 2);
    again.succeed();
    copy.finish().exits(0).complains_of("it is damaged");
    rig.assert_holds(&tree);
}

#[test]
#[ignore = "needs S3"]
fn a_killed_task_and_a_killed_driver_lose_no_part_that_was_written_down() {
    let rig = Rig::between(Site::new(Kind::Local), Site::proxied(Kind::S3));
    let tree = Tree::default().with("large", noise(1, 3 * PART));
    rig.from.write(&tree);
    let (copy, round) = rig.submit(&["--spark-shards", "1"]);
    let written_down = || {
        let results = rig.to.read().0.into_iter().filter(|(name, _)| name.contains("/results/"));
        results.map(|(_, it)| String::from_utf8(it).unwrap().matches("sent").count()).sum::<usize>()
    };
    for done in [1, 2] {
        rig.to.proxy().inject(Fault::Hold, 2.., |it| it.is_part());
        let task = round.start(0);
        rig.to.proxy().wait_until_holding(3 - done);
        wait_until("the part is written down", || written_down() == done);
        task.kill();
        rig.to.proxy().heal();
        assert_eq!(parts_sent(&rig.to), 4 - done);
    }
    copy.kill();

    assert_eq!(figures(&rig.copy(&[]).exits(0)), [1, 0, 0, 0, PART]);
    assert_eq!((parts_sent(&rig.to), rig.to.open_uploads("large")), (1, 0));
    rig.assert_holds(&tree);
}

#[test]
#[ignore = "needs S3"]
fn an_outage_fails_the_task_but_a_refused_file_fails_alone_and_holds_back_flag_and_deletion() {
    let rig = Rig::between(Site::proxied(Kind::S3), Site::new(Kind::Local));
    rig.from.write(&Tree::of(&["d/good", "d/secret", "d/_SUCCESS"]));
    rig.to.write(&Tree::of(&["extra"]));
    let (copy, round) = rig.submit(&["--delete"]);
    let reads_it = |it: &crate::support::Exchange| it.is("GET", "d/secret");
    rig.from.proxy().inject(Fault::Fail(500, "InternalError"), .., reads_it);
    round.run(0).exits(1).complains_of("d/secret");
    rig.from.proxy().heal();
    rig.from.proxy().inject(Fault::Fail(403, "AccessDenied"), .., reads_it);
    round.succeed();
    let copy = copy.finish().exits(1).complains_of("d/secret").complains_of("nothing was deleted");
    assert_eq!(figures(&copy)[..4], [1, 0, 0, 2]);
    rig.assert_holds(&Tree::of(&["d/good", "extra"]));
}

#[test]
#[ignore = "needs S3"]
fn a_source_that_changes_between_two_shards_is_not_published_as_a_mix() {
    let rig = Rig::new(Kind::Local, Kind::S3);
    rig.from.put("large", noise(1, 2 * PART));
    let (copy, round) = rig.submit(&["--spark-shards", "2"]);
    round.run(0).exits(0);
    rig.from.put("large", noise(2, 2 * PART));
    round.run(1).exits(0);
    round.end(0);
    copy.finish().exits(0).complains_of("the driver takes that file over");
    rig.assert_holds(&rig.from.read());
    assert_eq!(rig.to.open_uploads("large"), 0);
}

#[test]
fn a_signal_ends_spark_and_the_local_engine_clears_what_it_left() {
    let (rig, tree) = (Rig::new(Kind::Local, Kind::Local), even_files(2));
    rig.from.write(&tree);
    let (copy, round) = rig.submit(&[]);
    round.run_all();
    copy.signal(Signal::TERM);
    copy.finish().exits(1).complains_of("cancelled");
    assert_eq!((rig.visible().len(), staged_files(&rig).len()), (0, 2));

    rig.sandbox.tiercel(&["copy", &rig.from.url, &rig.to.url]).exits(0);
    rig.assert_holds(&tree);
}

#[test]
fn an_executor_that_lacks_the_source_fails_its_task_and_no_file() {
    let (rig, tree) = (Rig::new(Kind::Local, Kind::Local), even_files(2));
    rig.from.write(&tree);
    let (copy, round) = rig.submit(&[]);
    fs::rename(rig.from.path(""), rig.from.path("").with_file_name("away")).unwrap();
    round.run(0).exits(1).complains_of("mount it at that path on every executor");
    fs::rename(rig.from.path("").with_file_name("away"), rig.from.path("")).unwrap();
    round.succeed();
    copy.finish().exits(0);
    rig.assert_holds(&tree);
}

#[test]
fn an_executors_own_file_at_the_sources_path_is_not_published() {
    let (rig, tree) = (Rig::new(Kind::Local, Kind::Local), Tree::of(&["f"]));
    rig.from.write(&tree);
    let (copy, round) = rig.submit(&[]);
    let (source, away) = (rig.from.path(""), rig.from.path("").with_file_name("away"));
    fs::rename(&source, &away).unwrap();
    rig.from.put("f", "of another machine");
    round.run_all();
    fs::remove_dir_all(&source).unwrap();
    fs::rename(&away, &source).unwrap();
    round.end(0);
    copy.finish().exits(0).complains_of("the driver takes that file over");
    rig.assert_holds(&tree);
}
