//! A series across the versions of its entity. All times here are nominal.

use std::ops::Range;
use std::sync::Arc;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{CronMinutes, Instances, Schedulable, Start, format_time};
use tiercel_state::{JobRecord, Request, Series, State, Status};

use super::Pacing;
use crate::LifecycleKind;
use crate::agent::just_after;
use crate::lifecycle::{Duty, Spans, Timetable, Work, shifted};
use crate::replication::is_no_longer_declined;

pub(super) const PAST_THE_LIMIT: &str = "past the target's limit";

pub(in crate::agent) struct Plan {
    earlier: Box<[Era]>,
    /// Its order and limits count for all.
    newest: Era,
    cron: Option<(CronMinutes, TimeZone)>,
    pub(super) pacing: Pacing,
    /// False if it runs only when triggered.
    pub has_timer: bool,
    pub scheduled_at: Option<Timestamp>,
}

/// The times that one version governs. Where no version has the series there is none.
pub(super) struct Era {
    pub times: Range<Timestamp>,
    pub duty: Arc<Duty>,
    pub entity: Schedulable,
}

impl Era {
    fn instances(&self, within: &Range<Timestamp>) -> Option<Instances> {
        let (from, to) = (within.start.max(self.times.start), within.end.min(self.times.end));
        self.duty.timetable().times(from, to)
    }

    pub(super) fn times(
        &self,
        within: &Range<Timestamp>,
    ) -> impl DoubleEndedIterator<Item = Timestamp> + use<> {
        let delay = self.duty.timetable().delay;
        self.instances(within).into_iter().flatten().map(move |time| shifted(time, delay))
    }
}

impl Plan {
    pub(super) fn new(
        earlier: Vec<Era>,
        newest: Era,
        entity: &Schedulable,
        pacing: Pacing,
        scheduled_at: Option<Timestamp>,
    ) -> Self {
        let zone = entity.zone().rules().cloned().unwrap_or(TimeZone::UTC);
        Self {
            has_timer: entity.schedule().start == Start::Timer
                || newest.duty.kind == LifecycleKind::Retention,
            cron: entity.schedule().cron.clone().map(|cron| (cron, zone)),
            earlier: earlier.into(),
            newest,
            pacing,
            scheduled_at,
        }
    }

    pub(in crate::agent) fn series(&self) -> &Series {
        &self.newest.duty.series
    }

    pub(in crate::agent) fn kind(&self) -> LifecycleKind {
        self.newest.duty.kind
    }

    pub(in crate::agent) fn timetable(&self) -> &Timetable {
        self.newest.duty.timetable()
    }

    pub(in crate::agent) fn is_usable(&self) -> bool {
        self.newest.duty.is_usable()
    }

    /// The time between its jobs, if it has any to come and may start them at any time of day.
    pub(in crate::agent) fn period(&self, now: Timestamp) -> Option<SignedDuration> {
        (self.cron.is_none() && self.after(now).is_some())
            .then(|| self.timetable().frequency.duration())
    }

    /// Otherwise no order is promised, or the newest go first.
    pub(super) fn is_strictly_oldest_first(&self) -> bool {
        let timetable = self.timetable();
        !timetable.is_newest_first() && (timetable.order.is_some() || timetable.parallel.is_some())
    }

    pub(super) fn eras(&self) -> impl DoubleEndedIterator<Item = &Era> {
        self.earlier.iter().chain([&self.newest])
    }

    pub(in crate::agent) fn duty_at(&self, time: Timestamp) -> &Arc<Duty> {
        &self.era_at(time).duty
    }

    pub(super) fn era_at(&self, time: Timestamp) -> &Era {
        self.earlier.iter().find(|era| time < era.times.end).unwrap_or(&self.newest)
    }

    pub(super) fn keeps_order(&self) -> bool {
        self.eras().any(|era| era.duty.timetable().keeps_order)
    }

    /// The nominal time of an instance, if there is one at exactly that time.
    pub(in crate::agent) fn time_of(&self, instance: Timestamp) -> Option<Timestamp> {
        self.around(instance).find(|it| self.instance_time(*it) == instance)
    }

