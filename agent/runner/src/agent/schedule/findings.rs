//! Probes instances for the watch and the sweep, and stores what they find.

use std::collections::BTreeMap;

use futures::{StreamExt, stream};
use jiff::Timestamp;
use tiercel_state::{JobRecord, Request, Result, Revision, Status};

use super::pacing::deadline;
use super::{Lane, Plan};
use crate::agent::Agent;
use crate::events::Occasion;
use crate::lifecycle::{Readiness, shifted};
use crate::{EndStatus, JobEnd, LifecycleKind};

/// Instances whose findings share a transaction.
pub(super) const BATCH: usize = 100;
const PROBES_AT_ONCE: usize = 16;

pub(super) enum Finding {
    /// Also after a probe that failed: the job's own attempt then reports that.
    Ready {
        is_in_doubt: bool,
    },
    Waiting(String),
    Unwanted(String),
}

impl Agent {
    /// Each time comes with whether it was asked for.
    pub(super) async fn probe_all(
        &self,
        plan: &Plan,
        times: Vec<(Timestamp, bool)>,
    ) -> BTreeMap<Timestamp, Finding> {
        let now = self.now();
        let probe = |(time, is_requested)| async move {
            let finding = match plan.work(time, now, is_requested) {
                Err(reason) => Finding::Unwanted(reason),
                // Its turn records it as done, whether its input is there or not.
                Ok(_) if !is_requested && plan.duty_at(time).adopts(time) => {
                    Finding::Ready { is_in_doubt: false }
                }
                Ok(mut work) => match work.probe().await {
                    Ok(Readiness::Waiting(reason)) => Finding::Waiting(reason),
                    readiness => Finding::Ready { is_in_doubt: readiness.is_err() },
                },
            };
            (time, finding)
        };
        stream::iter(times).map(probe).buffer_unordered(PROBES_AT_ONCE).collect().await
    }

    pub(super) async fn note_findings(
        &self,
        lane: &Lane,
        findings: &BTreeMap<Timestamp, Finding>,
    ) -> Result<()> {
        let (plan, now) = (&lane.plan, self.now());
        let times: Vec<_> = findings.keys().copied().collect();
        let change = |time, job: Option<&JobRecord>, attempts| {
            revise(plan, time, job, findings.get(&time)?, attempts, now)
        };
        let jobs = self.0.runner.state.revise_jobs(plan.series(), &times, change, now).await?;
        for (time, job) in times.into_iter().zip(jobs) {
            match job {
                Some(job) if job.status == Status::Waiting => {
                    let look_at =
                        self.next_look(plan, time, job.since, job.request != Request::None);
                    lane.watch(time, &job, look_at);
                }
                Some(job) if job.status == Status::Ready => lane.wake(),
                _ => {}
            }
        }
        self.settle_runs(|key| {
            key.series == *plan.series() && findings.contains_key(&key.nominal_time)
        })
        .await;
        Ok(())
    }
}

/// What a finding makes of a job. One that has gone beyond waiting is left as it is.
fn revise(
    plan: &Plan,
    time: Timestamp,
    job: Option<&JobRecord>,
    finding: &Finding,
    attempt: i64,
    now: Timestamp,
) -> Option<Revision> {
    let waiting = job.filter(|it| it.status == Status::Waiting);
    let is_open = job.is_none() || waiting.is_some();
    let (since, failures, request) =
        waiting.map_or((now, 0, Request::None), |it| (it.since, it.failures, it.request));
    let record = |status, detail| JobRecord {
        since,
        failures,
        request,
        ..plan.record(time, status, detail, now)
    };
    let wait = |job: JobRecord| JobRecord {
        next_check_at: deadline(plan.timetable(), time, job.since),
        ..job
    };
    match finding {
        Finding::Ready { .. } => {
            let is_owed =
                job.is_some_and(|it| it.status == Status::TimedOut || plan.has_moved(time, it));
            (is_open || is_owed)
                .then(|| (JobRecord { since, failures, ..plan.ready(time, request, now) }, None))
        }
        _ if !is_open => None,
        Finding::Unwanted(reason) => Some((record(Status::Skipped, reason), None)),
        Finding::Waiting(reason)
            if deadline(plan.timetable(), time, since).is_none_or(|it| it > now) =>
        {
            Some((wait(record(Status::Waiting, reason)), None))
        }
        Finding::Waiting(reason) => {
            let location = plan.outline(time).map(|it| it.instance().location.clone());
            let event = plan.duty_at(time).announcer.event(JobEnd {
                instance_time: Some(plan.instance_time(time)),
                attempt,
                location: location.unwrap_or_default(),
                reason: reason.clone(),
                ..JobEnd::new(EndStatus::TimedOut, time, now)
            });
            let failures = failures.saturating_add(1);
            // Beginning the wait again would lose the time of a force, which only a copy can spare.
            let may_wait_again =
                request != Request::Forced || plan.kind() == LifecycleKind::Replication;
            let job = match plan.pacing.retry_after_timeout(failures).filter(|_| may_wait_again) {
                Some(pause) => wait(JobRecord {
                    since: shifted(now, pause),
                    failures,
                    ..record(Status::Waiting, reason)
                }),
                None => JobRecord { since: now, ..record(Status::TimedOut, reason) },
            };
            let occasion = Occasion::outcome_if(job.status == Status::TimedOut);
            Some((job, Some(plan.duty_at(time).announcer.mailed(event, occasion))))
        }
    }
}
