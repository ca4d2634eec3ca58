//! MinIO behind a relay that spoils requests and replies.

use std::time::Duration;

use bytes::Bytes;
use futures::TryStreamExt;
use tiercel_core::{ErrorKind, MIB};
use tiercel_storage::{CopySource, Removal, StoreSettings};

use super::{fixture, fixture_with, relayed, settings};
use crate::fixture::{options, random_bytes, service};
use crate::objects::{self, crc, only_part, put, through, upload};
use crate::relay::{Action, Relay};

#[tokio::test]
#[ignore = "needs MinIO"]
async fn the_server_refuses_a_flipped_byte() {
    let (_relay, flipping) = relayed(objects::flip_a_byte);
    for crc64 in [Some(true), Some(false)] {
        let flipping = StoreSettings { crc64, ..flipping.clone() };
        objects::a_flipped_byte_is_refused(fixture(), flipping).await;
    }
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_server_that_ignores_the_trailer_is_found_out() {
    let (_relay, deaf) = relayed(|request| match request.is("PUT", "partNumber") {
        true => Action::Answer(200, "etag: \"e\"\r\n", String::new()),
        false => Action::Forward,
    });
    let error = upload(&through(&fixture(), deaf), "f", &"x".into()).await.unwrap_err();
    assert!(error.to_string().contains("crc64 = false"), "{error}");
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_commit_whose_reply_was_lost_knows_its_own_object_and_no_other() {
    for crc64 in [Some(true), Some(false)] {
        let (_relay, lossy) = relayed(|request| match request.number {
            2 => Action::LoseReply,
            _ => Action::Forward,
        });
        let (at, content) = (fixture_with(StoreSettings { crc64, ..lossy }), Bytes::from("aaaa"));
        let first = at.store().begin_upload(&at.path("f"), 4, &options()).await.unwrap();
        let parts = only_part(&*first, &content).await.unwrap();
        let commit = || first.commit(&parts, Some(crc(&content)));
        assert!(commit().await.unwrap_err().is_transient());
        assert_eq!(commit().await.unwrap(), at.stat("f").await.unwrap().version);
        upload(&at.root, "f", &"bbbb".into()).await.unwrap();
        assert_eq!(commit().await.unwrap_err().kind(), ErrorKind::NotFound);
    }
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_writer_that_may_not_see_its_uploads_starts_again() {
    let (_relay, strict) = relayed(|request| match request.is("GET", "upload") {
        true => Action::error(403, "AccessDenied"),
        false => Action::Forward,
    });
    let (at, options) = (fixture_with(strict), options());
    let (store, path) = (at.store(), at.path("f"));
    let upload = store.begin_upload(&path, 1, &options).await.unwrap();
    assert!(store.resume_upload(&path, upload.id(), 1, &[], &options).await.unwrap().is_none());
    assert_eq!(store.empty_uploads(&path).await.unwrap(), []);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn an_error_inside_a_200_reply_is_an_error() {
    let (_relay, failing) = relayed(|request| {
        if request.is("POST", "uploadId") {
            let late = " \n <?xml version=\"1.0\"?><Error><Code>InternalError</Code></Error>";
            return Action::Answer(200, "", late.into());
        }
        if request.is("PUT", "copy-source") {
            Action::error(200, "SlowDown")
        } else {
            Action::Forward
        }
    });
    let at = fixture();
    let (version, to) = (at.put("from", b"x").await, through(&at, failing));
    assert_eq!(upload(&to, "f", &"x".into()).await.unwrap_err().kind(), ErrorKind::Unavailable);
    let source = CopySource { container: "one".into(), path: at.path("from"), size: 1, version };
    let copy = to.store.copy_from(&source, &at.path("f")).await;
    assert_eq!(copy.unwrap_err().kind(), ErrorKind::Throttled);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_bulk_delete_names_the_key_that_was_denied() {
    let at = fixture();
    let denied = format!("<Key>{}/b&amp;</Key><Code>AccessDenied</Code>", at.root.path);
    let reply = format!("<DeleteResult><Error>{denied}</Error></DeleteResult>");
    let (_relay, partial) = relayed(move |_| Action::Answer(200, "", reply.clone()));
    let removals = ["a", "b&", "c"].map(|name| Removal::File(at.path(name)));
    let outcomes = through(&at, partial).store.delete(&removals).await.unwrap();
    let kinds: Vec<_> = outcomes.iter().map(|o| o.as_ref().err().map(|e| e.kind())).collect();
    assert_eq!(kinds, [None, Some(ErrorKind::PermissionDenied), None]);
    assert!(outcomes[1].as_ref().unwrap_err().to_string().contains("/b&"));
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_spoilt_listing_is_never_an_empty_or_missing_one() {
    let (_relay, spoilt) = relayed(|request| match request.number {
        0 => Action::Answer(504, "", "<html>timeout</html>".into()),
        1 => Action::Answer(404, "", "<html>no such page</html>".into()),
        2 => Action::Answer(200, "", "<html>sign in</html>".into()),
        3 => Action::Answer(200, "", "<ListBucketResult><IsTruncated>false</IsTruncated>".into()),
        4 => Action::Edit("<IsTruncated>false</IsTruncated>", "<IsTruncated>true</IsTruncated> "),
        _ => Action::Forward,
    });
    let at = fixture();
    at.put("f", b"x").await;
    let mut lister = through(&at, spoilt).store.list(&at.root.path);
    for _ in 0..5 {
        assert_ne!(lister.next_page().await.unwrap_err().kind(), ErrorKind::NotFound);
    }
    assert_eq!(lister.next_page().await.unwrap().unwrap().len(), 1);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_reply_that_ignores_the_version_or_the_range_is_refused() {
    let (_relay, careless) = relayed(|request| match request.number {
        0 => Action::Answer(200, "etag: \"other\"\r\n", "bbbb".into()),
        _ => Action::Edit("bytes 1-2/4", "bytes 0-1/4"),
    });
    let at = fixture();
    let version = at.put("f", b"aaaa").await;
    let reader = through(&at, careless).store.open(&at.path("f"), 4, &version).await.unwrap();
    assert_eq!(reader.read(0..4).await.err().unwrap().kind(), ErrorKind::Changed);
    assert_eq!(reader.read(1..3).await.err().unwrap().kind(), ErrorKind::Corrupt);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_bucket_in_another_region_is_followed_or_explained() {
    const ELSEWHERE: &str = "x-amz-bucket-region: eu-west-1\r\n";
    let (relay, moved) = relayed(|request| match request.number {
        0 => Action::Answer(400, ELSEWHERE, String::new()),
        _ => Action::Answer(200, "etag: \"e\"\r\n", String::new()),
    });
    fixture_with(moved).put("f", b"").await;
    assert!(relay.seen()[1].contains("/eu-west-1/s3/aws4_request"));

    let (_relay, redirected) = relayed(|_| Action::Answer(301, ELSEWHERE, String::new()));
    let error = put(&fixture_with(redirected).root, "f", "").await.unwrap_err();
    assert!(error.is(ErrorKind::Config) && error.to_string().contains("eu-west-1"), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs MinIO"]
async fn a_slow_body_finishes_both_ways() {
    let pause = Duration::from_millis(120);
    let slow = Relay::slow(&service("TIERCEL_TEST_S3"), pause, |request| {
        // MinIO's own time to store the body is not what is tested.
        match request.is("PUT", "") {
            true => Action::Answer(200, "etag: \"e\"\r\n", String::new()),
            false => Action::Forward,
        }
    });
    let (at, content) = (fixture(), random_bytes(28 * MIB));
    let impatient =
        StoreSettings { endpoint: Some(slow.url), stall_timeout: Some(1), ..settings() };
    let to = through(&at, impatient);
    put(&to, "f", content.clone()).await.unwrap();
    let version = at.put("f", &content[..12 << 20]).await;
    let reader = to.store.open(&at.path("f"), 12 * MIB, &version).await.unwrap();
    let read: Vec<_> = reader.read(0..12 * MIB).await.unwrap().body.try_collect().await.unwrap();
    assert!(read.concat() == content[..12 << 20]);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_true_stall_times_out_both_ways() {
    let (_relay, stalling) = relayed(|request| match request.is("GET", "") {
        true => Action::Stall("HTTP/1.1 200 OK\r\netag: \"e\"\r\ncontent-length: 4\r\n\r\naa"),
        false => Action::Stall(""),
    });
    let to = through(&fixture(), StoreSettings { stall_timeout: Some(1), ..stalling });
    assert_eq!(put(&to, "f", "x").await.unwrap_err().kind(), ErrorKind::TimedOut);
    let version = tiercel_storage::Version("e".into());
    let reader = to.store.open(&to.path.join("f"), 4, &version).await.unwrap();
    let read = reader.read(0..4).await.unwrap().body.try_collect::<Vec<_>>().await;
    assert_eq!(read.unwrap_err().kind(), ErrorKind::TimedOut);
}
