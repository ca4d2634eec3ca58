//! Where a feed's instances are: directories, or a table's partitions.

use std::collections::HashSet;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_copy::{Context, SourceSummary};
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::{Catalog, Feed, FeedCluster, Partition};
use tiercel_feeds::table::TableSite;
use tiercel_feeds::{Arrival, Site, put, remove_file, summarise_part};
use tiercel_storage::{Location, StorePath};

use crate::Runner;

/// A directory with more takes longer to list than its instances take to ask for.
const MOST_NAMES: usize = 1000;

/// A feed on one cluster. Each call is about the instance at a time.
#[async_trait]
pub(super) trait Depot: Send + Sync {
    /// What holds all the instances.
    fn root(&self) -> String;

    fn url(&self, time: Timestamp) -> String;

    /// What a job that changes it takes a lease on.
    fn resource(&self, time: Timestamp) -> String;

    /// What it waits for, if it is not whole. `now` is the real time.
    async fn awaited(&self, time: Timestamp, now: Timestamp) -> Result<Option<String>>;

    async fn summarise(&self, time: Timestamp, partition: &Partition) -> Result<SourceSummary>;

    /// Keeps readers away while it is written.
    async fn retract(&self, context: &Context, time: Timestamp) -> Result<()>;

    async fn publish(&self, context: &Context, time: Timestamp) -> Result<()>;

    fn directories(&self) -> Option<&Directories> {
        None
    }

    fn table(&self) -> Option<&TableSite> {
        None
    }
}

pub(super) fn open(
    runner: &Runner,
    catalog: &Catalog,
    feed: &Feed,
    cluster: &FeedCluster,
) -> Result<Box<dyn Depot>> {
    let access = catalog.own_access(&cluster.name);
    if cluster.storage.is_table() {
        return Ok(Box::new(runner.table_site(catalog, feed, cluster, access)?));
    }
    Ok(Box::new(Directories {
        site: Arc::new(Site::new(catalog, &runner.stores, feed, cluster, access)?),
        arrival: Arrival::of(catalog, feed, cluster),
        flag: feed.flag_name().to_owned(),
    }))
}

pub(super) struct Directories {
    pub site: Arc<Site>,
    arrival: Arrival,
    flag: String,
}

impl Directories {
    /// Below the base. The template was checked when the site was opened.
    pub(super) fn path(&self, time: Timestamp) -> StorePath {
        self.site.path_at(time).unwrap_or_default()
    }

    pub(super) fn at(&self, time: Timestamp) -> Location {
        self.site.base.join(self.path(time))
    }

    /// What a directory below the base holds; `None` if that is too much.
    pub(super) async fn names_in(&self, directory: &StorePath) -> Result<Option<HashSet<String>>> {
        let Location { store, path } = self.site.base.join(directory);
        let (mut lister, mut names) = (store.list(&path), HashSet::new());
        while names.len() < MOST_NAMES {
            match lister.next_page().await {
                Ok(Some(page)) => names.extend(page.iter().map(|entry| entry.path.to_string())),
                Ok(None) => return Ok(Some(names)),
                Err(error) if error.is(ErrorKind::NotFound) => return Ok(Some(HashSet::new())),
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}

#[async_trait]
impl Depot for Directories {
    fn root(&self) -> String {
        self.site.template.base()
    }

    /// As the entities spell it, since a workflow may know one scheme of a store and not another.
    fn url(&self, time: Timestamp) -> String {
        let url = self.site.template.render(time, &self.site.path_zone);
        url.unwrap_or_else(|_| self.at(time).to_string())
    }

    fn resource(&self, time: Timestamp) -> String {
        self.at(time).place()
    }

    async fn awaited(&self, time: Timestamp, now: Timestamp) -> Result<Option<String>> {
        self.arrival.awaited(&self.site, (time, &self.at(time)), now).await
    }

    async fn summarise(&self, time: Timestamp, partition: &Partition) -> Result<SourceSummary> {
        summarise_part(&self.at(time), partition, &self.flag).await
    }

    async fn retract(&self, context: &Context, time: Timestamp) -> Result<()> {
        let flag = self.arrival.flag_in(&self.at(time));
        if flag.stat().await?.is_some() {
            remove_file(context, &flag).await?;
            flag.store.sync().await?;
        }
        Ok(())
    }

    /// A flag that the workflow wrote itself may have content, and stays.
    async fn publish(&self, context: &Context, time: Timestamp) -> Result<()> {
        let flag = self.arrival.flag_in(&self.at(time));
        if flag.stat().await?.is_none() {
            put(context, &flag, Default::default()).await?;
        }
        flag.store.sync().await
    }

    fn directories(&self) -> Option<&Directories> {
        Some(self)
    }
}
