//! How far an instance has got: a feed's by its storage, and a process's by its jobs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Feed, LocationKind, Order, Process, Role, Schedulable};
use tiercel_state::{JobFilter, JobKey, Series, Sla, Status};
use tokio::time::timeout;

use super::Agreement;
use crate::lifecycle::{Spans, shifted};
use crate::{LifecycleKind, lock, state_error};

const PATIENCE_FOR_STORAGE: Duration = Duration::from_secs(60);
/// Times that lie more periods apart are read with queries of their own.
const WIDEST_GAP: i32 = 20;

/// Each with the reason, in words.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Progress {
    Awaited(String),
    Started(String),
    Done(&'static str),
    /// It is not meant to come.
    Excused(&'static str),
}

impl Progress {
    /// Given that the SLA's time is up.
    pub fn misses(&self, sla: Sla) -> bool {
        match self {
            Self::Awaited(_) => true,
            Self::Started(_) => sla != Sla::Start,
            Self::Done(_) | Self::Excused(_) => false,
        }
    }

    pub fn reason(&self) -> &str {
        match self {
            Self::Awaited(reason) | Self::Started(reason) => reason,
            Self::Done(reason) | Self::Excused(reason) => reason,
        }
    }
}

pub(super) type ByTime = BTreeMap<Timestamp, Progress>;

impl Agreement {
    /// One for each of `times`, which are in order. Storage that cannot be read is an error, unless
    /// our own jobs fill it, which then tell.
    pub async fn progress(&self, times: &[Timestamp]) -> Result<ByTime> {
        match &self.entity {
            Schedulable::Feed(feed) => self.of_feed(feed, times).await,
            Schedulable::Process(process) => self.of_process(process, times).await,
        }
    }

    async fn of_process(&self, process: &Process, times: &[Timestamp]) -> Result<ByTime> {
        let series = LifecycleKind::Execution.series(&process.name, &self.cluster, "");
        let is_last_only = process.order == Order::LastOnly || process.mirror.is_some();
        let mut jobs = self.of_jobs(&series, times, SignedDuration::ZERO, is_last_only).await?;
        for time in times {
            jobs.entry(*time).or_insert_with(|| Progress::Awaited("it has not started".into()));
        }
        Ok(jobs)
    }

    async fn of_feed(&self, feed: &Arc<Feed>, times: &[Timestamp]) -> Result<ByTime> {
        let routes = routes(feed, &self.cluster);
        let (mut found, is_unread) = match self.in_storage(feed, times).await {
            Ok(found) => (found, false),
            Err(error) if routes.is_empty() || error.is(ErrorKind::Cancelled) => return Err(error),
            Err(error) => {
                let unread = Progress::Awaited(format!("its storage cannot be read: {error}"));
                (times.iter().map(|time| (*time, unread.clone())).collect(), true)
            }
        };
        // An update may have moved the feed. An earlier place that cannot be read counts as empty.
        for version in self.versions.0.iter().rev().skip(1) {
            let Some(earlier) = version.definition.as_feed() else { continue };
            let mut times = lacking(&found);
            times.retain(|time| version.times.contains(time));
            let storage = |it: &Feed| it.cluster(&self.cluster).ok().map(|it| it.storage.clone());
            if storage(earlier) != storage(feed) {
                let mut there = self.in_storage(earlier, &times).await.unwrap_or_default();
                there.retain(|_, it| !it.misses(Sla::Low));
                found.extend(there);
            }
        }
        let times = lacking(&found);
        let is_last_only = feed.replication.order == Some(Order::LastOnly);
        let mut of_routes = Vec::new();
        for (series, delay) in routes {
            of_routes.push(self.of_jobs(&series, &times, delay, is_last_only).await?);
        }
        for (time, progress) in &mut found {
            let jobs: Vec<_> = of_routes.iter().map(|it| it.get(time)).collect();
            let is_settled = |job: &Option<&Progress>| match job {
                Some(Progress::Done(_)) => is_unread,
                job => matches!(job, Some(Progress::Excused(_))),
            };
            if let Some(Some(first)) = jobs.first()
                && jobs.iter().all(is_settled)
            {
                *progress = (*first).clone();
            } else if let Some(job) = jobs.into_iter().flatten().find(|it| it.misses(Sla::Low)) {
                *progress = Progress::Awaited(format!("{}; {}", progress.reason(), job.reason()));
            }
        }
        Ok(found)
    }

    async fn in_storage(&self, feed: &Arc<Feed>, times: &[Timestamp]) -> Result<ByTime> {
        if times.is_empty() {
            return Ok(ByTime::new());
        }
        let (entity, cluster) = (Schedulable::Feed(feed.clone()), self.cluster.as_str());
        times.iter().try_for_each(|time| (self.pass)(&entity, *time))?;
        let place = self.catalog.locate(feed, cluster, LocationKind::Data, Access::Read).ok();
        let (scheme, host) = place.as_ref().and_then(|it| it.store()).unwrap_or_default();
        let store = (cluster.to_owned(), format!("{scheme}://{host}"));
        if let Some(outage) = lock(&self.outages).get(&store) {
            return Err(outage.clone());
        }
        let late = |_| Error::new(ErrorKind::TimedOut, "it gave no answer in time");
        let found = timeout(PATIENCE_FOR_STORAGE, self.look(feed, times)).await.map_err(late);
        found.flatten().inspect_err(|error| {
            if matches!(error.kind(), ErrorKind::Unavailable | ErrorKind::TimedOut) {
                lock(&self.outages).insert(store, error.clone());
            }
        })
    }

    async fn look(&self, feed: &Feed, times: &[Timestamp]) -> Result<ByTime> {
        let lacks = self.runner.lacks(&self.catalog, feed, &self.cluster, times).await?;
        let judge =
            |lack: Option<_>| lack.map_or(Progress::Done("it is available"), Progress::Awaited);
        Ok(times.iter().copied().zip(lacks.into_iter().map(judge)).collect())
    }

    /// For those of `times` of which the state knows. Their jobs run `delay` later.
    async fn of_jobs(
        &self,
        series: &Series,
        times: &[Timestamp],
        delay: SignedDuration,
        is_last_only: bool,
    ) -> Result<ByTime> {
        let (state, mut found) = (&self.runner.state, ByTime::new());
        let gap = self.entity.frequency().duration().saturating_mul(WIDEST_GAP);
        let stretches = Vec::from_iter(times.chunk_by(|a, b| b.duration_since(*a) <= gap));
        for stretch in stretches {
            let nominal = shifted(stretch[0], delay)..=shifted(stretch[stretch.len() - 1], delay);
            let filter =
                JobFilter { times: nominal, status: None, newest_first: false, most: usize::MAX };
            for job in state.job_history(series, &filter).await.map_err(state_error)? {
                let (time, record) = (shifted(job.nominal_time, -delay), job.record);
                let reason = format!("its job is {}: {}", record.status.as_str(), record.detail);
                let reason = reason.trim_end_matches([':', ' ']).to_owned();
                let key = JobKey { series: series.clone(), nominal_time: job.nominal_time };
                let progress = match settled(record.status) {
                    _ if stretch.binary_search(&time).is_err() => continue,
                    Some(progress) => progress,
                    None if job.attempts == 0 => Progress::Awaited(reason),
                    // A rerun takes nothing from an earlier success.
                    None => {
                        let attempts = state.attempts(&key).await.map_err(state_error)?;
                        let success = attempts.iter().find(|it| it.status == Status::Succeeded);
                        success
                            .and_then(|it| settled(it.status))
                            .unwrap_or(Progress::Started(reason))
                    }
                };
                found.insert(time, progress);
            }
        }
        if times.is_empty() {
            return Ok(found);
        }
        let spans = Spans(state.spans(series).await.map_err(state_error)?);
        let mut overtaken_before = None;
        if is_last_only {
            let newest = state.job_times(series, &JobFilter::newest(Status::Succeeded, 1)).await;
            overtaken_before = newest.map_err(state_error)?.pop();
        }
        for &time in times {
            let nominal = shifted(time, delay);
            if let Some(progress) = spans.around(nominal).and_then(|it| settled(it.status)) {
                found.insert(time, progress);
            } else if Some(nominal) < overtaken_before
                && found.get(&time).is_none_or(|it| it.misses(Sla::End))
            {
                found.insert(time, Progress::Excused("a later instance has taken its place"));
            }
        }
        Ok(found)
    }
}

fn settled(status: Status) -> Option<Progress> {
    match status {
        Status::Succeeded => Some(Progress::Done("it has succeeded")),
        Status::Skipped => Some(Progress::Excused("it was skipped")),
        _ => None,
    }
}

fn lacking(found: &ByTime) -> Vec<Timestamp> {
    found.iter().filter(|(_, it)| it.misses(Sla::Low)).map(|(time, _)| *time).collect()
}

/// The series that bring a feed's instances to a cluster, each with its delay.
fn routes(feed: &Feed, cluster: &str) -> Vec<(Series, SignedDuration)> {
    let Ok(side) = feed.cluster(cluster) else { return Vec::new() };
    let sources = feed.sources().filter(|_| side.role == Some(Role::Target)).map(|source| {
        let delay = source.delay.map_or(SignedDuration::ZERO, |it| it.duration());
        (LifecycleKind::Replication.series(&feed.name, cluster, &source.name), delay)
    });
    let import = || (LifecycleKind::Import.series(&feed.name, cluster, ""), SignedDuration::ZERO);
    sources.chain(side.import.is_some().then(import)).collect()
}
