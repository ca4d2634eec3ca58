//! What executors do, and what only the driver does.

use std::os::unix::fs::PermissionsExt;

use super::*;

#[test]
fn nothing_is_published_or_deleted_until_every_shard_is_done() {
    let rig = Rig::new(Kind::Local, Kind::Local);
    let tree = even_files(9).with("d/_SUCCESS", "").with("a b%é#", noise(9, PART + 1));
    let old =
        Tree::of(&["d/00", "extra"]).with("d/01", noise(1, 1000)).with("d/02", noise(9, 1000));
    rig.from.write(&tree);
    rig.to.write(&old);
    let (copy, round) = rig.submit(&["--delete", "--spark-shards", "3", "--backup-dir", "kept"]);
    assert_eq!(round.shards(), 3);
    round.run_all();
    let mut seen = rig.to.read();
    seen.0.retain(|name, _| !name.starts_with(".tiercel/"));
    assert_eq!(seen, old);

    round.end(0);
    assert_eq!(figures(&copy.finish().exits(0)), [10, 1, 1, 0, tree.bytes() - 1000]);
    rig.assert_holds(&tree);
    let kept = Tree::of(&["d/00", "extra"]).with("d/02", noise(9, 1000));
    assert_eq!(Tree::load(&rig.sandbox.path("kept")), kept);
    // With nothing to do, Spark is not started.
    assert_eq!(figures(&rig.start(&[]).finish().exits(0)), [0, 11, 0, 0, 0]);
}

#[test]
#[ignore = "needs S3 and Azure"]
fn a_large_object_is_split_evenly_and_the_driver_sends_none_of_it() {
    for kind in [Kind::S3, Kind::Azure] {
        let rig = Rig::between(Site::new(Kind::Local), Site::proxied(kind));
        let tree = Tree::of(&["small"]).with("large", noise(1, 4 * PART - 5));
        rig.from.write(&tree);
        let (copy, round) = rig.submit(&["--spark-shards", "2"]);
        for shard in [1, 0] {
            round.run(shard).exits(0);
            assert_eq!(parts_sent(&rig.to), 2, "{kind:?}");
        }
        assert!(rig.visible().is_empty());
        round.end(0);
        assert_eq!(figures(&copy.finish().exits(0)), [2, 0, 0, 0, tree.bytes()]);
        assert_eq!(parts_sent(&rig.to), 0);
        rig.assert_holds(&tree);
    }
}

#[test]
#[ignore = "needs S3"]
fn a_large_object_is_compared_first_and_sent_in_a_second_round_if_it_differs() {
    let rig = Rig::new(Kind::Local, Kind::S3);
    let tree = Tree::default().with("same", noise(1, PART + 1)).with("other", noise(2, PART + 1));
    rig.from.write(&tree);
    rig.to.write(&tree.clone().with("other", noise(3, PART + 1)));
    let (mut copy, first) = rig.submit(&[]);
    first.succeed();
    let second = Round::of(&rig.sandbox, &mut copy);
    first.run(0).exits(1).complains_of("has gone on without this task");
    second.succeed();
    assert_eq!(figures(&copy.finish().exits(0)), [1, 1, 0, 0, PART + 1]);
    rig.assert_holds(&tree);
}

#[test]
#[ignore = "needs S3"]
fn a_source_with_only_an_md5_is_checked_by_one_executor_and_not_read_by_the_driver() {
    let rig = Rig::between(Site::proxied(Kind::OtherS3), Site::new(Kind::S3));
    let tree = Tree::default().with("large", noise(1, 2 * PART));
    rig.from.write(&tree);
    let (copy, round) = rig.submit(&["--spark-shards", "2"]);
    assert_eq!(round.shards(), 1);
    rig.from.proxy().inject(crate::support::Fault::CorruptReply, 1..=1, |it| it.is_download());
    round.run_all();
    rig.from.proxy().take_log();
    round.end(0);
    copy.finish().exits(0);
    assert!(!rig.from.proxy().take_log().iter().any(|it| it.is_download()));
    rig.assert_holds(&tree);
}

