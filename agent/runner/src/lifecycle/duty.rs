use jiff::Timestamp;
use tiercel_entities::{Catalog, Instances, Schedulable};
use tiercel_state::{JobKey, JobRecord, JobSpan, Request, Series, Status, TimelineKey};

use super::{Instance, Lifecycle, LifecycleKind, Timetable, just_after};
use crate::Announcer;
use crate::timelines::Track;

/// A series under one version of its entity.
pub(crate) struct Duty {
    pub series: Series,
    pub kind: LifecycleKind,
    pub lifecycle: Box<dyn Lifecycle>,
    pub announcer: Announcer,
    /// The timeline that its jobs add to.
    pub timeline: Option<TimelineKey>,
    pub definition_version: String,
    /// Jobs before this may have been done under an earlier version.
    pub effective_from: Option<Timestamp>,
    /// Jobs before this were another scheduler's.
    pub adopted_before: Option<Timestamp>,
}

impl Duty {
    pub(crate) fn new(
        catalog: &Catalog,
        entity: &Schedulable,
        series: Series,
        lifecycle: Box<dyn Lifecycle>,
    ) -> Self {
        let track = entity.as_feed().and_then(|feed| Track::of_series(catalog, feed, &series));
        Self {
            kind: LifecycleKind::of(&series),
            announcer: Announcer::of(catalog, entity, &series),
            timeline: track.map(|it| it.key),
            definition_version: entity.metadata().version.clone(),
            effective_from: entity.schedule().effective_from,
            adopted_before: entity.schedule().adopted_before,
            series,
            lifecycle,
        }
    }

    /// False for the stand-in of a lifecycle that could not be opened, which has no version.
    pub(crate) fn is_usable(&self) -> bool {
        !self.definition_version.is_empty()
    }

    pub(crate) fn timetable(&self) -> &Timetable {
        self.lifecycle.timetable()
    }

    pub(crate) fn key(&self, nominal_time: Timestamp) -> JobKey {
        JobKey { series: self.series.clone(), nominal_time }
    }

    /// How many of `times`, from the oldest on, are past their limit.
    pub(crate) fn count_expired(&self, times: &Instances, now: Timestamp) -> usize {
        times.count_while(|time| self.lifecycle.expired(time, now).is_some())
    }

    /// Whether the calendar and the target are still those under which the span was made.
    pub(crate) fn fits(&self, span: &JobSpan) -> bool {
        let end = just_after(span.last);
        let Some(times) = self.timetable().times(span.first, end) else { return false };
        let last = times.clone().next_back().and_then(|it| self.lifecycle.work(it, span.last));
        times.len() as u64 == span.jobs
            && (span.last_resource.is_empty()
                || last.is_none_or(|work| work.instance().resource == span.last_resource))
    }
}

/// The jobs that finished, but whose rows have been pruned. Oldest first.
#[derive(Default)]
pub(crate) struct Spans(pub Vec<JobSpan>);

impl Spans {
    pub(crate) fn around(&self, nominal_time: Timestamp) -> Option<&JobSpan> {
        let index = self.0.partition_point(|span| span.last < nominal_time);
        self.0.get(index).filter(|span| span.first <= nominal_time)
    }

    /// As much of the job's record as is still known.
    pub(crate) fn record(&self, duty: &Duty, instance: &Instance) -> Option<JobRecord> {
        let status = self.around(instance.nominal_time)?.status;
        Some(JobRecord {
            status,
            detail: if status == Status::Skipped { "it was skipped" } else { "" }.to_owned(),
            resource: instance.resource.clone(),
            definition_version: duty.definition_version.clone(),
            since: instance.nominal_time,
            failures: 0,
            request: Request::None,
            checked_at: instance.nominal_time,
            next_check_at: None,
        })
    }
}
