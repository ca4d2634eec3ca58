//! What a timeline is about, as the definitions have it. It does no I/O.

use std::ops::{Deref, Range};

use jiff::{SignedDuration, Timestamp};
use sha2::{Digest, Sha256};
use tiercel_core::Result;
use tiercel_entities::{
    Calendar, Catalog, Feed, FeedCluster, Interface, Interval, LocationKind, PathTemplate, Role,
    Unit,
};
use tiercel_feeds::Dating;
use tiercel_state::{Series, TimelineChange, TimelineKey};

use super::Ranges;
use crate::lifecycle::shifted;
use crate::{LifecycleKind, invalid};

/// A feed's instances on one cluster, or one source's part of them. Each instance stands for the
/// times from its own up to the next one's.
pub(crate) struct Track {
    pub key: TimelineKey,
    pub dating: Dating,
    /// The instances that it can have.
    pub within: Range<Timestamp>,
    /// Those of them that somebody is to write.
    pub expected: Range<Timestamp>,
    pub delay: SignedDuration,
    /// When the source's instances are sent; `None` without a source, or if it never sends.
    pub window: Option<Calendar>,
    pub is_table: bool,
}

impl Track {
    /// One for each source of a target, and else just one.
    pub(crate) fn all(catalog: &Catalog, feed: &Feed, cluster: &FeedCluster) -> Result<Vec<Self>> {
        let mut sources: Vec<_> = sources_of(feed, cluster).map(Some).collect();
        if sources.is_empty() {
            sources.push(None);
        }
        sources.into_iter().map(|source| Self::new(catalog, feed, cluster, source)).collect()
    }

    /// The one that gains an instance that is written whole. Several sources each have their own.
    pub(crate) fn sole(catalog: &Catalog, feed: &Feed, cluster: &FeedCluster) -> Option<Self> {
        Self::all(catalog, feed, cluster).ok().filter(|all| all.len() == 1)?.pop()
    }

    /// The one that the jobs of a feed's series add to, if they do.
    pub(crate) fn of_series(catalog: &Catalog, feed: &Feed, series: &Series) -> Option<Self> {
        let cluster = feed.cluster(&series.cluster).ok()?;
        match LifecycleKind::of(series) {
            LifecycleKind::Replication => {
                Self::new(catalog, feed, cluster, Some(feed.cluster(&series.source).ok()?)).ok()
            }
            LifecycleKind::Import => Self::sole(catalog, feed, cluster),
            _ => None,
        }
    }

    pub(crate) fn new(
        catalog: &Catalog,
        feed: &Feed,
        cluster: &FeedCluster,
        source: Option<&FeedCluster>,
    ) -> Result<Self> {
        let (template, place) = place(catalog, feed, cluster).map_err(invalid)?;
        let partition = source.map(|it| catalog.partition(it, cluster)).transpose();
        let partition = partition.map_err(invalid)?.unwrap_or_default();
        let dating = Dating::new(template, feed, cluster)?;
        let path_zone = feed.path_zone.as_ref().map_or("", |zone| zone.name());
        let (flag, grid) = (feed.flag_name(), grid(feed, cluster).map_err(invalid)?);
        let basis = Sha256::digest(format!("{place}\n{path_zone}\n{partition}\n{flag}\n{grid}"));
        let validity = cluster.validity.start()..cluster.validity.end();
        let window = source.map(|it| feed.window(it, cluster)).transpose().map_err(invalid)?;
        let mut track = Self {
            key: TimelineKey {
                feed: feed.name.clone(),
                cluster: cluster.name.clone(),
                source: source.map(|it| it.name.clone()).unwrap_or_default(),
                basis: hex::encode(&basis[..8]),
            },
            dating,
            within: validity.clone(),
            expected: validity,
            delay: source.and_then(|it| it.delay).map(Interval::duration).unwrap_or_default(),
            window: window.flatten(),
            is_table: cluster.storage.is_table(),
        };
        if source.is_some() {
            track.expected = track.sent().unwrap_or(track.within.start..track.within.start);
            if feed.sources().nth(1).is_some() {
                track.within = track.expected.clone();
            }
        }
        Ok(track)
    }

    fn sent(&self) -> Option<Range<Timestamp>> {
        let (times, calendar) = (self.window.as_ref()?.instances(), self.calendar());
        let (first, last) = (times.clone().next()?, times.clone().next_back()?);
        Some(calendar.previous(first)?..self.after(calendar.previous(last)?))
    }

    pub(crate) fn calendar(&self) -> &Calendar {
        &self.dating.calendar
    }

    pub(crate) fn source(&self) -> Option<&str> {
        Some(self.key.source.as_str()).filter(|it| !it.is_empty())
    }

    /// The same instances, with each range from one of them up to another.
    pub(crate) fn snapped(&self, ranges: &Ranges) -> Ranges {
        let own = ranges.within(&self.within.clone().into());
        own.iter().map(|range| self.snap(range.start)..self.snap(range.end)).collect()
    }

