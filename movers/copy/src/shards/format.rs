//! What the driver and its executors write to each other.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind};
use tiercel_storage::{Entry, Part, PartSpan, StorePath, UploadId};

use crate::Layout;
use crate::file::Route;

/// The version of the orders, the shards and the results.
pub const SHARD_FORMAT: u32 = 1;

/// As much of a shard as an executor holds in memory.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Page {
    pub items: Vec<Item>,
    pub is_last: bool,
}

/// Both count from 0.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PageId {
    pub shard: u32,
    pub page: u32,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Item {
    pub file: Entry,
    pub task: Task,
}

/// A `rival` is a file that may hold the same bytes, with its whole path in the target's store.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Task {
    /// Copy it to the workplace, unless it equals the rival.
    Stage {
        rival: Option<Entry>,
    },
    Compare {
        rival: Entry,
    },
    Send(Sending),
}

/// Some parts of an upload that the driver has begun.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Sending {
    /// The whole path in the target's store.
    pub to: StorePath,
    pub upload: UploadId,
    pub part_size: u64,
    pub parts: Range<u32>,
    pub route: Route,
    /// The source's stored checksum needs all the bytes in order, so one task has every part.
    pub needs_witness: bool,
}

impl Sending {
    pub(super) fn spans(&self, size: u64) -> impl Iterator<Item = PartSpan> + use<> {
        let all = Layout { size, part_size: self.part_size }.spans();
        all.skip(self.parts.start as usize).take(self.parts.len())
    }
}

/// What an executor did with, or found out about, one version of a file. It stays true, so it
/// serves any later run, and it does not matter who said it or how often.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Fact {
    pub file: Entry,
    pub finding: Finding,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Finding {
    Compared {
        rival: Entry,
        is_equal: bool,
    },
    /// Its path starts at the workplace's folder of files.
    Staged(Entry),
    Sent {
        upload: UploadId,
        part: Part,
    },
    /// Bytes with this CRC match the checksum that the source keeps.
    Witnessed {
        crc: u64,
    },
    /// The server will not copy parts into this upload.
    NotOnServer(UploadId),
    /// It counts only for the run that asked.
    Failed(Trouble),
}

/// An error that has come from another process.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trouble {
    pub(super) kind: ErrorKind,
    message: String,
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self { kind: error.kind(), message: error.to_string() }
    }
}

impl From<Trouble> for Error {
    fn from(trouble: Trouble) -> Self {
        Self::new(trouble.kind, trouble.message)
    }
}

/// Whether an error is the fault of a machine or a server, and not of the file that met it.
pub(super) fn is_general(error: &Error) -> bool {
    crate::file::is_worth_resuming(error)
        || error.is(ErrorKind::Config)
        || error.is(ErrorKind::NoSpace)
}
