//! Polls the instances that are waiting. A look that learns nothing does not touch the state.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Range;

use jiff::Timestamp;
use tiercel_state::{JobFilter, JobRecord, Request, Result, Status};

use super::findings::{BATCH, Finding};
use super::pacing::{deadline, is_recent};
use super::{Lane, Plan};
use crate::agent::{Agent, just_after, lock};
use crate::lifecycle::shifted;

/// The newest instances get a record, and so a timeout's event, however old they are.
const LEAST_WATCHED: usize = 6;
/// Any beyond these are left to the sweep.
const MOST_WATCHED: usize = 1000;

#[derive(Debug, Clone, Copy)]
pub(super) struct Watched {
    /// `None` until the state knows that it waits.
    since: Option<Timestamp>,
    pub look_at: Timestamp,
    is_requested: bool,
    /// Input has come since the last look began, so `look_at` stands.
    is_hastened: bool,
    /// Of the reason that the state has.
    digest: u32,
}

fn digest(reason: &str) -> u32 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(reason) as u32
}

impl Lane {
    /// Adds a job whose record says that it waits.
    pub(super) fn watch(&self, time: Timestamp, job: &JobRecord, look_at: Timestamp) {
        let mut watched = lock(&self.activity.watched);
        let hastened = watched.get(&time).filter(|it| it.is_hastened).map(|it| it.look_at);
        let entry = Watched {
            since: Some(job.since),
            look_at: hastened.unwrap_or(look_at),
            is_requested: job.request != Request::None,
            is_hastened: hastened.is_some(),
            digest: digest(&job.detail),
        };
        watched.insert(time, entry);
        self.activity.watch_changed.notify_one();
    }

    fn watch_new(&self, times: impl Iterator<Item = Timestamp>, now: Timestamp) {
        let mut watched = lock(&self.activity.watched);
        for time in times {
            watched.entry(time).or_insert(Watched {
                since: None,
                look_at: now,
                is_requested: false,
                is_hastened: false,
                digest: 0,
            });
        }
    }

    /// Call when the input of the jobs at these times has been published.
    pub(super) fn expect(&self, times: impl Iterator<Item = Timestamp>, now: Timestamp) {
        for time in times {
            self.watch_new(self.plan.has_timer.then_some(time).into_iter(), now);
            self.hasten(&(time..just_after(time)), now);
        }
    }

    /// Has those of the `times` that are watched looked at now.
    pub(super) fn hasten(&self, times: &Range<Timestamp>, now: Timestamp) {
        for (_, it) in lock(&self.activity.watched).range_mut(times.clone()) {
            (it.look_at, it.is_hastened) = (now, true);
        }
        self.activity.watch_changed.notify_one();
    }

    /// Whether some watched instance has yet to get its first look.
    pub(super) fn has_unseen(&self) -> bool {
        lock(&self.activity.watched).values().any(|it| it.since.is_none())
    }

    pub(super) fn is_watching(&self, time: Timestamp) -> bool {
        lock(&self.activity.watched).contains_key(&time)
    }
}

impl Agent {
    pub(super) async fn watch(&self, lane: &Lane) {
        let (plan, activity) = (&lane.plan, &lane.activity);
        let mut coming = plan.after(self.now()).filter(|_| plan.has_timer);
        loop {
            let now = self.now();
            if let Some(from) = coming.filter(|it| *it <= now) {
                let most = if plan.timetable().newest_only { 1 } else { MOST_WATCHED };
                lane.watch_new(plan.times(from..just_after(now)).rev().take(most), now);
                coming = plan.after(now);
            }
            let earliest = lock(&activity.watched).values().map(|it| it.look_at).min();
            match earliest {
                Some(at) if at <= now => {
                    if let Err(error) = lane.share.looks.enter().await.cover(self.look(lane)).await
                    {
                        lane.recover_from(error).await;
                    }
                }
                at => tokio::select! {
                    () = self.sleep_until(at.into_iter().chain(coming).min()) => {}
                    () = activity.watch_changed.notified() => {}
                },
            }
        }
    }

