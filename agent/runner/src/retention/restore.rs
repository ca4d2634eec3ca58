//! Copies instances back from another cluster or from the archive. It needs no state and no
//! receipt, only the feed's definition.

mod origin;
mod table;

use std::collections::HashSet;
use std::sync::Arc;

use futures::{StreamExt, stream};
use jiff::Timestamp;
use serde::Serialize;
use tiercel_copy::{Context, Filter, Selection, summarise};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Age, Calendar, Catalog, Period};
use tiercel_feeds::RestoreMarker;
use tiercel_retention::{Deposited, PinKind, Pins, Restoration};
use tiercel_state::TimelineChange;
use tiercel_storage::{Entry, Location};

use self::origin::{Copies, on_cluster, whole};
use self::table::Tables;
use super::stored::{Residence, Stored};
use super::{PinRequest, Span, invalid};
use crate::timelines::{Lookout, Ranges, Rigour};
use crate::{Runner, state_error};

const INSTANCES_AT_ONCE: usize = 16;

#[derive(Debug, Clone)]
pub enum Origin {
    Cluster(String),
    Archive,
}

#[derive(Debug, Clone)]
pub struct RestoreRequest {
    pub span: Span,
    pub from: Origin,
    pub by: String,
    pub dry_run: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum RestoreStatus {
    Restored,
    /// Every file was there already, with the same content.
    Unchanged,
    /// The origin does not have it.
    Missing,
    Failed,
}

#[derive(Debug, Clone, Serialize)]
pub struct Restored {
    pub instance: Timestamp,
    pub status: RestoreStatus,
    pub from: String,
    pub location: String,
    pub files_copied: u64,
    pub bytes_copied: u64,
    pub pinned: bool,
    pub error: Option<String>,
}

struct Restore<'a> {
    runner: &'a Runner,
    request: &'a RestoreRequest,
    at: Residence<'a>,
    data: Stored,
    calendar: Calendar,
    copies: Copies,
    tables: Option<Tables>,
    restoration: Arc<Restoration>,
    /// The labels of those that have a pin already.
    pinned: HashSet<String>,
    lookouts: Vec<Lookout>,
}

impl Runner {
    /// An instance that fails is reported, and the others go on.
    pub async fn restore(
        &self,
        catalog: &Catalog,
        request: &RestoreRequest,
        report: impl Fn(Restored),
    ) -> Result<()> {
        let Span { feed, cluster, .. } = &request.span;
        let at = Residence::of(catalog, &self.stores, feed, cluster)?;
        let data = self.data_of(at, Access::Write).await?.if_dated()?;
        let (copies, restoration) = match &request.from {
            Origin::Archive => (Copies::Archive(at.archive(&data.template)?), whole(at)),
            Origin::Cluster(name) => on_cluster(self, at, name).await?,
        };
        let pins = self.pins(catalog, feed, cluster).await?.into_iter();
        let restore = Restore {
            runner: self,
            request,
            at,
            data,
            calendar: at.feed.calendar(at.cluster).map_err(invalid)?,
            copies,
            tables: Tables::open(self, at, &request.from).await?,
            restoration: Arc::new(restoration),
            pinned: pins.filter(|pin| pin.kind == PinKind::Pin).map(|pin| pin.label).collect(),
            // A source that cannot be opened must not stop a restore from elsewhere.
            lookouts: Lookout::all(self, catalog, at.feed, at.cluster).unwrap_or_default(),
        };
        let (span, validity) = (request.span.period(), at.cluster.validity);
        let (start, end) = (span.start.max(validity.start()), span.end.min(validity.end()));
        let periods = stream::iter(restore.data.periods(start, end));
        let periods = periods.take_until(self.cancel.clone().cancelled_owned());
        let results = periods.map(|period| restore.instance(period)).buffered(INSTANCES_AT_ONCE);
        let mut results = std::pin::pin!(results);
        while let Some(result) = results.next().await {
            result?.into_iter().for_each(&report);
        }
        if !request.dry_run {
            self.count_pins(catalog, &request.span).await;
        }
        Ok(())
    }
}

