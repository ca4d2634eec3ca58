//! One row of the overview: a timeline, a series of jobs, or both.

use std::collections::HashMap;
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{
    Calendar, Catalog, Feed, FeedCluster, Period, Schedulable, ScheduleOptions,
};
use tiercel_state::{JobGroup, JobStretch, Series, Status, StoredTimeline, TimelineKey};

use super::Mark;
use crate::lifecycle::shifted;
use crate::timelines::Track;
use crate::{LifecycleKind, Runner, Timeline};

/// The statuses that call for an explanation, the most pressing first.
const PROBLEMS: [Status; 5] =
    [Status::Failed, Status::Killed, Status::Suspended, Status::TimedOut, Status::Waiting];

#[derive(Debug, Clone, Default)]
pub struct LaneOverview {
    pub cluster: String,
    pub source: Option<String>,
    /// `None` where a process, or somebody else, writes the feed.
    pub lifecycle: Option<LifecycleKind>,
    /// These three are a timeline's, which exports and processes do not have.
    pub latest: Option<Timestamp>,
    pub lag: Option<SignedDuration>,
    pub missing: u64,
    /// The instances that are past an SLA. They count in the first lane of their cluster.
    pub late: u64,
    pub counts: JobCounts,
    pub problem: Option<LaneProblem>,
    /// The newest instances that are due, oldest first.
    pub strip: Vec<(Timestamp, Mark)>,
}

/// Of the jobs that have a record, and whose instance is not past the cluster's limit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct JobCounts {
    pub failed: u64,
    pub timed_out: u64,
    pub waiting: u64,
    /// Or ready to.
    pub running: u64,
    /// Killed or suspended.
    pub stopped: u64,
}

/// The newest job of the most pressing status.
#[derive(Debug, Clone)]
pub struct LaneProblem {
    /// `None` if it is about the definition.
    pub instance: Option<Timestamp>,
    pub status: Status,
    pub reason: String,
}

/// A lane whose jobs are still being read.
#[derive(Default)]
pub(super) struct Lane {
    shown: LaneOverview,
    series: Option<Series>,
    calendar: Option<Calendar>,
    /// From an instance's time to its job's.
    delay: SignedDuration,
    wanted_from: Option<Timestamp>,
    has_timeline: bool,
    /// One for each of the strip.
    statuses: Vec<Option<Status>>,
}

/// The length of a strip, and the time at which it ends.
type Extent = (usize, Timestamp);

impl Lane {
    pub(super) fn all(
        runner: &Runner,
        catalog: &Catalog,
        entity: &Schedulable,
        clusters: &[String],
        stored: &mut HashMap<TimelineKey, StoredTimeline>,
        extent: Extent,
    ) -> Vec<Self> {
        let feed = match entity {
            Schedulable::Feed(feed) => feed,
            Schedulable::Process(process) => {
                let served = process.clusters.iter().filter(|it| clusters.contains(&it.name));
                let series = |cluster: &str| crate::process::series(process, cluster);
                let lanes = served.map(|it| (series(&it.name), process.calendar(it)));
                return lanes.map(|(series, times)| Self::of_jobs(series, times, extent)).collect();
            }
        };
        let mut all = Vec::new();
        for cluster in feed.clusters.iter().filter(|it| clusters.contains(&it.name)) {
            let is_foreign = runner.is_foreign(catalog, feed, cluster);
            match Track::all(catalog, feed, cluster) {
                Ok(tracks) => all.extend(tracks.iter().map(|track| {
                    let stored = stored.remove(&track.key).unwrap_or_default();
                    let timeline = Timeline::new(track, stored, is_foreign, extent.1);
                    Self::of_track(track, writers(feed, cluster, track), &timeline, extent)
                })),
                Err(error) => all.push(Self::unusable(&cluster.name, error)),
            }
            let is_shown = |kind| {
                let mut lanes = all.iter().map(|it| &it.shown);
                lanes.any(|it| it.cluster == cluster.name && it.lifecycle == Some(kind))
            };
            let imports = cluster.import.is_some() && !is_shown(LifecycleKind::Import);
            let exports = cluster.export.as_ref().map(|_| LifecycleKind::Export);
            for kind in imports.then_some(LifecycleKind::Import).into_iter().chain(exports) {
                let series = kind.series(&feed.name, &cluster.name, "");
                all.push(Self::of_jobs(series, feed.calendar(cluster), extent));
            }
        }
        all
    }

    fn unusable(cluster: &str, error: impl ToString) -> Self {
        let problem =
            LaneProblem { instance: None, status: Status::Failed, reason: error.to_string() };
        let (cluster, problem) = (cluster.to_owned(), Some(problem));
        Self { shown: LaneOverview { cluster, problem, ..Default::default() }, ..Self::default() }
    }

    fn of_jobs(
        series: Series,
        calendar: tiercel_entities::Result<Calendar>,
        (length, now): Extent,
    ) -> Self {
        let calendar = match calendar {
            Ok(calendar) => calendar,
            Err(error) => return Self::unusable(&series.cluster, error),
        };
        let times = newest(&calendar, Timestamp::MIN..Period::at(now).end, length);
        Self {
            shown: LaneOverview {
                cluster: series.cluster.clone(),
                lifecycle: Some(LifecycleKind::of(&series)),
                strip: times.iter().map(|time| (*time, Mark::Waiting)).collect(),
                ..LaneOverview::default()
            },
            series: Some(series),
            calendar: Some(calendar),
            statuses: vec![None; times.len()],
            ..Self::default()
        }
    }

