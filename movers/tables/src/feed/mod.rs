//! A feed's `<import>` and `<export>` on one cluster.

mod datasource;
mod export;
mod hold;
mod import;
mod sent;

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tiercel_copy::{Context, OWN_DIRECTORY};
use tiercel_core::Result;
use tiercel_entities::{Access, Catalog, Feed, FeedCluster};
use tiercel_feeds::{Site, forget_labels, names_in};
use tiercel_storage::{Location, Stores};

pub use self::export::FeedExport;
pub use self::hold::ExportHold;
pub use self::import::{FeedImport, Imported, Whole};
use self::sent::Records;
pub use self::sent::recall_export;
use crate::Lookup;
use crate::connect::misconfigured;

const IMPORTS: &str = "imports";
const STAGES: &str = "importing";
/// Enough steps of any calendar to come by two that share a path, if any do.
const STEPS_CHECKED: usize = 64;

/// One instance of the feed.
#[derive(Debug, Clone)]
pub struct Slot {
    pub time: Timestamp,
    pub directory: Location,
    label: String,
}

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

/// Where the feed's instances and our files about them are.
struct Ground {
    feed: String,
    site: Arc<Site>,
    lookup: Lookup,
}

impl Ground {
    fn new(
        catalog: &Catalog,
        stores: &Arc<Stores>,
        feed: &Feed,
        cluster: &FeedCluster,
    ) -> Result<Self> {
        if cluster.storage.is_table() {
            return Err(misconfigured(
                "this version imports and exports only feeds that have <locations>, not a <table>",
            ));
        }
        let site = Site::new(catalog, stores, feed, cluster, Access::Write)?;
        let labels = site.calendar.instances().take(STEPS_CHECKED).map(|time| site.label(time));
        if !site.template.is_datable() || !labels.is_sorted_by(|a, b| a < b) {
            return Err(misconfigured(format!(
                "instances of {} share a path; give it ${{YEAR}} and every date variable down to \
                 the feed's frequency",
                site.template
            )));
        }
        let on = catalog.cluster(&cluster.name).map_err(misconfigured)?;
        let lookup = Lookup::new(stores.clone()).on_cluster(on).for_feed(feed);
        Ok(Self { feed: feed.name.clone(), site: Arc::new(site), lookup })
    }

    fn slot(&self, time: Timestamp) -> Option<Slot> {
        let directory = self.site.base.join(self.site.path_at(time)?);
        Some(Slot { time, directory, label: self.site.label(time) })
    }

    /// Two instances meet in one path where the path's zone sets its clocks back.
    fn check_own_path(&self, slot: &Slot) -> Result<()> {
        let earlier = [SignedDuration::from_secs(1), SignedDuration::from_hours(1)].into_iter();
        let mut earlier = earlier.filter_map(|it| self.site.calendar.previous(slot.time - it));
        match earlier.find(|time| self.site.label(*time) == slot.label) {
            Some(other) => Err(misconfigured(format!(
                "{} is also the path of the instance {other}; spell the feed's paths in UTC",
                slot.directory
            ))),
            None => Ok(()),
        }
    }

    fn own(&self, kind: &str) -> Location {
        own(&self.site.base, &self.feed, kind)
    }

    fn receipt(&self, kind: &str, label: &str) -> Location {
        self.own(kind).join(format!("{label}.jsonl"))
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
