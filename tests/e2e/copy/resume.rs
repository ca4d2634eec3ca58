//! Kills, signals and rivals in the middle of a large file.

use std::fs::File;
use std::time::{Duration, SystemTime};

use rustix::process::Signal;
use tiercel_storage::{Metadata, Owner, WriteOptions};

use super::{PART, Route};
use crate::support::Kind::{self, Azure, Hdfs, Local, OtherS3, S3, WebHdfs};
use crate::support::{Exchange, Fault, MIB, Running, Sandbox, Site, Tree, noise};

const TAIL: usize = 1000;
const SIZE: usize = PART + TAIL;

fn large(seed: u64) -> Tree {
    Tree::default().with("f", noise(seed, SIZE))
}

/// A large file on its way to replace an old one.
fn overwriting(to: Kind) -> Route {
    let route = Route::proxied(OtherS3, to);
    route.from.put("f", noise(1, SIZE));
    route.to.put("f", "old");
    route
}

impl Route {
    /// With one transfer at a time, the second part is asked for once the first is journalled.
    fn start_and_hold_after_one_part(&self) -> Running {
        self.from.proxy().inject(Fault::Hold, 2..=2, Exchange::is_download);
        let running = self.start(&["--concurrency", "1"]);
        self.from.proxy().wait_until_holding(1);
        running
    }

    fn kill_after_one_part(&self) {
        self.start_and_hold_after_one_part().kill();
        self.from.proxy().heal();
        assert_eq!(self.to.stat("f").unwrap().size, 3, "the old file must stay");
    }

    /// Returns the bytes that the rerun sent.
    #[track_caller]
    fn rerun_leaves_only(&self, tree: &Tree) -> usize {
        let sent = self.copy_gives(&[], tree).count("bytes_copied");
        assert!(self.to.kind != S3 || self.to.open_uploads("f") == 0);
        sent
    }
}

macro_rules! on_every_target {
    ($($test:ident),*) => {$(
        mod $test {
            on_every_target!($test: disk Local, s3 S3, azure Azure, hdfs Hdfs, webhdfs WebHdfs);
        }
    )*};
    ($test:ident: $($name:ident $kind:ident),*) => {$(
        #[test]
        #[ignore = "needs the test servers"]
        fn $name() {
            super::$test(super::$kind);
        }
    )*};
}

on_every_target!(
    after_a_kill_only_the_missing_part_is_sent,
    a_source_that_changed_after_a_kill_is_never_mixed_in,
    state_lost_after_a_kill_costs_only_time
);

fn after_a_kill_only_the_missing_part_is_sent(to: Kind) {
    let route = overwriting(to);
    route.kill_after_one_part();
    assert!(to != S3 || route.to.open_uploads("f") == 1);
    assert_eq!(route.rerun_leaves_only(&large(1)), TAIL);
}

fn a_source_that_changed_after_a_kill_is_never_mixed_in(to: Kind) {
    let route = overwriting(to);
    route.kill_after_one_part();
    route.from.put("f", noise(2, SIZE));
    assert_eq!(route.rerun_leaves_only(&large(2)), SIZE);
}

fn state_lost_after_a_kill_costs_only_time(to: Kind) {
    let route = overwriting(to);
    route.kill_after_one_part();
    route.lose_state();
    assert_eq!(route.copy_gives(&[], &large(1)).count("bytes_copied"), SIZE);
    // Without the journal, nothing tells our S3 upload from another writer's.
    assert!(to != S3 || route.to.open_uploads("f") == 1);
}

#[test]
#[ignore = "needs MinIO and Azurite"]
fn parts_that_finished_out_of_order_are_not_sent_again() {
    for to in [Local, S3, Azure] {
        let route = Route::proxied(OtherS3, to);
        let content = noise(1, PART + SIZE);
        route.from.put("f", &content);
        // The first part keeps one of two slots, so the third starts once the second is journalled.
        for offset in [0, 2 * PART] {
            let range = format!("bytes={offset}-");
            route.from.proxy().inject(Fault::Hold, .., move |it| it.is("GET", &range));
        }
        let running = route.start(&["--concurrency", "2"]);
        route.from.proxy().wait_until_holding(2);
        running.kill();
        route.from.proxy().heal();
        assert_eq!(route.rerun_leaves_only(&Tree::default().with("f", content)), SIZE);
    }
}

