//! The operator's side of holds.

use futures::{StreamExt, TryStreamExt, stream};
use jiff::{SignedDuration, Timestamp};
use tiercel_copy::Context;
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::{Access, Catalog, Period};
use tiercel_retention::{Pin, PinKind, Pins};
use tiercel_state::Series;
use tiercel_storage::StorePath;

use super::stored::{Residence, Stored};
use super::{invalid, series};
use crate::agent::with_sent_entities;
use crate::{Announcer, EndStatus, JobEnd, Runner, state_error};

/// Every run reads every pin.
const MOST_INSTANCES: usize = 10_000;
const WRITES_AT_ONCE: usize = 16;

/// Some instances of a feed on one cluster.
#[derive(Debug, Clone)]
pub struct Span {
    pub feed: String,
    pub cluster: String,
    pub start: Timestamp,
    /// Not included. If it equals `start`, the span is the one instance at that time.
    pub end: Timestamp,
}

impl Span {
    pub(super) fn period(&self) -> Period {
        let just_after = self.start.checked_add(SignedDuration::from_secs(1));
        Period { start: self.start, end: self.end.max(just_after.unwrap_or(self.end)) }
    }
}

#[derive(Debug, Clone)]
pub struct PinRequest {
    pub span: Span,
    pub kind: PinKind,
    pub reason: String,
    pub by: String,
}

impl PinRequest {
    pub(super) fn pin(&self, data: &Stored, period: Period, now: Timestamp) -> Result<Pin> {
        Ok(Pin {
            kind: self.kind,
            feed: self.span.feed.clone(),
            label: data.template.label(period.start, &data.zone),
            path: StorePath::new(data.path_at(period.start)?),
            start: period.start,
            end: period.end,
            reason: self.reason.clone(),
            by: self.by.clone(),
            written: now,
        })
    }
}

impl Runner {
    /// `catalog` and what came over the API of an agent on this state, which evicts those feeds too.
    pub async fn with_sent_entities(&self, catalog: &Catalog) -> Result<Catalog> {
        with_sent_entities(catalog, &self.state, (self.clock)()).await.map_err(state_error)
    }

    /// Writes a pin or a waiver for each instance, in place of any earlier one.
    pub async fn add_pins(&self, catalog: &Catalog, request: &PinRequest) -> Result<Vec<Pin>> {
        let data = self.pinnable(catalog, &request.span.feed, &request.span.cluster).await?;
        let Period { start, end } = request.span.period();
        let periods = data.periods(start, end).take(MOST_INSTANCES + 1);
        let pins = periods.map(|period| request.pin(&data, period, (self.clock)()));
        let pins: Vec<_> = pins.collect::<Result<_>>()?;
        if pins.len() > MOST_INSTANCES {
            let fix = "lengthen the feed's limit instead";
            return Err(invalid(format_args!("that is over {MOST_INSTANCES} instances; {fix}")));
        }
        let store = Pins::below(&data.base);
        let context = Context::unleased(self.budget.clone(), self.clock.clone());
        let writes = Vec::from_iter(pins.iter().map(|pin| store.write(&context, pin)));
        stream::iter(writes).buffer_unordered(WRITES_AT_ONCE).try_collect::<()>().await?;
        if let Err(error) = store.clear_staging(&pins).await {
            tracing::debug!("{error}");
        }
        self.count_pins(catalog, &request.span).await;
        let kind = match request.kind {
            PinKind::Pin => "hold.added",
            PinKind::Waiver => "hold.released",
        };
        self.announce(catalog, kind, &request.span, &pins).await.map(|()| pins)
    }

    /// Removes the pins and waivers of these instances. It returns them as the release's record,
    /// with its own reason, user and time.
    pub async fn remove_pins(&self, catalog: &Catalog, request: &PinRequest) -> Result<Vec<Pin>> {
        let PinRequest { span, reason, by, .. } = request;
        let mut pins = self.pins(catalog, &span.feed, &span.cluster).await?;
        pins.retain(|pin| pin.period().overlaps(span.period()));
        let data = self.pinnable(catalog, &span.feed, &span.cluster).await?;
        Pins::below(&data.base).remove(&pins).await?;
        self.count_pins(catalog, span).await;
        for pin in &mut pins {
            (pin.reason, pin.by, pin.written) = (reason.clone(), by.clone(), (self.clock)());
        }
        self.announce(catalog, "hold.released", span, &pins).await.map(|()| pins)
    }

    async fn announce(
        &self,
        catalog: &Catalog,
        kind: &str,
        span: &Span,
        pins: &[Pin],
    ) -> Result<()> {
        let series =
            Series { lifecycle: "hold".to_owned(), ..series("feed", &span.feed, &span.cluster) };
        let announcer =
            Announcer::new(catalog, catalog.feed(&span.feed).map_err(invalid)?, &series);
        let base = self.pinnable(catalog, &span.feed, &span.cluster).await?.base;
        let event = |pin: &Pin| {
            let end = JobEnd {
                location: base.join(pin.path.as_str()).to_string(),
                reason: pin.reason.clone(),
                ..JobEnd::new(EndStatus::Succeeded, pin.start, pin.written)
            };
            announcer.notice(kind, "SUCCEEDED", end).with("hold", serde_json::json!(pin))
        };
        let events = Vec::from_iter(pins.iter().map(event));
        self.state.announce(&series, &events, (self.clock)()).await.map_err(state_error)
    }

    pub async fn pins(&self, catalog: &Catalog, feed: &str, cluster: &str) -> Result<Vec<Pin>> {
        let at = Residence::of(catalog, &self.stores, feed, cluster)?;
        let data = match self.data_of(at, Access::Write).await {
            // A target has no table until its first instance comes.
            Err(error) if error.is(ErrorKind::NotFound) => return Ok(Vec::new()),
            data => data?,
        };
        let mut pins = Pins::below(&data.base).list(&self.reading_context()).await?;
        pins.retain(|pin| pin.feed == feed);
        Ok(pins)
    }

    async fn pinnable(&self, catalog: &Catalog, feed: &str, cluster: &str) -> Result<Stored> {
        let at = Residence::of(catalog, &self.stores, feed, cluster)?;
        self.data_of(at, Access::Write).await?.if_dated()
    }
}
