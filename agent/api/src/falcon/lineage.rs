//! Which process instances write and read which feed instances, from their calendars alone.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Calendar, Catalog, Expression, Feed, Kind, Process, format_time};

use super::failure::{Failure, bad};
use super::parameters::Parameters;
use super::reply::{Accept, Format, Message, date_time};
use super::shape::{Dialect, Record};
use super::{Answer, upper, window};
use crate::Guard;

pub const INPUT: &str = "Input";
pub const OUTPUT: &str = "Output";
const MOST_LINKS: usize = 10_000;
const INSTANT: SignedDuration = SignedDuration::from_secs(1);

/// An instance of a feed or a process, and why it is listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tagged<'a> {
    pub cluster: &'a str,
    pub kind: Kind,
    pub name: &'a str,
    pub time: Timestamp,
    pub tag: &'static str,
}

pub async fn dependencies(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let catalog = guard.catalog()?;
    let mut linked = BTreeSet::new();
    for instance in Tagged::named(&catalog, &given, given.required_time("instanceTime")?)? {
        linked.extend(instance.links(&catalog, true)?);
    }
    let rows = linked.into_iter().map(Tagged::record);
    let result = Message::new("Success!").succeeded().list("dependencies", rows);
    Ok(accept.choose(&[Format::Json])?.record("dependents", Dialect::Natural, result))
}

impl<'a> Tagged<'a> {
    /// The instance at `time` of the entity in the path, on each cluster that has it.
    pub fn named(
        catalog: &'a Catalog,
        given: &'a Parameters,
        time: Timestamp,
    ) -> Result<Vec<Self>, Failure> {
        let (kind, name) = (window::kind_with_instances(given)?, given.name()?);
        let calendars: Vec<_> = if kind == Kind::Feed {
            let feed = catalog.feed(name)?;
            feed.clusters.iter().map(|it| (it.name.as_str(), feed.calendar(it))).collect()
        } else {
            let process = catalog.process(name)?;
            process.clusters.iter().map(|it| (it.name.as_str(), process.calendar(it))).collect()
        };
        let mut found = Vec::new();
        for (cluster, calendar) in calendars {
            let is_instance = calendar?.next(time) == Some(time);
            found.extend(is_instance.then_some(Self { cluster, kind, name, time, tag: "" }));
        }
        if found.is_empty() {
            return Err(bad(format_args!(
                "instanceTime: {} is not a valid instance for the {kind}: {name} on the basis of \
                 its validity and frequency",
                format_time(time)
            )));
        }
        Ok(found)
    }

    /// The feed instances of a process's instance, or the process instances of a feed's.
    pub fn links(self, catalog: &'a Catalog, with_optional: bool) -> Result<Vec<Self>, Failure> {
        let mut links = Vec::new();
        for process in catalog.processes() {
            for port in Port::all(process, with_optional) {
                let (kind, own, other) = match self.kind {
                    Kind::Feed => (Kind::Process, port.feed, process.name.as_str()),
                    _ => (Kind::Feed, process.name.as_str(), port.feed),
                };
                let feed = catalog.feed(port.feed)?;
                let runs = process.clusters.iter().find(|it| it.name == self.cluster);
                let Some(runs) = runs.filter(|_| own == self.name) else { continue };
                let instances = feed.calendar(feed.cluster(self.cluster)?)?;
                let times = match self.kind {
                    Kind::Feed => port
                        .runs_using(&process.calendar(runs)?, period(feed, &instances, self.time)),
                    _ => port.instances_used(feed, &instances, self.time),
                };
                let link = |time| Self { kind, name: other, time, tag: port.tag, ..self };
                links.extend(times.into_iter().map(link));
                if links.len() > MOST_LINKS {
                    return Err(bad(format_args!("It has more than {MOST_LINKS} dependencies")));
                }
            }
        }
        Ok(links)
    }

    pub fn record(self) -> Record {
        Record::new()
            .text("entityName", self.name)
            .text("cluster", self.cluster)
            .text("instanceTime", date_time(self.time))
            .text("entityType", upper(self.kind))
            .text("tags", self.tag)
    }
}

impl fmt::Display for Tagged<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cluster, name, tag, .. } = self;
        let (kind, time) = (upper(self.kind), format_time(self.time));
        write!(
            f,
            "name: {name}, type: {kind}, cluster: {cluster}, instanceTime: {time}, tags: {tag}"
        )
    }
}

/// The times that mean the feed's instance at `time`.
fn period(feed: &Feed, instances: &Calendar, time: Timestamp) -> Range<Timestamp> {
    let after = |length| time.checked_add(length).unwrap_or(Timestamp::MAX);
    time..instances.next(after(INSTANT)).unwrap_or(after(feed.frequency.duration()))
}

/// An input or an output of a process.
struct Port<'a> {
    process: &'a Process,
    feed: &'a str,
    first: &'a Expression,
    last: &'a Expression,
    tag: &'static str,
}

impl<'a> Port<'a> {
    fn all(process: &'a Process, with_optional: bool) -> impl Iterator<Item = Self> {
        let inputs = process.inputs.iter().filter(move |it| with_optional || !it.optional);
        let inputs = inputs.map(|it| (&it.feed, &it.start, &it.end, INPUT));
        let outputs =
            process.outputs.iter().map(|it| (&it.feed, &it.instance, &it.instance, OUTPUT));
        inputs.chain(outputs).map(move |(feed, first, last, tag)| Self {
            process,
            feed,
            first,
            last,
            tag,
        })
    }

    /// The first and last times that the run at `time` names.
    fn span(&self, time: Timestamp) -> Option<(Timestamp, Timestamp)> {
        let zone = self.process.zone.rules().ok()?;
        self.first.evaluate(time, zone).zip(self.last.evaluate(time, zone))
    }

    fn instances_used(&self, feed: &Feed, instances: &Calendar, run: Timestamp) -> Vec<Timestamp> {
        let Some((first, last)) = self.span(run) else { return Vec::new() };
        let from = instances.previous(first).unwrap_or(first);
        let named = instances.between(from, Timestamp::MAX).take_while(|time| *time <= last);
        named
            .filter(|time| first < period(feed, instances, *time).end)
            .take(MOST_LINKS + 1)
            .collect()
    }

    fn runs_using(&self, runs: &Calendar, period: Range<Timestamp>) -> Vec<Timestamp> {
        // Later runs name later times, so the first one is found by halving.
        let (mut low, mut high) = (0_usize, runs.instances().len());
        while low < high {
            let middle = low.midpoint(high);
            match runs.nth(middle as u64).and_then(|run| self.span(run)) {
                Some((_, last)) if last < period.start => low = middle + 1,
                _ => high = middle,
            }
        }
        let reaches =
            |run: &Timestamp| self.span(*run).is_some_and(|(first, _)| first < period.end);
        runs.instances().skip(low).take_while(reaches).take(MOST_LINKS + 1).collect()
    }
}
