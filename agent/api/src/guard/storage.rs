//! Looks into a feed's storage, which must be allowed as its jobs' are.

use jiff::Timestamp;
use tiercel_entities::{Catalog, Feed, Kind};
use tiercel_runner::{Stock, StockRequest};

use super::{Answer, Guard};
use crate::ApiError;

impl Guard {
    pub(super) fn require_reach(
        &self,
        catalog: &Catalog,
        feed: &Feed,
        times: &[Timestamp],
    ) -> Answer<()> {
        let sent = |kind: Kind, name: &str| {
            self.api.agent.entity(kind, name).is_ok_and(|it| it.file.is_none())
        };
        Ok(self.api.allow.check_feed(catalog, feed, times, &sent)?)
    }

    pub(crate) async fn stock(
        &self,
        catalog: &Catalog,
        request: StockRequest<'_>,
    ) -> Answer<Vec<Stock>> {
        let (runner, cluster) = (self.reader()?.runner(), request.cluster);
        self.require_reach(catalog, request.feed, &request.times)?;
        let unreadable = |error| ApiError::invalid(format_args!("cannot read {cluster}: {error}"));
        runner.stock(catalog, request).await.map_err(unreadable)
    }
}
