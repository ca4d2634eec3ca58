//! A timeline as people ask about it.

use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::Calendar;
use tiercel_state::StoredTimeline;

use super::{Ranges, Track};

/// An unbroken run of instances.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct InstanceRange {
    /// The first.
    pub start: Timestamp,
    /// The instance after the last, or the end of the validity.
    pub end: Timestamp,
    pub last: Timestamp,
    pub instances: u64,
}

impl InstanceRange {
    /// Ranges that hold no instance are left out.
    pub(super) fn all(calendar: &Calendar, ranges: &Ranges) -> Vec<Self> {
        let of = |Range { start, end }| {
            let times = calendar.between(start, end);
            let (start, last) = (times.clone().next()?, times.clone().next_back()?);
            Some(Self { start, end, last, instances: times.len() as u64 })
        };
        ranges.iter().filter_map(of).collect()
    }
}

#[derive(Debug, Clone)]
pub struct Timeline {
    pub cluster: String,
    /// `None` off a target, and for what several sources make up together.
    pub source: Option<String>,
    /// For how long the first instance after the latest has been due. `None` if that is not known.
    pub lag: Option<SignedDuration>,
    /// When storage was last read in full. Until it has been, older instances may be unknown.
    pub synced_at: Option<Timestamp>,
    /// Up to when an instance that it lacks was really missing.
    pub(crate) known_until: Option<Timestamp>,
    calendar: Calendar,
    available: Ranges,
}

impl Timeline {
    pub(crate) fn new(
        track: &Track,
        stored: StoredTimeline,
        is_foreign: bool,
        now: Timestamp,
    ) -> Self {
        let available = track.snapped(&stored.ranges.into_iter().collect());
        let known_until = match is_foreign {
            true => stored.checked_at.filter(|_| track.is_legible()),
            // Before the first look, an empty timeline may only be a new one.
            false => (stored.checked_at.is_some() || !available.is_empty()).then_some(now),
        };
        let next = available.hull().map_or(Timestamp::MIN, |it| it.end);
        Self {
            cluster: track.key.cluster.clone(),
            source: track.source().map(str::to_owned),
            lag: known_until.map(|until| track.lag(next, until)),
            synced_at: stored.synced_at,
            known_until,
            calendar: track.calendar().clone(),
            available,
        }
    }

    /// The instances to which every source that sends anything has sent its part.
    pub(super) fn together(tracks: &[Track], parts: &[Self]) -> Option<Self> {
        let mut available: Ranges = parts.iter().flat_map(|part| part.available.iter()).collect();
        for (track, part) in tracks.iter().zip(parts) {
            let lacking = Ranges::from(track.expected.clone()).without(&part.available);
            available = available.without(&lacking);
        }
        let lags: Option<Vec<_>> = parts.iter().map(|part| part.lag).collect();
        Some(Self {
            source: None,
            lag: lags.and_then(|lags| lags.into_iter().max()),
            synced_at: parts.iter().map(|part| part.synced_at).min()?,
            available,
            ..parts.first()?.clone()
        })
    }

    pub fn has(&self, instance: Timestamp) -> bool {
        self.available.contains(instance)
    }

    pub fn first(&self) -> Option<Timestamp> {
        Some(self.available.hull()?.start)
    }

    pub fn latest(&self) -> Option<Timestamp> {
        let Range { start, end } = self.available.hull()?;
        self.calendar.between(start, end).next_back()
    }

    pub fn ranges(&self) -> Vec<InstanceRange> {
        InstanceRange::all(&self.calendar, &self.available)
    }

    /// What is missing between the first and the latest.
    pub fn holes(&self) -> Vec<InstanceRange> {
        let hull: Ranges = self.available.hull().into_iter().collect();
        InstanceRange::all(&self.calendar, &hull.without(&self.available))
    }

    /// The instances in the holes.
    pub fn missing(&self) -> u64 {
        self.holes().iter().map(|hole| hole.instances).sum()
    }

    /// The first available instance at or after `time`.
    pub(crate) fn next(&self, time: Timestamp) -> Option<Timestamp> {
        let from = self.calendar.next(time)?;
        self.available.iter().find(|range| from < range.end).map(|range| range.start.max(from))
    }

    /// The instances from the first to the latest, in at most `most` groups of one size. Each is
    /// given as how many are available, and how many it has.
    pub fn groups(&self, most: usize) -> Vec<(usize, usize)> {
        let Some(hull) = self.available.hull() else { return Vec::new() };
        let all = self.calendar.between(hull.start, hull.end);
        let size = all.len().div_ceil(most.max(1)).max(1);
        let edge = |index| all.clone().nth(index).unwrap_or(hull.end);
        let count = |range: Range<Timestamp>| self.calendar.between(range.start, range.end).len();
        let group = |first| {
            let times = edge(first)..edge(first + size);
            let available = Ranges::from(times.clone()).within(&self.available);
            (available.iter().map(count).sum::<usize>(), count(times))
        };
        (0..all.len()).step_by(size).map(group).collect()
    }
}