#[test]
fn anyones_staging_file_is_cleared_after_an_idle_week() {
    let [recent, old] = ["recent", "old"].map(|name| Owner::new("x").staging_path(&name.into()));
    let route = Route::local(&["f"], &[recent.as_str(), old.as_str()]);
    for (name, days) in [(&recent, 6), (&old, 8)] {
        let written = SystemTime::now() - Duration::from_hours(24 * days);
        File::open(route.to.path(name.as_str())).unwrap().set_modified(written).unwrap();
    }
    route.copy_gives(&[], &Tree::of(&["f", recent.as_str()]));
}

#[test]
#[ignore = "needs MinIO"]
fn an_upload_whose_source_has_gone_or_shrunk_is_cleared() {
    for to in [Local, S3] {
        let route = overwriting(to);
        route.kill_after_one_part();
        route.from.put("f", "tiny");
        route.rerun_leaves_only(&Tree::default().with("f", "tiny"));

        let route = overwriting(to);
        route.kill_after_one_part();
        route.from.remove("f");
        route.from.put("g", "g");
        route.rerun_leaves_only(&Tree::of(&["g"]).with("f", "old"));
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_source_with_only_an_md5_is_resumed_too() {
    let route = overwriting(Local);
    route.from.write(&large(1));
    route.kill_after_one_part();
    assert_eq!(route.rerun_leaves_only(&large(1)), TAIL);
}

#[test]
#[ignore = "needs MinIO"]
fn a_kill_before_the_answer_to_a_begin_or_a_commit_leaves_no_upload() {
    for (request, resent) in [("uploads", SIZE), ("uploadId=", 0)] {
        let route = Route::proxied(Local, S3);
        route.from.write(&large(1));
        route.to.proxy().inject(Fault::HoldReply, .., move |it| it.is("POST", request));
        let running = route.start(&[]);
        route.to.proxy().wait_until_holding(1);
        running.kill();
        route.to.proxy().heal();
        assert_eq!(route.rerun_leaves_only(&large(1)), resent);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn ctrl_c_and_sigterm_end_a_stalled_copy_with_a_report_and_delete_nothing() {
    for (signal, to) in [(Signal::INT, Local), (Signal::TERM, S3)] {
        let route = overwriting(to);
        route.to.put("extra", "extra");
        route.from.proxy().inject(Fault::Hold, 2..=2, Exchange::is_download);
        let running = route.start(&["--concurrency", "1", "--delete"]);
        route.from.proxy().wait_until_holding(1);
        running.signal(signal);
        let stopped = running.finish().exits(1).complains_of("run the same command again");
        assert_eq!(stopped.json()["error"], "cancelled");
        assert_eq!((stopped.count("bytes_copied"), stopped.count("files_deleted")), (PART, 0));
        route.from.proxy().heal();
        assert_eq!(route.rerun_leaves_only(&large(1).with("extra", "extra")), TAIL);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn credentials_that_expire_midway_fail_clearly_and_keep_the_parts() {
    let route = Route::proxied(Local, S3);
    route.from.write(&large(1));
    route.to.proxy().inject(Fault::Fail(400, "ExpiredToken"), 2.., Exchange::is_part);
    route.copy(&["--concurrency", "1"]).counts([0, 0, 0, 1]).complains_of("ExpiredToken");
    route.to.proxy().heal();
    assert_eq!(route.rerun_leaves_only(&large(1)), TAIL);
}

#[test]
#[ignore = "needs MinIO"]
fn another_writers_upload_and_files_are_left_alone() {
    let options = WriteOptions::new(Owner::new("rival"), Metadata::default());
    let rival_staging = options.owner.staging_path(&"g".into()).to_string();
    for to in [Local, S3] {
        let route = overwriting(to);
        let theirs = [".f.part", ".tiercel/receipt", "f._COPYING_", &rival_staging];
        theirs.iter().for_each(|name| route.to.put(name, name));
        if to == S3 {
            let begin = async |at: tiercel_storage::Location| {
                at.store.begin_upload(&at.path, 1, &options).await.map(drop)
            };
            route.to.with_store("f", begin).unwrap();
        }
        route.kill_after_one_part();
        route.from.put("f", "new");
        route.copy_gives(&[], &Tree::of(&theirs).with("f", "new"));
        assert!(to != S3 || route.to.open_uploads("f") == 1);
        route.copy_gives(&["--delete"], &Tree::of(&[theirs[1], theirs[3]]).with("f", "new"));
    }
}

#[test]
#[ignore = "needs MinIO"]
fn the_same_copy_twice_at_once_takes_turns() {
    let route = overwriting(Local);
    let first = route.start_and_hold_after_one_part();
    let second = route.start(&[]);
    second.wait_for_stderr("waiting for it to end");
    route.from.proxy().release();
    first.finish().counts([1, 0, 0, 0]);
    second.finish().counts([0, 1, 0, 0]);
    assert_eq!(route.to.read(), large(1));
}

#[test]
#[ignore = "needs MinIO and HDFS"]
fn two_copies_that_share_no_state_both_succeed() {
    for to in [Local, Hdfs, WebHdfs] {
        let route = overwriting(to);
        let first = route.start_and_hold_after_one_part();
        route.copy(&["--state", "elsewhere"]).counts([1, 0, 0, 0]);
        route.from.proxy().release();
        first.finish().counts([1, 0, 0, 0]);
        assert_eq!(route.to.read(), large(1));
    }
}

#[test]
fn copies_that_start_together_share_a_new_state_database() {
    let route = Route::local(&["a", "b/c"], &[]);
    let copies: Vec<_> = (0..6).map(|_| route.start(&[])).collect();
    let copied = copies.into_iter().map(|copy| {
        let finished = copy.finish().exits(0);
        assert!(!finished.stderr.contains("cannot be resumed"), "{finished:?}");
        finished.count("files_copied")
    });
    assert_eq!(copied.sum::<usize>(), 2);
}

#[test]
#[ignore = "needs MinIO"]
fn two_signals_at_once_count_as_one() {
    let route = Route::proxied(Local, S3);
    route.from.put("f", "f");
    route.to.proxy().inject(Fault::Hold, .., |it| it.is("PUT", ""));
    let running = route.start(&[]);
    route.to.proxy().wait_until_holding(1);
    // Stopped meanwhile, so that they arrive together however busy the machine is.
    for signal in [Signal::STOP, Signal::INT, Signal::TERM, Signal::CONT] {
        running.signal(signal);
    }
    assert_eq!(running.finish().exits(1).json()["error"], "cancelled");
}

#[test]
#[ignore = "needs MinIO"]
fn an_upload_to_a_backup_on_another_store_is_cleared_there() {
    let (route, backup) = (Route::local(&["f"], &[]), Site::proxied(S3));
    route.sandbox.configure("", &[&backup]);
    route.to.write(&large(1));
    let flags = ["--backup-dir", &backup.url];
    backup.proxy().inject(Fault::Hold, .., Exchange::is_part);
    let running = route.start(&flags);
    backup.proxy().wait_until_holding(1);
    running.kill();
    backup.proxy().heal();
    assert_eq!(backup.open_uploads("f"), 1);
    route.to.remove("f");
    route.copy_gives(&flags, &Tree::of(&["f"]));
    assert_eq!(backup.open_uploads("f"), 0);
}

#[test]
#[ignore = "needs MinIO"]
fn a_copy_in_parts_on_the_server_is_resumed() {
    const SERVER_PART: usize = 128 * MIB;
    let site = Site::proxied(S3);
    site.put("from/f", noise(1, 2 * SERVER_PART + TAIL));
    let (sandbox, from, to) = (Sandbox::reaching(&[&site]), site.at("from"), site.at("to"));
    let copy = ["copy", &from, &to, "--json", "--concurrency", "1"];
    site.proxy().inject(Fault::Hold, 2..=2, Exchange::is_part);
    let running = sandbox.start(&copy);
    site.proxy().wait_until_holding(1);
    running.kill();
    site.proxy().heal();
    assert_eq!((site.stat("to/f"), site.open_uploads("to/f")), (None, 1));
    site.proxy().take_log();

    assert_eq!(sandbox.tiercel(&copy).exits(0).count("bytes_copied"), SERVER_PART + TAIL);
    let log = site.proxy().take_log();
    assert_eq!(log.iter().filter(|it| it.is("PUT", "x-amz-copy-source-range")).count(), 2);
    assert!(log.iter().map(|it| it.sent + it.received).sum::<usize>() < 20_000, "{log:#?}");
    assert_eq!(site.open_uploads("to/f"), 0);
    sandbox.tiercel(&["verify", &from, &to]).exits(0);
}
