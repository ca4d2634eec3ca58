//! Import and export, as commands and as lifecycles of a feed.

mod commands;
mod export;
mod import;

use std::num::NonZeroU32;

use jiff::Timestamp;
use tiercel_entities::{Catalog, Feed, FeedCluster};
use tiercel_tables::{Order, Seat, Slot};

use crate::lifecycle::{Instance, Mode, Opened, Timetable, series};
use crate::lineage::Dataset;
use crate::{LifecycleKind, Runner};

pub(crate) fn open(
    runner: &Runner,
    catalog: &Catalog,
    feed: &Feed,
    cluster: &FeedCluster,
) -> Vec<Opened> {
    let opened =
        |kind, lifecycle| Opened { series: series(feed, kind, &cluster.name, ""), lifecycle };
    let import = cluster.import.as_ref().map(|it| import::open(runner, catalog, feed, cluster, it));
    let export = cluster.export.as_ref().map(|it| export::open(runner, catalog, feed, cluster, it));
    let import = import.map(|lifecycle| opened(LifecycleKind::Import, lifecycle));
    import.into_iter().chain(export.map(|it| opened(LifecycleKind::Export, it))).collect()
}

/// One instance at a time and oldest first: a watermark and an upsert both depend on the order.
fn timetable(feed: &Feed, site: &Seat, datasource: &str) -> Timetable {
    let stores = format!("datasource {datasource} and {}", site.server());
    Timetable {
        order: Some(tiercel_entities::Order::Fifo),
        parallel: Some(NonZeroU32::MIN),
        ..Timetable::new(Some(site.calendar.clone()), feed.frequency, stores)
    }
}

/// The two ends of an import or an export, for its lineage.
struct Ends {
    feed: String,
    table: Dataset,
}

impl Ends {
    /// The table, and the feed's instance.
    fn at(&self, site: &Seat, Instance { time, location, .. }: &Instance) -> (Dataset, Dataset) {
        let root = match site {
            Seat::Files(site) => site.base.to_string(),
            Seat::Table(site) => crate::table_feeds::lineage_root(site),
        };
        let instance = Dataset::instance(&self.feed, site.cluster(), *time, location, root);
        (self.table.clone(), instance)
    }
}

/// What the work on one instance keeps between the runner's calls.
struct Turn {
    slot: Slot,
    instance: Instance,
    forced_since: Option<Timestamp>,
    remarks: Option<String>,
}

impl Turn {
    fn at(slot: Slot) -> Self {
        let instance = Instance {
            nominal_time: slot.time,
            time: slot.time,
            location: slot.location.clone(),
            resource: slot.resource.clone(),
        };
        Self { slot, instance, forced_since: None, remarks: None }
    }

    fn order(&self, Mode { now, dry_run, is_forced, .. }: Mode) -> Order {
        Order { now, dry_run, is_forced, forced_since: self.forced_since }
    }

    fn tell(&mut self, notes: &[String], warnings: &[String]) {
        let location = &self.instance.location;
        notes.iter().for_each(|note| tracing::info!("{location}: {note}"));
        warnings.iter().for_each(|warning| tracing::warn!("{location}: {warning}"));
        self.remember(warnings);
    }

    fn remember(&mut self, warnings: &[String]) {
        self.remarks = (!warnings.is_empty()).then(|| warnings.join("; "));
    }
}
