//! Gives one job its turn with the job runner, and follows up on the result.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result, format_bytes};
use tiercel_entities::{Kind, Order, format_time};
use tiercel_state::{JobFilter, JobRecord, Request, Series, Status};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::{Lane, Plan};
use crate::agent::Agent;
use crate::job::{Attended, Job};
use crate::lifecycle::{Mode, Readiness};
use crate::{Disposition, JobResult, LifecycleKind, Runner, state_error};

const PAUSE_FOR_ANOTHER_RUN: Duration = Duration::from_secs(2);
/// Its jobs are known, so the lane goes on to the next.
const PAUSE_FOR_ANOTHER_AGENT: Duration = Duration::from_millis(100);
const PAUSE_AFTER_TROUBLE: Duration = Duration::from_secs(5);

impl Agent {
    /// It may give a pause, in which the job must not get another turn although it is still due.
    pub(super) async fn take_turn(
        &self,
        lane: &Lane,
        time: Timestamp,
        cancel: &CancellationToken,
    ) -> Option<Duration> {
        // A feed's instance is hinted at when it has arrived.
        let Series { entity_name, cluster, .. } = lane.plan.series();
        let hint = || {
            if lane.plan.kind() == LifecycleKind::Execution {
                self.hint_at_progress((Kind::Process, entity_name, cluster), time);
            }
        };
        hint();
        let attended = self.attend(lane, time, cancel).await;
        hint();
        self.settle_runs(|key| key.nominal_time == time && key.series == *lane.plan.series()).await;
        match attended {
            Ok(Some(result)) if result.status == Disposition::Running => {
                let is_shared = self.0.runner.state.is_shared();
                Some(if is_shared { PAUSE_FOR_ANOTHER_AGENT } else { PAUSE_FOR_ANOTHER_RUN })
            }
            Err(error) if !error.is(ErrorKind::Cancelled) => {
                tracing::error!("{} at {}: {error}", lane.subject(), format_time(time));
                Some(PAUSE_AFTER_TROUBLE)
            }
            _ => None,
        }
    }

    async fn attend(
        &self,
        lane: &Lane,
        time: Timestamp,
        cancel: &CancellationToken,
    ) -> Result<Option<JobResult>> {
        let (plan, state) = (&lane.plan, &self.0.runner.state);
        if state.is_shared() {
            // Another agent may just have suspended the feed, or have lengthened its retention.
            let caught_up = Box::pin(self.catch_up()).await;
            caught_up.map_err(|error| Error::new(ErrorKind::Other, error.to_string()))?;
            if lane.stop.is_cancelled() {
                return Ok(None);
            }
        }
        let (seen, now) = (state.job(plan.series(), time).await.map_err(state_error)?, self.now());
        let is_due = |job: &JobRecord| {
            job.status == Status::Ready
                || (job.status != Status::Waiting && job.next_check_at.is_some_and(|at| at <= now))
        };
        let Some(seen) = seen.filter(is_due) else { return Ok(None) };
        let note = async |job| {
            state
                .note_jobs(plan.series(), &[(time, Some(seen.clone()), job)])
                .await
                .map_err(state_error)
        };
        let is_requested = seen.request != Request::None;
        let work = match plan.work(time, now, is_requested) {
            Ok(work) => work,
            Err(_) if seen.status.has_ended() => {
                return note(JobRecord { checked_at: now, next_check_at: None, ..seen.clone() })
                    .await
                    .map(|()| None);
            }
            Err(reason) => {
                return note(plan.record(time, Status::Skipped, &reason, now)).await.map(|()| None);
            }
        };

        // By the clock that dates the record, even if that is set while the job runs.
        let began = Instant::now();
        let clock = move || now.checked_add(began.elapsed()).unwrap_or(now);
        let (duty, pacing) = (plan.duty_at(time).clone(), plan.pacing);
        let times = (time, work.late_cut_off());
        let mut job = Job {
            runner: Runner {
                budget: lane.share.data.clone(),
                cancel: cancel.clone(),
                progress: Arc::default(),
                ..self.0.runner.clone()
            },
            duty: Arc::clone(&duty),
            work,
            seen: Some(seen.clone()),
            mode: Mode {
                now,
                dry_run: false,
                is_forced: seen.request == Request::Forced,
                is_overtaken: !is_requested && self.is_overtaken(plan, time).await?,
            },
            clock: Arc::new(clock),
            retries: pacing.retries(),
            pace: Some(Box::new(move |job| pacing.apply(duty.timetable(), times, job, clock()))),
            meters: Some(self.0.meters.clone()),
        };
        let readiness = self.probe(plan, &mut job).await;
        if let Err(error) = &readiness
            && job.has_succeeded()
            && !error.is(ErrorKind::Cancelled)
        {
            tracing::warn!(
                "{} at {} cannot be compared again: {error}",
                lane.subject(),
                format_time(time)
            );
            let postponed = pacing.postpone(job.duty.timetable(), times, seen.clone(), now);
            return note(postponed).await.map(|()| None);
        }
        let Attended { result, note: noted, stored, published } = job.attend(readiness).await?;
        if let Some(record) = noted.clone() {
            note(record).await?;
        }
        if let Some(record) = stored.or(noted) {
            self.follow_up(lane, time, &record, &result);
        }
        for (feed, instance) in published {
            self.data_arrived(&feed, &plan.series().cluster, instance);
        }
        Ok(Some(result))
    }

