//! Starts a lane's jobs: those that were asked for, then retries, then ready ones, then checks.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tiercel_state::{Appointment, JobFilter, JobRecord, Result, Status};

use super::Lane;
use super::admission::Ticket;
use super::lane::Running;
use super::pacing::is_recent;
use crate::LifecycleKind;
use crate::agent::{Agent, lock};
use crate::lifecycle::{job_ahead, shifted};

/// Nothing announces the death of another agent.
const LOOK_AT_OTHERS: SignedDuration = SignedDuration::from_secs(1);

enum Next {
    Job { time: Timestamp, is_requested: bool },
    NothingUntil(Option<Timestamp>),
}

impl Agent {
    pub(super) async fn dispatch(&self, lane: &Arc<Lane>) {
        let changed = &lane.activity.jobs_changed;
        // The sweep gives the word, so that not all lanes ask the state in the same instant.
        changed.notified().await;
        loop {
            match Box::pin(self.next_job(lane)).await {
                Err(error) => lane.recover_from(error).await,
                Ok(Next::NothingUntil(time)) => tokio::select! {
                    () = changed.notified() => {}
                    () = self.sleep_until(time) => {}
                },
                Ok(Next::Job { time, is_requested }) => {
                    let is_urgent = is_requested
                        || (lane.plan.kind() != LifecycleKind::Retention
                            && is_recent(lane.plan.timetable(), time, self.now()));
                    let has_express = lock(&lane.activity.running).values().any(|it| it.is_express);
                    let may_be_express =
                        is_urgent && !has_express && lane.plan.timetable().group_limit.is_none();
                    tokio::select! {
                        biased;
                        ticket = Box::pin(lane.share.admit(may_be_express)) => {
                            let now = self.now();
                            if is_requested || lane.plan.opening(now) == Some(now) {
                                self.launch(lane, time, ticket);
                            }
                        }
                        () = changed.notified() => {}
                    }
                }
            }
        }
    }

    /// Acts on what other agents have done to the lane's jobs.
    pub(in crate::agent) async fn follow_jobs(&self, lane: &Lane) -> Result<()> {
        if lane.stop.is_cancelled() {
            return Ok(());
        }
        let running: Vec<_> = lock(&lane.activity.running).keys().copied().collect();
        for time in running {
            let job = self.0.runner.state.job(lane.plan.series(), time).await?;
            if job.is_some_and(|it| it.status.is_stopped()) {
                lane.abandon(time);
            }
        }
        lane.wake();
        self.enlist(lane, false).await
    }

    async fn next_job(&self, lane: &Lane) -> Result<Next> {
        let mut elsewhere = self.0.runner.state.running_anywhere(lane.plan.series()).await?;
        let mut running: Vec<_> = lock(&lane.activity.running).keys().copied().collect();
        elsewhere.retain(|time| !running.contains(time));
        running.extend(&elsewhere);
        let look = (!elsewhere.is_empty()).then(|| shifted(self.now(), LOOK_AT_OTHERS));
        Ok(match self.next_beside(lane, running).await? {
            Next::NothingUntil(time) => Next::NothingUntil(time.into_iter().chain(look).min()),
            job => job,
        })
    }

    async fn next_beside(&self, lane: &Lane, running: Vec<Timestamp>) -> Result<Next> {
        let (plan, state) = (&lane.plan, &self.0.runner.state);
        let (series, timetable) = (plan.series(), plan.timetable());
        if timetable.parallel.is_some_and(|most| running.len() >= most.get() as usize) {
            return Ok(Next::NothingUntil(None));
        }
        let most = running.len() + 1;
        let mut appointments = state.appointments(series, most).await?.into_iter();
        let first = appointments.find(|it| !running.contains(&it.nominal_time));
        if let Some(asked) = first.filter(|it| it.at == JobRecord::AT_ONCE) {
            return Ok(Next::Job { time: asked.nominal_time, is_requested: true });
        }

        let ready = async |newest_first| {
            let filter = JobFilter { newest_first, ..JobFilter::newest(Status::Ready, most) };
            Result::<_>::Ok(
                state
                    .job_times(series, &filter)
                    .await?
                    .into_iter()
                    .find(|it| !running.contains(it)),
            )
        };
        let newest = if plan.has_timer { ready(true).await? } else { None };
        let now = self.now();
        let may_overtake =
            |time: &_| !plan.is_strictly_oldest_first() && is_recent(timetable, *time, now);
        let is_next = newest.is_none_or(|it| timetable.is_newest_first() || may_overtake(&it));
        let in_turn = if is_next { newest } else { ready(false).await? };

        let due = first.filter(|it| it.at <= now);
        let is_retry = |it: &Appointment| it.status != Status::Succeeded;
        let mut time = (newest.filter(may_overtake))
            .or(due.filter(is_retry).map(|it| it.nominal_time))
            .or(in_turn)
            .or(due.map(|it| it.nominal_time));
        if let Some(next) = time.filter(|_| plan.keeps_order()) {
            let next = in_turn.map_or(next, |it| it.min(next));
            // One that fails under an earlier version may do so for ever.
            let is_peer = |it| plan.has(it) && Arc::ptr_eq(plan.duty_at(it), plan.duty_at(next));
            time = match job_ahead(state, series, next, is_peer).await? {
                None => Some(next),
                Some((older, job)) if job.next_check_at.is_some_and(|at| at <= now) => Some(older),
                Some((_, job)) => return Ok(Next::NothingUntil(job.next_check_at)),
            };
        }
        Ok(match (time, plan.opening(now)) {
            (None, _) => Next::NothingUntil(first.map(|it| it.at)),
            (Some(time), Some(opening)) if opening == now => {
                Next::Job { time, is_requested: false }
            }
            (Some(_), opening) => Next::NothingUntil(opening),
        })
    }

    fn launch(&self, lane: &Arc<Lane>, time: Timestamp, ticket: Ticket) {
        let cancel = self.0.schedule.cut_off.child_token();
        {
            let mut running = lock(&lane.activity.running);
            if lane.stop.is_cancelled() || running.contains_key(&time) {
                return;
            }
            let is_express = matches!(ticket, Ticket::Express(_));
            running.insert(time, Running { cancel: cancel.clone(), is_express });
        }
        let (agent, seat) = (self.clone(), Seat { lane: lane.clone(), time });
        self.0.schedule.jobs.spawn(async move {
            let turn = Box::pin(agent.take_turn(&seat.lane, time, &cancel));
            if let Some(pause) = ticket.cover(turn).await {
                let pause = cancel.run_until_cancelled(tokio::time::sleep(pause));
                seat.lane.stop.run_until_cancelled(pause).await;
            }
            drop(seat);
        });
    }
}

/// A job's place among its lane's running ones.
struct Seat {
    lane: Arc<Lane>,
    time: Timestamp,
}

impl Drop for Seat {
    fn drop(&mut self) {
        lock(&self.lane.activity.running).remove(&self.time);
        self.lane.wake();
    }
}
