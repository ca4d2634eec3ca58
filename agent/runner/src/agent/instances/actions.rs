//! Kills, suspends, resumes and reruns instances.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use tiercel_state::{JobRecord, Revision, Status};

use super::{InstanceInfo, Page, Selection};
use crate::agent::schedule::Plan;
use crate::agent::{Agent, AgentError, AgentResult, to_the_end};
use crate::events::Occasion;
use crate::{EndStatus, JobEnd};

const MOST_AT_ONCE: usize = 10_000;
const IN_A_TRANSACTION: usize = 200;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action {
    /// Stops one that has not ended, or is to be retried, until it is rerun.
    Kill,
    Suspend,
    Resume,
    /// Starts one that has ended again. With `force`, even what was done once is done again.
    Rerun {
        force: bool,
    },
}

impl Agent {
    /// Gives the selected instances as they then are, oldest first. Those that the action does not
    /// apply to are unchanged.
    pub async fn act(&self, of: &Selection, action: Action) -> AgentResult<Vec<InstanceInfo>> {
        if !matches!(action, Action::Kill | Action::Suspend) {
            self.check_working()?;
        }
        let (agent, of) = (self.clone(), of.clone());
        to_the_end(async move { agent.act_on(&of, action).await }).await
    }

    async fn act_on(&self, of: &Selection, action: Action) -> AgentResult<Vec<InstanceInfo>> {
        let page = Page { newest_first: false, limit: MOST_AT_ONCE + 1, ..Page::default() };
        let found = self.find(of, &page).await?;
        if found.len() > MOST_AT_ONCE {
            let problem = format!("that is more than {MOST_AT_ONCE} instances; narrow the times");
            return Err(AgentError::Invalid(problem));
        }
        if let Action::Rerun { .. } = action
            && let Some(problem) =
                found.iter().find_map(|it| it.lane.plan.too_early(it.time, self.now()))
        {
            return Err(AgentError::Invalid(problem));
        }
        self.refresh_inputs(of.kind(), &of.feed);
        let mut lanes: Vec<_> = found.iter().map(|it| it.lane.clone()).collect();
        lanes.sort_by_key(Arc::as_ptr);
        lanes.dedup_by_key(|it| Arc::as_ptr(it));
        for lane in lanes {
            let (plan, now) = (&lane.plan, self.now());
            let its = found.iter().filter(|it| Arc::ptr_eq(&it.lane, &lane));
            let blanks: BTreeMap<_, _> =
                its.map(|it| (it.time, it.job.as_ref().err().copied())).collect();
            let change = |time, job: Option<&JobRecord>, attempts| {
                let blank =
                    || blanks[&time].map(|(status, detail)| plan.record(time, status, detail, now));
                action.revise(plan, time, job.cloned().or_else(blank)?, attempts, now)
            };
            for times in blanks.keys().copied().collect::<Vec<_>>().chunks(IN_A_TRANSACTION) {
                let jobs =
                    self.0.runner.state.revise_jobs(plan.series(), times, change, now).await?;
                let is_stopped =
                    |job: &Option<JobRecord>| job.as_ref().is_some_and(|it| it.status.is_stopped());
                times
                    .iter()
                    .zip(jobs)
                    .filter(|(_, job)| is_stopped(job))
                    .for_each(|(it, _)| lane.abandon(*it));
            }
            lane.wake();
        }
        self.settle_runs(|key| key.series.entity_name == of.feed).await;
        self.instances(of, &page).await
    }
}

impl Action {
    fn revise(
        self,
        plan: &Plan,
        time: Timestamp,
        job: JobRecord,
        attempts: i64,
        now: Timestamp,
    ) -> Option<Revision> {
        let has_ended = job.status.has_ended();
        let is_owed = !has_ended || (job.status == Status::Failed && job.next_check_at.is_some());
        let stopped = |status, detail| Plan::carrying(&job, plan.record(time, status, detail, now));
        match self {
            Self::Kill if is_owed => {
                let killed = stopped(Status::Killed, "it was killed");
                let location = plan.outline(time).map(|it| it.instance().location.clone());
                let announcer = &plan.duty_at(time).announcer;
                let event = announcer.event(JobEnd {
                    instance_time: Some(plan.instance_time(time)),
                    attempt: (attempts - 1).max(0),
                    location: location.unwrap_or_default(),
                    reason: killed.detail.clone(),
                    ..JobEnd::new(EndStatus::Killed, time, now)
                });
                Some((killed, Some(announcer.mailed(event, Occasion::Outcome))))
            }
            Self::Suspend if is_owed => Some((stopped(Status::Suspended, "it is suspended"), None)),
            Self::Resume if job.status == Status::Suspended => {
                Some((plan.resumed(time, &job, now), None))
            }
            Self::Rerun { force } if has_ended => {
                Some((plan.requested(time, Some(&job), force, now), None))
            }
            _ => None,
        }
    }
}
