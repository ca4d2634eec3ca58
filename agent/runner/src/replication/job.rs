//! One instance of one route: whether it is due, its claim and its attempt.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tiercel_copy::{Context, Report};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::{Attempt, Mode, Readiness, Replica};
use tiercel_state::{Claim, Claimed, JobKey, JobRecord, Status};

use super::RouteRun;
use crate::{Disposition, JobResult, state_error};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// What was learnt of a job without claiming it: its time, its old record and its new one.
pub(super) type Note = (Timestamp, Option<JobRecord>, JobRecord);

pub(super) struct Job {
    pub of: Arc<RouteRun>,
    pub replica: Replica,
    /// Its record as the run found it.
    pub seen: Option<JobRecord>,
    pub is_one_of_many: bool,
}

impl Job {
    pub(super) async fn run(self) -> Option<Note> {
        let (result, record) = match self.attend().await {
            Ok(outcome) => outcome?,
            Err(error) if error.is(ErrorKind::Cancelled) => return None,
            Err(error) => (self.result(Disposition::Failed, error), None),
        };
        (self.of.run.report)(result);
        // A note that changes nothing but the time of the look is not worth a write.
        let is_news = |new: &JobRecord| {
            self.seen
                .as_ref()
                .is_none_or(|old| *old != JobRecord { checked_at: old.checked_at, ..new.clone() })
        };
        record.filter(is_news).map(|new| (self.replica.instance.nominal_time, self.seen, new))
    }

    /// The result, and a record to store if no claim has stored one. `None` if it was not tried.
    async fn attend(&self) -> Result<Option<(JobResult, Option<JobRecord>)>> {
        if let Some(result) = self.settled() {
            return Ok(Some((result, None)));
        }
        let run = &self.of.run;
        let context = run.runner.reading_context();
        let slot = async { run.instance_slots.acquire().await.map_err(|_| Error::cancelled()) };
        let _slot = context.unless_cancelled(slot).await?;
        if !self.is_staged() && self.of.outage.cause().is_some() {
            self.of.untried.add(self.replica.instance.time);
            return Ok(None);
        }
        let probe = self.of.probe(&self.replica, self.is_one_of_many);
        let readiness = match context.unless_cancelled(probe).await {
            Ok(Readiness::Waiting(reason)) if !self.is_staged() => {
                let (result, record) = self.waiting(reason, true);
                return Ok(Some((result, Some(record))));
            }
            Err(error) if error.is(ErrorKind::Cancelled) => return Err(error),
            readiness => readiness,
        };
        if run.options.dry_run {
            return Ok(Some((self.conclude(self.attempt(context, readiness).await).0, None)));
        }
        let claimed = match self.claim(&context).await? {
            Ok(claimed) => claimed,
            Err(result) => return Ok(Some((result, None))),
        };

        let started = (run.runner.clock)();
        let context =
            run.runner.context(&claimed.key.to_string(), &claimed.lease, &claimed.journal);
        let (result, mut ending) = self.conclude(self.attempt(context, readiness).await);
        let ended = (run.runner.clock)();
        let event = self.event(&result, claimed.attempt, &ending, (started, ended));
        ending.events.extend(event);
        run.runner.state.finish(&claimed, &ending, ended).await.map_err(state_error)?;
        Ok(Some((result, None)))
    }

    /// The result of a job that needs no look at any store.
    fn settled(&self) -> Option<JobResult> {
        let (route, options) = (&self.of.route, &self.of.run.options);
        let seen = self.finished().filter(|_| !options.recheck && !self.is_staged())?;
        let is_same_definition = seen.definition_version == route.definition_version;
        if seen.status == Status::Skipped {
            return is_same_definition.then(|| self.result(Disposition::Skipped, &seen.detail));
        }
        let next_check = match is_same_definition {
            true => seen.next_check_at,
            false => route.next_check(&self.replica.instance, seen.checked_at),
        };
        next_check
            .is_none_or(|at| at > options.now)
            .then(|| self.result(Disposition::Unchanged, "already copied"))
    }

    /// Its record, if that shows it succeeded or skipped for the place where it now goes.
    pub(super) fn finished(&self) -> Option<&JobRecord> {
        self.seen.as_ref().filter(|seen| {
            matches!(seen.status, Status::Succeeded | Status::Skipped)
                && seen.resource == self.replica.target.place()
        })
    }

    pub(super) fn has_succeeded(&self) -> bool {
        self.finished().is_some_and(|seen| seen.status == Status::Succeeded)
    }

    fn is_staged(&self) -> bool {
        self.of.staged.contains(&self.replica.instance.label)
    }

    /// Waits while another source's job has the instance, but not for a run of this same job.
    async fn claim(&self, context: &Context) -> Result<Result<Box<Claimed>, JobResult>> {
        let runner = &self.of.run.runner;
        let key = JobKey {
            series: self.of.series.clone(),
            nominal_time: self.replica.instance.nominal_time,
        };
        let (running, mut pause) = (self.record(Status::Running, ""), FIRST_PAUSE);
        loop {
            let claim =
                runner.state.claim(&key, self.seen.as_ref(), &running, (runner.clock)()).await;
            match claim.map_err(state_error)? {
                Claim::Granted(claimed) => return Ok(Ok(claimed)),
                Claim::Finished => {
                    return Ok(Err(
                        self.result(Disposition::Unchanged, "another run has just copied it")
                    ));
                }
                Claim::Busy(busy) if busy.same_purpose => {
                    return Ok(Err(self.result(Disposition::Running, "another run is copying it")));
                }
                Claim::Busy(_) => {
                    let waited =
                        context.cancel.run_until_cancelled(tokio::time::sleep(pause)).await;
                    waited.ok_or_else(Error::cancelled)?;
                    pause = LONGEST_PAUSE.min(2 * pause);
                }
            }
        }
    }

    /// `None` for an instance that was declined.
    async fn attempt(&self, context: Context, readiness: Result<Readiness>) -> Option<Attempt> {
        let options = &self.of.run.options;
        let context = Context { budget: self.of.budget.clone(), ..context };
        let is_declined = match readiness {
            Ok(_) => self.decline_if_overtaken(&context).await,
            Err(_) => Ok(false),
        };
        match is_declined {
            Ok(true) => return None,
            Ok(false) => {}
            Err(error) => return Some(Attempt { verdict: Err(error), report: Report::default() }),
        }
        let mode = Mode { now: options.now, dry_run: options.dry_run, is_staged: self.is_staged() };
        Some(Box::pin(self.replica.replicate(&context, readiness, mode)).await)
    }

    /// One that was copied once, in whole or in part, is still kept up to date. Only the target can
    /// say so: the state may have been lost.
    async fn decline_if_overtaken(&self, context: &Context) -> Result<bool> {
        let is_overtaken =
            self.of.newest_ready.is_some_and(|newest| self.replica.instance.nominal_time < newest);
        if !is_overtaken || self.is_staged() || self.replica.is_begun().await? {
            return Ok(false);
        }
        if !self.of.run.options.dry_run {
            self.replica.decline(context).await?;
        }
        Ok(true)
    }
}