    /// Adds the jobs that the state has as waiting, and with `timed` the newest that it lacks.
    pub(super) async fn enlist(&self, lane: &Lane, timed: bool) -> Result<()> {
        let (plan, state, now) = (&lane.plan, &self.0.runner.state, self.now());
        let (series, timetable) = (plan.series(), plan.timetable());
        for job in
            state.job_history(series, &JobFilter::newest(Status::Waiting, MOST_WATCHED)).await?
        {
            if (timed || job.record.request != Request::None) && !lane.is_watching(job.nominal_time)
            {
                lane.watch(job.nominal_time, &job.record, now);
            }
        }
        if !timed {
            return Ok(());
        }
        let (least, most) = if timetable.newest_only { (1, 1) } else { (LEAST_WATCHED, BATCH) };
        let newest =
            plan.times(plan.wanted_from(now)..just_after(now)).rev().take(most).enumerate();
        let may_come = |time| deadline(timetable, time, time).is_none_or(|it| it > now);
        let newest = newest.take_while(|(index, time)| *index < least || may_come(*time));
        let mut times: Vec<_> = newest.map(|(_, time)| time).collect();
        let Some(&oldest) = times.last() else { return Ok(()) };
        let filter =
            JobFilter { times: oldest..=now, status: None, newest_first: true, most: usize::MAX };
        let known = state.job_times(series, &filter).await?;
        times.retain(|time| !known.contains(time));
        if !times.is_empty() {
            let spans = plan.spans(state).await?;
            lane.watch_new(times.into_iter().filter(|it| spans.around(*it).is_none()), now);
            lane.activity.watch_changed.notify_one();
        }
        Ok(())
    }

    pub(super) async fn look(&self, lane: &Lane) -> Result<()> {
        let (plan, now) = (&lane.plan, self.now());
        let due =
            lock(&lane.activity.watched).clone().into_iter().filter(|(_, it)| it.look_at <= now);
        let due: BTreeMap<_, _> = match plan.timetable().is_newest_first() {
            true => due.rev().take(BATCH).collect(),
            false => due.take(BATCH).collect(),
        };
        for (time, it) in lock(&lane.activity.watched).iter_mut() {
            it.is_hastened &= !due.contains_key(time);
        }
        let asked = due.iter().map(|(time, it)| (*time, it.is_requested)).collect();
        let mut findings = self.probe_all(plan, asked).await;

        self.keep_news(lane, &mut findings);
        if findings.is_empty() {
            return Ok(());
        }
        self.note_findings(lane, &findings)
            .await
            .inspect_err(|_| lane.watch_new(findings.keys().copied(), now))
    }

    /// Drops the findings that change nothing, and books those instances' next looks.
    fn keep_news(&self, lane: &Lane, findings: &mut BTreeMap<Timestamp, Finding>) {
        let (plan, now) = (&lane.plan, self.now());
        let mut watched = lock(&lane.activity.watched);
        findings.retain(|time, finding| {
            let Some(entry) = watched.get_mut(time) else { return false };
            let is_in_time =
                |since: &_| deadline(plan.timetable(), *time, *since).is_none_or(|it| it > now);
            match (entry.since.filter(is_in_time), finding) {
                (Some(since), Finding::Waiting(reason)) => {
                    if !entry.is_hastened {
                        entry.look_at = self.next_look(plan, *time, since, entry.is_requested);
                    }
                    std::mem::replace(&mut entry.digest, digest(reason)) != entry.digest
                }
                // Once the state has it as ready, its job may want to put it back.
                _ => watched.remove(time).is_some(),
            }
        });
        if watched.is_empty() {
            // An emptied map keeps its node, and most lanes watch nothing for hours.
            *watched = BTreeMap::new();
        }
    }

    pub(super) fn next_look(
        &self,
        plan: &Plan,
        time: Timestamp,
        since: Timestamp,
        is_requested: bool,
    ) -> Timestamp {
        let (throttles, pacing, now) = (&self.0.schedule.throttles, &plan.pacing, self.now());
        let at = if is_requested {
            shifted(now, pacing.poll)
        } else if is_recent(plan.timetable(), time, now) {
            throttles.recent.book(pacing.poll, now)
        } else {
            throttles.gentle.book(pacing.gentle_poll(now.duration_since(since)), now)
        };
        deadline(plan.timetable(), time, since).filter(|it| *it > now).map_or(at, |it| it.min(at))
    }
}
