//! Finds the older instances that are still owed: a back-fill, a catch-up, or input that came after
//! its timeout. Only those whose input is there get a record, so an empty decade costs one listing.

use std::collections::{BTreeMap, HashSet};
use std::ops::{Range, RangeInclusive};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use jiff::Timestamp;
use tiercel_state::{JobFilter, JobRecord, Result, Status};

use super::findings::{BATCH, Finding};
use super::plan::Era;
use super::{Lane, Plan};
use crate::LifecycleKind;
use crate::agent::{Agent, just_after};
use crate::lifecycle::{Spans, Survey, shifted};

const PAGE: usize = 1000;
/// The sweep waits while this many jobs are ready.
const LONGEST_QUEUE: u64 = 10_000;
/// A sweep that takes long is followed by a pause this many times as long.
const REST_FOR_EACH_SWEEP: i32 = 10;
/// An instance that cannot be looked at becomes a job, which reports why. But a store that refuses
/// every request would so make a failure of each instance that it never had.
const MOST_IN_DOUBT: usize = 6;
const PAUSE_FOR_THE_QUEUE: Duration = Duration::from_secs(5);

impl Agent {
    pub(super) async fn sweep_regularly(&self, lane: &Lane) {
        let (pacing, began) = (&lane.plan.pacing, self.now());
        loop {
            let (passage, started) = (lane.share.sweeps.enter().await, self.now());
            let has_gaps = match passage.cover(self.sweep(lane)).await {
                Ok(has_gaps) => has_gaps,
                Err(error) => {
                    lane.recover_from(error).await;
                    continue;
                }
            };
            let now = self.now();
            let rest = now.duration_since(started).saturating_mul(REST_FOR_EACH_SWEEP);
            let soon =
                (now.duration_since(began) / 4).max(rest).max(pacing.poll).min(pacing.revisit);
            let next = match has_gaps {
                true => self.0.schedule.throttles.sweeps.book(soon, now),
                false => shifted(now, pacing.revisit),
            };
            tokio::select! {
                () = self.sleep_until(Some(next)) => {}
                () = lane.sweep_wanted.notified() => {}
            }
        }
    }

    /// True if some instance that is not watched still lacks its input.
    async fn sweep(&self, lane: &Lane) -> Result<bool> {
        let (plan, timetable) = (&lane.plan, lane.plan.timetable());
        Box::pin(self.replan_future(plan)).await?;
        if !lane.is_swept.load(Relaxed) {
            self.hasten_outdated(plan).await?;
        }
        let is_swept_for = plan.has_timer && !timetable.newest_only;
        // Where the oldest must go first, the newest are not looked at before them.
        let newest_wait = is_swept_for && plan.is_strictly_oldest_first();
        self.enlist(lane, plan.has_timer && !newest_wait).await?;
        lane.wake();
        let mut has_gaps = false;
        if is_swept_for {
            let (now, spans) = (self.now(), plan.spans(&self.0.runner.state).await?);
            let wanted = plan.wanted_from(now)..just_after(now);
            let mut eras: Vec<_> = plan.eras().collect();
            if timetable.is_newest_first() {
                // The newest are the watch's, and must be ready before any older one is.
                if lane.has_unseen() {
                    Box::pin(self.look(lane)).await?;
                }
                eras.reverse();
            }
            for era in eras {
                let survey = era.duty.lifecycle.survey();
                let pass = Pass {
                    agent: self,
                    lane,
                    era,
                    spans: &spans,
                    left: wanted.clone(),
                    survey,
                    has_gaps: false,
                    in_doubt: 0,
                };
                has_gaps |= pass.run().await?;
            }
        }
        if newest_wait {
            self.enlist(lane, true).await?;
        }
        lane.is_swept.store(true, Relaxed);
        Ok(has_gaps)
    }

