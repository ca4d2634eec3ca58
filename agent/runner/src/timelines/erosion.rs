//! Whether an eviction may have taken a part of an instance. One takes the flag away first, but
//! where there is no flag, storage shows nothing.

use std::collections::HashSet;

use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_entities::{Age, Expiry};

use super::Track;
use crate::{Runner, state_error};

pub(super) struct Erosion {
    /// The locations whose last eviction did not end well.
    cut_short: HashSet<String>,
    /// The limit, if this state is not the one that evicts by it.
    applied_elsewhere: Option<Expiry>,
    now: Timestamp,
}

impl Erosion {
    /// `expiry` is the limit past which instances are really evicted.
    pub(super) async fn of(
        runner: &Runner,
        track: &Track,
        expiry: Option<&Expiry>,
    ) -> Result<Self> {
        let state = &runner.state;
        let summaries = state.retention_summaries().await.map_err(state_error)?;
        let summary = summaries.get(&(track.key.feed.clone(), track.key.cluster.clone()));
        Ok(Self {
            cut_short: state.unfinished_evictions().await.map_err(state_error)?,
            applied_elsewhere: expiry
                .filter(|_| summary.is_none_or(|it| it.ran_at.is_none()))
                .cloned(),
            now: (runner.clock)(),
        })
    }

    /// About the instance at `time`, which lies at `location` and has no flag.
    pub(super) fn doubt(&self, track: &Track, time: Timestamp, location: &str) -> Option<String> {
        if self.cut_short.contains(location) {
            return Some(format!("{location} may be partly evicted: its eviction did not finish"));
        }
        let date = track.template.date_at(time, &track.path_zone)?;
        (self.applied_elsewhere.as_ref()?.age(date, self.now) == Age::Expired).then(|| {
            format!(
                "{location} is past its limit and has no flag, so it may be partly evicted; \
                 ask with the --state of the agent or the runs that evict it"
            )
        })
    }
}
