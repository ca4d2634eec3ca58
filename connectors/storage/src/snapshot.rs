use jiff::Timestamp;

use crate::{Location, StorePath};

/// The hidden directory that holds a directory's snapshots.
pub(crate) const SNAPSHOTS: &str = ".snapshot";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Snapshot {
    pub name: String,
    /// By the store's own clock.
    pub created: Timestamp,
}

/// One line of HDFS's report on two states of a directory, with paths relative to it.
///
/// Every path but a rename's `to` goes by the directories of the older state, even below one that
/// was renamed. A directory that was created or deleted is one change, whatever it holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    Created(StorePath),
    /// Its content, its attributes or its list of entries.
    Modified(StorePath),
    Deleted(StorePath),
    Renamed {
        from: StorePath,
        to: StorePath,
    },
}

impl Location {
    /// This directory as it was when the snapshot was made. It is listed and read as any other.
    pub fn in_snapshot(&self, name: &str) -> Self {
        self.join(SNAPSHOTS).join(name)
    }
}
