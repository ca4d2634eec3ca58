//! Looks into a feed's storage, which must be allowed as its jobs' are.

use tiercel_entities::{Catalog, Kind};
use tiercel_runner::{Stock, StockRequest};

use super::{Answer, Guard};
use crate::ApiError;

impl Guard {
    pub(crate) async fn stock(
        &self,
        catalog: &Catalog,
        request: StockRequest<'_>,
    ) -> Answer<Vec<Stock>> {
        let (runner, cluster) = (self.reader()?.runner(), request.cluster);
        let sent = |kind: Kind, name: &str| {
            self.api.agent.entity(kind, name).is_ok_and(|it| it.file.is_none())
        };
        for time in &request.times {
            self.api.allow.check_feed(catalog, request.feed, Some(*time), &sent)?;
        }
        let unreadable = |error| ApiError::invalid(format_args!("cannot read {cluster}: {error}"));
        runner.stock(catalog, request).await.map_err(unreadable)
    }
}
