//! The versions of a feed or a process, and which of them answers for a series at each nominal time.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::Error;
use tiercel_entities::{Feed, Schedulable};
use tiercel_state::Series;

use super::LifecycleKind;

/// Those that govern some times, oldest first.
#[derive(Clone)]
pub(crate) struct Versions<D = Arc<Feed>>(pub Vec<Version<D>>);

/// By the feed's name. A feed that has just one version may be missing.
pub(crate) type FeedVersions = HashMap<String, Versions>;

#[derive(Clone)]
pub(crate) struct Version<D = Arc<Feed>> {
    pub definition: D,
    pub times: Range<Timestamp>,
    /// Nobody chose its first time, so a replication that it adds reaches back before that.
    backfills: bool,
    /// Why its stores must not be contacted.
    pub refusal: Option<Error>,
}

/// What does a series' work, with the times for which it does. Oldest first.
pub(crate) type Terms<T> = Vec<(Range<Timestamp>, T)>;

impl<D> Default for Versions<D> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl Versions<Schedulable> {
    /// None, if they are a process's.
    pub(crate) fn of_feed(&self) -> Versions {
        let narrow = |Version { definition, times, backfills, refusal }: Version<Schedulable>| {
            Some(Version { definition: definition.as_feed()?.clone(), times, backfills, refusal })
        };
        Versions(self.0.iter().cloned().filter_map(narrow).collect())
    }
}

impl<D> Versions<D> {
    pub(crate) fn only(definition: D) -> Self {
        Self::default().followed_by(definition, None, false)
    }

    /// Without `from` the new version is for all times.
    pub(crate) fn followed_by(
        mut self,
        definition: D,
        from: Option<Timestamp>,
        backfills: bool,
    ) -> Self {
        let from = from.filter(|_| !self.0.is_empty()).unwrap_or(Timestamp::MIN);
        self.0.retain(|it| it.times.start < from);
        if let Some(last) = self.0.last_mut() {
            last.times.end = from;
        }
        self.0.reserve_exact(1);
        self.0.push(Version { definition, times: from..Timestamp::MAX, backfills, refusal: None });
        self
    }

    pub(crate) fn at(&self, time: Timestamp) -> Option<&D> {
        self.0.iter().rfind(|it| it.times.start <= time).map(|it| &it.definition)
    }

    /// Every series that `open` finds in some version. One that is not usable there leaves its
    /// times to the next version, which may have mended it.
    pub(crate) fn by_series<T>(
        &self,
        open: impl Fn(&Version<D>) -> Vec<(Series, T)>,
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
