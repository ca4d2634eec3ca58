//! One instance in a run: whether it needs a look, and what came of it.

use std::sync::Arc;

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::format_time;
use tiercel_state::{JobRecord, Note, Request, Status};

use super::series::SeriesRun;
use crate::job::{Attended, Job};
use crate::lifecycle::{Readiness, job_ahead};
use crate::{Disposition, JobResult, state_error};

pub(super) struct Visit {
    pub of: Arc<SeriesRun>,
    pub job: Job,
    pub is_one_of_many: bool,
}

impl Visit {
    pub(super) async fn run(mut self) -> Option<Note> {
        let Attended { result, note, .. } = match self.attend().await {
            Ok(attended) => attended?,
            Err(error) if error.is(ErrorKind::Cancelled) => return None,
            Err(error) => self.job.result(Disposition::Failed, error).into(),
        };
        (self.of.run.report)(result);
        let Job { seen, work, .. } = self.job;
        // A note that changes nothing but times is not worth a write, and what an agent has made
        // of a wait is left to it.
        let is_news = |new: &JobRecord| {
            seen.as_ref().is_none_or(|old| {
                !matches!(old.status, Status::Ready | Status::TimedOut)
                    && *old != JobRecord { checked_at: old.checked_at, ..new.clone() }
            })
        };
        note.filter(is_news).map(|new| (work.instance().nominal_time, seen, new))
    }

    /// `None` if it was not tried.
    async fn attend(&mut self) -> Result<Option<Attended>> {
        if let Some(result) = self.settled() {
            return Ok(Some(result.into()));
        }
        let run = &self.of.run;
        let context = run.runner.reading_context();
        let slot = async { run.instance_slots.acquire().await.map_err(|_| Error::cancelled()) };
        let _slot = context.unless_cancelled(slot).await?;
        if !self.job.work.is_unfinished() && self.of.outage.cause().is_some() {
            self.of.untried.add(self.job.work.instance().time);
            return Ok(None);
        }
        let probe = self.of.probe(&mut *self.job.work, self.is_one_of_many);
        let readiness = context.unless_cancelled(probe).await;
        if matches!(readiness, Ok(Readiness::Ready))
            && let Some(reason) = self.held_up().await?
        {
            return Ok(Some(self.job.result(Disposition::Waiting, reason).into()));
        }
        self.job.attend(readiness).await.map(Some)
    }

    /// Why it must let an older instance go first, if it must.
    async fn held_up(&self) -> Result<Option<String>> {
        let Job { runner, duty, work, seen, mode, .. } = &self.job;
        let is_requested = seen.as_ref().is_some_and(|it| it.request != Request::None);
        if !duty.timetable().keeps_order || is_requested || self.job.finished().is_some() {
            return Ok(None);
        }
        let (time, has) = (work.instance().nominal_time, |time| self.of.has(time));
        let ahead = job_ahead(&runner.state, &duty.series, time, has).await.map_err(state_error)?;
        // A dry run has only pretended to retry the others.
        let ahead = ahead.filter(|(_, job)| !mode.dry_run || job.status == Status::Suspended);
        Ok(ahead.map(|(older, job)| {
            let (older, status) = (format_time(older), job.status.as_str());
            format!("the instance {older} is {status} and must land first; finish it, or kill it")
        }))
    }

    /// The result of a job that needs no look at any store.
    fn settled(&self) -> Option<JobResult> {
        let (job, options) = (&self.job, &self.of.run.options);
        if let Some(seen) = job.seen.as_ref().filter(|it| it.status.is_stopped()) {
            return Some(job.result(Disposition::Skipped, &seen.detail));
        }
        let is_earlier = Some(job.work.instance().nominal_time) < job.duty.effective_from;
        let has_succeeded = job.seen.as_ref().is_some_and(|it| it.status == Status::Succeeded);
        if is_earlier && has_succeeded && job.finished().is_none() {
            return Some(job.result(Disposition::Unchanged, "copied under an earlier version"));
        }
        let seen = job.finished().filter(|_| !options.recheck && !job.work.is_unfinished())?;
        let is_same_definition = seen.definition_version == job.duty.definition_version;
        if seen.status == Status::Skipped {
            return is_same_definition.then(|| job.result(Disposition::Skipped, &seen.detail));
        }
        // An agent spaces its checks out, but a run makes each one that is owed.
        let is_final = is_same_definition && seen.next_check_at.is_none();
        (is_final || job.work.next_check(seen.checked_at).is_none_or(|at| at > options.now))
            .then(|| job.already_done())
    }
}
