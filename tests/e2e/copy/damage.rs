//! Bytes that are damaged, cut off or replaced on their way.

use std::os::unix::fs::FileExt;

use bytes::Bytes;
use futures::{StreamExt, stream};
use tiercel_storage::{Metadata, Owner, PartSpan, WriteOptions};

use super::{PART, Route};
use crate::support::Kind::{Azure, Hdfs, Local, OtherS3, S3, WebHdfs};
use crate::support::{Exchange, Fault, Proxy, Tree, noise};

const SIZES: [usize; 2] = [5000, PART + 5000];

fn file(seed: u64, size: usize) -> Tree {
    Tree::default().with("f", noise(seed, size))
}

/// A fault that lasts leaves the old file and nothing else; one that passes is mended.
#[track_caller]
fn is_never_published(
    route: &Route,
    size: usize,
    proxy: &Proxy,
    fault: Fault,
    matches: fn(&Exchange) -> bool,
) {
    route.to.put("f", "old");
    proxy.inject(fault.clone(), .., matches);
    route.copy(&[]).counts([0, 0, 0, 1]).complains_of("/f: ");
    assert_eq!(route.to.stat("f").unwrap().size, 3);
    proxy.heal();
    proxy.inject(fault, 1..=1, matches);
    route.copy_gives(&[], &file(1, size));
}

#[test]
#[ignore = "needs MinIO"]
fn a_flipped_byte_in_a_download_is_caught_by_the_objects_crc() {
    for size in SIZES {
        let route = Route::proxied(S3, Local);
        route.from.put("f", noise(1, size));
        let proxy = route.from.proxy();
        is_never_published(&route, size, proxy, Fault::CorruptReply, Exchange::is_download);
    }
}

#[test]
#[ignore = "needs MinIO and Azurite"]
fn a_flipped_byte_in_a_download_is_caught_by_the_objects_md5() {
    for (from, size) in [S3, Azure].into_iter().flat_map(|kind| SIZES.map(|size| (kind, size))) {
        let route = Route::proxied(from, Local);
        route.from.write(&file(1, size));
        let proxy = route.from.proxy();
        is_never_published(&route, size, proxy, Fault::CorruptReply, Exchange::is_download);
    }
}