impl Restore<'_> {
    /// `None` for a period in which the feed has no instance.
    async fn instance(&self, period: Period) -> Result<Option<Restored>> {
        let Some(from) = self.copy_of(period)? else { return Ok(None) };
        let to = self.data.base.join(self.data.path_at(period.start)?);
        let mut result = Restored {
            instance: period.start,
            status: RestoreStatus::Missing,
            from: from.to_string(),
            location: to.to_string(),
            files_copied: 0,
            bytes_copied: 0,
            pinned: false,
            error: None,
        };
        let brought = match &self.tables {
            Some(tables) => tables.bring_back(self, period, &mut result).await,
            None => self.bring_back(period, (&from, &to), &mut result.pinned).await,
        };
        match brought {
            Ok(None) if !self.calendar.next(period.start).is_some_and(|it| period.contains(it)) => {
                return Ok(None);
            }
            Ok(None) => {}
            Ok(Some(Deposited { files: 0, .. })) if result.status == RestoreStatus::Missing => {
                result.status = RestoreStatus::Unchanged
            }
            Ok(Some(Deposited { files, bytes })) => {
                result.status = RestoreStatus::Restored;
                (result.files_copied, result.bytes_copied) = (files, bytes);
            }
            Err(error) if error.is(ErrorKind::Cancelled) => return Err(error),
            Err(error) => {
                (result.status, result.error) = (RestoreStatus::Failed, Some(error.to_string()));
            }
        }
        Ok(Some(result))
    }

    async fn bring_back(
        &self,
        period: Period,
        ends @ (from, to): (&Location, &Location),
        is_pinned: &mut bool,
    ) -> Result<Option<Deposited>> {
        let Some(found) = from.stat().await? else { return Ok(None) };
        self.restoration.check_origin(from, &found).await?;
        let restore = async |context: &Context, label: &str| {
            if self.request.dry_run {
                return self.restoration.run(context, ends, &self.data.base, found, true).await;
            }
            let restored = self.fill(context, label, ends, found).await?;
            let instance = (&self.data.base, label);
            tiercel_tables::recall_export(context, self.at.feed, instance, ends).await?;
            Ok(restored)
        };
        self.claimed(period, &to.place(), is_pinned, restore).await.map(Some)
    }

    /// Does `work`, which gets the instance's label, under a lease on `resource`. The pin comes
    /// before the first file, so that no run evicts what is being restored.
    async fn claimed<T>(
        &self,
        period: Period,
        resource: &str,
        is_pinned: &mut bool,
        work: impl AsyncFnOnce(&Context, &str) -> Result<T>,
    ) -> Result<T> {
        let (runner, now) = (self.runner, (self.runner.clock)());
        let date = self.data.template.date_at(period.start, &self.data.zone);
        let has_expired =
            self.at.expiry()?.zip(date).is_some_and(|(it, date)| it.age(date, now) == Age::Expired);
        let pin = self.pin_request().pin(&self.data, period, now)?;
        if self.request.dry_run {
            *is_pinned = has_expired;
            return work(&runner.reading_context(), &pin.label).await;
        }

        let scope = format!("restore {resource}");
        let lease = runner.state.lease(resource, &scope).await.map_err(state_error)?;
        let busy = |_| Error::new(ErrorKind::Other, "another job is working on it; try again");
        let lease = lease.map_err(busy)?;
        let restoring = async {
            let journal = runner.state.journal(&lease, &scope, now).await.map_err(state_error)?;
            let context = runner.context(&scope, &lease, &journal);
            if has_expired && !self.pinned.contains(&pin.label) {
                Pins::below(&self.data.base).write(&context, &pin).await?;
            }
            *is_pinned = has_expired;
            let restored = work(&context, &pin.label).await?;
            journal.discard().await.map_err(state_error)?;
            Ok(restored)
        };
        let outcome = restoring.await;
        let changes = self.timeline_changes(period).await;
        runner.state.release_changing(&lease, &changes).await.map_err(state_error).and(outcome)
    }

    /// Only a look can tell: a restore may bring back one source's part, or fail halfway.
    async fn timeline_changes(&self, period: Period) -> Vec<TimelineChange> {
        let mut changes = Vec::new();
        for lookout in &self.lookouts {
            let (track, times) = (&lookout.track, Ranges::from(period.start..period.end));
            let sighted = lookout.survey(&times, Rigour::Arrived).await.unwrap_or_default();
            changes.extend(track.snapped(&times).iter().map(|it| track.change(it, false)));
            changes.extend(sighted.found.iter().map(|it| track.change(it, true)));
        }
        changes
    }

    /// While the marker is set, no target mirrors the half-filled instance and no export reads it.
    /// A failure leaves it set, unless it was a refusal that changed nothing.
    async fn fill(
        &self,
        context: &Context,
        label: &str,
        ends @ (_, to): (&Location, &Location),
        found: Entry,
    ) -> Result<Deposited> {
        let marker = RestoreMarker::new(&self.data.base, &self.at.feed.name, label);
        let everything: Arc<dyn Selection> = Arc::new(Filter::default());
        let mut before = None;
        if marker.awaited().await?.is_none() {
            before = summarise(to, &everything).await.ok();
            marker.set(context).await?;
        }
        let restored = self.restoration.run(context, ends, &self.data.base, found, false).await;
        let is_refused = restored.as_ref().is_err_and(|error| error.is(ErrorKind::Conflict));
        if restored.is_ok()
            || (is_refused && before.is_some() && summarise(to, &everything).await.ok() == before)
        {
            marker.clear(context).await?;
        }
        restored
    }

    fn pin_request(&self) -> PinRequest {
        let RestoreRequest { span, from, by, .. } = self.request.clone();
        let reason = match from {
            Origin::Cluster(name) => format!("restored from {name}"),
            Origin::Archive => "restored from the archive".to_owned(),
        };
        PinRequest { span, kind: PinKind::Pin, reason, by }
    }
}
