//! One instance of one route: whether it is due, its claim, its attempt and its result.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tiercel_copy::{Context, Report, SourceSummary};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::{Attempt, Mode, Readiness, Replica, Verdict};
use tiercel_state::{
    AttemptResult, Availability, Claim, Claimed, Ending, JobKey, JobRecord, NewEvent, Status,
};

use super::RouteRun;
use crate::{Disposition, JobResult, state_error};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
const DECLINED: &str = "a newer instance is ready, and the order is LAST_ONLY";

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
            Ok(outcome) => outcome,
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

    /// The result, and a record to store if no claim has stored one.
    async fn attend(&self) -> Result<(JobResult, Option<JobRecord>)> {
        if let Some(result) = self.settled() {
            return Ok((result, None));
        }
        let run = &self.of.run;
        let context = run.runner.reading_context();
        let slot = async { run.instance_slots.acquire().await.map_err(|_| Error::cancelled()) };
        let _slot = context.unless_cancelled(slot).await?;
        let probe = self.of.probe(&self.replica, self.is_one_of_many);
        let readiness = match context.unless_cancelled(probe).await {
            Ok(Readiness::Waiting(reason)) if !self.is_staged() => {
                let (result, record) = self.waiting(reason, true);
                return Ok((result, Some(record)));
            }
            Err(error) if error.is(ErrorKind::Cancelled) => return Err(error),
            readiness => readiness,
        };
        if run.options.dry_run {
            return Ok((self.conclude(self.attempt(context, readiness).await).0, None));
        }
        let claimed = match self.claim(&context).await? {
            Ok(claimed) => claimed,
            Err(result) => return Ok((result, None)),
        };

        let started = (run.runner.clock)();
        let context =
            run.runner.context(&claimed.key.to_string(), &claimed.lease, &claimed.journal);
        let (result, mut ending) = self.conclude(self.attempt(context, readiness).await);
        let ended = (run.runner.clock)();
        if ending.availability.is_some() || ending.job.status == Status::Failed {
            ending.events.push(event(
                &result,
                &claimed,
                &ending,
                ended.duration_since(started).as_secs_f64(),
            ));
        }
        run.runner.state.finish(&claimed, &ending, ended).await.map_err(state_error)?;
        Ok((result, None))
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
    fn finished(&self) -> Option<&JobRecord> {
        self.seen.as_ref().filter(|seen| {
            matches!(seen.status, Status::Succeeded | Status::Skipped)
                && seen.resource == self.replica.target.place()
        })
    }

    fn has_succeeded(&self) -> bool {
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
        let failed = |error| Attempt { verdict: Err(error), report: Report::default() };
        let readiness = match readiness {
            Ok(readiness) => readiness,
            Err(error) => return Some(failed(error)),
        };
        let context = Context { budget: self.of.budget.clone(), ..context };
        let is_overtaken =
            self.of.newest_ready.is_some_and(|newest| self.replica.instance.nominal_time < newest);
        // One that was copied once, in whole or in part, is still kept up to date.
        let was_begun = self.is_staged()
            || self
                .seen
                .as_ref()
                .is_some_and(|seen| !matches!(seen.status, Status::Waiting | Status::Skipped));
        if is_overtaken && !was_begun {
            let declined =
                if options.dry_run { Ok(()) } else { self.replica.decline(&context).await };
            return declined.err().map(failed);
        }
        let mode = Mode { now: options.now, dry_run: options.dry_run, is_staged: self.is_staged() };
        Some(Box::pin(self.replica.replicate(&context, readiness, mode)).await)
    }

    fn conclude(&self, attempt: Option<Attempt>) -> (JobResult, Ending) {
        let ending =
            |job, attempt, availability| Ending { job, attempt, availability, events: Vec::new() };
        let Some(Attempt { verdict, report }) = attempt else {
            let skipped = self.record(Status::Skipped, DECLINED);
            return (self.result(Disposition::Skipped, DECLINED), ending(skipped, None, None));
        };
        let tried = |source: Option<&SourceSummary>| {
            let source_fingerprint = source.map(|source| source.fingerprint.clone());
            Some(AttemptResult {
                source_fingerprint,
                files: report.files_copied,
                bytes: report.bytes_copied,
            })
        };
        let succeeded = |source: &SourceSummary, is_news: bool| {
            let available = Availability {
                instance_time: self.replica.instance.time,
                location: self.replica.target.to_string(),
                files: source.files,
                bytes: source.bytes,
            };
            let attempt = tried(Some(source)).filter(|_| is_news);
            ending(self.record(Status::Succeeded, ""), attempt, is_news.then_some(available))
        };
        let (result, ending) = match verdict {
            Ok(Verdict::Published(source)) => {
                let reason = if self.has_succeeded() {
                    "it differs from its source"
                } else {
                    "its source is ready"
                };
                (self.result(Disposition::Copied, reason), succeeded(&source, true))
            }
            // After a crash or a lost state, the result and its event may still be owed.
            Ok(Verdict::Unchanged(source)) => {
                let result =
                    self.result(Disposition::Unchanged, "the target already equals the source");
                (result, succeeded(&source, !self.has_succeeded()))
            }
            Ok(Verdict::Waiting(reason)) => {
                let (result, record) = self.waiting(reason, false);
                (result, ending(record, None, None))
            }
            Err(error) if error.is(ErrorKind::Cancelled) => {
                let reason = "it was interrupted";
                (
                    self.result(Disposition::Waiting, reason),
                    ending(self.record(Status::Waiting, reason), tried(None), None),
                )
            }
            Err(error) => {
                let failed = self.record(Status::Failed, &error.to_string());
                (self.result(Disposition::Failed, error), ending(failed, tried(None), None))
            }
        };
        let Report { files_copied, files_deleted, bytes_copied, .. } = report;
        (JobResult { files_copied, files_deleted, bytes_copied, ..result }, ending)
    }

    /// A source that `is_absent` takes nothing from an instance that was copied. It is looked for
    /// again until its limit has passed, when it has surely been evicted.
    fn waiting(&self, reason: String, is_absent: bool) -> (JobResult, JobRecord) {
        let Some(seen) = self.finished().filter(|_| is_absent && self.has_succeeded()) else {
            return (
                self.result(Disposition::Waiting, &reason),
                self.record(Status::Waiting, &reason),
            );
        };
        let mut record = self.record(seen.status, "");
        if self.of.route.is_past_source_limit(&self.replica.instance, self.of.run.options.now) {
            record.next_check_at = None;
        }
        (self.result(Disposition::Unchanged, "already copied"), record)
    }

    fn record(&self, status: Status, detail: &str) -> JobRecord {
        let (route, instance, now) =
            (&self.of.route, &self.replica.instance, self.of.run.options.now);
        JobRecord {
            status,
            detail: detail.to_owned(),
            resource: self.replica.target.place(),
            definition_version: route.definition_version.clone(),
            checked_at: now,
            next_check_at: match status {
                Status::Succeeded => route.next_check(instance, now),
                Status::Skipped => None,
                Status::Waiting | Status::Running | Status::Failed => Some(instance.nominal_time),
            },
        }
    }

    fn result(&self, status: Disposition, reason: impl ToString) -> JobResult {
        JobResult {
            instance: Some(self.replica.instance.time),
            nominal_time: Some(self.replica.instance.nominal_time),
            location: Some(self.replica.target.to_string()),
            ..self.of.result(status, reason)
        }
    }
}

fn event(result: &JobResult, claimed: &Claimed, ending: &Ending, seconds: f64) -> NewEvent {
    let kind = format!("replication.{}", ending.job.status.as_str().to_lowercase());
    let data = serde_json::json!({ "format": 1, "attempt": claimed.attempt, "seconds": seconds, "result": result });
    NewEvent { kind, data }
}
