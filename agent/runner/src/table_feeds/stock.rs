use futures::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use tiercel_core::{Error, Result};
use tiercel_entities::{Access, Catalog};

use crate::stock::INSTANCES_AT_ONCE;
use crate::{Availability, Runner, Stock, StockRequest, invalid};

impl Runner {
    /// An instance is available once it has a partition, and dates from the last one's creation.
    pub(crate) async fn table_stock(
        &self,
        catalog: &Catalog,
        StockRequest { feed, cluster, times, with_sizes }: StockRequest<'_>,
    ) -> Result<Vec<Stock>> {
        let cluster = feed.cluster(cluster).map_err(invalid)?;
        let site = &self.table_site(catalog, feed, cluster, Access::Read)?;
        let look = |time: Timestamp| async move {
            let created = site.probe(time).await?.iter().map(|it| it.created).max();
            let files = if with_sizes { site.fingerprint(time).await? } else { None };
            Ok::<_, Error>(Stock {
                time,
                location: site.url_at(time),
                availability: created.map_or(Availability::Missing, |_| Availability::Available),
                bytes: files.map(|it| it.bytes),
                modified: created.and_then(|second| Timestamp::from_second(second).ok()),
            })
        };
        stream::iter(times).map(look).buffered(INSTANCES_AT_ONCE).try_collect().await
    }
}
