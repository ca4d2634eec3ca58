use std::collections::HashSet;
use std::ops::Deref;
use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Calendar, Catalog, Feed, FeedCluster, ReplicationOptions, Segment};
use tiercel_storage::{Preserve, Stores};

use crate::own::OwnFiles;
use crate::part::Part;
use crate::presence::names_in;
use crate::site::invalid;
use crate::{Instance, Pairing, Site};

/// One feed from one source cluster to one target cluster.
#[derive(Debug)]
pub struct Route {
    pub feed: String,
    pub options: ReplicationOptions,
    pairing: Pairing<Site>,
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
}

impl Route {
    pub fn preserve(&self) -> Preserve {
        Preserve::of_falcon(|property| self.options.preserves(property))
    }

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
        let window = |source: &FeedCluster| feed.window(source, target).map_err(invalid);
        let mut others = Vec::new();
        for other in feed.sources().filter(|other| other.name != source.name) {
            if let Some(window) = window(other)? {
                others.push((part(other)?, window));
            }
        }
        let target_end = Site::new(catalog, stores, feed, target, target_access)?;
        let source_end = Site::new(catalog, stores, feed, source, Access::Read)?;
        Ok(Self {
            feed: feed.name.clone(),
            options: feed.replication,
            own: OwnFiles::new(&target_end.base, &feed.name),
            pairing: Pairing::new(feed, (source, source_end), (target, target_end))?,
            part: part(source)?,
            others,
            nested: catalog.nested_in(feed, &target.name),
            flag: feed.flag_name().to_owned(),
            source_has_flag: feed.availability_flag.is_some() || catalog.is_produced(feed, source),
        })
    }

    /// Names its two stores.
    pub fn stores(&self) -> String {
        let [source, target] = [&self.source, &self.target].map(|it| it.base.store.identity());
        format!("{} {}", source.place, target.place)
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

impl Deref for Route {
    type Target = Pairing<Site>;

    fn deref(&self) -> &Pairing<Site> {
        &self.pairing
    }
}
