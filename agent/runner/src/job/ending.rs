//! Turns what came of a job into its result, its record and its event.

use jiff::Timestamp;
use tiercel_core::ErrorKind;
use tiercel_state::{AttemptResult, Ending, JobRecord, NewEvent, Request, Status};

use super::Job;
use crate::events::Occasion;
use crate::lifecycle::{ADOPTED, Content, Moved, Outcome, Product, Verdict};
use crate::{Disposition, EndStatus, JobEnd, JobResult, LifecycleKind};

const INTERRUPTED: &str = "it was interrupted";

impl Job {
    /// The content is that of an instance whose success is news.
    pub(super) fn conclude(&self, outcome: Outcome) -> (JobResult, Ending, Option<Content>) {
        let Outcome { verdict, moved } = outcome;
        let Moved { files, deleted, bytes, rows } = moved;
        let is_replication = self.duty.kind == LifecycleKind::Replication;
        let (mut news, mut was_tried) = (None, false);
        let (result, job) = match verdict {
            Ok(Verdict::Done(content)) => {
                news = Some(content);
                let reason = match (is_replication, self.has_succeeded()) {
                    (true, true) => "it differs from its source",
                    (true, false) => "its source is ready",
                    (false, _) => "it is due",
                };
                let reason = self.work.remarks().unwrap_or_else(|| reason.to_owned());
                (self.result(Disposition::Copied, reason), self.success(true))
            }
            // After a crash or a lost state, the result and its event may still be owed.
            Ok(Verdict::Unchanged(content)) => {
                news = (!self.has_succeeded()).then_some(content);
                let reason = match is_replication {
                    true => "the target already equals the source",
                    false => "it was done already",
                };
                let reason = self.work.remarks().unwrap_or_else(|| reason.to_owned());
                (self.result(Disposition::Unchanged, reason), self.success(news.is_some()))
            }
            Ok(Verdict::Waiting(reason)) => self.waiting(&reason),
            Ok(Verdict::Skipped(reason)) => {
                (self.result(Disposition::Skipped, &reason), self.record(Status::Skipped, &reason))
            }
            Err(error) if error.is(ErrorKind::Cancelled) => {
                // The agent's check stays due, and if it had found nothing yet the success stands.
                let is_harmless =
                    moved == Moved::default() && self.pace.is_some() && !self.work.is_unfinished();
                let checked = self.finished().filter(|_| is_harmless).cloned();
                was_tried = checked.is_none();
                let record = checked.unwrap_or_else(|| self.record(Status::Ready, INTERRUPTED));
                (self.result(Disposition::Waiting, INTERRUPTED), record)
            }
            Err(error) => {
                was_tried = true;
                let failed = self.record(Status::Failed, &error.to_string());
                let failed = JobRecord { failures: failed.failures.saturating_add(1), ..failed };
                (self.result(Disposition::Failed, error), self.paced(failed))
            }
        };
        let attempt = (was_tried || news.is_some()).then(|| AttemptResult {
            source_fingerprint: news.as_ref().and_then(|it| it.fingerprint.clone()),
            files,
            bytes,
            rows,
        });

        let result = JobResult {
            files_copied: files,
            files_deleted: deleted,
            bytes_copied: bytes,
            rows,
            ..result
        };
        let (timelines, events) = Default::default();
        (result, Ending { job, attempt, timelines, events, lineage: None }, news)
    }

    /// The feeds that a success gives an instance, each with its time.
    pub(super) fn published(&self) -> Vec<(String, Timestamp)> {
        let own = (&self.duty.series.entity_name, self.work.instance().time);
        let products = self.work.products().iter().map(|it| (&it.feed, it.time));
        let all = self.duty.kind.publishes().then_some(own).into_iter().chain(products);
        all.map(|(feed, time)| (feed.clone(), time)).collect()
    }

    /// Missing input takes nothing from an instance that was copied. It is looked for again until
    /// its limit has passed, when it has surely been evicted.
    pub(super) fn without_input(&self, reason: &str) -> (JobResult, JobRecord) {
        let Some(seen) = self.finished().filter(|_| self.has_succeeded()) else {
            return self.waiting(reason);
        };
        // Nothing was compared, so a comparison that was owed still is.
        let next_check = self.work.next_check(seen.checked_at);
        let record = JobRecord {
            definition_version: self.duty.definition_version.clone(),
            next_check_at: next_check.filter(|_| !self.work.is_input_expired(self.mode.now)),
            ..seen.clone()
        };
        (self.already_done(), self.paced(record))
    }

    /// Whoever asks for an adopted job without force finds it done.
    pub(super) fn adopted(&self) -> (JobResult, JobRecord) {
        let record = self.record(Status::Succeeded, ADOPTED);
        let record = JobRecord { request: Request::None, next_check_at: None, ..record };
        (self.result(Disposition::Unchanged, ADOPTED), record)
    }