    /// Why nobody may ask for the job yet, if so.
    pub(in crate::agent) fn too_early(&self, time: Timestamp, now: Timestamp) -> Option<String> {
        let reason = self.outline(time)?.too_early(now)?;
        let (feed, instance) = (&self.series().entity_name, format_time(self.instance_time(time)));
        Some(format!("`{feed}` at {instance} is refused: {reason}"))
    }

    pub(in crate::agent) fn times(
        &self,
        within: Range<Timestamp>,
    ) -> impl DoubleEndedIterator<Item = Timestamp> {
        self.eras().flat_map(move |era| era.times(&within))
    }

    pub(in crate::agent) fn count(&self, within: &Range<Timestamp>) -> u64 {
        self.eras().filter_map(|era| era.instances(within)).map(|it| it.len() as u64).sum()
    }

    pub(in crate::agent) fn has(&self, time: Timestamp) -> bool {
        self.count(&(time..just_after(time))) > 0
    }

    pub(in crate::agent) fn before(&self, time: Timestamp) -> Option<Timestamp> {
        self.times(Timestamp::MIN..time).next_back()
    }

    pub(in crate::agent) fn after(&self, time: Timestamp) -> Option<Timestamp> {
        self.times(just_after(time)..Timestamp::MAX).next()
    }

    /// The instance's own time, without the delay.
    pub(in crate::agent) fn instance_time(&self, time: Timestamp) -> Timestamp {
        shifted(time, -self.duty_at(time).timetable().delay)
    }

    /// The nominal times of the instances on either side of an instance time, or at it.
    pub(in crate::agent) fn around(&self, instance: Timestamp) -> impl Iterator<Item = Timestamp> {
        self.eras().flat_map(move |era| {
            let time = shifted(instance, era.duty.timetable().delay);
            let before = era.times(&(Timestamp::MIN..time)).next_back();
            before.into_iter().chain(era.times(&(time..Timestamp::MAX)).next())
        })
    }

    /// Instances before this are past the limit of their own version, or of the one now in force.
    pub(in crate::agent) fn wanted_from(&self, now: Timestamp) -> Timestamp {
        let last_expired = |era: &Era| {
            let mut times = era.instances(&(Timestamp::MIN..just_after(now)))?;
            let expired = era
                .duty
                .count_expired(&times, now)
                .max(self.duty_at(now).count_expired(&times, now));
            Some(shifted(times.nth(expired.checked_sub(1)?)?, era.duty.timetable().delay))
        };
        self.eras().filter_map(last_expired).max().map_or(Timestamp::MIN, just_after)
    }

    /// The work for a time, or why there is none. One that was asked for is never superseded.
    pub(in crate::agent) fn work(
        &self,
        time: Timestamp,
        now: Timestamp,
        is_requested: bool,
    ) -> Result<Box<dyn Work>, String> {
        if !self.has(time) {
            return Err(format!("the {} no longer has this instance", self.series().entity_kind));
        }
        let (duty, instance) = (self.duty_at(time), self.instance_time(time));
        let mut judges = [duty, self.duty_at(now)].into_iter();
        if let Some(limit) = judges.find_map(|it| it.lifecycle.expired(instance, now)) {
            return Err(format!("{PAST_THE_LIMIT} of {limit}"));
        }
        let is_missed =
            || duty.timetable().newest_only && self.after(time).is_some_and(|it| it <= now);
        let work = match is_requested {
            true => duty.lifecycle.work(instance, now.min(time)),
            false => duty.lifecycle.work(instance, now).filter(|_| !is_missed()),
        };
        work.ok_or_else(|| "a later instance has taken its place".to_owned())
    }

    /// The work for a time whether it is still wanted or not, to tell where it goes.
    pub(in crate::agent) fn outline(&self, time: Timestamp) -> Option<Box<dyn Work>> {
        self.duty_at(time).lifecycle.work(self.instance_time(time), time)
    }

    /// Whether a job was done for another place than the one where it now goes.
    pub(in crate::agent) fn has_moved(&self, time: Timestamp, job: &JobRecord) -> bool {
        matches!(job.status, Status::Succeeded | Status::Skipped)
            && !job.resource.is_empty()
            && self.outline(time).is_some_and(|work| work.instance().resource != job.resource)
    }