    async fn probe(&self, plan: &Plan, job: &mut Job) -> Result<Readiness> {
        let (snapshot, instance) = (self.snapshot(), job.work.instance());
        let (kind, name) = (plan.kind().entity_kind(), &plan.series().entity_name);
        let entity = match job.duty.timetable().newest_only {
            true => snapshot.entity_at(kind, name, self.now()),
            false => Some(&plan.era_at(instance.nominal_time).entity),
        };
        if let Some(entity) = entity {
            snapshot.pass(self.0.options.gate.as_ref(), entity, instance.time)?;
        }
        drop(snapshot);
        job.runner.reading_context().unless_cancelled(job.work.probe()).await
    }

    async fn is_overtaken(&self, plan: &Plan, time: Timestamp) -> Result<bool> {
        if plan.timetable().order == Some(Order::LastOnly) {
            // In the order that a job passes through them, so that it cannot slip between two.
            for status in [Status::Ready, Status::Running, Status::Succeeded] {
                let filter = JobFilter::newest(status, 1);
                let newest = self.0.runner.state.job_times(plan.series(), &filter).await;
                if newest.map_err(state_error)?.first().is_some_and(|it| *it > time) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn follow_up(&self, lane: &Lane, time: Timestamp, job: &JobRecord, result: &JobResult) {
        let (plan, reason) = (&lane.plan, &result.reason);
        if job.status == Status::Waiting {
            lane.watch(
                time,
                job,
                self.next_look(plan, time, job.since, job.request != Request::None),
            );
        }
        let subject = || format!("{} at {}", lane.subject(), format_time(time));
        let (feed, lifecycle) = (result.feed.as_str(), result.lifecycle.as_str());
        match (result.status, job.next_check_at) {
            (Disposition::Failed, Some(at)) => {
                tracing::error!(
                    feed,
                    lifecycle,
                    "{} failed, and is tried again at {at:.0}: {reason}",
                    subject()
                );
            }
            (Disposition::Failed, None) => {
                tracing::error!(feed, lifecycle, "{} failed: {reason}", subject())
            }
            (Disposition::Copied, _) if plan.kind() != LifecycleKind::Retention => {
                let (files, size) = (result.files_copied, format_bytes(result.bytes_copied));
                tracing::info!(feed, lifecycle, files, "{} succeeded: {size}", subject());
            }
            _ => tracing::debug!(feed, lifecycle, "{}: {reason}", subject()),
        }
    }
}
