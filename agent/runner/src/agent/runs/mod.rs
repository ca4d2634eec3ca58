//! Runs: requests to do one instance now. A run follows its jobs until each has ended once.

mod trigger;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use async_trait::async_trait;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind};
use tiercel_state::{JobFilter, JobKey, RunRecord, State, Status};
use tokio::sync::watch;

pub use self::trigger::{Trigger, Triggered};
use super::{Agent, AgentError, AgentResult, InstanceInfo, Shared, lock};
use crate::{LifecycleKind, RunResults};

/// The version of a run's stored jobs.
const FORMAT: u32 = 1;
/// Nothing tells us when `tiercel run` has done a job.
const LOOK_AGAIN: Duration = Duration::from_secs(2);
/// A run has the first of these that any of its jobs has.
const PRECEDENCE: [Status; 9] = [
    Status::Running,
    Status::Ready,
    Status::Waiting,
    Status::Suspended,
    Status::Failed,
    Status::TimedOut,
    Status::Killed,
    Status::Succeeded,
    Status::Skipped,
];

#[derive(Debug, Clone, Serialize)]
pub struct RunInfo {
    pub id: String,
    /// The feed's name, or the process's.
    pub feed: String,
    pub lifecycle: LifecycleKind,
    pub instance: Timestamp,
    pub status: Status,
    pub detail: String,
    pub author: String,
    pub created_at: Timestamp,
    /// Once it is set, nothing changes any more.
    pub ended_at: Option<Timestamp>,
    /// One for each cluster and source.
    pub jobs: Vec<InstanceInfo>,
}

#[derive(Serialize, Deserialize)]
struct StoredJobs {
    format: u32,
    jobs: Vec<InstanceInfo>,
}

pub(super) struct OpenRuns {
    jobs: Mutex<HashMap<String, Vec<JobKey>>>,
    ended: watch::Sender<()>,
    /// Held from looking for a run until it is made.
    beginning: tokio::sync::Mutex<()>,
}

impl OpenRuns {
    pub(super) async fn restore(state: &State) -> AgentResult<Self> {
        let (jobs, beginning) = Default::default();
        let runs = Self { jobs, ended: watch::Sender::new(()), beginning };
        runs.reload(state).await.map(|()| runs)
    }

    /// Adds those that other agents have begun.
    pub(super) async fn reload(&self, state: &State) -> AgentResult<()> {
        for run in state.open_runs().await? {
            let keys = decode(&run)?.iter().map(InstanceInfo::key).collect();
            lock(&self.jobs).insert(run.id, keys);
        }
        Ok(())
    }
}

impl Agent {
    pub async fn run(&self, id: &str) -> AgentResult<RunInfo> {
        let run = self.0.runner.state.run(id).await?;
        self.follow(run.ok_or_else(|| AgentError::NoSuchRun(id.to_owned()))?).await
    }

    /// Waits until the run has ended, or the agent has.
    pub async fn wait_for_run(&self, id: &str) -> AgentResult<RunInfo> {
        let mut ended = self.0.runs.ended.subscribe();
        loop {
            let is_drained = self.0.drained.is_cancelled();
            match self.run(id).await? {
                run if run.ended_at.is_some() => return Ok(run),
                _ if is_drained => return Err(AgentError::Draining),
                _ => {}
            }
            // Another agent's run may not be known here yet.
            let is_known = lock(&self.0.runs.jobs).contains_key(id);
            let is_over = |_: &()| !lock(&self.0.runs.jobs).contains_key(id);
            let may_hear = is_known || !self.0.runner.state.is_shared();
            tokio::select! {
                _ = async { ended.wait_for(is_over).await.map(drop) }, if may_hear => {}
                () = self.0.drained.cancelled() => {}
                () = tokio::time::sleep(LOOK_AGAIN) => {}
            }
        }
    }

    /// The run is posted to `url` once it has ended.
    pub async fn add_callback(&self, run: &str, url: &str) -> AgentResult<()> {
        Ok(self.0.outbox.add_callback(run, url).await?)
    }

    pub(super) async fn serve_callbacks(&self) -> AgentResult<()> {
        Ok(self.0.outbox.serve_callbacks(Arc::new(Results(Arc::downgrade(&self.0)))).await?)
    }

