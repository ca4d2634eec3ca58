use std::cmp::Ordering;
use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{Checksum, StorePath};

/// Text that changes whenever a file's content does. Only equality means anything.
///
/// A listing, a `stat` and a write give the same text for the same file, and so do two protocols
/// that reach one file system. Receipts and journals keep it, so its form must never change.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Version(pub String);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum EntryKind {
    File,
    /// A real directory, a common prefix or a folder marker.
    Directory,
    /// A symbolic link, socket, pipe or device. It is never followed or read.
    Special,
    /// Something is there that cannot be addressed, such as a name that is not UTF-8, and why.
    Unusable(String),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// In a listing, relative to the listed directory. From `stat`, the path that was asked for.
    pub path: StorePath,
    pub kind: EntryKind,
    pub size: u64,
    /// Of a directory: empty, or text that is the same under all its names, as through a mount.
    pub version: Version,
    /// By the store's own clock.
    pub modified: Option<Timestamp>,
    /// A sum that came free with the listing. Equal hints prove equal content; unequal ones prove
    /// nothing, because a listing cannot tell an MD5 ETag from an encrypted one.
    pub checksum_hint: Option<Checksum>,
}

impl Entry {
    pub fn file(path: StorePath, size: u64, version: Version) -> Self {
        Self { size, version, ..Self::of_kind(path, EntryKind::File) }
    }

    pub fn directory(path: StorePath) -> Self {
        Self::of_kind(path, EntryKind::Directory)
    }

    pub fn of_kind(path: StorePath, kind: EntryKind) -> Self {
        Self {
            path,
            kind,
            size: 0,
            version: Version::default(),
            modified: None,
            checksum_hint: None,
        }
    }

    pub fn is_file(&self) -> bool {
        self.kind == EntryKind::File
    }

    pub fn is_directory(&self) -> bool {
        self.kind == EntryKind::Directory
    }

    /// Key order: by bytes, with a directory counted as `name/`. It is the order of an S3 listing,
    /// and puts a directory just before all that it holds.
    pub fn key_order(&self, other: &Self) -> Ordering {
        self.key_bytes().cmp(other.key_bytes())
    }

    fn key_bytes(&self) -> impl Iterator<Item = u8> {
        self.path.as_str().bytes().chain(self.is_directory().then_some(b'/'))
    }
}

/// What an object store keeps with an object. File systems hold none of it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Metadata {
    pub content_type: Option<String>,
    pub content_encoding: Option<String>,
    pub content_disposition: Option<String>,
    pub content_language: Option<String>,
    pub cache_control: Option<String>,
    /// Lower-case keys, without the store's header prefix.
    pub user: BTreeMap<String, String>,
}

/// What a store knows of one file beyond its listing.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Details {
    /// Sums of the whole file that the store vouches for. Bytes that differ from one are corrupt.
    pub checksums: Vec<Checksum>,
    pub metadata: Metadata,
}