    /// A new definition may mend what failed, and changes what retention has to do.
    async fn hasten_outdated(&self, plan: &Plan) -> Result<()> {
        let (state, series, now) = (&self.0.runner.state, plan.series(), self.now());
        let mut times = state.job_times(series, &JobFilter::newest(Status::Failed, PAGE)).await?;
        let newest = plan.before(just_after(now)).filter(|_| plan.timetable().newest_only);
        times.extend(newest);
        if times.is_empty() {
            return Ok(());
        }
        let hasten = |time, job: Option<&JobRecord>, _| {
            let job =
                job.filter(|it| it.definition_version != plan.duty_at(time).definition_version)?;
            let is_owed = match job.status {
                Status::Failed => {
                    // Retries that were spent on the old definition say nothing of the new one.
                    job.next_check_at.is_some() || plan.work(time, now, false).is_ok()
                }
                // A workflow that has succeeded is not run again unasked.
                Status::Succeeded => {
                    Some(time) == newest && plan.kind() != LifecycleKind::Execution
                }
                _ => false,
            };
            (is_owed && plan.has_timer).then(|| (plan.resumed(time, job, now), None))
        };
        state.revise_jobs(series, &times, hasten, now).await.map(drop)
    }
}

/// One sweep of one era.
struct Pass<'a> {
    agent: &'a Agent,
    lane: &'a Lane,
    era: &'a Era,
    spans: &'a Spans,
    left: Range<Timestamp>,
    survey: Option<Box<dyn Survey>>,
    has_gaps: bool,
    in_doubt: usize,
}

