//! Uploads beside other writers' blocks, and the CRC that a blob's metadata keeps.

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use tiercel_core::ErrorKind;
use tiercel_storage::Checksum;

use super::{BLOCK_BLOB, fixture, raw_put, relayed};
use crate::fixture::{Fixture, options};
use crate::objects::{crc, details, only_part, through, upload};
use crate::relay::Action;

async fn foreign_block(at: &Fixture, id_length: usize, content: &str) -> String {
    let id = BASE64_STANDARD.encode("a".repeat(id_length));
    raw_put(at, &format!("f?comp=block&blockid={}", id.replace('=', "%3D")), &[], content).await;
    id
}

#[tokio::test]
#[ignore = "needs Azurite"]
async fn stale_blocks_of_any_length_neither_stop_an_upload_nor_cost_the_old_blob() {
    let content = Bytes::from("new content");
    for (id_length, old) in [(1, None), (1, Some("old")), (32, None), (64, Some("old"))] {
        let (at, options) = (fixture(), options());
        if let Some(old) = old {
            at.put("f", old.as_bytes()).await;
        }
        let before = at.stat("f").await;
        foreign_block(&at, id_length, "stale").await;
        let first = at.store().begin_upload(&at.path("f"), 11, &options).await.unwrap();
        let parts = only_part(&*first, &content).await.unwrap();
        assert_eq!(at.stat("f").await, before);

        let resumed =
            at.store().resume_upload(&at.path("f"), first.id(), 11, &parts, &options).await;
        let resumed = resumed.unwrap().unwrap();
        assert_eq!(resumed.parts, parts);
        // The second commit stands for one whose first reply was lost.
        for _ in 0..2 {
            let version = resumed.upload.commit(&parts, Some(crc(&content))).await.unwrap();
            assert_eq!(at.stat("f").await.unwrap().version, version);
        }
        assert_eq!(at.read("f").await, content);
        assert_eq!(at.files().await, ["f"]);
        assert_eq!(details(&at, "f").await.checksums, [Checksum::Crc64Nvme(crc(&content))]);
    }
}

#[tokio::test]
#[ignore = "needs Azurite"]
async fn an_abort_spares_the_blob_and_other_writers_blocks() {
    let at = fixture();
    let id = foreign_block(&at, 32, "theirs").await;
    for _ in 0..2 {
        let ours = at.store().begin_upload(&at.path("f"), 1, &options()).await.unwrap();
        only_part(&*ours, &"x".into()).await.unwrap();
        at.store().abort_upload(&at.path("f"), ours.id()).await.unwrap();
        let list = format!("<BlockList><Latest>{id}</Latest></BlockList>");
        raw_put(&at, "f?comp=blocklist", &[], &list).await;
        assert_eq!(at.read("f").await, b"theirs");
    }
    let finished = at.store().begin_upload(&at.path("g"), 1, &options()).await.unwrap();
    finished.commit(&only_part(&*finished, &"x".into()).await.unwrap(), None).await.unwrap();
    at.store().abort_upload(&at.path("g"), finished.id()).await.unwrap();
    assert_eq!(at.read("g").await, b"x");
}

#[tokio::test]
#[ignore = "needs Azurite"]
async fn two_uploads_to_one_blob_never_mix() {
    let (at, options) = (fixture(), options());
    let path = at.path("f");
    let first = at.store().begin_upload(&path, 4, &options).await.unwrap();
    let second = at.store().begin_upload(&path, 4, &options).await.unwrap();
    let winner = only_part(&*first, &"aaaa".into()).await.unwrap();
    let loser = only_part(&*second, &"bbbb".into()).await.unwrap();
    first.commit(&winner, None).await.unwrap();
    assert_eq!(second.commit(&loser, None).await.unwrap_err().kind(), ErrorKind::NotFound);
    let resumed = at.store().resume_upload(&path, second.id(), 4, &loser, &options).await;
    assert!(resumed.unwrap().is_none());
    assert_eq!(at.read("f").await, b"aaaa");
}

#[tokio::test]
#[ignore = "needs Azurite"]
async fn a_stored_crc_is_dropped_when_a_rewrite_keeps_the_metadata() {
    let (at, content) = (fixture(), Bytes::from("aaaa"));
    let (relay, watched) = relayed(|_| Action::Forward);
    let ours = through(&at, watched);
    for in_blocks in [false, true] {
        match in_blocks {
            true => upload(&ours, "f", &content).await.unwrap(),
            false => crate::objects::put(&ours, "f", content.clone()).await.unwrap(),
        };
        let found = details(&at, "f").await;
        assert_eq!(found.checksums[0], Checksum::Crc64Nvme(crc(&content)));
        assert!(found.metadata.user.is_empty());

        let head = relay.seen().pop().unwrap();
        let mut headers = head.lines().filter_map(|line| line.split_once(": "));
        let stamp = headers.find(|(name, _)| name.starts_with("x-ms-meta-")).unwrap();
        if in_blocks {
            let id = foreign_block(&at, 12, "bbbb").await;
            let list = format!("<BlockList><Latest>{id}</Latest></BlockList>");
            raw_put(&at, "f?comp=blocklist", &[stamp], &list).await;
        } else {
            raw_put(&at, "f", &[BLOCK_BLOB, stamp], "bbbb").await;
        }
        let sums = details(&at, "f").await.checksums;
        assert!(!sums.iter().any(|sum| matches!(sum, Checksum::Crc64Nvme(_))), "{sums:?}");
    }
}
