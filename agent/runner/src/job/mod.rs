//! One job from its claim to its stored result, whoever found it due: `tiercel run`, the agent's
//! timer or a trigger.

mod ending;
mod takeover;
mod timelines;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use jiff::Timestamp;
use tiercel_copy::{Clock, Context};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_state::{Claim, Claimed, Ending, JobRecord, Status};

use crate::lifecycle::{Duty, Mode, Moved, Outcome, Past, Readiness, Work};
use crate::meters::{Attempt, Metered, Meters};
use crate::{Disposition, JobResult, LifecycleKind, Runner, state_error};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
const PAUSE_FOR_THE_STATE: Duration = Duration::from_secs(5);

/// Sets when a job that has just had its turn gets the next.
pub(crate) type Pace = Box<dyn Fn(JobRecord) -> JobRecord + Send + Sync>;

pub(crate) struct Job {
    /// With the job's own budget and cancellation.
    pub runner: Runner,
    pub duty: Arc<Duty>,
    pub work: Box<dyn Work>,
    /// The record by which it was found due.
    pub seen: Option<JobRecord>,
    pub mode: Mode,
    /// What its next turn is planned by. The agent's goes on steadily from the record's date, so
    /// that a wrong clock shows in that date.
    pub clock: Clock,
    /// The agent's. Without one, whatever is not done is due again at once.
    pub pace: Option<Pace>,
    /// The failures that its retry policy answers with another attempt.
    pub retries: u32,
    /// The agent's.
    pub meters: Option<Meters>,
}

pub(crate) struct Attended {
    pub result: JobResult,
    /// What was learnt without a claim, for the caller to store.
    pub note: Option<JobRecord>,
    /// The record that its claim left.
    pub stored: Option<JobRecord>,
    /// The feeds that have gained an instance, each with its time.
    pub published: Vec<(String, Timestamp)>,
}

impl From<JobResult> for Attended {
    fn from(result: JobResult) -> Self {
        Self { result, note: None, stored: None, published: Vec::new() }
    }
}

impl Job {
    /// `readiness` is what a probe has just said. An error there fails the job.
    pub(crate) async fn attend(&mut self, readiness: Result<Readiness>) -> Result<Attended> {
        if self.duty.adopts(self.work.instance().nominal_time) && !self.mode.is_forced {
            let (result, record) = self.adopted();
            return Ok(Attended { note: Some(record), ..result.into() });
        }
        let readiness =
            readiness.map(|it| if self.may_owe_a_result() { Readiness::Ready } else { it });
        let readiness = match readiness {
            Ok(Readiness::Ready) => Ok(self.writer().await?.map_or(Readiness::Ready, |run| {
                Readiness::Waiting(format!("the workflow of {run} has not finished it"))
            })),
            other => other,
        };
        let obstacle = match readiness {
            Ok(Readiness::Waiting(reason)) => {
                let (result, record) = self.without_input(&reason);
                return Ok(Attended { note: Some(record), ..result.into() });
            }
            Err(error) if error.is(ErrorKind::Cancelled) => return Err(error),
            readiness => readiness.err(),
        };
        if self.mode.dry_run {
            let outcome = self.perform(self.runner.reading_context(), 0, obstacle).await;
            return Ok(self.conclude(outcome).0.into());
        }
        let claimed = match self.claim().await? {
            Ok(claimed) => claimed,
            Err(result) => return Ok(result.into()),
        };

        // Retention announces each eviction itself.
        let is_announced = self.duty.kind != LifecycleKind::Retention || obstacle.is_some();
        let started = (self.runner.clock)();
        self.work.claimed(&claimed.lease);
        let metered = self.meter(&claimed, started);
        let outcome = self.perform_under(&claimed, obstacle).await;
        let (result, mut ending, content) = self.conclude(outcome);
        let published = if content.is_some() { self.published() } else { Vec::new() };
        self.plan_verification(&claimed, &mut ending.job);
        ending.timelines = self.timeline_changes(&result, content.is_some(), claimed.attempt).await;
        if let Some(metered) = metered {
            metered.end(&ending);
        }
        if is_announced && !self.duty.is_old_news(&result) {
            let times = (started, (self.runner.clock)());
            ending.events.extend(self.events(&result, claimed.attempt, content, times));
            if !self.is_catching_up(&result, claimed.attempt) {
                self.duty.announcer.mail(&mut ending.events, self.occasion(&ending.job));
            }
            self.work.trace().add_to(&mut ending);
        }
        let stored = self.finish(&claimed, &ending).await?;
        for (feed, _) in &published {
            self.runner.workflows.shelves.refresh(feed, &claimed.key.series.cluster);
        }
        Ok(Attended { stored: Some(stored), published, ..result.into() })
    }

    fn meter(&self, claimed: &Claimed, started: Timestamp) -> Option<Metered> {
        let meters = self.meters.as_ref()?;
        let attempt = Attempt {
            key: claimed.key.clone(),
            instance: self.work.instance().time,
            number: claimed.attempt,
            is_retry: self.seen.as_ref().is_some_and(|it| it.failures > 0),
            started,
        };
        Some(meters.begin(attempt, self.runner.progress.clone()))
    }

