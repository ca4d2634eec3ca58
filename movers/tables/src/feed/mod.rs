//! A feed's `<import>` and `<export>` on one cluster.

mod basis;
mod datasource;
mod export;
mod ground;
mod hold;
mod import;
mod landed;
mod partitions;
mod probe;
mod ready;
mod sent;

use std::collections::BTreeSet;

use jiff::Timestamp;
use tiercel_copy::{Context, OWN_DIRECTORY};
use tiercel_core::Result;
use tiercel_entities::{Feed, FeedCluster};
use tiercel_feeds::{forget_labels, names_in};
use tiercel_storage::Location;

pub use self::export::FeedExport;
use self::ground::{Ground, Turf};
pub use self::ground::{Seat, Slot};
pub use self::hold::ExportHold;
pub use self::import::{FeedImport, Imported, Whole};
use self::sent::Records;
pub use self::sent::recall_export;

const IMPORTS: &str = "imports";
const STAGES: &str = "importing";

/// How a job is asked to run.
#[derive(Debug, Clone, Copy)]
pub struct Order {
    pub now: Timestamp,
    pub dry_run: bool,
    /// Do it again although it was done.
    pub is_forced: bool,
    /// What was done from this time on has already met that demand.
    pub forced_since: Option<Timestamp>,
}

impl Order {
    fn repeats(self, done_at: Timestamp) -> bool {
        self.is_forced && self.forced_since.is_none_or(|since| done_at < since)
    }
}

/// Two feeds may share a base, hence the name.
fn own(base: &Location, feed: &str, kind: &str) -> Location {
    base.join(format!("{OWN_DIRECTORY}/{kind}/{feed}"))
}

/// In the order of their times.
async fn labels_in(directory: &Location) -> Result<BTreeSet<String>> {
    let names = names_in(directory).await?.into_iter().filter(|name| !name.starts_with('.'));
    Ok(names.map(|name| name.trim_end_matches(".jsonl").to_owned()).collect())
}

/// Removes what imports and exports have kept about the instances whose labels `is_gone` picks.
/// The newest import's receipt stays, since it has the watermark, and an export leaves a tombstone.
pub async fn forget_evicted(
    context: &Context,
    feed: &Feed,
    cluster: &FeedCluster,
    base: &Location,
    is_gone: impl Fn(&str) -> bool,
) -> Result<()> {
    let own = |kind| own(base, &feed.name, kind);
    if cluster.import.is_some() {
        let newest = labels_in(&own(IMPORTS)).await?.pop_last();
        let is_spent =
            |label: &str| is_gone(label) && newest.as_deref().is_some_and(|it| label < it);
        forget_labels(context, &own(STAGES), is_spent).await?;
        forget_labels(context, &own(IMPORTS), is_spent).await?;
    }
    if cluster.export.is_some() {
        Records::of(base, &feed.name).bury(context, is_gone).await?;
    }
    Ok(())
}
