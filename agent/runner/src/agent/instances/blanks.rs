//! The status of instances that have no record: too old to be wanted, never come, or pruned.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use jiff::Timestamp;
use tiercel_state::{JobFilter, JobHistory, Result, Status};

use super::inclusive;
use crate::agent::schedule::Lane;
use crate::agent::{Agent, just_after};
use crate::lifecycle::{ADOPTED, shifted};

const PAGE: usize = 5000;

type Blank = (Status, &'static str);

/// Times in which all instances without a record are alike.
pub(super) struct Stretch {
    pub times: Range<Timestamp>,
    /// `None` if they are not shown.
    pub blank: Option<Blank>,
}

impl Agent {
    /// Oldest first, covering `times`.
    pub(super) async fn stretches(
        &self,
        lane: &Lane,
        times: Range<Timestamp>,
    ) -> Result<Vec<Stretch>> {
        let (plan, now) = (&lane.plan, self.now());
        let Some(scheduled_at) = plan.scheduled_at.filter(|_| !plan.timetable().newest_only) else {
            return Ok(vec![Stretch { times, blank: None }]);
        };
        let (spans, wanted_from) = (plan.spans(&self.0.runner.state).await?, plan.wanted_from(now));
        let timeout = plan.timetable().timeout.filter(|_| lane.is_swept.load(Relaxed));
        let given_up =
            timeout.map(|it| just_after(shifted(now, -it))).filter(|it| *it > scheduled_at);
        let blank = |time| match spans.around(time) {
            Some(_) if plan.duty_at(time).adopts(time) => {
                (time <= now).then_some((Status::Succeeded, ADOPTED))
            }
            Some(span) => Some((span.status, "its history has been pruned")),
            None if time > now => None,
            None if time < wanted_from => Some((Status::Skipped, "past the target's limit")),
            None if !plan.has_timer => Some((Status::Waiting, "it runs only when triggered")),
            None if Some(time) < given_up => {
                Some((Status::TimedOut, "its input has not been found"))
            }
            None => Some((Status::Waiting, "its input has not been found yet")),
        };
        let mut edges = vec![wanted_from, just_after(now)];
        edges.extend(
            spans.0.iter().flat_map(|span| [span.first, just_after(span.last)]).chain(given_up),
        );
        edges.retain(|edge| times.contains(edge));
        edges.extend([times.start, times.end.max(times.start)]);
        edges.sort();
        edges.dedup();
        Ok(edges
            .windows(2)
            .map(|it| Stretch { times: it[0]..it[1], blank: blank(it[0]) })
            .collect())
    }

    /// The first that pass `filter`, which has just given `jobs`.
    pub(super) async fn blanks(
        &self,
        lane: &Lane,
        times: Range<Timestamp>,
        filter: &JobFilter,
        jobs: &[JobHistory],
    ) -> Result<Vec<(Timestamp, Blank)>> {
        let (plan, mut found) = (&lane.plan, Vec::new());
        let listed: HashSet<_> = jobs.iter().map(|it| it.nominal_time).collect();
        let mut stretches = self.stretches(lane, times).await?;
        if filter.newest_first {
            stretches.reverse();
        }
        for Stretch { times: mut left, blank } in stretches {
            let Some(blank) = blank.filter(|it| filter.status.is_none_or(|wanted| wanted == it.0))
            else {
                continue;
            };
            while found.len() < filter.most {
                let size = if filter.status.is_none() { filter.most } else { PAGE };
                let mut page: Vec<_> = match filter.newest_first {
                    true => plan.times(left.clone()).rev().take(size).collect(),
                    false => plan.times(left.clone()).take(size).collect(),
                };
                let Some((&first, &last)) = page.iter().min().zip(page.iter().max()) else { break };
                left = if filter.newest_first {
                    left.start..first
                } else {
                    just_after(last)..left.end
                };
                // Without a status in the filter, its jobs are all that there are in these times.
                if filter.status.is_some() {
                    self.drop_recorded(lane, first..just_after(last), &mut page).await?;
                }
                let unlisted = page.into_iter().filter(|time| !listed.contains(time));
                found.extend(unlisted.take(filter.most).map(|time| (time, blank)));
            }
        }
        Ok(found)
    }

    async fn drop_recorded(
        &self,
        lane: &Lane,
        times: Range<Timestamp>,
        page: &mut Vec<Timestamp>,
    ) -> Result<()> {
        let (state, series, times) = (&self.0.runner.state, lane.plan.series(), inclusive(&times));
        let counts = state.count_jobs(series, &times, &Status::ALL).await?;
        if counts.iter().map(|it| it.1).sum::<u64>() == page.len() as u64 {
            page.clear();
        } else {
            let filter = JobFilter { times, status: None, newest_first: false, most: usize::MAX };
            let recorded = state.job_times(series, &filter).await?;
            page.retain(|time| recorded.binary_search(time).is_err());
        }
        Ok(())
    }
}
