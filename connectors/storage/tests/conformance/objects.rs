//! What the tests of the object stores share.

use std::process::Command;
use std::time::Duration;

use bytes::Bytes;
use tiercel_core::{Result, RetryPolicy};
use tiercel_storage::{
    Details, Location, Metadata, Part, PartSpan, Payload, StoreSettings, Stores, Upload, Version,
    WriteOptions,
};

use crate::fixture::{Fixture, body, options};

/// The fixture's directory through other settings, with one attempt at each call.
pub fn through(at: &Fixture, settings: StoreSettings) -> Location {
    let retry = RetryPolicy { attempts: 1, first_delay: Duration::ZERO, ..RetryPolicy::default() };
    let url = format!("{}/{}", settings.url, at.root.path);
    Stores::new(vec![settings], retry).unwrap().locate(&url).unwrap()
}

pub async fn put(directory: &Location, name: &str, content: impl Into<Bytes>) -> Result<Version> {
    directory.store.put(&directory.path.join(name), content.into().into(), &options()).await
}

pub async fn details(at: &Fixture, name: &str) -> Details {
    let file = at.stat(name).await.unwrap();
    at.store().details(&file.path, &file.version).await.unwrap()
}

pub fn crc(content: &Bytes) -> u64 {
    Payload::from(content.clone()).crc()
}

/// Writes `content` as an upload's first and only part.
pub async fn only_part(upload: &dyn Upload, content: &Bytes) -> Result<[Part; 1]> {
    let span = PartSpan { index: 0, offset: 0, len: content.len() as u64 };
    let id = upload.write_part(span, body(content.clone())).await?;
    Ok([Part { span, id, crc: Some(crc(content)) }])
}

pub async fn upload(directory: &Location, name: &str, content: &Bytes) -> Result<Version> {
    let (path, size) = (directory.path.join(name), content.len() as u64);
    let upload = directory.store.begin_upload(&path, size, &options()).await?;
    upload.commit(&only_part(&*upload, content).await?, Some(crc(content))).await
}

/// Keys and values that headers and signatures have trouble with.
pub async fn awkward_metadata_survives(at: Fixture) {
    let user = [
        ("a-b", "two  spaces"),
        ("i0", "é\n"),
        ("i_", " x"),
        ("1st", "1"),
        ("hdi_isfolder", "true"),
    ];
    let metadata = Metadata {
        content_type: Some("text/csv".into()),
        content_disposition: Some("attachment; filename=\"a  b.csv\"".into()),
        user: user.map(|(key, value)| (key.into(), value.into())).into(),
        ..Metadata::default()
    };
    let options = WriteOptions { metadata: metadata.clone(), ..options() };
    at.store().put(&at.path("f"), Payload::default(), &options).await.unwrap();
    assert_eq!(details(&at, "f").await.metadata, metadata);
    assert_eq!(at.files().await, ["f"]);
}

const CHILD: &str = "TIERCEL_TEST_CHILD";

/// Whether this is the process that [`rerun_with`] started.
pub fn is_rerun() -> bool {
    std::env::var_os(CHILD).is_some()
}

/// Runs the calling test again in a process that has `variables` and no cloud settings besides.
pub fn rerun_with(variables: &[(&str, &str)]) {
    let test = std::thread::current().name().unwrap().to_owned();
    let output = Command::new(std::env::current_exe().unwrap())
        .args([&test, "--exact", "--include-ignored"])
        .env_clear()
        .envs(std::env::vars().filter(|(name, _)| name.starts_with("TIERCEL_TEST_")))
        .envs([(CHILD, "1"), ("AWS_EC2_METADATA_DISABLED", "true")])
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains("1 passed"), "{report}");
}