#[test]
#[ignore = "needs MinIO and Azurite"]
fn a_flipped_byte_in_an_upload_is_refused_by_the_store() {
    for (to, size) in [S3, Azure].into_iter().flat_map(|kind| SIZES.map(|size| (kind, size))) {
        let route = Route::proxied(Local, to);
        route.from.write(&file(1, size));
        let carries_data = |it: &Exchange| it.is("PUT", "") && it.sent >= SIZES[0];
        is_never_published(&route, size, route.to.proxy(), Fault::CorruptRequest, carries_data);
        assert!(to != S3 || route.to.open_uploads("f") == 0);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_download_that_is_cut_short_is_never_final() {
    for size in SIZES {
        let route = Route::proxied(S3, Local);
        route.from.put("f", noise(1, size));
        is_never_published(&route, size, route.from.proxy(), Fault::Cut, Exchange::is_download);
    }
}

#[test]
#[ignore = "needs MinIO and Azurite"]
fn a_lost_answer_to_any_write_is_harmless() {
    for to in [S3, Azure] {
        let route = Route::proxied(Local, to);
        let tree = file(1, SIZES[1]).with("small", "small");
        route.from.write(&tree);
        let proxy = route.to.proxy();
        proxy.inject(Fault::Cut, 1..=1, |it| it.is("PUT", "/small"));
        proxy.inject(Fault::Cut, 1..=1, Exchange::is_part);
        proxy.inject(Fault::Cut, 1..=1, |it| it.is("POST", "uploads"));
        proxy.inject(Fault::Cut, 1..=1, |it| it.is("POST", "uploadId="));
        proxy.inject(Fault::Cut, 1..=1, |it| it.is("PUT", "comp=blocklist"));
        route.copy_gives(&[], &tree);
        assert!(to != S3 || route.to.open_uploads("f") == 0);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_burst_of_throttling_is_waited_out() {
    let route = Route::proxied(Local, S3);
    route.sandbox.configure("", &[&route.to]);
    let tree = file(1, SIZES[1]).with("small", "small");
    route.from.write(&tree);
    route.to.proxy().inject(Fault::Fail(503, "SlowDown"), 1..=8, |it| it.is("PUT", ""));
    route.copy_gives(&[], &tree);
    let log = route.to.proxy().take_log();
    assert_eq!(log.iter().filter(|it| it.status == Some(503)).count(), 8);
}

#[test]
#[ignore = "needs MinIO"]
fn an_outage_stops_the_run_instead_of_failing_every_file() {
    let route = Route::proxied(Local, S3);
    route.sandbox.configure("retries = 1", &[&route.to]);
    route.from.write(&(0..200).fold(Tree::default(), |tree, n| tree.with(&n.to_string(), "x")));
    route.to.proxy().inject(Fault::Fail(500, "InternalError"), .., |it| it.is("PUT", ""));
    let finished = route.copy(&["--concurrency", "4"]).exits(1).complains_of("stopped after 32");
    assert!(finished.count("files_failed") < 40);
}

#[test]
#[ignore = "needs MinIO"]
fn retries_sets_the_attempts_at_each_request() {
    let route = Route::proxied(S3, Local);
    route.from.put("f", "f");
    route.from.proxy().inject(Fault::Fail(500, "InternalError"), .., Exchange::is_download);
    for (setting, attempts) in [("retries = 3", 3), ("retries = 0", 1)] {
        route.sandbox.configure(setting, &[&route.from]);
        route.copy(&[]).counts([0, 0, 0, 1]);
        let log = route.from.proxy().take_log();
        assert_eq!(log.iter().filter(|it| it.is_download()).count(), attempts);
    }
}

#[test]
#[ignore = "needs MinIO and HDFS"]
fn a_source_replaced_between_two_parts_is_never_mixed() {
    for from in [Local, OtherS3, Azure, Hdfs, WebHdfs] {
        let route = Route::proxied(from, S3);
        route.from.put("f", noise(1, SIZES[1]));
        route.to.proxy().inject(Fault::Hold, 1..=1, Exchange::is_part);
        let running = route.start(&["--concurrency", "1"]);
        route.to.proxy().wait_until_holding(1);
        route.from.put("f", noise(2, SIZES[1]));
        route.to.proxy().release();
        let finished = running.finish();
        assert_eq!(route.to.read(), file(2, SIZES[1]), "{from:?}: {finished:?}");
        assert_eq!(route.to.open_uploads("f"), 0);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_source_edited_in_place_behind_the_reader_is_copied_again() {
    let route = Route::proxied(Local, S3);
    route.from.write(&file(1, SIZES[1]));
    route.to.proxy().inject(Fault::Hold, 1..=1, Exchange::is_part);
    let running = route.start(&["--concurrency", "1"]);
    route.to.proxy().wait_until_holding(1);
    let source = std::fs::File::options().write(true).open(route.from.path("f")).unwrap();
    source.write_all_at(b"edited", 0).unwrap();
    route.to.proxy().release();
    running.finish().counts([1, 0, 0, 0]);
    assert_eq!(route.to.read(), route.from.read());
}

#[test]
#[ignore = "needs HDFS"]
fn an_hdfs_file_that_is_still_being_written_is_not_copied_short() {
    let route = Route::new(Hdfs, Local);
    route.from.put("closed", "closed");
    let _writer = route.from.with_store("open", async |at| {
        let options = WriteOptions::new(Owner::new("writer"), Metadata::default());
        let upload = at.store.begin_upload(&at.path, 2000, &options).await.unwrap();
        let half = stream::iter([Ok(Bytes::from(noise(1, 1000)))]).boxed();
        upload.write_part(PartSpan { index: 0, offset: 0, len: 1000 }, half).await.unwrap();
        at.store.rename(&options.owner.staging_path(&at.path), &at.path).await.unwrap();
        upload
    });
    route.copy(&[]).counts([1, 0, 0, 1]).complains_of("still being written");
    assert_eq!(route.to.names(), ["closed"]);
}
