//! Which of a source's instances goes to which of a target's, and when. It does no I/O.

use std::ops::Deref;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tiercel_core::Result;
use tiercel_entities::{Calendar, Feed, FeedCluster, Interval, Period, Unit};
use tiercel_storage::StorePath;

use crate::Dating;
use crate::site::invalid;

/// How long before a source may evict an instance we compare it again, at most.
const LONGEST_NOTICE: SignedDuration = SignedDuration::from_hours(24);

/// The two ends of a route: directories or tables.
#[derive(Debug)]
pub struct Pairing<End> {
    pub source: Arc<End>,
    pub target: End,
    /// `None` if the two validities do not overlap.
    window: Option<Calendar>,
    delay: SignedDuration,
    late_cut_off: Option<SignedDuration>,
}

/// One due instance of a route.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Instance {
    /// When it runs: its own time plus the source's delay. Jobs are known by this.
    pub nominal_time: Timestamp,
    /// Its time on the target's calendar.
    pub time: Timestamp,
    pub source_time: Timestamp,
    /// Names the instance among our own files.
    pub label: String,
    /// Below the feed's base on each side.
    pub(crate) source_path: StorePath,
    pub(crate) target_path: StorePath,
}

impl<End: Deref<Target = Dating>> Pairing<End> {
    pub(crate) fn new(
        feed: &Feed,
        (source, source_end): (&FeedCluster, End),
        (target, target_end): (&FeedCluster, End),
    ) -> Result<Self> {
        // Days go wrong once a year at most, and `passes_over` guards those.
        if feed.frequency.unit() == Unit::Months {
            feed.check_window(source, target).map_err(invalid)?;
        }
        Ok(Self {
            source: Arc::new(source_end),
            target: target_end,
            window: feed.window(source, target).map_err(invalid)?,
            delay: source.delay.map_or(SignedDuration::ZERO, Interval::duration),
            late_cut_off: feed.late_cut_off.map(Interval::duration),
        })
    }

    /// The times of its instances; `None` if the two validities do not overlap.
    pub fn window(&self) -> Option<&Calendar> {
        self.window.as_ref()
    }

    /// The instance at a time in the [`window`](Self::window). `None` if a later one that is
    /// also due has the same target, as under a template that is coarser than the frequency.
    /// Also `None` if it [is unwanted](Self::is_unwanted): what was evicted never comes back.
    pub fn instance(&self, time: Timestamp, now: Timestamp) -> Option<Instance> {
        let instance = self.instance_at(time).filter(|_| self.is_unwanted(time, now).is_none())?;
        let next = self.window.as_ref()?.next(shifted(time, SignedDuration::from_nanos(1)));
        let next = next.filter(|next| shifted(*next, self.delay) <= now);
        let next = next.and_then(|next| self.target.path_at(self.target.calendar.previous(next)?));
        let is_superseded = next.is_some_and(|path| path == instance.target_path);
        (!is_superseded).then_some(instance)
    }

    fn instance_at(&self, time: Timestamp) -> Option<Instance> {
        let source_time = self.source.calendar.previous(time)?;
        let target_time = self.target.calendar.previous(time)?;
        Some(Instance {
            nominal_time: shifted(time, self.delay),
            time: target_time,
            source_time,
            label: self.target.label(target_time),
            source_path: self.source.path_at(source_time)?,
            target_path: self.target.path_at(target_time)?,
        })
    }

    /// The target's limit, if the instance at `time` is past it and so would only be evicted.
    pub fn is_unwanted(&self, time: Timestamp, now: Timestamp) -> Option<Interval> {
        let time = self.target.calendar.previous(time)?;
        self.target.limit().filter(|_| self.target.has_expired(time, now))
    }

    /// The instances that take the source's directory for `period` and that the target still
    /// wants, due or not, one for each of the target's directories.
    pub(crate) fn wanting(&self, period: Period, now: Timestamp) -> Vec<Instance> {
        let Some(window) = &self.window else { return Vec::new() };
        // A source instance serves until the next one, which may lie well past the period.
        let until = self.source.calendar.next(period.end).unwrap_or(Timestamp::MAX);
        let path = self.source.path_at(period.start);
        let times = window.between(period.start, until);
        let wanted = times.filter(|time| self.is_unwanted(*time, now).is_none());
        let mut instances: Vec<Instance> = Vec::new();
        for instance in wanted.filter_map(|time| self.instance_at(time)) {
            let is_new = instances.last().is_none_or(|last| last.label != instance.label);
            if is_new && Some(&instance.source_path) == path.as_ref() {
                instances.push(instance);
            }
        }
        instances
    }

    /// Whether the window steps over the source's instance in `period`, which the target would
    /// want. That happens when a skipped hour moves one side's time past the other's.
    pub(crate) fn passes_over(&self, period: Period, now: Timestamp) -> bool {
        let stepped_over = || {
            let (window, calendar) = (self.window.as_ref()?, &self.source.calendar);
            let own = calendar.next(period.start).filter(|time| *time < period.end)?;
            let after = window.previous(own).and(window.next(own))?;
            Some(calendar.previous(after)? >= period.end && self.is_unwanted(after, now).is_none())
        };
        stepped_over() == Some(true)
    }

    /// Whether the source may be evicting the instance, so that a missing file means nothing.
    pub fn is_past_source_limit(&self, instance: &Instance, now: Timestamp) -> bool {
        self.source.has_expired(instance.source_time, now)
    }

    /// From when a finished instance that was last compared at `checked_at` is compared again: on
    /// every run until one comes after its late cut-off, and once the source's limit nears.
    pub fn next_check(&self, instance: &Instance, checked_at: Timestamp) -> Option<Timestamp> {
        if self.late_cut_off.is_some_and(|cut| checked_at <= shifted(instance.nominal_time, cut)) {
            return Some(instance.nominal_time);
        }
        let limit = self.source.limit()?.duration();
        Some(shifted(
            self.source.period_start(instance.source_time),
            limit - LONGEST_NOTICE.min(limit / 4),
        ))
    }

    /// Whether the target's validity and limit take in the source's instance for `period`.
    pub fn is_wanted(&self, period: Period, now: Timestamp) -> bool {
        !self.wanting(period, now).is_empty() || self.passes_over(period, now)
    }
}

fn shifted(time: Timestamp, by: SignedDuration) -> Timestamp {
    time.checked_add(by).unwrap_or(if by.is_negative() { Timestamp::MIN } else { Timestamp::MAX })
}