    /// What becomes of a wanted copy that ended under another version, whose limits and late
    /// cut-off decided whether it gets another look.
    pub(super) fn renewed(
        &self,
        time: Timestamp,
        job: &JobRecord,
        now: Timestamp,
    ) -> Option<JobRecord> {
        if !self.is_of_another_version(time, job) || !self.has(time) || self.has_moved(time, job) {
            return None;
        }
        let duty = self.duty_at(time);
        let is_wanted_again = is_no_longer_declined(&job.detail, duty.timetable());
        let next_check_at = match job.status {
            Status::Skipped if is_wanted_again || job.detail.starts_with(PAST_THE_LIMIT) => {
                return Some(self.ready(time, job.request, now));
            }
            Status::Skipped => None,
            Status::Succeeded => self.outline(time)?.next_check(job.checked_at),
            _ => return None,
        };
        Some(JobRecord {
            definition_version: duty.definition_version.clone(),
            next_check_at: next_check_at.into_iter().chain(job.next_check_at).min(),
            ..job.clone()
        })
    }

    pub(super) fn is_of_another_version(&self, time: Timestamp, job: &JobRecord) -> bool {
        self.kind() == LifecycleKind::Replication
            && job.definition_version != self.duty_at(time).definition_version
    }

    /// The record of a job that begins afresh.
    pub(in crate::agent) fn record(
        &self,
        time: Timestamp,
        status: Status,
        detail: &str,
        now: Timestamp,
    ) -> JobRecord {
        JobRecord {
            status,
            detail: detail.to_owned(),
            resource: self
                .outline(time)
                .map(|it| it.instance().resource.clone())
                .unwrap_or_default(),
            definition_version: self.duty_at(time).definition_version.clone(),
            since: now,
            failures: 0,
            request: Request::None,
            checked_at: now,
            next_check_at: None,
        }
    }

    pub(in crate::agent) fn ready(
        &self,
        time: Timestamp,
        request: Request,
        now: Timestamp,
    ) -> JobRecord {
        let next_check_at = (request != Request::None).then_some(JobRecord::AT_ONCE);
        JobRecord { request, next_check_at, ..self.record(time, Status::Ready, "", now) }
    }

    /// `record` with the request of `job`, which it takes the place of. A force keeps its time, by
    /// which the next attempt tells whether an earlier one has met it.
    pub(in crate::agent) fn carrying(job: &JobRecord, record: JobRecord) -> JobRecord {
        let since = if job.request == Request::Forced { job.since } else { record.since };
        JobRecord { since, request: job.request, ..record }
    }

    /// The record of a job that gets another try at what was asked of it.
    pub(in crate::agent) fn resumed(
        &self,
        time: Timestamp,
        job: &JobRecord,
        now: Timestamp,
    ) -> JobRecord {
        Self::carrying(job, self.ready(time, job.request, now))
    }

    /// The record of a job that somebody asks for. Without `force`, a force that is still owed stands.
    pub(in crate::agent) fn requested(
        &self,
        time: Timestamp,
        job: Option<&JobRecord>,
        force: bool,
        now: Timestamp,
    ) -> JobRecord {
        let is_owed = |it: &&JobRecord| !it.status.has_ended() || it.status == Status::Failed;
        match job.filter(is_owed).filter(|it| it.request == Request::Forced) {
            _ if force => self.ready(time, Request::Forced, now),
            Some(forced) => self.resumed(time, forced, now),
            None => self.ready(time, Request::Asked, now),
        }
    }

    /// The first moment from `time` on at which the timer may start a job.
    pub(super) fn opening(&self, time: Timestamp) -> Option<Timestamp> {
        self.cron.as_ref().map_or(Some(time), |(cron, zone)| cron.next(time, zone))
    }

    /// The jobs that are done and may have no record: the pruned and the adopted.
    pub(in crate::agent) async fn spans(&self, state: &State) -> tiercel_state::Result<Spans> {
        let pruned = self.pruned(state).await?;
        Ok(self.eras().fold(pruned, |spans, era| spans.adopting(&era.duty, &era.times)))
    }

    pub(in crate::agent) async fn pruned(&self, state: &State) -> tiercel_state::Result<Spans> {
        let mut spans = state.spans(self.series()).await?;
        spans.retain(|span| self.duty_at(span.last).fits(span));
        Ok(Spans(spans))
    }
}
