//! Feeds whose instances are partitions of a Hive table.

mod replication;
mod stock;

use tiercel_core::Result;
use tiercel_entities::{Access, Catalog, Feed, FeedCluster};
use tiercel_feeds::table::{TableRoute, TableSite};

pub(crate) use self::replication::open;
use crate::Runner;

impl Runner {
    /// A table feed on one of its clusters. It contacts nobody.
    pub(crate) fn table_site(
        &self,
        catalog: &Catalog,
        feed: &Feed,
        cluster: &FeedCluster,
        access: Access,
    ) -> Result<TableSite> {
        TableSite::new(catalog, &self.stores, &self.metastores, feed, cluster, access)
    }

    /// `access` is to the target.
    pub(crate) fn table_route(
        &self,
        catalog: &Catalog,
        feed: &Feed,
        (source, target): (&FeedCluster, &FeedCluster),
        access: Access,
    ) -> Result<TableRoute> {
        let from = self.table_site(catalog, feed, source, Access::Read)?;
        let to = self.table_site(catalog, feed, target, access)?;
        TableRoute::new(feed, (source, from), (target, to))
    }
}

/// Names a table in lineage.
pub(crate) fn lineage_root(site: &TableSite) -> String {
    let url = site.url();
    let server = url.split('/').nth(2).unwrap_or_default();
    format!("hive://{server}/{}", site.name)
}
