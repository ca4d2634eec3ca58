use bytes::Bytes;
use futures::{StreamExt, stream};
use tiercel_core::{Error, ErrorKind, MIB};
use tiercel_storage::{
    Checksum, CopySource, Metadata, OPEN_ENDED, Part, PartOrder, PartSpan, Payload, ServerCopy,
    Upload, UploadId, WriteOptions,
};

use crate::fixture::{Fixture, body, options, random_bytes};

const PART: u64 = 5 * MIB;
const SIZE: u64 = 2 * PART + 1234;

fn span(index: u32) -> PartSpan {
    let offset = u64::from(index) * PART;
    PartSpan { index, offset, len: PART.min(SIZE - offset) }
}

fn crc(bytes: &Bytes) -> u64 {
    Payload::from(bytes.clone()).crc()
}

/// Writes what a part has from `written` on.
async fn write(upload: &dyn Upload, content: &Bytes, index: u32, written: u64) -> Part {
    let (span, end) = (span(index), span(index).range().end);
    let start = written.clamp(span.offset, end);
    let rest = PartSpan { index, offset: start, len: end - start };
    let id = match rest.len {
        0 => String::new(),
        _ => upload
            .write_part(rest, body(content.slice(start as usize..end as usize)))
            .await
            .unwrap(),
    };
    Part { span, id, crc: Some(crc(&content.slice(span.offset as usize..end as usize))) }
}

pub async fn an_upload_shows_only_once_committed(at: Fixture) {
    let (content, capabilities) = (random_bytes(SIZE), at.store().capabilities());
    at.put("f", b"old").await;
    let metadata = Metadata { content_type: Some("text/csv".into()), ..Metadata::default() };
    let options = WriteOptions { metadata: metadata.clone(), ..options() };
    let upload = at.store().begin_upload(&at.path("f"), SIZE, &options).await.unwrap();
    let mut parts = Vec::new();
    for index in if capabilities.part_order == PartOrder::Any { [2, 0, 1] } else { [0, 1, 2] } {
        parts.push(write(&*upload, &content, index, 0).await);
    }
    parts.sort_by_key(|part| part.span.index);
    assert_eq!(at.read("f").await, b"old");

    let version = upload.commit(&parts, Some(crc(&content))).await.unwrap();
    assert!(at.read("f").await == content);
    assert_eq!(at.list("").await.unwrap()[0].version, version);
    assert_eq!(at.files().await, ["f"]);
    let details = at.store().details(&at.path("f"), &version).await.unwrap();
    assert_eq!(details.metadata == metadata, capabilities.object_metadata);
    let ours = [Checksum::Crc64Nvme(crc(&content))];
    assert_ne!(Checksum::agree(&details.checksums, &ours), Some(false));
}

pub async fn an_upload_may_learn_its_size_last(at: Fixture) {
    let content = random_bytes(SIZE);
    let upload = at.store().begin_upload(&at.path("f"), OPEN_ENDED, &options()).await.unwrap();
    let first = write(&*upload, &content, 0, 0).await;
    let second = write(&*upload, &content, 1, 0).await;
    upload.end_at(SIZE).await;
    let parts = [first, second, write(&*upload, &content, 2, 0).await];
    upload.commit(&parts, Some(crc(&content))).await.unwrap();
    assert!(at.read("f").await == content);
    assert_eq!(at.files().await, ["f"]);
}

pub async fn an_upload_resumes_in_another_client(at: Fixture) {
    let (content, path) = (random_bytes(SIZE), at.path("d/f"));
    let upload = at.store().begin_upload(&path, SIZE, &options()).await.unwrap();
    let journalled = [write(&*upload, &content, 0, 0).await, write(&*upload, &content, 1, 0).await];
    let id = upload.id().clone();
    drop(upload);

    let client = at.another_client();
    let resumed = client.resume_upload(&path, &id, SIZE, &journalled, &options()).await;
    let resumed = resumed.unwrap().unwrap();
    // A sequential writer may have lost its last packets.
    match client.capabilities().part_order {
        PartOrder::Any => assert_eq!(resumed.parts, journalled),
        PartOrder::Sequential => assert!(journalled.starts_with(&resumed.parts)),
    }
    let mut parts = resumed.parts;
    for index in parts.len() as u32..3 {
        parts.push(write(&*resumed.upload, &content, index, resumed.written).await);
    }
    resumed.upload.commit(&parts, Some(crc(&content))).await.unwrap();
    assert!(at.read("d/f").await == content);
    assert_eq!(at.files().await, ["d/f"]);
}

pub async fn an_aborted_upload_leaves_nothing(at: Fixture) {
    let (content, path) = (random_bytes(SIZE), at.path("f"));
    at.put("other", b"x").await;
    let upload = at.store().begin_upload(&path, SIZE, &options()).await.unwrap();
    write(&*upload, &content, 0, 0).await;
    let id = upload.id().clone();
    drop(upload);
    for _ in 0..2 {
        at.store().abort_upload(&path, &id).await.unwrap();
    }
    assert_eq!(at.files().await, ["other"]);
    let resumed = at.store().resume_upload(&path, &id, SIZE, &[], &options()).await.unwrap();
    assert!(resumed.is_none_or(|resumed| resumed.parts.is_empty() && resumed.written == 0));
}

pub async fn a_foreign_upload_id_touches_nothing(at: Fixture) {
    at.put("precious", b"x").await;
    let (path, id) = (at.path("f"), UploadId(at.path("precious").to_string()));
    assert!(at.store().resume_upload(&path, &id, 9, &[], &options()).await.unwrap().is_none());
    at.store().abort_upload(&path, &id).await.unwrap();
    assert_eq!(at.read("precious").await, b"x");
}

pub async fn a_failing_body_fails_the_part_with_its_own_error(at: Fixture) {
    let upload = at.store().begin_upload(&at.path("f"), SIZE, &options()).await.unwrap();
    let failure = stream::iter([Err(Error::new(ErrorKind::Changed, "the source moved"))]);
    let broken = body(random_bytes(PART - 1)).chain(failure).boxed();
    assert_eq!(upload.write_part(span(0), broken).await.unwrap_err().kind(), ErrorKind::Changed);
    assert_eq!(at.stat("f").await, None);
    at.store().abort_upload(&at.path("f"), upload.id()).await.unwrap();
}

pub async fn parts_are_copied_on_the_server_as_declared(at: Fixture) {
    let content = random_bytes(SIZE);
    let version = at.put("from", &content).await;
    let container = at.store().identity().container.clone();
    let source = CopySource { container, path: at.path("from"), size: SIZE, version };
    let upload = at.store().begin_copy(&at.path("to"), SIZE, &options()).await.unwrap();
    if !matches!(at.store().capabilities().server_copy, ServerCopy::Parts { .. }) {
        let refusal = upload.copy_part(span(0), &source).await.unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Unsupported);
        return at.store().abort_upload(&at.path("to"), upload.id()).await.unwrap();
    }
    let mut parts = Vec::new();
    for span in [0, 1, 2].map(span) {
        parts.push(Part { span, id: upload.copy_part(span, &source).await.unwrap(), crc: None });
    }
    upload.commit(&parts, None).await.unwrap();
    assert!(at.read("to").await == content);
}
