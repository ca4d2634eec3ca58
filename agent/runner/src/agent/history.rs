//! Prunes history. Finished jobs become spans, so that pruning never makes one look new.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tiercel_state::{JobRecord, JobSpan, Result, Status};

use super::Agent;
use super::schedule::Plan;
use crate::lifecycle::shifted;

const AFTER_THE_START: SignedDuration = SignedDuration::from_mins(5);
const LONGEST_PAUSE: SignedDuration = SignedDuration::from_hours(6);
const JOBS_AT_ONCE: u32 = 200;

impl Agent {
    pub(super) async fn prune_regularly(self) {
        let kept = self.settings().history.duration();
        let mut pause = AFTER_THE_START.min(kept);
        loop {
            self.sleep_until(Some(shifted(self.now(), pause))).await;
            pause = LONGEST_PAUSE.min(kept / 2);
            if self.is_in_safe_mode() {
                continue;
            }
            if let Err(error) = self.prune(shifted(self.now(), -kept)).await {
                tracing::error!("cannot prune the history: {error}");
            }
            // It takes leases, which it must get to end even if this loop is stopped.
            let runner = self.0.runner.clone();
            let _ = self.0.schedule.loops.spawn(async move { runner.sweep().await }).await;
        }
    }

    async fn prune(&self, before: Timestamp) -> Result<()> {
        let _turn = self.0.runner.state.turn("prune the history").await?;
        let entities: Vec<_> = self.catalog().schedulables().collect();
        for entity in entities {
            for lane in self.lanes(entity.kind(), entity.name()) {
                self.prune_jobs(&lane.plan, before).await?;
            }
        }
        self.0.runner.prune_logs(before).await;
        let state = &self.0.runner.state;
        while state.prune_history(before).await? + state.prune_events(before).await? > 0 {}
        Ok(())
    }

    async fn prune_jobs(&self, plan: &Plan, before: Timestamp) -> Result<()> {
        let (state, mut after) = (&self.0.runner.state, Timestamp::MIN);
        loop {
            let jobs = state.idle_jobs(plan.series(), after, before, JOBS_AT_ONCE).await?;
            let Some((last, _)) = jobs.last() else { return Ok(()) };
            after = *last;
            let stored = plan.pruned(state).await?.0;
            let spans = stored.iter().map(|span| (span.first, span.clone())).collect();
            let now = self.now();
            let mut folding = Folding { plan, spans, wanted_from: plan.wanted_from(now), now };
            let spent = jobs.iter().filter(|(time, job)| folding.absorbs(*time, job));
            let times: Vec<_> = spent.map(|(time, _)| *time).collect();
            let changed: Vec<_> =
                folding.spans.into_values().filter(|it| !stored.contains(it)).collect();
            state.forget_jobs(plan.series(), &times, before, &changed).await?;
        }
    }
}

struct Folding<'a> {
    plan: &'a Plan,
    /// By their first times.
    spans: BTreeMap<Timestamp, JobSpan>,
    wanted_from: Timestamp,
    now: Timestamp,
}

impl Folding<'_> {
    /// Whether the job's record can go, since its absence, or a span, now says as much.
    fn absorbs(&mut self, time: Timestamp, job: &JobRecord) -> bool {
        let plan = self.plan;
        if let Some(span) = self.span_at(Some(time)) {
            return span.status == job.status;
        }
        let is_irrelevant = match plan.timetable().newest_only {
            // Where a lifecycle could not be opened, its past jobs still count once it can.
            true => plan.is_usable() && plan.after(time) <= Some(self.now),
            false => !plan.has(time),
        };
        match job.status {
            status if !status.has_ended() => false,
            _ if is_irrelevant => true,
            _ if plan.timetable().newest_only => false,
            Status::Succeeded | Status::Skipped if !plan.has_moved(time, job) => {
                self.add(time, job);
                true
            }
            status => status == Status::TimedOut || time < self.wanted_from,
        }
    }

    fn span_at(&self, time: Option<Timestamp>) -> Option<&JobSpan> {
        let time = time?;
        self.spans.range(..=time).next_back().map(|it| it.1).filter(|span| span.last >= time)
    }

    fn add(&mut self, time: Timestamp, job: &JobRecord) {
        let plan = self.plan;
        let neighbour = |at| {
            let is_alike = |it: &&JobSpan| {
                it.status == job.status && Arc::ptr_eq(plan.duty_at(it.last), plan.duty_at(time))
            };
            self.span_at(at).filter(is_alike).cloned()
        };
        let (before, after) = (neighbour(plan.before(time)), neighbour(plan.after(time)));
        let span = JobSpan {
            first: before.as_ref().map_or(time, |it| it.first),
            last: after.as_ref().map_or(time, |it| it.last),
            jobs: 1 + before.iter().chain(&after).map(|it| it.jobs).sum::<u64>(),
            status: job.status,
            last_resource: after.as_ref().map_or(&job.resource, |it| &it.last_resource).clone(),
        };
        if let Some(after) = after {
            self.spans.remove(&after.first);
        }
        self.spans.insert(span.first, span);
    }
}
