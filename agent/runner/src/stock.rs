//! What storage holds of a feed's instances. It only reads.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Catalog, Feed, LocationKind};
use tiercel_storage::{EntryKind, Location, Walk};

use crate::{Runner, invalid};

pub(crate) const INSTANCES_AT_ONCE: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Availability {
    Missing,
    /// The feed has a flag, and this instance lacks it.
    Partial,
    /// The feed has no flag, and this instance has no bytes.
    Empty,
    Available,
}

#[derive(Debug, Clone)]
pub struct Stock {
    pub time: Timestamp,
    pub location: String,
    pub availability: Availability,
    /// `None` if it is missing, or was not asked for.
    pub bytes: Option<u64>,
    pub modified: Option<Timestamp>,
}

#[derive(Debug, Clone)]
pub struct StockRequest<'a> {
    pub feed: &'a Feed,
    pub cluster: &'a str,
    pub times: Vec<Timestamp>,
    /// Sizes take a listing of each instance.
    pub with_sizes: bool,
}

impl Runner {
    /// One for each time, in order.
    pub async fn stock(&self, catalog: &Catalog, request: StockRequest<'_>) -> Result<Vec<Stock>> {
        if request.feed.cluster(request.cluster).is_ok_and(|it| it.storage.is_table()) {
            return self.table_stock(catalog, request).await;
        }
        let StockRequest { feed, cluster, times, with_sizes } = request;
        let template = catalog.locate(feed, cluster, LocationKind::Data, Access::Read);
        let (template, zone) = (&template.map_err(invalid)?, &feed.path_rules().map_err(invalid)?);
        let properties = &catalog.cluster(cluster).map_err(invalid)?.properties;
        let properties: Vec<_> = properties.iter().map(|(k, v)| (k.clone(), v.clone())).collect();
        let owner = feed.metadata.acl.owner.as_deref();
        let base = &self.stores.locate_for(&template.base(), &properties, owner)?;
        let look = |time: Timestamp| async move {
            let mut stock = Stock {
                time,
                location: template.render(time, zone).map_err(invalid)?,
                availability: Availability::Missing,
                bytes: None,
                modified: None,
            };
            let instance = base.join(template.below_base(time, zone).map_err(invalid)?);
            stock.fill(instance, feed.availability_flag.as_deref(), with_sizes).await?;
            Ok::<_, Error>(stock)
        };
        stream::iter(times).map(look).buffered(INSTANCES_AT_ONCE).try_collect().await
    }
}

impl Stock {
    async fn fill(&mut self, instance: Location, flag: Option<&str>, sized: bool) -> Result<()> {
        let Some(root) = instance.stat().await? else { return Ok(()) };
        let mut bytes = root.size;
        self.modified = root.modified;
        if root.is_directory() && (sized || flag.is_none()) {
            let mut walk = Walk::sorting(instance.clone(), Arc::new(|_| true));
            while sized || bytes == 0 {
                let entry = match walk.next().await {
                    // It was evicted since the first look.
                    Err(error) if error.is(ErrorKind::NotFound) => return Ok(()),
                    entry => entry?,
                };
                let Some(entry) = entry else { break };
                if entry.kind == EntryKind::File {
                    bytes += entry.size;
                    self.modified = self.modified.max(entry.modified);
                }
            }
        }
        self.bytes = sized.then_some(bytes);
        self.availability = match flag {
            Some(_) if !root.is_directory() => Availability::Partial,
            Some(flag) if instance.join(flag).stat().await?.is_none() => Availability::Partial,
            None if bytes == 0 => Availability::Empty,
            _ => Availability::Available,
        };
        Ok(())
    }
}