    pub(crate) fn count(&self, times: &Ranges) -> usize {
        times.iter().map(|it| self.calendar().between(it.start, it.end).len()).sum()
    }

    /// Whether a target's receipts say up to which instance each path has been written.
    pub(crate) fn has_receipts(&self) -> bool {
        self.source().is_some() && !self.is_table
    }

    /// Whether no other instance is ever written where the one at `time` is.
    pub(crate) fn has_own_path(&self, time: Timestamp) -> bool {
        self.dating.template.is_datable() && self.sharing(time) == (time..self.after(time))
    }

    /// Whether a look at storage can tell which instances are there.
    pub(crate) fn is_legible(&self) -> bool {
        self.dating.template.is_datable() || self.has_receipts()
    }

    pub(crate) fn change(&self, times: Range<Timestamp>, is_available: bool) -> TimelineChange {
        TimelineChange { key: self.key.clone(), times, is_available }
    }

    /// The expected instances whose time, and the source's delay, has come.
    pub(crate) fn due(&self, now: Timestamp) -> Range<Timestamp> {
        let Range { start, end } = self.expected;
        start..self.after(shifted(now, -self.delay)).clamp(start, end)
    }

    /// The first expected instance that is not past the cluster's limit.
    pub(crate) fn wanted_from(&self, now: Timestamp) -> Timestamp {
        let times = self.calendar().between(self.expected.start, self.expected.end.min(now));
        let expired = times.count_while(|time| self.dating.has_expired(time, now));
        let last_expired = expired.checked_sub(1).and_then(|index| times.clone().nth(index));
        last_expired.map_or(self.expected.start, |time| self.after(time))
    }

    /// For how long the first wanted instance from `time` on has been due.
    pub(crate) fn lag(&self, time: Timestamp, now: Timestamp) -> SignedDuration {
        let timetable = self.window.as_ref().unwrap_or(self.calendar());
        let from = Some(time.max(self.wanted_from(now))).filter(|it| *it < self.expected.end);
        let due = from.and_then(|it| timetable.next(it)).map(|it| shifted(it, self.delay));
        due.map_or(SignedDuration::ZERO, |due| now.duration_since(due).max(SignedDuration::ZERO))
    }
}

impl Deref for Track {
    type Target = Dating;

    fn deref(&self) -> &Dating {
        &self.dating
    }
}

/// The instance at `time` is whole, and with it those whose place it takes.
pub(crate) fn published(key: &TimelineKey, dating: &Dating, time: Timestamp) -> TimelineChange {
    let times = dating.sharing(time).start..dating.after(time);
    TimelineChange { key: key.clone(), times, is_available: true }
}

/// The path of the instance at `time` is not whole.
pub(crate) fn retracted(key: &TimelineKey, dating: &Dating, time: Timestamp) -> TimelineChange {
    TimelineChange { key: key.clone(), times: dating.sharing(time), is_available: false }
}

pub(super) fn sources_of<'a>(
    feed: &'a Feed,
    cluster: &'a FeedCluster,
) -> impl Iterator<Item = &'a FeedCluster> {
    feed.sources().filter(|_| cluster.role == Some(Role::Target))
}

/// The template that dates the instances, and a name for where they lie.
fn place(
    catalog: &Catalog,
    feed: &Feed,
    cluster: &FeedCluster,
) -> tiercel_entities::Result<(PathTemplate, String)> {
    if cluster.storage.is_table() {
        let table = catalog.table(feed, &cluster.name)?;
        let registry = catalog.cluster(&cluster.name)?.endpoint(Interface::Registry);
        let (registry, keys) = (registry.unwrap_or_default(), table.as_path());
        let name = format!("{registry} {}.{} {keys}", table.database, table.name);
        return Ok((keys, name));
    }
    let access = catalog.own_access(&cluster.name);
    let template = catalog.locate(feed, &cluster.name, LocationKind::Data, access)?;
    let name = template.to_string();
    Ok((template, name))
}

/// The same for two calendars whose times coincide, so that a validity may be lengthened.
fn grid(feed: &Feed, cluster: &FeedCluster) -> tiercel_entities::Result<String> {
    let (frequency, start) = (feed.frequency, cluster.validity.start());
    let local = feed.zone.rules()?.to_datetime(start);
    let phase = match (frequency.unit(), frequency.count()) {
        (Unit::Minutes | Unit::Hours, _) => {
            start.as_second().rem_euclid(frequency.duration().as_secs()).to_string()
        }
        (Unit::Days, 1) => format!("{} {}", local.time(), feed.zone),
        (Unit::Months, 1) => format!("{} {} {}", local.day(), local.time(), feed.zone),
        _ => format!("{local} {}", feed.zone),
    };
    Ok(format!("{frequency} {phase}"))
}
