//! Turns what came of a job into its result, its record and its event.

use jiff::Timestamp;
use tiercel_copy::{Report, SourceSummary};
use tiercel_core::ErrorKind;
use tiercel_feeds::{Attempt, Verdict};
use tiercel_state::{AttemptResult, Availability, Ending, JobRecord, NewEvent, Status};

use super::job::Job;
use crate::{Disposition, EndStatus, JobEnd, JobResult};

const DECLINED: &str = "a newer instance is ready, and the order is LAST_ONLY";

impl Job {
    /// `None` stands for an instance that was declined.
    pub(super) fn conclude(&self, attempt: Option<Attempt>) -> (JobResult, Ending) {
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
    pub(super) fn waiting(&self, reason: String, is_absent: bool) -> (JobResult, JobRecord) {
        let Some(seen) = self.finished().filter(|_| is_absent && self.has_succeeded()) else {
            return (
                self.result(Disposition::Waiting, &reason),
                self.record(Status::Waiting, &reason),
            );
        };
        // Nothing was compared, so a comparison that was owed still is.
        let mut record = JobRecord {
            checked_at: seen.checked_at,
            next_check_at: self.of.route.next_check(&self.replica.instance, seen.checked_at),
            ..self.record(seen.status, "")
        };
        if self.of.route.is_past_source_limit(&self.replica.instance, self.of.run.options.now) {
            record.next_check_at = None;
        }
        (self.result(Disposition::Unchanged, "already copied"), record)
    }

    pub(super) fn record(&self, status: Status, detail: &str) -> JobRecord {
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

    pub(super) fn result(&self, status: Disposition, reason: impl ToString) -> JobResult {
        JobResult {
            instance: Some(self.replica.instance.time),
            nominal_time: Some(self.replica.instance.nominal_time),
            location: Some(self.replica.target.to_string()),
            ..self.of.result(status, reason)
        }
    }

    /// The event of an attempt that has published its instance or failed.
    pub(super) fn event(
        &self,
        result: &JobResult,
        attempt: i64,
        ending: &Ending,
        (started, ended): (Timestamp, Timestamp),
    ) -> Option<NewEvent> {
        let (status, files, bytes) = match &ending.availability {
            Some(whole) => (EndStatus::Succeeded, whole.files, whole.bytes),
            None if ending.job.status == Status::Failed => (EndStatus::Failed, 0, 0),
            None => return None,
        };
        let event = self.of.announcer.event(JobEnd {
            ended: Some(ended),
            instance_time: result.instance,
            attempt,
            location: self.replica.target.to_string(),
            reason: result.reason.clone(),
            files,
            bytes,
            ..JobEnd::new(status, self.replica.instance.nominal_time, started)
        });
        let event = event.with("filesCopied", result.files_copied);
        Some(
            event
                .with("bytesCopied", result.bytes_copied)
                .with("filesDeleted", result.files_deleted),
        )
    }
}
