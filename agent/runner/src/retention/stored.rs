use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_core::Result;
use tiercel_entities::{
    Access, Catalog, Expiry, Feed, FeedCluster, LocationKind, PathTemplate, Period,
};
use tiercel_retention::Archive;
use tiercel_storage::{Location, Preserve, Stores};

use super::invalid;

/// A feed on one of its clusters.
#[derive(Clone, Copy)]
pub(super) struct Residence<'a> {
    pub catalog: &'a Catalog,
    pub stores: &'a Arc<Stores>,
    pub feed: &'a Feed,
    pub cluster: &'a FeedCluster,
}

/// One of its locations, opened.
pub(super) struct Stored {
    pub base: Location,
    pub template: PathTemplate,
    pub zone: TimeZone,
}

impl<'a> Residence<'a> {
    pub(super) fn of(
        catalog: &'a Catalog,
        stores: &'a Arc<Stores>,
        feed: &str,
        cluster: &str,
    ) -> Result<Self> {
        let feed = catalog.feed(feed).map_err(invalid)?;
        Ok(Self { catalog, stores, feed, cluster: feed.cluster(cluster).map_err(invalid)? })
    }

    pub(super) fn template(self, kind: LocationKind, access: Access) -> Result<PathTemplate> {
        self.catalog.locate(self.feed, &self.cluster.name, kind, access).map_err(invalid)
    }

    pub(super) fn open(self, template: PathTemplate) -> Result<Stored> {
        let zone = self.feed.path_rules().map_err(invalid)?;
        Ok(Stored { base: self.base_of(&template)?, template, zone })
    }

    pub(super) fn base_of(self, template: &PathTemplate) -> Result<Location> {
        let properties = &self.catalog.cluster(&self.cluster.name).map_err(invalid)?.properties;
        let properties: Vec<_> = properties.iter().map(|(k, v)| (k.clone(), v.clone())).collect();
        let owner = self.feed.metadata.acl.owner.as_deref();
        self.stores.locate_for(&template.base(), &properties, owner)
    }

    /// The archive for the data location `data`.
    pub(super) fn archive(self, data: &PathTemplate) -> Result<Archive> {
        let written = self.feed.eviction.archive.as_deref().ok_or_else(|| {
            invalid("there is no archive; set the feed property tiercel.retention.archive")
        })?;
        let template = self.catalog.resolve(self.feed, &self.cluster.name, written, Access::Write);
        let Stored { base, template, zone } = self.open(template.map_err(invalid)?)?;
        Archive::new(base, template, data, zone, self.preserve())
    }

    pub(super) fn preserve(self) -> Preserve {
        Preserve::of_falcon(|property| self.feed.replication.preserves(property))
    }

    pub(super) fn expiry(self) -> Result<Option<Expiry>> {
        self.feed.expiry_for_eviction(self.cluster).map_err(invalid)
    }
}

impl Stored {
    pub(super) fn if_dated(self) -> Result<Self> {
        match self.template.is_datable() {
            true => Ok(self),
            false => {
                Err(invalid(format_args!("the paths of {} have no whole date", self.template)))
            }
        }
    }

    /// The periods of the paths for the times from `start` up to `end`.
    pub(super) fn periods(&self, start: Timestamp, end: Timestamp) -> impl Iterator<Item = Period> {
        let at = move |time: Timestamp| {
            self.template.date_at(time, &self.zone).filter(|_| time < end)?.period(&self.zone)
        };
        std::iter::successors(at(start), move |last| at(last.end))
    }

    pub(super) fn path_at(&self, time: Timestamp) -> Result<String> {
        self.template.below_base(time, &self.zone).map_err(invalid)
    }
}
