//! A table feed on one cluster, as retention sees it.

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_catalog::{Metastore, Table, TableName, addresses};
use tiercel_copy::Context;
use tiercel_core::Result;
use tiercel_entities::{Access, Feed, FeedCluster, Interface, LocationKind, Role};
use tiercel_feeds::table::{Keys, TableSite, forget_partitions, keep_replaced, remove_replaced};
use tiercel_retention::{Belonging, Neighbour, Shelf};
use tiercel_storage::{Location, StorePath};

use super::Occupants;
use super::stored::{Residence, Stored};
use crate::Runner;

pub(super) struct TableShelf<'a> {
    at: Residence<'a>,
    occupants: &'a Occupants,
    context: Context,
    site: TableSite,
    table: Table,
    keys: Keys,
    /// The other feeds that are defined on this table.
    rivals: Vec<(String, Keys)>,
}

impl Runner {
    /// A feed's data on a cluster. That of a table feed is its table's folder.
    pub(super) async fn data_of(&self, at: Residence<'_>, access: Access) -> Result<Stored> {
        if !at.cluster.storage.is_table() {
            return at.open(at.template(LocationKind::Data, access)?);
        }
        let site = self.table_site(at.catalog, at.feed, at.cluster, access)?;
        stored(&site, &site.table().await?)
    }
}

fn stored(site: &TableSite, table: &Table) -> Result<Stored> {
    let (template, zone) = (site.template.clone(), site.path_zone.clone());
    Ok(Stored { base: site.warehouse.folder(table)?, template, zone })
}

impl<'a> TableShelf<'a> {
    /// Without a table, it gives the words for that.
    pub(super) async fn open(
        runner: &Runner,
        at: Residence<'a>,
        occupants: &'a Occupants,
        context: &Context,
    ) -> Result<Result<Self, String>> {
        let site = runner.table_site(at.catalog, at.feed, at.cluster, Access::Write)?;
        let Some(table) = context.unless_cancelled(site.warehouse.find(&site.name)).await? else {
            return Ok(Err(site.warehouse.absence(&site.name)));
        };
        let (keys, rivals) = (site.keys_in(&table)?, rivals(at, &table));
        Ok(Ok(Self { at, occupants, context: context.clone(), site, table, keys, rivals }))
    }

    pub(super) fn stored(&self) -> Result<Stored> {
        stored(&self.site, &self.table)
    }

    /// Replication does this too, but a feed's last instances have no later ones.
    pub(super) async fn remove_replaced(&self) -> Result<()> {
        let is_ours = self.is_target() || self.at.cluster.import.is_some();
        let Some(keep) = keep_replaced(self.at.feed).filter(|_| is_ours) else {
            return Ok(());
        };
        remove_replaced(&self.context, &self.site.warehouse, &self.table, keep).await.map(drop)
    }

    fn is_target(&self) -> bool {
        self.at.cluster.role == Some(Role::Target)
    }
}

fn rivals(at: Residence<'_>, table: &Table) -> Vec<(String, Keys)> {
    let servers = |side: &FeedCluster| {
        let uris = at.catalog.cluster(&side.name).ok()?.endpoint(Interface::Registry)?;
        addresses(uris).ok()
    };
    let ours = servers(at.cluster).unwrap_or_default();
    let rival = |(feed, side): (&Feed, &FeedCluster)| {
        let theirs = at.catalog.table(feed, &side.name).ok()?;
        let is_rival = (&feed.name, &side.name) != (&at.feed.name, &at.cluster.name)
            && TableName::new(&theirs.database, &theirs.name) == table.name
            && servers(side)?.iter().any(|server| ours.contains(server));
        let keys = is_rival.then(|| Keys::new(&theirs, table))?.ok()?;
        Some((format!("feed `{}` on `{}`", feed.name, side.name), keys))
    };
    let sides = at.catalog.feeds().flat_map(|feed| feed.clusters.iter().map(move |it| (feed, it)));
    sides.filter(|(_, side)| side.storage.is_table()).filter_map(rival).collect()
}

#[async_trait]
impl Shelf for TableShelf<'_> {
    fn table(&self) -> &Table {
        &self.table
    }

    fn metastore(&self) -> &dyn Metastore {
        &*self.site.warehouse.metastore
    }

    fn locate(&self, location: &str) -> Result<Location> {
        self.site.warehouse.locate(location)
    }

    fn belonging(&self, values: &[String]) -> Belonging {
        match self.keys.date_of(values) {
            Some(date) => Belonging::Dated(date),
            None if self.keys.cover(values) => Belonging::Undated,
            None => Belonging::Other,
        }
    }

    fn rival(&self, values: &[String]) -> Option<String> {
        let found = self.rivals.iter().find(|(_, keys)| keys.date_of(values).is_some());
        found.map(|(name, _)| name.clone())
    }

    fn url(&self) -> String {
        self.site.url()
    }

    fn url_at(&self, time: Timestamp) -> String {
        self.site.url_at(time)
    }

    fn path_at(&self, time: Timestamp) -> StorePath {
        self.site.path_at(time).unwrap_or_default()
    }

    fn neighbours(&self, folder: &Location) -> Vec<Neighbour> {
        self.occupants.near(self.at, folder)
    }

    async fn forget(&self, partitions: &[String]) -> Result<()> {
        if !self.is_target() {
            return Ok(());
        }
        forget_partitions(&self.context, &self.site.warehouse, &self.table, partitions).await
    }
}
