//! The suite on local disk, and what is particular to it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, symlink};
use std::path::PathBuf;

use tiercel_core::ErrorKind;
use tiercel_storage::{EntryKind, Part, PartSpan, Payload};

use crate::fixture::{Fixture, body, names, options, random_bytes};

fn fixture() -> Fixture {
    let scratch = tempfile::tempdir().unwrap();
    let mut fixture = Fixture::under(scratch.path().to_str().unwrap(), Vec::new());
    fixture.scratch = Some(scratch);
    fixture
}

fn on_disk(at: &Fixture, name: &str) -> PathBuf {
    format!("/{}", at.path(name)).into()
}

conformance!(fixture);

#[tokio::test]
async fn links_are_listed_and_never_entered() {
    let at = fixture();
    at.put("d/f", b"x").await;
    symlink("..", on_disk(&at, "d/parent")).unwrap();
    symlink("nowhere", on_disk(&at, "d/broken")).unwrap();
    let entries = at.walk("").await.unwrap();
    assert_eq!(names(&entries), ["d/", "d/broken", "d/f", "d/parent"]);
    assert_eq!(entries[3].kind, EntryKind::Special);
    assert_eq!(at.list("d/parent").await.unwrap_err().kind(), ErrorKind::Conflict);
}

#[tokio::test]
async fn a_name_that_is_not_utf8_is_reported() {
    let at = fixture();
    at.put("f", b"x").await;
    std::fs::write(on_disk(&at, "").join(OsStr::from_bytes(b"caf\xe9")), "x").unwrap();
    let entries = at.list("").await.unwrap();
    assert!(matches!(&entries[0].kind, EntryKind::Unusable(why) if why.contains("caf\\xe9")));
}

#[tokio::test]
async fn a_staged_part_that_was_damaged_is_not_resumed() {
    let (at, content) = (fixture(), random_bytes(100));
    let upload = at.store().begin_upload(&at.path("f"), 200, &options()).await.unwrap();
    let span = PartSpan { index: 0, offset: 0, len: 100 };
    let id = upload.write_part(span, body(content.clone())).await.unwrap();
    let parts = [Part { span, id, crc: Some(Payload::from(content.clone()).crc()) }];
    let staged = std::fs::File::options().write(true).open(format!("/{}", upload.id().0)).unwrap();
    staged.write_all_at(&[!content[50]], 50).unwrap();
    let resumed =
        at.store().resume_upload(&at.path("f"), upload.id(), 200, &parts, &options()).await;
    assert_eq!(resumed.unwrap().unwrap().parts, []);
}
