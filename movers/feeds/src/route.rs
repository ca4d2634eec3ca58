use std::collections::HashSet;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{
    Access, Calendar, Catalog, Feed, FeedCluster, Interval, Period, ReplicationOptions, Segment,
    Unit,
};
use tiercel_storage::{StorePath, Stores};

use crate::Site;
use crate::own::OwnFiles;
use crate::part::Part;
use crate::presence::names_in;
use crate::site::invalid;

/// How long before a source may evict an instance we compare it again, at most.
const LONGEST_NOTICE: SignedDuration = SignedDuration::from_hours(24);

/// One feed from one source cluster to one target cluster.
#[derive(Debug)]
pub struct Route {
    pub feed: String,
    pub options: ReplicationOptions,
    pub source: Arc<Site>,
    pub target: Site,
    pub(crate) own: OwnFiles,
    pub(crate) part: Arc<Part>,
    /// The parts of the feed's other sources, and when each is sent.
    others: Vec<(Arc<Part>, Calendar)>,
    /// Other locations inside the target's instances, as their levels below one.
    pub(crate) nested: Vec<Vec<Segment>>,
    pub(crate) flag: String,
    /// Without an `availabilityFlag`, a source instance is ready once its directory exists, unless
    /// it is imported.
    pub(crate) source_has_flag: bool,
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

impl Route {
    /// It contacts nobody. It fails on what loaded with a warning, such as an unknown variable.
    pub fn new(
        catalog: &Catalog,
        stores: &Stores,
        feed: &Feed,
        source: &FeedCluster,
        target: &FeedCluster,
    ) -> Result<Self> {
        Self::reaching(Access::Write, catalog, stores, feed, source, target)
    }

    /// As [`new`](Self::new), with a choice of the target's endpoint.
    pub fn reaching(
        target_access: Access,
        catalog: &Catalog,
        stores: &Stores,
        feed: &Feed,
        source: &FeedCluster,
        target: &FeedCluster,
    ) -> Result<Self> {
        let part = |source: &FeedCluster| {
            let partition = catalog.partition(source, target).map_err(invalid)?;
            Ok::<_, Error>(Arc::new(Part::new(&source.name, partition, feed.flag_name())))
        };
        // Days go wrong once a year at most, and `passes_over` guards those.
        if feed.frequency.unit() == Unit::Months {
            feed.check_window(source, target).map_err(invalid)?;
        }
        let window = |source: &FeedCluster| feed.window(source, target).map_err(invalid);
        let mut others = Vec::new();
        for other in feed.sources().filter(|other| other.name != source.name) {
            if let Some(window) = window(other)? {
                others.push((part(other)?, window));
            }
        }
        let target_end = Site::new(catalog, stores, feed, target, target_access)?;
        Ok(Self {
            feed: feed.name.clone(),
            options: feed.replication,
            source: Arc::new(Site::new(catalog, stores, feed, source, Access::Read)?),
            own: OwnFiles::new(&target_end.base, &feed.name),
            target: target_end,
            part: part(source)?,
            others,
            nested: catalog.nested_in(feed, &target.name),
            flag: feed.flag_name().to_owned(),
            source_has_flag: feed.availability_flag.is_some() || source.import.is_some(),
            window: window(source)?,
            delay: source.delay.map_or(SignedDuration::ZERO, Interval::duration),
            late_cut_off: feed.late_cut_off.map(Interval::duration),
        })
    }

    /// The times of its instances; `None` if the two validities do not overlap.
    pub fn window(&self) -> Option<&Calendar> {
        self.window.as_ref()
    }

    /// Names its two stores.
    pub fn stores(&self) -> String {
        let [source, target] = [&self.source, &self.target].map(|it| it.base.store.identity());
        format!("{} {}", source.place, target.place)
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

    /// Why the source's store gives no answer at all, if it gives none.
    pub async fn source_outage(&self) -> Option<Error> {
        use ErrorKind::{TimedOut, Unauthenticated, Unavailable};
        let error = self.source.base.stat().await.err();
        error.filter(|error| matches!(error.kind(), TimedOut | Unauthenticated | Unavailable))
    }

    /// The labels of the instances that an earlier run left half changed.
    pub async fn staged_labels(&self) -> Result<HashSet<String>> {
        names_in(&self.own.stages(&self.source.cluster)).await
    }

    /// The other sources' parts that belong in `instance`.
    pub(crate) fn other_parts(&self, instance: &Instance) -> Vec<Arc<Part>> {
        self.parts_of(|window| self.first_sent(window, instance.time) == Some(instance.time))
    }

    /// The parts of the other sources that send any instance to the directory of `instance`.
    pub(crate) fn parts_sharing_directory(&self, instance: &Instance) -> Vec<Arc<Part>> {
        // Paths with no whole date come round again.
        let Some(period) = self.target.period(instance.time) else {
            return self.parts_of(|_| true);
        };
        let earliest = self.target.calendar.next(period.start).unwrap_or(instance.time);
        self.parts_of(|window| {
            let sent = [earliest, instance.time].map(|from| self.first_sent(window, from));
            sent.into_iter().flatten().any(|time| self.target.label(time) == instance.label)
        })
    }

    fn parts_of(&self, is_wanted: impl Fn(&Calendar) -> bool) -> Vec<Arc<Part>> {
        let others = self.others.iter().filter(|(_, window)| is_wanted(window));
        others.map(|(part, _)| part.clone()).collect()
    }

    /// The target's time for the first instance of `window` at or after `from`.
    fn first_sent(&self, window: &Calendar, from: Timestamp) -> Option<Timestamp> {
        self.target.calendar.previous(window.next(from)?)
    }
}

fn shifted(time: Timestamp, by: SignedDuration) -> Timestamp {
    time.checked_add(by).unwrap_or(if by.is_negative() { Timestamp::MIN } else { Timestamp::MAX })
}
