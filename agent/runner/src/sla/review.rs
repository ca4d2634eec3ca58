//! Opens a miss when a deadline passes, and clears it when the instance comes or no longer counts.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};
use tiercel_core::Result;
use tiercel_entities::{Catalog, Interval, Keyword, Kind, format_time};
use tiercel_state::{Series, Sla, SlaMiss};

use super::news;
use super::progress::{ByTime, Progress};
use super::{Agreement, PAGE, just_after, limits, series};
use crate::lifecycle::{ADOPTED, shifted};
use crate::{Announcer, Runner, state_error};

/// Of the instances that are already due when an SLA is first judged, the newest that count.
const FIRST_JUDGED: usize = 10;
const RECENT_MISSES: u32 = 20;

/// The open misses that get another look.
pub(crate) enum Recheck {
    All,
    /// The newest, and those of these instances.
    Recent(BTreeSet<Timestamp>),
}

pub(crate) struct Reviewed {
    pub next_deadline: Option<Timestamp>,
    /// When the newest instance that is still late was found to be.
    pub late_since: Option<Timestamp>,
    /// The instances that had another look.
    pub looks: usize,
}

impl Agreement {
    pub async fn review(&self, now: Timestamp, recheck: Recheck) -> Result<Reviewed> {
        let (state, series) = (&self.runner.state, self.series());
        let announcer = Announcer::of(&self.catalog, &self.entity, &series);
        let looks = self.recheck(&announcer, now, recheck).await?;
        let (judged, mut deadlines) = (state.slas_judged(&series).await, Vec::new());
        let judged = judged.map_err(state_error)?;
        for (sla, limit) in self.limits() {
            let until = judged.get(&sla).copied();
            self.judge(&announcer, (sla, limit), until, now).await?;
            let due = self.due(limit, now);
            let ahead = until.map_or(Timestamp::MIN, just_after).max(due.start).max(due.end);
            let next = self.instances(ahead..Timestamp::MAX).next();
            deadlines.extend(next.map(|time| shifted(time, limit.duration())));
        }
        let newest = state.sla_misses_on(&series, 1).await.map_err(state_error)?;
        let late_since = newest.first().map(|it| it.missed_at);
        Ok(Reviewed { next_deadline: deadlines.into_iter().min(), late_since, looks })
    }

    /// Judges the instances after `until` whose time is up.
    async fn judge(
        &self,
        announcer: &Announcer,
        (sla, limit): (Sla, Interval),
        until: Option<Timestamp>,
        now: Timestamp,
    ) -> Result<()> {
        let (series, due) = (self.series(), self.due(limit, now));
        let newest_first = || self.instances(due.clone()).rev();
        let from = until.map(just_after).or_else(|| newest_first().nth(FIRST_JUDGED - 1));
        let mut times = self.instances(from.unwrap_or(due.start).max(due.start)..due.end);
        let mut is_known = until.is_some();
        loop {
            let page: Vec<_> = times.by_ref().take(PAGE).collect();
            let until = match page.last() {
                Some(last) => *last,
                None if is_known => return Ok(()),
                None => shifted(due.end, -SignedDuration::from_secs(1)),
            };
            let found = self.progress(&page).await?;
            let late = found.iter().filter(|(_, progress)| progress.misses(sla));
            let misses = Vec::from_iter(late.map(|(&instance_time, _)| SlaMiss {
                kind: series.entity_kind.clone(),
                name: series.entity_name.clone(),
                cluster: series.cluster.clone(),
                sla,
                instance_time,
                due_at: shifted(instance_time, limit.duration()),
                missed_at: now,
            }));
            let (state, clock) = (&self.runner.state, (self.runner.clock)());
            let mut new_times = Vec::new();
            let announce = |opened: &[SlaMiss]| {
                new_times.extend(opened.iter().map(|it| it.instance_time));
                news::events(announcer, opened, &found, now)
            };
            let stored = state.judge_sla(&series, (sla, until), misses, announce, clock).await;
            stored.map_err(state_error)?;
            self.log_misses(sla, &new_times);
            is_known = true;
        }
    }

    fn log_misses(&self, sla: Sla, times: &[Timestamp]) {
        let Some((first, others)) = times.split_first() else { return };
        let more = match others.len() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        let (name, first, sla) = (self.entity.name(), format_time(*first), sla.as_str());
        tracing::warn!("{name} at {first}{more} missed {sla} on {}", self.cluster);
    }