    fn of_track(
        track: &Track,
        series: Option<Series>,
        timeline: &Timeline,
        (length, now): Extent,
    ) -> Self {
        let (wanted_from, latest) = (track.wanted_from(now), timeline.latest());
        // Until it has been read in full, only the newest of what others write have had a look.
        let due = track.due(now);
        let recent = track.calendar().between(due.start, due.end).nth_back(Track::RECENT - 1);
        let is_unread =
            |time| timeline.synced_at.is_none() && (series.is_some() || Some(time) < recent);
        let mark = |time: Timestamp| match time {
            _ if timeline.has(time) => Mark::Available,
            _ if time < wanted_from => Mark::Expired,
            _ if Some(time) > timeline.known_until || is_unread(time) => Mark::Unknown,
            _ if series.is_none() && Some(time) < latest => Mark::Missing,
            _ => Mark::Waiting,
        };
        let times = newest(track.calendar(), due, length);
        Self {
            shown: LaneOverview {
                cluster: timeline.cluster.clone(),
                source: timeline.source.clone(),
                lifecycle: series.as_ref().map(LifecycleKind::of),
                latest,
                lag: timeline.lag,
                missing: timeline.missing(),
                strip: times.iter().map(|time| (*time, mark(*time))).collect(),
                ..LaneOverview::default()
            },
            series,
            calendar: Some(track.calendar().clone()),
            delay: track.delay,
            wanted_from: Some(wanted_from),
            has_timeline: true,
            statuses: vec![None; times.len()],
        }
    }

    /// Adopted jobs are done, and have no record unless they were forced.
    pub(super) fn adopt(&mut self, schedule: &ScheduleOptions) {
        let is_adoptable = self.shown.lifecycle.is_some_and(LifecycleKind::is_adoptable);
        for ((time, _), status) in self.shown.strip.iter().zip(&mut self.statuses) {
            *status = (is_adoptable && schedule.adopts(*time)).then_some(Status::Succeeded);
        }
    }

    pub(super) fn counted_from(&self) -> Option<(Series, Timestamp)> {
        let from = self.wanted_from.unwrap_or(self.calendar.as_ref()?.validity().start());
        Some((self.series.clone()?, shifted(from, self.delay)))
    }

    pub(super) fn shown_from(&self) -> Option<(Series, Timestamp)> {
        let from = shifted(self.shown.strip.first()?.0, self.delay);
        Some((self.series.clone()?, from))
    }

    fn instance_of(&self, nominal_time: Timestamp) -> Option<Timestamp> {
        self.calendar.as_ref()?.previous(shifted(nominal_time, -self.delay))
    }

    pub(super) fn count(&mut self, JobGroup { status, jobs, newest, detail, .. }: JobGroup) {
        let counts = &mut self.shown.counts;
        *match status {
            Status::Failed => &mut counts.failed,
            Status::TimedOut => &mut counts.timed_out,
            Status::Waiting => &mut counts.waiting,
            Status::Ready | Status::Running => &mut counts.running,
            Status::Killed | Status::Suspended => &mut counts.stopped,
            Status::Succeeded | Status::Skipped => return,
        } += jobs;
        let rank = |status| PROBLEMS.iter().position(|it| *it == status);
        let known = self.shown.problem.as_ref().and_then(|it| rank(it.status));
        if rank(status).is_some_and(|rank| known.is_none_or(|known| rank < known)) {
            let instance = self.instance_of(newest);
            self.shown.problem = Some(LaneProblem { instance, status, reason: detail });
        }
    }

    pub(super) fn show(&mut self, JobStretch { times, status, .. }: &JobStretch) {
        let first = self.instance_of(*times.start()).unwrap_or(Timestamp::MIN);
        let times = first..=shifted(*times.end(), -self.delay);
        for ((time, _), known) in self.shown.strip.iter().zip(&mut self.statuses) {
            if times.contains(time) {
                *known = Some(*status);
            }
        }
    }

    pub(super) fn finish(mut self) -> LaneOverview {
        for ((_, mark), status) in self.shown.strip.iter_mut().zip(self.statuses) {
            *mark = mark.given(status, self.has_timeline);
        }
        self.shown
    }
}

/// The feed's own jobs that add to a track.
fn writers(feed: &Feed, cluster: &FeedCluster, track: &Track) -> Option<Series> {
    let (kind, source) = match track.source() {
        Some(source) => (LifecycleKind::Replication, source),
        None => (cluster.import.as_ref().map(|_| LifecycleKind::Import)?, ""),
    };
    Some(kind.series(&feed.name, &cluster.name, source))
}

/// Oldest first.
fn newest(calendar: &Calendar, times: Range<Timestamp>, most: usize) -> Vec<Timestamp> {
    let all = calendar.between(times.start, times.end);
    let older = all.len().saturating_sub(most);
    all.skip(older).collect()
}
