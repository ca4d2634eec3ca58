//! The folders whose partitions may have been dropped while their files are still there.
//!
//! They are kept in the job's journal and not beside the data: whoever can write a file in a
//! table's folder must not get to name another folder for deletion.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_copy::{Context, Pair};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{StorePath, Version};

/// A journal's entry has room for a text and a number, which holds this.
const FORMAT: u64 = 1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Intent {
    pub table: String,
    pub partition: String,
    pub location: String,
    pub start: Timestamp,
    pub end: Timestamp,
    /// A later file was written after the partition was dropped, so the folder is in use again.
    /// With no time that cannot be told, and the files stay.
    pub newest: Option<Timestamp>,
}

impl Intent {
    fn key(&self) -> StorePath {
        StorePath::new(format!("{} {}", self.location, self.partition))
    }
}

pub(super) async fn write(context: &Context, intents: &[Intent]) -> Result<()> {
    let entry = |intent: &Intent| {
        let json =
            serde_json::to_string(intent).map_err(|e| Error::caused_by(ErrorKind::Other, &e))?;
        Ok(Pair {
            path: intent.key(),
            size: FORMAT,
            source: Version(json),
            target: Version::default(),
        })
    };
    context
        .journal
        .update_pairs(intents.iter().map(entry).collect::<Result<_>>()?, Vec::new())
        .await
}

pub(super) async fn forget(context: &Context, intents: &[Intent]) -> Result<()> {
    context.journal.update_pairs(Vec::new(), intents.iter().map(Intent::key).collect()).await
}

/// One that cannot be read deletes nothing.
pub(super) async fn read(context: &Context) -> Result<Vec<Intent>> {
    let (mut intents, mut last) = (Vec::new(), None);
    while let page @ [.., end] = &context.journal.pairs_after(last.as_ref()).await?[..] {
        let known = page.iter().filter(|entry| entry.size == FORMAT);
        intents.extend(known.filter_map(|it| serde_json::from_str::<Intent>(&it.source.0).ok()));
        last = Some(end.path.clone());
    }
    Ok(intents)
}
