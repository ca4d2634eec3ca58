//! Finds the due instances of one series and runs them side by side.

use std::ops::Range;
use std::sync::Arc;

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Instances, Order};
use tiercel_state::{JobRecord, Note, Request, Status};
use tokio_util::task::AbortOnDropHandle;

use super::Run;
use super::outage::Outage;
use super::tally::Tally;
use super::visit::Visit;
use crate::job::Job;
use crate::lifecycle::{ADOPTED, Duty, Mode, Readiness, Spans, Survey, Work, just_after, shifted};
use crate::{Disposition, JobResult, LifecycleKind, Runner, state_error};

/// Instances whose records are read, or written, at once.
const PAGE: usize = 1000;
/// Expired instances that are reported one by one; older ones share a result.
const EXPIRED_NAMED: usize = 100;
/// The newest instances, which get a job even if absent. Older gaps share a result.
const RECENT: usize = 1000;

pub(super) struct SeriesRun {
    pub run: Arc<Run>,
    duty: Arc<Duty>,
    /// The nominal times that have jobs, if an update has left some without.
    terms: Option<Vec<Range<Timestamp>>>,
    /// With the series' own limits.
    runner: Runner,
    survey: Option<Box<dyn Survey>>,
    spans: Spans,
    pub outage: Outage,
    /// Instances that the outage kept from being tried.
    pub untried: Tally,
    /// Old instances that the source does not have, and that never had a job.
    gaps: Tally,
    /// Under `LAST_ONLY`, the nominal time before which instances are declined.
    newest_ready: Option<Timestamp>,
}

impl SeriesRun {
    pub(super) fn new(run: &Arc<Run>, duty: Duty, terms: Option<Vec<Range<Timestamp>>>) -> Self {
        Self {
            terms,
            run: run.clone(),
            runner: Runner {
                budget: duty.timetable().narrow(&run.runner.budget),
                ..run.runner.clone()
            },
            survey: duty.lifecycle.survey(),
            spans: Spans::default(),
            outage: Outage::default(),
            untried: Tally::default(),
            gaps: Tally::default(),
            duty: Arc::new(duty),
            newest_ready: None,
        }
    }

