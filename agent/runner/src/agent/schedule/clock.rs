//! Recovers from a clock that was ahead. What was planned by it would wait until its time came.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tiercel_state::{JobRecord, Request, Result, Status};

use super::Plan;
use super::findings::BATCH;
use super::plan::PAST_THE_LIMIT;
use crate::agent::{Agent, lock};
use crate::lifecycle::shifted;

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Agents' clocks may differ by this much. A smaller step only delays work by as much.
const SLACK: SignedDuration = SignedDuration::from_secs(10);

impl Agent {
    pub(in crate::agent) async fn follow_clock(self) {
        let mut before = self.now();
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let now = self.now();
            let step = std::mem::replace(&mut before, now).duration_since(now);
            if step > SLACK {
                tracing::warn!(
                    "the clock was set back by {} s, so jobs are planned anew",
                    step.as_secs()
                );
                self.0.schedule.throttles.clear();
                for entity in lock(&self.0.schedule.entities).values() {
                    entity.lanes.iter().for_each(|lane| lane.look_again(now));
                }
            }
        }
    }

    /// The clock may have been another agent's, or ours before a restart.
    pub(super) async fn replan_future(&self, plan: &Plan) -> Result<()> {
        let (state, series) = (&self.0.runner.state, plan.series());
        let horizon = shifted(self.now(), SLACK);
        for times in state.jobs_ended_after(series, horizon).await?.chunks(BATCH) {
            let now = self.now();
            let change = |time, job: Option<&JobRecord>, _| {
                let job = job.filter(|it| it.checked_at > horizon)?;
                Some((replanned(plan, time, job, now)?, None))
            };
            state.revise_jobs(series, times, change, now).await?;
        }
        Ok(())
    }
}

fn replanned(plan: &Plan, time: Timestamp, job: &JobRecord, now: Timestamp) -> Option<JobRecord> {
    // The time of a force tells whether a later attempt finds it met.
    let since = if job.request == Request::Forced { job.since } else { job.since.min(now) };
    let job = JobRecord { since, checked_at: now, ..job.clone() };
    Some(match job.status {
        Status::Failed => plan.pacing.apply(plan.duty_at(time).timetable(), (time, None), job, now),
        Status::Succeeded => {
            let is_compared = plan.outline(time).is_some_and(|it| it.next_check(now).is_some());
            let is_due = is_compared || job.next_check_at.is_some();
            JobRecord { next_check_at: is_due.then_some(now), ..job }
        }
        Status::Skipped if job.detail.starts_with(PAST_THE_LIMIT) => plan.resumed(time, &job, now),
        Status::Skipped => job,
        _ => return None,
    })
}