    fn waiting(&self, reason: &str) -> (JobResult, JobRecord) {
        (
            self.result(Disposition::Waiting, reason),
            self.paced(self.record(Status::Waiting, reason)),
        )
    }

    fn success(&self, is_news: bool) -> JobRecord {
        let record = self.record(Status::Succeeded, &self.work.remarks().unwrap_or_default());
        let since = self.seen.as_ref().filter(|_| !is_news).map_or(self.mode.now, |it| it.since);
        self.paced(JobRecord { since, failures: 0, request: Request::None, ..record })
    }

    fn paced(&self, record: JobRecord) -> JobRecord {
        match &self.pace {
            Some(pace) => pace(record),
            None => record,
        }
    }

    pub(super) fn record(&self, status: Status, detail: &str) -> JobRecord {
        let (instance, now, seen) = (self.work.instance(), self.mode.now, self.seen.as_ref());
        let request = seen.map_or(Request::None, |it| it.request);
        // The time of a force tells whether a later attempt finds it met.
        let goes_on = |old: &&JobRecord| {
            request == Request::Forced || !(old.status.has_ended() || status.has_ended())
        };
        JobRecord {
            status,
            detail: detail.to_owned(),
            resource: instance.resource.clone(),
            definition_version: self.duty.definition_version.clone(),
            since: seen.filter(goes_on).map_or(now, |it| it.since),
            failures: seen.map_or(0, |it| it.failures),
            request,
            checked_at: now,
            next_check_at: match status {
                Status::Succeeded => self.work.next_check(now),
                Status::Ready | Status::Running if request != Request::None => {
                    Some(JobRecord::AT_ONCE)
                }
                Status::Waiting | Status::Running | Status::Failed => Some(instance.nominal_time),
                _ => None,
            },
        }
    }

    pub(crate) fn result(&self, status: Disposition, reason: impl ToString) -> JobResult {
        let instance = self.work.instance();
        JobResult {
            instance: Some(instance.time),
            nominal_time: Some(instance.nominal_time),
            location: Some(instance.location.clone()),
            ..JobResult::new(&self.duty.series, status, reason)
        }
    }

    /// Whether it only goes over another scheduler's instance, or finds done what a lost state had
    /// recorded. There may be thousands of those, so none is mailed unless it was asked for.
    pub(super) fn is_catching_up(&self, result: &JobResult, attempt: i64) -> bool {
        let is_adopted = Some(self.work.instance().nominal_time) < self.duty.adopted_before;
        let was_done = result.status == Disposition::Unchanged && attempt == 0;
        (is_adopted || was_done) && self.seen.as_ref().is_none_or(|it| it.request == Request::None)
    }

    /// An instance ends with its first success, or with the failure that spends its retries. What
    /// is tried after that, slowly or by another run, is news only once it succeeds.
    pub(super) fn occasion(&self, ended: &JobRecord) -> Occasion {
        Occasion::outcome_if(match ended.status {
            Status::Failed => {
                ended.failures == self.retries.saturating_add(1) || ended.next_check_at.is_none()
            }
            _ => !self.has_succeeded(),
        })
    }

    /// The events of an attempt that has done its instance or failed: one, or one for each product.
    pub(super) fn events(
        &self,
        result: &JobResult,
        attempt: i64,
        news: Option<Content>,
        (started, ended): (Timestamp, Timestamp),
    ) -> Vec<NewEvent> {
        let (status, Content { files, bytes, rows, .. }) = match news {
            Some(content) => (EndStatus::Succeeded, content),
            None if result.status == Disposition::Failed => (EndStatus::Failed, Content::default()),
            None => return Vec::new(),
        };
        let instance = self.work.instance();
        let event = self.duty.announcer.event(JobEnd {
            ended: Some(ended),
            instance_time: Some(instance.time),
            attempt,
            location: instance.location.clone(),
            reason: result.reason.clone(),
            files,
            bytes,
            rows,
            ..JobEnd::new(status, instance.nominal_time, started)
        });
        let event = (event.with("filesCopied", result.files_copied))
            .with("bytesCopied", result.bytes_copied)
            .with("filesDeleted", result.files_deleted);
        let about = |product: &Product| {
            (event.clone().with("feedNames", product.feed.as_str()))
                .with("feedInstancePaths", product.location.as_str())
                .with("instanceTime", product.time.to_string())
                .with("files", product.files)
                .with("bytes", product.bytes)
        };
        match self.work.products() {
            [] => vec![event],
            products => products.iter().map(about).collect(),
        }
    }
}
