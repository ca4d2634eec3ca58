//! Instances as people ask about them.

mod actions;
mod blanks;

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use tiercel_entities::Kind;
use tiercel_state::{AttemptRecord, JobFilter, JobHistory, JobKey, Status};

pub use self::actions::Action;
use super::schedule::{Lane, Plan};
use super::{Agent, AgentError, AgentResult, just_after};
use crate::LifecycleKind;
use crate::lifecycle::shifted;

const DEEPEST_PAGE: usize = 100_000;

/// An empty list selects all.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    /// The name of a feed, or with the lifecycle `Execution` that of a process.
    pub feed: String,
    pub lifecycles: Vec<LifecycleKind>,
    pub clusters: Vec<String>,
    pub sources: Vec<String>,
    /// The nominal times from `start` up to, but not at, `end`.
    pub start: Option<Timestamp>,
    pub end: Option<Timestamp>,
}

#[derive(Debug, Clone)]
pub struct Page {
    /// Empty for all.
    pub statuses: Vec<Status>,
    pub newest_first: bool,
    pub offset: usize,
    pub limit: usize,
    pub all_attempts: bool,
}

impl Default for Page {
    fn default() -> Self {
        Self { statuses: Vec::new(), newest_first: true, offset: 0, limit: 10, all_attempts: false }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct InstanceInfo {
    /// The feed's name, or the process's.
    pub feed: String,
    pub lifecycle: LifecycleKind,
    pub cluster: String,
    pub source: Option<String>,
    pub nominal_time: Timestamp,
    /// Without the source's delay.
    pub instance_time: Timestamp,
    pub status: Status,
    pub detail: String,
    pub location: Option<String>,
    /// When it is retried or compared again, or if it waits, times out.
    pub next_check_at: Option<Timestamp>,
    /// Oldest first. Only the last, unless all were asked for.
    pub attempts: Vec<AttemptRecord>,
}

#[derive(Debug, Clone)]
pub struct ClusterSummary {
    pub cluster: String,
    pub counts: BTreeMap<Status, u64>,
    /// Those before the selection's end whose time has not come.
    pub unscheduled: u64,
}

/// One instance of one lane.
struct Found {
    lane: Arc<Lane>,
    time: Timestamp,
    job: Result<JobHistory, (Status, &'static str)>,
}

impl Selection {
    /// All the instances of a feed or a process.
    pub fn of(kind: Kind, name: &str) -> Self {
        let lifecycles =
            Vec::from_iter((kind == Kind::Process).then_some(LifecycleKind::Execution));
        Self { feed: name.to_owned(), lifecycles, ..Self::default() }
    }

    pub fn kind(&self) -> Kind {
        self.lifecycles.first().map_or(Kind::Feed, |it| it.entity_kind())
    }

    fn times(&self) -> Range<Timestamp> {
        self.start.unwrap_or(Timestamp::MIN)..self.end.unwrap_or(Timestamp::MAX)
    }
}

impl Agent {
    /// An instance whose time has not come is there only if it was triggered.
    pub async fn instances(&self, of: &Selection, page: &Page) -> AgentResult<Vec<InstanceInfo>> {
        let mut instances = Vec::new();
        for Found { lane, time, job } in self.find(of, page).await? {
            let has_more = page.all_attempts && job.as_ref().is_ok_and(|it| it.attempts > 1);
            let mut info = match job {
                Ok(job) => InstanceInfo::of_job(&lane.plan, job),
                Err((status, detail)) => InstanceInfo::new(&lane.plan, time, status, detail),
            };
            if has_more {
                info.attempts =
                    self.0.runner.state.attempts(&lane.plan.duty_at(time).key(time)).await?;
            }
            instances.push(info);
        }
        Ok(instances)
    }

    pub async fn summary(&self, of: &Selection) -> AgentResult<Vec<ClusterSummary>> {
        let mut clusters = BTreeMap::new();
        for lane in self.select(of)? {
            let (plan, cluster) = (&lane.plan, &lane.plan.series().cluster);
            let summary = clusters.entry(cluster.clone()).or_insert_with(|| ClusterSummary {
                cluster: cluster.clone(),
                counts: BTreeMap::new(),
                unscheduled: 0,
            });
            for stretch in self.stretches(&lane, of.times()).await? {
                let times = inclusive(&stretch.times);
                let counts =
                    self.0.runner.state.count_jobs(plan.series(), &times, &Status::ALL).await?;
                let blanks =
                    plan.count(&stretch.times).saturating_sub(counts.iter().map(|it| it.1).sum());
                let blank =
                    stretch.blank.map(|(status, _)| (status, blanks)).filter(|_| blanks > 0);
                for (status, count) in counts.into_iter().chain(blank) {
                    *summary.counts.entry(status).or_default() += count;
                }
            }
            if let Some(end) = of.end {
                summary.unscheduled +=
                    plan.count(&(of.times().start.max(just_after(self.now()))..end));
            }
        }
        Ok(clusters.into_values().collect())
    }

    fn select(&self, of: &Selection) -> AgentResult<Vec<Arc<Lane>>> {
        self.snapshot().entry(of.kind(), &of.feed)?;
        if of.times().start > of.times().end {
            return Err(AgentError::Invalid("the start is after the end; swap them".to_owned()));
        }
        let allows = |names: &[String], name: &String| names.is_empty() || names.contains(name);
        let mut lanes = self.lanes(of.kind(), &of.feed);
        lanes.retain(|lane| {
            let series = lane.plan.series();
            (of.lifecycles.is_empty() || of.lifecycles.contains(&lane.plan.kind()))
                && allows(&of.clusters, &series.cluster)
                && allows(&of.sources, &series.source)
        });
        Ok(lanes)
    }

    async fn find(&self, of: &Selection, page: &Page) -> AgentResult<Vec<Found>> {
        let most = page.offset.saturating_add(page.limit);
        if most > DEEPEST_PAGE {
            let problem =
                format!("only the first {DEEPEST_PAGE} instances can be listed; narrow the times");
            return Err(AgentError::Invalid(problem));
        }
        let statuses = match page.statuses.is_empty() {
            true => vec![None],
            false => {
                Status::ALL.into_iter().filter(|it| page.statuses.contains(it)).map(Some).collect()
            }
        };
        let mut found = Vec::new();
        for lane in self.select(of)? {
            for &status in &statuses {
                let filter = JobFilter {
                    times: inclusive(&of.times()),
                    status,
                    newest_first: page.newest_first,
                    most,
                };
                let jobs = self.0.runner.state.job_history(lane.plan.series(), &filter).await?;
                // Nothing beyond a full list can be on the page.
                let times =
                    match jobs.last().map(|it| it.nominal_time).filter(|_| jobs.len() == most) {
                        Some(last) if page.newest_first => last..of.times().end,
                        Some(last) => of.times().start..last,
                        None => of.times(),
                    };
                let blanks = self.blanks(&lane, times, &filter, &jobs).await?;
                let jobs = jobs.into_iter().map(|job| (job.nominal_time, Ok(job)));
                let all = jobs.chain(blanks.into_iter().map(|(time, blank)| (time, Err(blank))));
                found.extend(all.map(|(time, job)| Found { lane: lane.clone(), time, job }));
            }
        }
        found.sort_by(
            |a, b| if page.newest_first { b.time.cmp(&a.time) } else { a.time.cmp(&b.time) },
        );
        Ok(found.into_iter().skip(page.offset).take(page.limit).collect())
    }
}

impl InstanceInfo {
    pub(super) fn new(plan: &Plan, time: Timestamp, status: Status, detail: &str) -> Self {
        let series = plan.series();
        let location = plan.outline(time).map(|work| work.instance().location.clone());
        Self {
            feed: series.entity_name.clone(),
            lifecycle: plan.kind(),
            cluster: series.cluster.clone(),
            source: Some(series.source.clone()).filter(|it| !it.is_empty()),
            nominal_time: time,
            instance_time: plan.instance_time(time),
            status,
            detail: detail.to_owned(),
            location: location.filter(|it| !it.is_empty()),
            next_check_at: None,
            attempts: Vec::new(),
        }
    }

    pub(super) fn key(&self) -> JobKey {
        let source = self.source.as_deref().unwrap_or_default();
        let series = self.lifecycle.series(&self.feed, &self.cluster, source);
        JobKey { series, nominal_time: self.nominal_time }
    }

    pub(super) fn of_job(
        plan: &Plan,
        JobHistory { nominal_time, record, last_attempt, .. }: JobHistory,
    ) -> Self {
        let is_under_way = matches!(record.status, Status::Ready | Status::Running);
        Self {
            next_check_at: record.next_check_at.filter(|_| !is_under_way),
            attempts: last_attempt.into_iter().collect(),
            ..Self::new(plan, nominal_time, record.status, &record.detail)
        }
    }
}

/// In the whole milliseconds of the state.
fn inclusive(times: &Range<Timestamp>) -> RangeInclusive<Timestamp> {
    let nanos = SignedDuration::from_nanos;
    shifted(times.start, nanos(999_999))..=shifted(times.end, nanos(-1))
}