#[test]
#[ignore = "needs S3"]
fn within_one_service_the_server_copies_the_parts_unless_it_refuses() {
    let to = Site::proxied(Kind::S3);
    let mut rig = Rig::between(Site::new(Kind::S3), to);
    rig.from.table = rig.to.table.replace(&rig.to.url, &rig.from.url);
    stand_in(&rig.sandbox, &[&rig.from, &rig.to]);
    let tree = Tree::of(&["small"]).with("large", noise(1, PART + 2));
    rig.from.write(&tree);
    rig.copy(&[]).exits(0);
    assert_eq!(parts_sent(&rig.to), 0);
    rig.assert_holds(&tree);

    let refusal = crate::support::Fault::Fail(403, "AccessDenied");
    rig.to.proxy().inject(refusal, .., |it| it.is_part() && it.head.contains("copy-source"));
    let (mut copy, round) = rig.submit(&["--overwrite"]);
    round.succeed();
    Round::of(&rig.sandbox, &mut copy).succeed();
    copy.finish().exits(0);
    assert_eq!((parts_sent(&rig.to), rig.to.open_uploads("large")), (2, 0));
    rig.assert_holds(&tree);
}

#[test]
#[ignore = "needs HDFS"]
fn on_hdfs_a_large_file_goes_whole_and_is_renamed() {
    let rig = Rig::new(Kind::Local, Kind::Hdfs);
    let tree = Tree::of(&["a/b/small"]).with("large", noise(1, 2 * PART));
    rig.from.write(&tree);
    assert_eq!(figures(&rig.copy(&["--spark-shards", "4"]).exits(0)), [2, 0, 0, 0, tree.bytes()]);
    rig.assert_holds(&tree);
    assert_eq!(figures(&rig.start(&[]).finish().exits(0)), [0, 2, 0, 0, 0]);
}

#[test]
fn attributes_are_kept_and_waiting_files_are_closed_to_others() {
    let rig = Rig::new(Kind::Local, Kind::Local);
    rig.from.write(&Tree::of(&["d/f"]));
    fs::set_permissions(rig.from.path("d/f"), PermissionsExt::from_mode(0o640)).unwrap();
    fs::set_permissions(rig.from.path("d"), PermissionsExt::from_mode(0o750)).unwrap();
    let (copy, round) = rig.submit(&["--preserve", "times,permissions"]);
    let workplace = format!("/{}", round.ticket["orders"]["workplace"].as_str().unwrap());
    assert_eq!(fs::metadata(workplace).unwrap().permissions().mode() & 0o777, 0o700);
    round.succeed();
    copy.finish().exits(0);
    for name in ["", "d", "d/f"] {
        let [ours, theirs] = [&rig.from, &rig.to].map(|it| fs::metadata(it.path(name)).unwrap());
        assert_eq!(ours.permissions(), theirs.permissions(), "{name}");
        assert_eq!(ours.modified().unwrap(), theirs.modified().unwrap(), "{name}");
    }
}

#[test]
fn a_directory_in_a_files_way_fails_it_unless_it_may_be_deleted() {
    let (rig, tree) = (Rig::new(Kind::Local, Kind::Local), Tree::of(&["a"]));
    rig.from.write(&tree);
    rig.to.write(&Tree::of(&["a/x"]));
    rig.copy(&[]).exits(1).complains_of(&format!("{}: ", rig.to.at("a")));
    rig.to.remove(".tiercel");
    assert_eq!(figures(&rig.copy(&["--delete"]).exits(0)), [1, 0, 1, 0, tree.bytes()]);
    rig.assert_holds(&tree);
}

#[test]
fn one_file_is_copied_and_leaves_nothing_beside_it() {
    let mut rig = Rig::new(Kind::Local, Kind::Local);
    rig.from.write(&Tree::of(&["f"]));
    (rig.from.url, rig.to.url) = (rig.from.at("f"), rig.to.at(""));
    rig.copy(&[]).exits(0);
    rig.assert_holds(&Tree::of(&["f"]));
}

/// More than a page, a queue or a sorter holds in memory.
#[test]
fn a_long_plan_is_cut_into_pages_that_an_executor_can_hold() {
    let rig = Rig::new(Kind::Local, Kind::Local);
    let tree = (0..8300).fold(Tree::default(), |all, n| all.with(&format!("{}/{n}", n % 7), "x"));
    rig.from.write(&tree);
    rig.to.write(&tree.clone().with("0/0", "y").with("6/6", "y"));
    let (copy, round) = rig.submit(&["--spark-shards", "1"]);
    let pages = rig.to.names().into_iter().filter(|name| name.contains("/shards/")).count();
    assert_eq!((round.shards(), pages), (1, 3));
    round.succeed();
    assert_eq!(figures(&copy.finish().exits(0)), [2, 8298, 0, 0, 2]);
    assert!(rig.to.read() == tree);
}
