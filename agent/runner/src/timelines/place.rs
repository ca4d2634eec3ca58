//! Where a track's instances lie, through one of the cluster's endpoints.

use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_entities::{Access, Catalog, Feed};
use tiercel_feeds::table::{TableRoute, TableSite};
use tiercel_feeds::{Arrival, Route, Site};

use super::Track;
use crate::retention::template_scope;
use crate::{Runner, invalid};

/// The route is that of the track's source, if it has one.
pub(super) enum Place {
    Directories { site: Arc<Site>, arrival: Arrival, route: Option<Arc<Route>> },
    Table { site: Box<TableSite>, route: Option<Box<TableRoute>> },
}

impl Place {
    /// It contacts nobody.
    pub(super) fn open(
        runner: &Runner,
        (catalog, feed): (&Catalog, &Feed),
        track: &Track,
        access: Access,
    ) -> Result<Self> {
        let side = |name: &str| feed.cluster(name).map_err(invalid);
        let (cluster, source) = (side(&track.key.cluster)?, track.source().map(side).transpose()?);
        if cluster.storage.is_table() {
            let route = |source| runner.table_route(catalog, feed, (source, cluster), access);
            return Ok(Self::Table {
                site: runner.table_site(catalog, feed, cluster, access)?.into(),
                route: source.map(route).transpose()?.map(Box::new),
            });
        }
        let stores = &runner.stores;
        let route = |source| Route::reaching(access, catalog, stores, feed, source, cluster);
        Ok(Self::Directories {
            site: Site::new(catalog, stores, feed, cluster, access)?.into(),
            arrival: Arrival::of(catalog, feed, cluster),
            route: source.map(route).transpose()?.map(Arc::new),
        })
    }

    /// The URL of the instance at `time`, and what a job that changes it takes a lease on.
    pub(super) fn names(&self, time: Timestamp) -> (String, String) {
        match self {
            Self::Directories { site, .. } => {
                let instance = site.base.join(site.path_at(time).unwrap_or_default());
                (instance.to_string(), instance.place())
            }
            Self::Table { site, .. } => (site.url_at(time), site.resource_at(time)),
        }
    }

    pub(super) fn template_scope(&self) -> String {
        match self {
            Self::Directories { site, .. } => template_scope(&site.base, site.template.levels()),
            Self::Table { .. } => String::new(),
        }
    }

    /// Whether the feed's base can be seen from here.
    pub(super) async fn is_in_sight(&self) -> bool {
        match self {
            Self::Directories { site, .. } => matches!(site.base.stat().await, Ok(Some(_))),
            Self::Table { .. } => true,
        }
    }
}