    pub(super) fn run_all(self) -> BoxFuture<'static, ()> {
        let (run, series) = (self.run.clone(), self.duty.series.clone());
        async move {
            match self.run_due().await {
                Err(error) if !error.is(ErrorKind::Cancelled) => {
                    (run.report)(JobResult::new(&series, Disposition::Failed, error));
                }
                _ => {}
            }
        }
        .boxed()
    }

    async fn run_due(mut self) -> Result<()> {
        let duty = self.duty.clone();
        let (timetable, state) = (duty.timetable(), self.runner.state.clone());

        let Some(mut times) = timetable.times(Timestamp::MIN, just_after(self.run.options.now))
        else {
            let reason = "the validities of the source and the target do not overlap";
            (self.run.report)(JobResult { count: 0, ..self.result(Disposition::Skipped, reason) });
            return Ok(());
        };
        if let Some(last_missed) = times.len().checked_sub(2).filter(|_| timetable.newest_only) {
            times.nth(last_missed);
        }
        self.pass_over_adopted(&mut times);
        self.pass_over_expired(&mut times);
        if times.len() == 0 {
            return Ok(());
        }
        let context = self.runner.reading_context();
        context.unless_cancelled(duty.lifecycle.prepare()).await?;
        self.spans = Spans(state.spans(&duty.series).await.map_err(state_error)?);
        self.spans.0.retain(|span| duty.fits(span));
        if timetable.order == Some(Order::LastOnly) {
            self.newest_ready =
                context.unless_cancelled(self.find_newest_ready(times.clone())).await?;
        }
        let last_old = times.len().checked_sub(RECENT + 1).and_then(|it| times.clone().nth(it));
        let times = match timetable.is_newest_first() {
            false => stream::iter(times).boxed(),
            true => stream::iter(times.rev()).boxed(),
        };

        let this = Arc::new(self);
        let at_once = timetable.parallel.map_or(this.run.instances_at_once, |n| n.get() as usize);
        let loader = this.clone();
        // A load that stood still while notes are written would keep the database from them.
        let load = move |page| spawn(loader.clone().load(page, last_old)).map(Result::flatten);
        let jobs = times.chunks(PAGE).then(load);
        let jobs = jobs.map_ok(|jobs| stream::iter(jobs).map(Ok)).try_flatten();
        let jobs = jobs.take_until(context.cancel.clone().cancelled_owned());
        let mut notes =
            jobs.map_ok(|job| spawn(job.run())).try_buffer_unordered(at_once).chunks(PAGE).boxed();
        while let Some(page) = notes.next().await {
            let page: Vec<Note> =
                page.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
            if !this.run.options.dry_run {
                state.note_jobs(&duty.series, &page).await.map_err(state_error)?;
            }
        }
        this.report_tallies();
        Ok(())
    }

    fn report_tallies(&self) {
        let absence = match self.duty.kind {
            LifecycleKind::Execution => "an input does not exist",
            _ => "not on the source",
        };
        let gaps = self.gaps.result(self.result(Disposition::Waiting, absence));
        let untried = self.outage.cause().and_then(|cause| {
            let reason = format!("not tried, as the source does not answer: {cause}");
            self.untried.result(self.result(Disposition::Failed, reason))
        });
        gaps.into_iter().chain(untried).for_each(&*self.run.report);
    }

    /// Reports and drops the oldest instances, which count as done.
    fn pass_over_adopted(&self, times: &mut Instances) {
        let count = times.count_while(|time| self.duty.adopts(time));
        if let Some(last) = count.checked_sub(1).and_then(|index| times.nth(index)) {
            let result = self.result(Disposition::Unchanged, ADOPTED);
            (self.run.report)(JobResult { instance: Some(last), count: count as u64, ..result });
        }
    }

    /// Reports and drops the oldest instances, which are past the target's limit.
    fn pass_over_expired(&self, times: &mut Instances) {
        let now = self.run.options.now;
        let oldest = times.clone().next();
        let Some(limit) = oldest.and_then(|it| self.duty.lifecycle.expired(it, now)) else {
            return;
        };
        let report = |time, count: usize| {
            let reason = format!("past the target's limit of {limit}");
            let result = self.result(Disposition::Skipped, reason);
            (self.run.report)(JobResult { instance: Some(time), count: count as u64, ..result });
        };
        let expired = self.duty.count_expired(times, now);
        let unnamed = expired.saturating_sub(EXPIRED_NAMED);
        if let Some(last) = unnamed.checked_sub(1).and_then(|index| times.nth(index)) {
            report(last, unnamed);
        }
        times.take(expired - unnamed).for_each(|time| report(time, 1));
    }

    async fn find_newest_ready(&self, times: Instances) -> Result<Option<Timestamp>> {
        for (looked_at, time) in times.rev().enumerate() {
            let Some(mut work) = self.duty.lifecycle.work(time, self.run.options.now) else {
                continue;
            };
            let nominal_time = work.instance().nominal_time;
            let known = self.runner.state.job(&self.duty.series, nominal_time).await;
            if known.map_err(state_error)?.is_some_and(|job| job.status == Status::Succeeded) {
                return Ok(Some(nominal_time));
            }
            match self.probe(&mut *work, looked_at > <dyn Survey>::WORTHWHILE_FROM).await {
                Ok(Readiness::Ready) => return Ok(Some(nominal_time)),
                // Its own job reports an error; nothing is declined in favour of that instance.
                Err(_) if self.outage.cause().is_some() => break,
                _ => {}
            }
        }
        Ok(None)
    }

    /// The jobs for a page of times. Those up to `last_old` are not [`RECENT`].
    async fn load(
        self: Arc<Self>,
        times: Vec<Timestamp>,
        last_old: Option<Timestamp>,
    ) -> Result<Vec<Visit>> {
        let (now, dry_run) = (self.run.options.now, self.run.options.dry_run);
        let with_age = |time| Some((self.duty.lifecycle.work(time, now)?, Some(time) <= last_old));
        let mut works: Vec<_> = times.into_iter().filter_map(with_age).collect();
        works.retain(|(work, _)| self.terms.is_none() || self.has(work.instance().nominal_time));
        let nominal_times = || works.iter().map(|(work, _)| work.instance().nominal_time);
        let Some((first, last)) = nominal_times().min().zip(nominal_times().max()) else {
            return Ok(Vec::new());
        };
        let known = self.runner.state.jobs(&self.duty.series, first, last).await;
        let mut known = known.map_err(state_error)?;
        let is_settled =
            |job: &&JobRecord| job.status == Status::Succeeded || job.status == Status::Skipped;
        let is_owed = |job: &&JobRecord| job.next_check_at.is_some_and(|at| at <= now);
        let settled = known.values().filter(|job| is_settled(job) && !is_owed(job)).count();
        let is_one_of_many = works.len().saturating_sub(settled) >= <dyn Survey>::WORTHWHILE_FROM;
        let mut visits = Vec::new();
        for (work, is_old) in works {
            let instance = work.instance();
            let seen = known.remove(&instance.nominal_time);
            let seen = seen.or_else(|| self.spans.record(&self.duty, instance));
            if is_old && is_one_of_many && seen.is_none() && self.lacks(&*work).await {
                self.gaps.add(instance.time);
                continue;
            }
            let request = seen.as_ref().map_or(Request::None, |it| it.request);
            let mode = Mode {
                now,
                dry_run,
                is_forced: request == Request::Forced,
                is_overtaken: request == Request::None
                    && Some(instance.nominal_time) < self.newest_ready,
            };
            let (runner, duty) = (self.runner.clone(), self.duty.clone());
            let clock = runner.clock.clone();
            let job =
                Job { runner, duty, work, seen, mode, clock, pace: None, retries: 0, meters: None };
            visits.push(Visit { of: self.clone(), job, is_one_of_many });
        }
        Ok(visits)
    }

    /// Whether there is a job at a nominal time.
    pub(super) fn has(&self, time: Timestamp) -> bool {
        let times = self.duty.timetable().times(time, just_after(time));
        times.is_some_and(|it| it.len() > 0)
            && self.terms.as_ref().is_none_or(|terms| terms.iter().any(|it| it.contains(&time)))
    }

    async fn lacks(&self, work: &dyn Work) -> bool {
        let Some(survey) = &self.survey else { return false };
        let time = shifted(work.instance().nominal_time, -self.duty.timetable().delay);
        survey.gap(time).await.is_some()
    }

    pub(super) async fn probe(
        &self,
        work: &mut dyn Work,
        is_one_of_many: bool,
    ) -> Result<Readiness> {
        if is_one_of_many && self.lacks(work).await {
            return Ok(Readiness::Waiting(work.awaited()));
        }
        let readiness = work.probe().await;
        if readiness.is_err() {
            self.outage.suspect(&*self.duty.lifecycle).await;
        }
        readiness
    }

    fn result(&self, status: Disposition, reason: impl ToString) -> JobResult {
        JobResult::new(&self.duty.series, status, reason)
    }
}

async fn spawn<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> Result<T> {
    let task = AbortOnDropHandle::new(tokio::spawn(work));
    task.await.map_err(|error| Error::caused_by(ErrorKind::Other, &error))
}
