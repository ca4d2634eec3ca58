//! Where a feed's instances, and our files about them, are on one cluster.

use std::ops::Deref;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tiercel_catalog::{Metastores, Table};
use tiercel_core::Result;
use tiercel_entities::{Access, Catalog, Feed, FeedCluster};
use tiercel_feeds::table::TableSite;
use tiercel_feeds::{Dating, Site};
use tiercel_storage::{Location, Stores};

use super::own;
use crate::Lookup;
use crate::connect::misconfigured;

/// Enough steps of any calendar to come by two that share a path, if any do.
const STEPS_CHECKED: usize = 64;

#[derive(Clone)]
pub enum Seat {
    Files(Arc<Site>),
    Table(Arc<TableSite>),
}

/// One instance of the feed.
#[derive(Debug, Clone)]
pub struct Slot {
    pub time: Timestamp,
    /// Its URL.
    pub location: String,
    /// What a job takes a lease on.
    pub resource: String,
    pub(super) label: String,
}

pub(super) struct Ground {
    pub feed: String,
    pub site: Seat,
    pub lookup: Lookup,
}

/// The ground as one job finds it.
pub(super) struct Turf<'a> {
    feed: &'a str,
    /// A table's is its location.
    pub base: Location,
    pub table: Option<(&'a Arc<TableSite>, Table)>,
}

impl Seat {
    pub fn cluster(&self) -> &str {
        match self {
            Self::Files(site) => &site.cluster,
            Self::Table(site) => &site.cluster,
        }
    }

    /// The store or the Metastore that every job needs.
    pub fn server(&self) -> &str {
        match self {
            Self::Files(site) => &site.base.store.identity().place,
            Self::Table(site) => site.warehouse.metastore.address(),
        }
    }
}

impl Deref for Seat {
    type Target = Dating;

    fn deref(&self) -> &Dating {
        match self {
            Self::Files(site) => site,
            Self::Table(site) => site,
        }
    }
}

impl Ground {
    pub fn new(
        catalog: &Catalog,
        (stores, metastores): (&Arc<Stores>, &Metastores),
        feed: &Feed,
        cluster: &FeedCluster,
    ) -> Result<Self> {
        let site = match cluster.storage.is_table() {
            true => Seat::Table(
                TableSite::new(catalog, stores, metastores, feed, cluster, Access::Write)?.into(),
            ),
            false => Seat::Files(Site::new(catalog, stores, feed, cluster, Access::Write)?.into()),
        };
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
        Ok(Self { feed: feed.name.clone(), site, lookup })
    }

    pub fn slot(&self, time: Timestamp) -> Option<Slot> {
        let (location, resource) = match &self.site {
            Seat::Files(site) => {
                let directory = site.base.join(site.path_at(time)?);
                (directory.to_string(), directory.place())
            }
            Seat::Table(site) => (site.url_at(time), site.resource_at(time)),
        };
        Some(Slot { time, location, resource, label: self.site.label(time) })
    }

    /// Of a feed of files.
    pub fn directory(&self, base: &Location, slot: &Slot) -> Result<Location> {
        let path = self.site.path_at(slot.time);
        path.map(|path| base.join(path)).ok_or_else(|| misconfigured("the instance has no path"))
    }

    pub async fn turf(&self) -> Result<Turf<'_>> {
        let (base, table) = match &self.site {
            Seat::Files(site) => (site.base.clone(), None),
            Seat::Table(site) => {
                let table = site.table().await?;
                crate::hive::Storage::of(&table, None)?;
                (site.warehouse.folder(&table)?, Some((site, table)))
            }
        };
        Ok(Turf { feed: &self.feed, base, table })
    }

    /// Two instances meet in one path where the path's zone sets its clocks back.
    pub fn check_own_path(&self, slot: &Slot) -> Result<()> {
        let earlier = [SignedDuration::from_secs(1), SignedDuration::from_hours(1)].into_iter();
        let mut earlier = earlier.filter_map(|it| self.site.calendar.previous(slot.time - it));
        match earlier.find(|time| self.site.label(*time) == slot.label) {
            Some(other) => Err(misconfigured(format!(
                "{} is also the path of the instance {other}; spell the feed's paths in UTC",
                slot.location
            ))),
            None => Ok(()),
        }
    }
}

impl Turf<'_> {
    pub fn own(&self, kind: &str) -> Location {
        own(&self.base, self.feed, kind)
    }

    pub fn receipt(&self, kind: &str, label: &str) -> Location {
        self.own(kind).join(format!("{label}.jsonl"))
    }

    pub fn records(&self) -> super::Records {
        super::Records::of(&self.base, self.feed)
    }
}
