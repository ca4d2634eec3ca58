//! Opens a miss when a deadline passes, and clears it when the instance comes or no longer counts.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};
use tiercel_core::Result;
use tiercel_entities::{Catalog, Interval, Keyword, Kind};
use tiercel_state::{NewEvent, Sla, SlaMiss};

use super::progress::Progress;
use super::{Agreement, PAGE, just_after, limits, series};
use crate::events::Occasion;
use crate::lifecycle::shifted;
use crate::{Announcer, EndStatus, JobEnd, Runner, state_error};

/// Of the instances that are already due when an SLA is first judged, the newest that count.
const FIRST_JUDGED: usize = 10;
const RECENT_MISSES: u32 = 20;
const MISSED: (&str, &str) = ("sla.missed", "MISSED");
const CLEARED: (&str, &str) = ("sla.cleared", "CLEARED");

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
            let ahead =
                until.map(just_after).unwrap_or(Timestamp::MIN).max(self.due(limit, now).end);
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
            let mut misses = Vec::new();
            for (instance_time, progress) in self.progress(&page).await? {
                let miss = SlaMiss {
                    kind: series.entity_kind.clone(),
                    name: series.entity_name.clone(),
                    cluster: series.cluster.clone(),
                    sla,
                    instance_time,
                    due_at: shifted(instance_time, limit.duration()),
                    missed_at: now,
                };
                if progress.misses(sla) {
                    misses.push(announced(announcer, MISSED, miss, &progress, now));
                }
            }
            let (state, clock) = (&self.runner.state, (self.runner.clock)());
            state.judge_sla(&series, (sla, until), misses, clock).await.map_err(state_error)?;
            is_known = true;
        }
    }

    /// It gives the number of instances that it looked at.
    async fn recheck(&self, announcer: &Announcer, now: Timestamp, of: Recheck) -> Result<usize> {
        let (state, series) = (&self.runner.state, self.series());
        let is_only_recent = matches!(&of, Recheck::Recent(hinted) if hinted.is_empty());
        let most = if is_only_recent { RECENT_MISSES } else { u32::MAX };
        let mut open = state.sla_misses_on(&series, most).await.map_err(state_error)?;
        if let Recheck::Recent(hinted) = &of {
            let older = open.split_off(open.len().min(RECENT_MISSES as usize));
            open.extend(older.into_iter().filter(|it| hinted.contains(&it.instance_time)));
        }
        open.sort_by_key(|it| (it.instance_time, it.sla));
        let mut looks = 0;
        for page in open.chunks(PAGE) {
            let mut times: Vec<_> = page.iter().map(|it| it.instance_time).collect();
            times.dedup();
            times.retain(|time| self.lapse(*time, now).is_none());
            looks += times.len();
            let (found, mut cleared) = (self.progress(&times).await?, Vec::new());
            for miss in page {
                let lapse = self.lapse(miss.instance_time, now);
                let progress = lapse.as_ref().or(found.get(&miss.instance_time));
                if let Some(progress) = progress.filter(|it| !it.misses(miss.sla)) {
                    cleared.push(announced(announcer, CLEARED, miss.clone(), progress, now));
                }
            }
            let clock = (self.runner.clock)();
            state.clear_sla_misses(&series, cleared, clock).await.map_err(state_error)?;
        }
        Ok(looks)
    }

    /// Why an instance no longer counts, if it does not.
    fn lapse(&self, time: Timestamp, now: Timestamp) -> Option<Progress> {
        if time < self.kept_from(now) {
            return Some(Progress::Excused("it is past the retention limit"));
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
            let (announcer, why) =
                (Announcer::of_series(&series), Progress::Excused("the SLA has been removed"));
            let mut open = state.sla_misses_on(&series, u32::MAX).await.map_err(state_error)?;
            open.retain(|it| it.sla == watch.sla);
            let cleared = open.into_iter().rev();
            let cleared = cleared.map(|it| announced(&announcer, CLEARED, it, &why, now)).collect();
            state.clear_sla_misses(&series, cleared, now).await.map_err(state_error)?;
            state.forget_sla(&series, watch.sla).await.map_err(state_error)?;
        }
        Ok(())
    }
}

fn announced(
    announcer: &Announcer,
    (kind, status): (&str, &str),
    miss: SlaMiss,
    progress: &Progress,
    now: Timestamp,
) -> (SlaMiss, NewEvent) {
    let reason = progress.reason().to_owned();
    let end = JobEnd { reason, ..JobEnd::new(EndStatus::Failed, miss.instance_time, now) };
    let is_excused = matches!(progress, Progress::Excused(_));
    let event = (announcer.notice(kind, status, end).with("sla", miss.sla.as_str()))
        .with("tag", miss.sla.tag())
        .with("deadline", miss.due_at.to_string())
        .with("arrived", !progress.misses(miss.sla) && !is_excused);
    // Only an instance that comes is good news to whoever was told of the miss.
    (miss, if is_excused { event } else { announcer.mailed(event, Occasion::Outcome) })
}
