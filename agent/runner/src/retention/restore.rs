//! Copies instances back from another cluster or from the archive. It needs no state and no
//! receipt, only the feed's definition.

use std::collections::HashSet;
use std::sync::Arc;

use futures::{StreamExt, stream};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use tiercel_copy::{Context, Filter, Selection, summarise};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Age, Calendar, Catalog, Partition, Period, Role};
use tiercel_feeds::RestoreMarker;
use tiercel_retention::{Archive, Deposited, PinKind, Pins, Restoration, Share};
use tiercel_storage::{Entry, Location, StorePath};

use super::stored::{Residence, Stored};
use super::{PinRequest, Span, invalid};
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

/// Where each of our periods has its copy.
enum Copies {
    Archive(Archive),
    /// A cluster with which we do not replicate, so its paths have the same dates as ours.
    Peer(Stored),
    /// The other end of a route, with the calendar of that route and then its own.
    Partner(Stored, Calendar, Calendar),
}

struct Restore<'a> {
    runner: &'a Runner,
    request: &'a RestoreRequest,
    at: Residence<'a>,
    data: Stored,
    calendar: Calendar,
    copies: Copies,
    restoration: Arc<Restoration>,
    /// The labels of those that have a pin already.
    pinned: HashSet<String>,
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
        let data = at.dated_data(Access::Write)?;
        let (copies, restoration) = match &request.from {
            Origin::Archive => (Copies::Archive(at.archive(&data.template)?), whole(at)),
            Origin::Cluster(name) => on_cluster(at, name)?,
        };
        let pins = self.pins(catalog, feed, cluster).await?.into_iter();
        let restore = Restore {
            runner: self,
            request,
            at,
            data,
            calendar: at.feed.calendar(at.cluster).map_err(invalid)?,
            copies,
            restoration: Arc::new(restoration),
            pinned: pins.filter(|pin| pin.kind == PinKind::Pin).map(|pin| pin.label).collect(),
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
        Ok(())
    }
}

fn whole(at: Residence<'_>) -> Restoration {
    Restoration {
        flag: at.feed.flag_name().to_owned(),
        needs_flag: false,
        part: None,
        preserve: at.preserve(),
    }
}

fn on_cluster(at: Residence<'_>, name: &str) -> Result<(Copies, Restoration)> {
    let other = Residence::of(at.catalog, at.stores, &at.feed.name, name)?;
    let theirs = other.dated_data(Access::Read)?;
    if name == at.cluster.name {
        return Err(invalid(format_args!("`{name}` is the cluster to restore to; name another")));
    }
    let needs_flag =
        other.cluster.role == Some(Role::Target) || at.feed.availability_flag.is_some();
    let (source, target) = match (at.cluster.role, other.cluster.role) {
        (Some(Role::Source), Some(Role::Target)) => (at.cluster, other.cluster),
        (Some(Role::Target), Some(Role::Source)) => (other.cluster, at.cluster),
        _ if at.cluster.partition == other.cluster.partition => {
            return Ok((Copies::Peer(theirs), Restoration { needs_flag, ..whole(at) }));
        }
        _ => return Err(invalid(format_args!("`{name}` has another partition of each instance"))),
    };
    let window = at.feed.window(source, target).map_err(invalid)?;
    let window = window.ok_or_else(|| invalid("the two clusters' validities do not overlap"))?;
    let copies = Copies::Partner(theirs, window, at.feed.calendar(other.cluster).map_err(invalid)?);
    let partition = at.catalog.partition(source, target).map_err(invalid)?;
    let part = (!partition.is_whole_instance()).then(|| part_of(at, partition));
    Ok((copies, Restoration { needs_flag, part, ..whole(at) }))
}

/// A source's flag is in its root. A target has one for the part, and one in its root that speaks
/// for every source.
fn part_of(at: Residence<'_>, partition: Partition) -> Share {
    let (of_part, root) = (StorePath::new(partition.flag_directory()), StorePath::root());
    if at.cluster.role == Some(Role::Source) {
        return Share { partition, flagged_in: of_part, flags_in: vec![root] };
    }
    let mut flags_in = Vec::from_iter(Some(of_part).filter(|directory| !directory.is_root()));
    flags_in.extend((at.feed.sources().count() == 1).then(StorePath::root));
    Share { partition, flagged_in: root, flags_in }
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
        match self.bring_back(period, (&from, &to), &mut result.pinned).await {
            Ok(None) if !self.calendar.next(period.start).is_some_and(|it| period.contains(it)) => {
                return Ok(None);
            }
            Ok(None) => {}
            Ok(Some(Deposited { files: 0, .. })) => result.status = RestoreStatus::Unchanged,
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

    fn copy_of(&self, period: Period) -> Result<Option<Location>> {
        let (theirs, time) = match &self.copies {
            Copies::Archive(archive) => return archive.location(period).map(Some),
            Copies::Peer(theirs) => (theirs, Some(period.start)),
            Copies::Partner(theirs, window, their_calendar) => {
                let until = self.calendar.next(period.end).unwrap_or(Timestamp::MAX);
                let last = until.checked_sub(SignedDuration::from_secs(1)).unwrap_or(until);
                let is_ours = |time: &Timestamp| {
                    self.calendar.previous(*time).is_some_and(|ours| period.contains(ours))
                };
                let sent = window.previous(last).filter(is_ours);
                (theirs, sent.and_then(|time| their_calendar.previous(time)))
            }
        };
        time.map(|time| Ok(theirs.base.join(theirs.path_at(time)?))).transpose()
    }

    /// The pin comes before the first file, so that no run evicts what is being restored.
    async fn bring_back(
        &self,
        period: Period,
        (from, to): (&Location, &Location),
        is_pinned: &mut bool,
    ) -> Result<Option<Deposited>> {
        let (runner, now) = (self.runner, (self.runner.clock)());
        let Some(found) = from.stat().await? else { return Ok(None) };
        self.restoration.check_origin(from, &found).await?;
        let date = self.data.template.date_at(period.start, &self.data.zone);
        let has_expired =
            self.at.expiry()?.zip(date).is_some_and(|(it, date)| it.age(date, now) == Age::Expired);
        if self.request.dry_run {
            *is_pinned = has_expired;
            let context = runner.reading_context();
            return self
                .restoration
                .run(&context, (from, to), &self.data.base, found, true)
                .await
                .map(Some);
        }

        let scope = format!("restore {}", to.place());
        let lease = runner.state.lease(&to.place(), &scope).await.map_err(state_error)?;
        let busy = |_| Error::new(ErrorKind::Other, "another job is working on it; try again");
        let lease = lease.map_err(busy)?;
        let restoring = async {
            let journal = runner.state.journal(&lease, &scope, now).await.map_err(state_error)?;
            let context = runner.context(&scope, &lease, &journal);
            let pin = self.pin_request().pin(&self.data, period, now)?;
            if has_expired && !self.pinned.contains(&pin.label) {
                Pins::below(&self.data.base).write(&context, &pin).await?;
            }
            *is_pinned = has_expired;
            let restored = self.fill(&context, &pin.label, (from, to), found).await?;
            let instance = (&self.data.base, pin.label.as_str());
            tiercel_tables::recall_export(&context, self.at.feed, instance, (from, to)).await?;
            journal.discard().await.map_err(state_error)?;
            Ok(Some(restored))
        };
        let outcome = restoring.await;
        runner.state.release(&lease).await.map_err(state_error).and(outcome)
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
