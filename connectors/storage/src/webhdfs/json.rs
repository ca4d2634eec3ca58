//! The replies' shapes.

use serde::Deserialize;

use crate::EntryKind;
use crate::hadoop::Status;

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Failure {
    pub remote_exception: RemoteException,
}

#[derive(Deserialize)]
pub(super) struct RemoteException {
    pub exception: String,
    pub message: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Path {
    pub path: String,
}

#[derive(Deserialize)]
pub(super) struct Boolean {
    pub boolean: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct One {
    pub file_status: FileStatus,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct FileStatus {
    #[serde(default)]
    pub path_suffix: String,
    r#type: String,
    length: u64,
    modification_time: u64,
    pub block_size: u64,
    replication: u64,
    /// Whether the file is erasure-coded.
    #[serde(default)]
    pub ec_bit: bool,
    /// Whether it lies in an encryption zone.
    #[serde(default)]
    pub enc_bit: bool,
}

impl From<&FileStatus> for Status {
    fn from(status: &FileStatus) -> Self {
        let kind = match status.r#type.as_str() {
            "FILE" => EntryKind::File,
            "DIRECTORY" => EntryKind::Directory,
            _ => EntryKind::Special,
        };
        let &FileStatus {
            length: len, modification_time: modified, block_size, replication, ..
        } = status;
        Self { kind, len, modified, block_size, replication }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Many {
    pub file_statuses: FileStatuses,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct FileStatuses {
    pub file_status: Vec<FileStatus>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Batch {
    pub directory_listing: DirectoryListing,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct DirectoryListing {
    pub partial_listing: Many,
    pub remaining_entries: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Blocks {
    pub located_blocks: LocatedBlocks,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct LocatedBlocks {
    pub is_under_construction: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Summary {
    pub content_summary: ContentSummary,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct ContentSummary {
    pub space_consumed: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct Sum {
    pub file_checksum: FileChecksum,
}

#[derive(Deserialize)]
pub(super) struct FileChecksum {
    pub algorithm: String,
    /// In hexadecimal.
    pub bytes: String,
}
