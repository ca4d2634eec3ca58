//! The versions of a feed, and which of them answers for a series at each nominal time.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::Error;
use tiercel_entities::Feed;
use tiercel_state::Series;

use super::LifecycleKind;

/// Those that govern some times, oldest first.
#[derive(Clone, Default)]
pub(crate) struct Versions(pub Vec<Version>);

/// By the feed's name. A feed that has just one version may be missing.
pub(crate) type FeedVersions = HashMap<String, Versions>;

#[derive(Clone)]
pub(crate) struct Version {
    pub feed: Arc<Feed>,
    pub times: Range<Timestamp>,
    /// Nobody chose its first time, so a replication that it adds reaches back before that.
    backfills: bool,
    /// Why its stores must not be contacted.
    pub refusal: Option<Error>,
}

/// What does a series' work, with the times for which it does. Oldest first.
pub(crate) type Terms<T> = Vec<(Range<Timestamp>, T)>;

impl Versions {
    pub(crate) fn only(feed: Arc<Feed>) -> Self {
        Self::default().followed_by(feed, None, false)
    }

    /// Without `from` the new version is for all times.
    pub(crate) fn followed_by(
        mut self,
        feed: Arc<Feed>,
        from: Option<Timestamp>,
        backfills: bool,
    ) -> Self {
        let from = from.filter(|_| !self.0.is_empty()).unwrap_or(Timestamp::MIN);
        self.0.retain(|it| it.times.start < from);
        if let Some(last) = self.0.last_mut() {
            last.times.end = from;
        }
        self.0.reserve_exact(1);
        self.0.push(Version { feed, times: from..Timestamp::MAX, backfills, refusal: None });
        self
    }

    pub(crate) fn at(&self, time: Timestamp) -> Option<&Arc<Feed>> {
        self.0.iter().rfind(|it| it.times.start <= time).map(|it| &it.feed)
    }

    /// Every series that `open` finds in some version. One that is not usable there leaves its
    /// times to the next version, which may have mended it.
    pub(crate) fn by_series<T>(
        &self,
        open: impl Fn(&Version) -> Vec<(Series, T)>,
        is_usable: impl Fn(&T) -> bool,
    ) -> Vec<(Series, Terms<T>)> {
        let mut all: Vec<(Series, Terms<T>)> = Vec::new();
        for version in &self.0 {
            for (series, opened) in open(version) {
                let backfills =
                    version.backfills && LifecycleKind::of(&series) == LifecycleKind::Replication;
                let index = all.iter().position(|(it, _)| *it == series).unwrap_or_else(|| {
                    all.push((series, Vec::new()));
                    all.len() - 1
                });
                let (terms, Range { mut start, end }) = (&mut all[index].1, version.times.clone());
                let mended =
                    terms.pop_if(|(times, it)| !is_usable(it) && (backfills || times.end == start));
                if backfills {
                    start = terms.last().map_or(Timestamp::MIN, |(times, _)| times.end);
                } else if let Some((times, _)) = mended {
                    start = times.start;
                }
                terms.push((start..end, opened));
            }
        }
        all
    }
}
