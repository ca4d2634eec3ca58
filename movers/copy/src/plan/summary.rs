use std::sync::Arc;

use sha2::{Digest, Sha256};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, EntryKind, Location, Walk};

use crate::{Selection, is_own};

/// The selected files of a tree, as listed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SourceSummary {
    pub files: u64,
    pub bytes: u64,
    /// Changes with any name, size or version.
    pub fingerprint: String,
}

#[derive(Default)]
pub(super) struct Summariser {
    files: u64,
    bytes: u64,
    hash: Sha256,
}

impl Summariser {
    pub(super) fn add(&mut self, file: &Entry) {
        self.files += 1;
        self.bytes += file.size;
        self.hash.update(file.size.to_be_bytes());
        for text in [file.path.as_str(), &file.version.0] {
            self.hash.update((text.len() as u64).to_be_bytes());
            self.hash.update(text);
        }
    }

    pub(super) fn finish(self) -> SourceSummary {
        let fingerprint = hex::encode(&self.hash.finalize()[..16]);
        SourceSummary { files: self.files, bytes: self.bytes, fingerprint }
    }
}

/// Lists a tree afresh. The result equals a plan's if the tree has not changed since.
pub async fn summarise(root: &Location, selection: &Arc<dyn Selection>) -> Result<SourceSummary> {
    let mut walk = Walk::sorting(root.clone(), super::descend(selection));
    let mut summary = Summariser::default();
    while let Some(entry) = walk.next().await? {
        match &entry.kind {
            _ if !selection.sees(&entry) || is_own(&entry) => {}
            EntryKind::File if selection.includes(&entry.path) => summary.add(&entry),
            EntryKind::Unusable(why) if super::merge::matters(&**selection, &entry) => {
                return Err(Error::new(ErrorKind::Other, why.clone()));
            }
            _ => {}
        }
    }
    Ok(summary.finish())
}