    /// It gives the number of instances that it looked at.
    async fn recheck(&self, announcer: &Announcer, now: Timestamp, of: Recheck) -> Result<usize> {
        let (state, series) = (&self.runner.state, self.series());
        let (all_from, hinted) = match of {
            Recheck::All => (Timestamp::MIN, BTreeSet::new()),
            Recheck::Recent(hinted) => {
                let newest = state.sla_misses_on(&series, RECENT_MISSES).await;
                let Some(oldest) = newest.map_err(state_error)?.pop() else { return Ok(0) };
                (oldest.instance_time, hinted)
            }
        };
        let (mut from, mut looks) =
            (hinted.first().map(|it| all_from.min(*it)).or(Some(all_from)), 0);
        while let Some(time) = from {
            let mut open;
            (open, from) = self.runner.page_of_misses(&series, time).await?;
            open.retain(|it| it.instance_time >= all_from || hinted.contains(&it.instance_time));
            let (mut found, mut times) = (ByTime::new(), Vec::new());
            for time in BTreeSet::from_iter(open.iter().map(|it| it.instance_time)) {
                match self.lapse(time, now) {
                    Some(excuse) => found.extend([(time, excuse)]),
                    None => times.push(time),
                }
            }
            looks += times.len();
            found.extend(self.progress(&times).await?);
            open.retain(|miss| {
                found.get(&miss.instance_time).is_some_and(|it| !it.misses(miss.sla))
            });
            let announce = |closed: &[SlaMiss]| news::events(announcer, closed, &found, now);
            let clock = (self.runner.clock)();
            state.clear_sla_misses(&series, open, announce, clock).await.map_err(state_error)?;
        }
        Ok(looks)
    }

    /// Why an instance no longer counts, if it does not.
    fn lapse(&self, time: Timestamp, now: Timestamp) -> Option<Progress> {
        if time < self.kept_from(now) {
            return Some(Progress::Excused("it is past the retention limit"));
        }
        if self.entity.schedule().adopts(time) {
            return Some(Progress::Excused(ADOPTED));
        }
        let is_gone = self.instances(time..just_after(time)).next().is_none();
        is_gone.then_some(Progress::Excused("the calendar no longer has it"))
    }
}

impl Runner {
    /// Clears the misses of SLAs on `clusters` that have been taken away, alone or with their entity.
    pub(crate) async fn forget_slas(&self, catalog: &Catalog, clusters: &[String]) -> Result<()> {
        let (state, now) = (&self.state, (self.clock)());
        for watch in state.sla_watches().await.map_err(state_error)? {
            let kind = if watch.kind == Kind::Feed.word() { Kind::Feed } else { Kind::Process };
            let is_gone = match catalog.schedulable(kind, &watch.name) {
                Some(it) => limits(&it, &watch.cluster).iter().all(|(sla, _)| *sla != watch.sla),
                None => watch.is_deleted,
            };
            if !is_gone || !clusters.contains(&watch.cluster) {
                continue;
            }
            let series = series(kind, &watch.name, &watch.cluster);
            let (announcer, mut from) = (Announcer::of_series(&series), Some(Timestamp::MIN));
            while let Some(time) = from {
                let mut open;
                (open, from) = self.page_of_misses(&series, time).await?;
                open.retain(|it| it.sla == watch.sla);
                let why = Progress::Excused("the SLA has been removed");
                let found =
                    ByTime::from_iter(open.iter().map(|it| (it.instance_time, why.clone())));
                let announce = |closed: &[SlaMiss]| news::events(&announcer, closed, &found, now);
                state.clear_sla_misses(&series, open, announce, now).await.map_err(state_error)?;
            }
            state.forget_sla(&series, watch.sla).await.map_err(state_error)?;
        }
        Ok(())
    }

    /// The oldest open misses from that instance on, and the instance at which more may follow.
    async fn page_of_misses(
        &self,
        series: &Series,
        from: Timestamp,
    ) -> Result<(Vec<SlaMiss>, Option<Timestamp>)> {
        let page = self.state.sla_misses_from(series, from, PAGE as u32).await;
        let mut page = page.map_err(state_error)?;
        let next = page.get(PAGE - 1).map(|it| it.instance_time);
        page.retain(|it| Some(it.instance_time) != next);
        page.sort_by_key(|it| (it.instance_time, it.sla));
        Ok((page, next))
    }
}