    /// Call when jobs may have ended, before they can begin again.
    pub(super) async fn settle_runs(&self, has_changed: impl Fn(&JobKey) -> bool) {
        let ids: Vec<_> = {
            let open = lock(&self.0.runs.jobs);
            open.iter()
                .filter(|(_, keys)| keys.iter().any(&has_changed))
                .map(|it| it.0.clone())
                .collect()
        };
        for id in ids {
            if let Err(error) = self.run(&id).await {
                tracing::error!("run {id}: {error}");
            }
        }
    }

    /// The run as its jobs now stand. It ends the run if they all have.
    async fn follow(&self, mut run: RunRecord) -> AgentResult<RunInfo> {
        let (state, mut jobs) = (&self.0.runner.state, decode(&run)?);
        if run.ended_at.is_none() {
            self.refresh(&mut jobs).await?;
            if jobs.iter().all(|it| it.status.has_ended()) {
                state.end_run(&run.id, &encode(jobs)?, self.now()).await?;
                // Another caller may have ended it first.
                run = state.run(&run.id).await?.ok_or(AgentError::NoSuchRun(run.id))?;
                jobs = decode(&run)?;
            }
        }
        if run.ended_at.is_some() && lock(&self.0.runs.jobs).remove(&run.id).is_some() {
            self.0.runs.ended.send_replace(());
        }
        let decisive =
            PRECEDENCE.iter().find_map(|status| jobs.iter().find(|it| it.status == *status));
        let (status, detail) =
            decisive.map_or((Status::Skipped, String::new()), |it| (it.status, it.detail.clone()));
        Ok(RunInfo {
            lifecycle: run.lifecycle.parse().map_err(AgentError::Invalid)?,
            id: run.id,
            feed: run.feed,
            instance: run.instance_time,
            status,
            detail,
            author: run.author,
            created_at: run.created_at,
            ended_at: run.ended_at,
            jobs,
        })
    }

    async fn refresh(&self, jobs: &mut [InstanceInfo]) -> AgentResult<()> {
        for job in jobs {
            let JobKey { series, nominal_time: time } = job.key();
            let (is_abreast, lane) = match self.lane(&series) {
                None => (self.is_abreast().await?, self.lane(&series)),
                lane => (true, lane),
            };
            let Some(lane) = lane else {
                // Another agent may know of the job although this one does not.
                let is_foreign = !self.clusters().contains(&series.cluster);
                if !is_abreast || (is_foreign && self.0.runner.state.is_shared()) {
                    continue;
                }
                (job.status, job.detail) =
                    (Status::Killed, format!("the {} no longer has this job", series.entity_kind));
                continue;
            };
            let filter =
                JobFilter { times: time..=time, status: None, newest_first: false, most: 1 };
            if let Some(stored) = self.0.runner.state.job_history(&series, &filter).await?.pop() {
                *job = InstanceInfo::of_job(&lane.plan, stored);
            }
        }
        Ok(())
    }
}

struct Results(Weak<Shared>);

#[async_trait]
impl RunResults for Results {
    async fn result(&self, run: &str) -> tiercel_core::Result<Option<serde_json::Value>> {
        let Some(agent) = self.0.upgrade().map(Agent) else { return Ok(None) };
        match agent.run(run).await {
            Ok(run) => Ok(run.ended_at.and_then(|_| match agent.0.options.callback_body {
                Some(body) => Some(body(run)),
                None => serde_json::to_value(&run).ok(),
            })),
            Err(error @ AgentError::NoSuchRun(_)) => {
                Err(Error::new(ErrorKind::NotFound, error.to_string()))
            }
            Err(error) => Err(Error::new(ErrorKind::Other, error.to_string())),
        }
    }
}

fn encode(jobs: Vec<InstanceInfo>) -> AgentResult<String> {
    serde_json::to_string(&StoredJobs { format: FORMAT, jobs })
        .map_err(|it| AgentError::Invalid(it.to_string()))
}

fn decode(run: &RunRecord) -> AgentResult<Vec<InstanceInfo>> {
    let stored =
        serde_json::from_str::<StoredJobs>(&run.jobs).ok().filter(|it| it.format == FORMAT);
    Ok(stored.ok_or_else(|| tiercel_state::Error::Unreadable(format!("run {}", run.id)))?.jobs)
}