    fn may_owe_a_result(&self) -> bool {
        let is_open =
            |it: &JobRecord| matches!(it.status, Status::Ready | Status::Running | Status::Failed);
        self.seen.as_ref().is_some_and(is_open)
            && !self.mode.dry_run
            && self.work.may_have_outlived_input(self.mode)
    }

    async fn writer(&self) -> Result<Option<String>> {
        let Some(source) = self.work.source() else { return Ok(None) };
        Ok(self.runner.state.unfinished_outputs().await.map_err(state_error)?.remove(&source))
    }

    /// Its record, if that shows it succeeded or skipped for the place where it now goes.
    pub(crate) fn finished(&self) -> Option<&JobRecord> {
        self.seen.as_ref().filter(|seen| {
            matches!(seen.status, Status::Succeeded | Status::Skipped)
                && seen.resource == self.work.instance().resource
        })
    }

    /// The result of one that needs no work.
    pub(crate) fn already_done(&self) -> JobResult {
        let is_run = self.duty.kind == LifecycleKind::Execution;
        self.result(Disposition::Unchanged, if is_run { "already run" } else { "already copied" })
    }

    pub(crate) fn has_succeeded(&self) -> bool {
        self.finished().is_some_and(|seen| seen.status == Status::Succeeded)
    }

    async fn perform(
        &mut self,
        context: Context,
        attempt: i64,
        obstacle: Option<Error>,
    ) -> Outcome {
        let failure = |error| Outcome { verdict: Err(error), moved: Moved::default() };
        if let Some(error) = obstacle {
            return failure(error);
        }
        let has_succeeded = self.has_succeeded();
        self.work.recall(Past { attempt, has_succeeded });
        if let Some(seen) = self.seen.as_ref().filter(|_| self.mode.is_forced) {
            self.work.resume_force(seen.since);
        }
        // A lease lasts as long as its process, so even a fault of ours must end in a result.
        let outcome = AssertUnwindSafe(self.work.perform(&context, self.mode)).catch_unwind().await;
        outcome.unwrap_or_else(|_| failure(Error::new(ErrorKind::Other, "tiercel itself failed")))
    }

    /// Waits while another job has the instance, but not for a run of this same job.
    async fn claim(&self) -> Result<Result<Box<Claimed>, JobResult>> {
        let Runner { state, clock, cancel, .. } = &self.runner;
        let key = self.duty.key(self.work.instance().nominal_time);
        let (running, mut pause) = (self.record(Status::Running, ""), FIRST_PAUSE);
        let (doing, done) = match self.duty.kind {
            LifecycleKind::Execution => ("running", "run"),
            _ => ("copying", "copied"),
        };
        // An agent among others keeps to their limit, and to the pauses that they have set.
        let has_partners = state.is_shared() && self.pace.is_some();
        let parallel = self.duty.timetable().parallel.filter(|_| has_partners);
        let parallel = parallel.map(|most| most.get() as usize);
        let still_due = |current: Option<&JobRecord>| {
            current.is_none_or(|job| {
                let is_over = job.status == Status::Succeeded || job.status.is_stopped();
                Some(job) == self.seen.as_ref()
                    || (!is_over && !has_partners && job.request <= running.request)
            })
        };
        loop {
            let claim = state.claim(parallel, &key, still_due, &running, clock()).await;
            let (status, reason) = match claim.map_err(state_error)? {
                Claim::Granted(claimed) => return Ok(Ok(claimed)),
                Claim::Changed(Some(job)) if job.status == Status::Succeeded => {
                    (Disposition::Unchanged, format!("another run has just {done} it"))
                }
                Claim::Changed(_) => {
                    (Disposition::Skipped, "it was just stopped or asked for".into())
                }
                Claim::Busy(busy) if busy.same_purpose => {
                    (Disposition::Running, format!("another run is {doing} it"))
                }
                Claim::Busy(_) => {
                    let waited = cancel.run_until_cancelled(tokio::time::sleep(pause)).await;
                    waited.ok_or_else(Error::cancelled)?;
                    pause = LONGEST_PAUSE.min(2 * pause);
                    continue;
                }
            };
            return Ok(Err(self.result(status, reason)));
        }
    }

    /// The agent outlasts a full disk, so it cannot leave the lease for its exit to end.
    async fn finish(&self, claimed: &Claimed, ending: &Ending) -> Result<JobRecord> {
        let Runner { state, clock, cancel, .. } = &self.runner;
        loop {
            match state.finish(claimed, ending, clock()).await {
                Err(error @ tiercel_state::Error::Database(_))
                    if (self.pace.is_some() || error.is_outage()) && !cancel.is_cancelled() =>
                {
                    tracing::error!("the result of {} cannot be stored yet: {error}", claimed.key);
                    tokio::time::sleep(PAUSE_FOR_THE_STATE).await;
                }
                stored => return stored.map_err(state_error),
            }
        }
    }
}
