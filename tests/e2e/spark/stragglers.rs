//! Tasks that run twice, and tasks that outlive their copy.

use super::*;
use crate::support::Fault;

#[test]
#[ignore = "needs S3 and Azure"]
fn two_attempts_at_each_shard_at_once_give_one_copy() {
    for kind in [Kind::Local, Kind::S3, Kind::Azure] {
        let rig = Rig::between(Site::proxied(Kind::OtherS3), Site::new(kind));
        let tree = Tree::of(&["small"]).with("large", noise(1, PART + 9));
        rig.from.write(&tree);
        let (copy, round) = rig.submit(&["--spark-shards", "2"]);
        // Each has looked for the other's results before either has any.
        rig.from.proxy().inject(Fault::Hold, .., |it| it.is_download());
        let tasks = [0, 0, 1, 1].map(|shard| round.start(shard));
        rig.from.proxy().wait_until_holding(6);
        rig.from.proxy().release();
        tasks.into_iter().for_each(|task| drop(task.finish().exits(0)));
        round.end(0);
        assert_eq!(figures(&copy.finish().exits(0)), [2, 0, 0, 0, tree.bytes()], "{kind:?}");
        rig.assert_holds(&tree);
    }
}

#[test]
#[ignore = "needs S3 and Azure"]
fn a_straggler_with_old_bytes_changes_nothing_after_a_later_copy_and_leaves_nothing() {
    for kind in [Kind::S3, Kind::Azure] {
        let rig = Rig::between(Site::new(Kind::Local), Site::proxied(kind));
        rig.from.write(&Tree::of(&["gone", "small"]).with("large", noise(1, PART + 9)));
        let (copy, round) = rig.submit(&["--spark-shards", "1"]);
        let writes = |it: &crate::support::Exchange| it.is_part() || it.is("PUT", "/files/");
        rig.to.proxy().inject(Fault::Hold, ..=4, writes);
        let straggler = round.start(0);
        rig.to.proxy().wait_until_holding(4);
        // Stopped, it cannot notice that its round is over.
        straggler.signal(rustix::process::Signal::STOP);
        round.succeed();
        copy.finish().exits(0);

        let newer = Tree::default().with("small", "newer").with("large", noise(2, PART + 10));
        rig.from.remove("gone");
        rig.from.write(&newer);
        rig.copy(&["--delete"]).exits(0);
        rig.to.proxy().release();
        straggler.signal(rustix::process::Signal::CONT);
        straggler.finish().exits(1);
        rig.assert_holds(&newer);
        round.run(0).exits(1).complains_of("the copy is over");
        assert_eq!(figures(&rig.start(&[]).finish().exits(0)), [0, 2, 0, 0, 0], "{kind:?}");
    }
}

#[test]
fn a_straggler_on_a_file_system_stops_by_itself_and_removes_its_folders() {
    let rig = Rig::new(Kind::Local, Kind::Local);
    let tree = Tree::default().with("slow", noise(1, PART + 1));
    rig.from.write(&tree);
    let (copy, round) = rig.submit(&[]);
    let mut slowed = round.ticket.clone();
    slowed["bandwidth"] = 1000.into();
    round.executor.write("slowed", slowed.to_string());
    let mut command = round.executor.command(&["shard", "0"]);
    command.stdin(File::open(round.executor.path("slowed")).unwrap());
    let straggler = Running::start(command);
    // Otherwise it might find the other attempt's results, and have nothing to do.
    wait_until("it has begun the file", || rig.to.names().iter().any(|it| it.ends_with(".part")));
    round.succeed();
    copy.finish().exits(0);
    straggler.finish().exits(1);
    rig.assert_holds(&tree);
}