impl Pass<'_> {
    async fn run(mut self) -> Result<bool> {
        let lifecycle = &self.era.duty.lifecycle;
        let mut is_prepared = false;
        loop {
            let page: Vec<_> = match self.is_newest_first() {
                true => self.era.times(&self.left).rev().take(PAGE).collect(),
                false => self.era.times(&self.left).take(PAGE).collect(),
            };
            let Some(&edge) = page.last() else { return Ok(self.has_gaps) };
            if !std::mem::replace(&mut is_prepared, true)
                && let Err(error) = lifecycle.prepare().await
            {
                tracing::debug!("{}: {error}", self.lane.subject());
            }
            let span = self.spans.around(edge).map_or(edge..=edge, |it| it.first..=it.last);
            self.pass_over(*span.start()..just_after(*span.end()));
            let owed = self.owed(page).await?;
            for batch in self.not_ruled_out(owed).await.chunks(BATCH) {
                if !self.look_at(batch).await? {
                    return Ok(true);
                }
            }
        }
    }

    fn is_newest_first(&self) -> bool {
        self.lane.plan.timetable().is_newest_first()
    }

    fn pass_over(&mut self, times: Range<Timestamp>) {
        match self.is_newest_first() {
            true => self.left.end = self.left.end.min(times.start),
            false => self.left.start = self.left.start.max(times.end),
        }
    }

    /// Those of a page that are neither done nor under way. It reads whole records only if it must.
    async fn owed(&self, mut page: Vec<Timestamp>) -> Result<Vec<Timestamp>> {
        let (plan, state) = (&self.lane.plan, &self.agent.0.runner.state);
        let Some((&first, &last)) = page.iter().min().zip(page.iter().max()) else {
            return Ok(page);
        };
        let filter = |status| JobFilter {
            times: first..=last,
            status,
            newest_first: false,
            most: usize::MAX,
        };
        let counts = state.count_jobs(plan.series(), &(first..=last), &Status::ALL).await?;
        let has = |status| counts.iter().any(|(it, _)| *it == status);
        let rows: u64 = counts.iter().map(|(_, count)| count).sum();

        let mut open = HashSet::new();
        for status in [Status::Waiting, Status::TimedOut].into_iter().filter(|it| has(*it)) {
            open.extend(state.job_times(plan.series(), &filter(Some(status))).await?);
        }
        let mut is_outdated = false;
        for status in [Status::Succeeded, Status::Skipped].into_iter().filter(|it| has(*it)) {
            is_outdated = is_outdated || self.is_outdated(first..=last, status).await?;
        }
        if is_outdated {
            let jobs = state.jobs(plan.series(), first, last).await?;
            open.extend(
                jobs.iter().filter(|(time, job)| plan.has_moved(**time, job)).map(|it| *it.0),
            );
            self.renew(&jobs).await?;
        }
        let known: HashSet<_> = match rows {
            0 => HashSet::new(),
            _ if rows == page.len() as u64 && !is_outdated => page.iter().copied().collect(),
            _ => state.job_times(plan.series(), &filter(None)).await?.into_iter().collect(),
        };
        page.retain(|time| {
            open.contains(time) || !(known.contains(time) || self.spans.around(*time).is_some())
        });
        page.retain(|time| !self.lane.is_watching(*time));
        Ok(page)
    }

    async fn renew(&self, jobs: &BTreeMap<Timestamp, JobRecord>) -> Result<()> {
        let (plan, state, now) = (&self.lane.plan, &self.agent.0.runner.state, self.agent.now());
        let stale = jobs.iter().filter(|(time, job)| plan.renewed(**time, job, now).is_some());
        let times: Vec<_> = stale.map(|(time, _)| *time).collect();
        let renew = |time, job: Option<&JobRecord>, _| Some((plan.renewed(time, job?, now)?, None));
        for batch in times.chunks(BATCH) {
            state.revise_jobs(plan.series(), batch, renew, now).await?;
            self.lane.wake();
        }
        Ok(())
    }

    /// Whether the first or last with that status was of another version, calendar or place.
    async fn is_outdated(&self, times: RangeInclusive<Timestamp>, status: Status) -> Result<bool> {
        let (plan, state) = (&self.lane.plan, &self.agent.0.runner.state);
        for newest_first in [true, false] {
            let filter =
                JobFilter { times: times.clone(), newest_first, ..JobFilter::newest(status, 1) };
            let sample = state.job_history(plan.series(), &filter).await?.pop();
            if sample.is_some_and(|it| {
                !plan.has(it.nominal_time)
                    || plan.has_moved(it.nominal_time, &it.record)
                    || plan.is_of_another_version(it.nominal_time, &it.record)
            }) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn not_ruled_out(&mut self, times: Vec<Timestamp>) -> Vec<Timestamp> {
        let Some(survey) =
            self.survey.as_ref().filter(|_| times.len() >= <dyn Survey>::WORTHWHILE_FROM)
        else {
            return times;
        };
        let delay = self.era.duty.timetable().delay;
        let (mut possible, mut gap) = (Vec::new(), None::<Range<Timestamp>>);
        for time in times {
            if gap.as_ref().is_some_and(|it| it.contains(&time)) {
                continue;
            }
            match survey.gap(shifted(time, -delay)).await {
                Some(found) => gap = Some(shifted(found.start, delay)..shifted(found.end, delay)),
                None => possible.push(time),
            }
        }
        if let Some(gap) = gap {
            self.has_gaps = true;
            self.pass_over(gap);
        }
        possible
    }

    /// False if the source does not answer, which only the watched instances should report.
    async fn look_at(&mut self, times: &[Timestamp]) -> Result<bool> {
        let (agent, plan) = (self.agent, &self.lane.plan);
        let mut findings =
            agent.probe_all(plan, times.iter().map(|it| (*it, false)).collect()).await;
        let has_failed =
            findings.values().any(|it| matches!(it, Finding::Ready { is_in_doubt: true }));
        if has_failed && self.era.duty.lifecycle.outage().await.is_some() {
            return Ok(false);
        }
        findings.retain(|_, it| match it {
            Finding::Waiting(_) => false,
            Finding::Ready { is_in_doubt: true } => {
                self.in_doubt += 1;
                self.in_doubt <= MOST_IN_DOUBT
            }
            _ => true,
        });
        self.has_gaps |= findings.len() < times.len();
        if findings.is_empty() {
            return Ok(true);
        }
        agent.note_findings(self.lane, &findings).await?;
        let all = Timestamp::MIN..=Timestamp::MAX;
        loop {
            match agent.0.runner.state.count_jobs(plan.series(), &all, &[Status::Ready]).await?[..]
            {
                [(_, LONGEST_QUEUE..)] => tokio::time::sleep(PAUSE_FOR_THE_QUEUE).await,
                _ => return Ok(true),
            }
        }
    }
}
