//! Which process instances write and read which feed instances: by their calendars, and by what
//! the runs recorded.

use std::collections::BTreeSet;
use std::fmt;

use jiff::Timestamp;
use tiercel_entities::{Catalog, Direction, Kind, Period, Port, Process, format_time};
use tiercel_state::{DataRef, Derivation, LineageFilter};

use super::failure::{Failure, bad};
use super::parameters::Parameters;
use super::reply::{Accept, Format, Message, date_time};
use super::shape::{Dialect, Record};
use super::{Answer, upper, window};
use crate::Guard;

pub const INPUT: &str = "Input";
pub const OUTPUT: &str = "Output";
const MOST_LINKS: usize = 10_000;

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
    let (catalog, time) = (guard.catalog()?, given.required_time("instanceTime")?);
    let instances = Tagged::named(&catalog, &given, time)?;
    let (name, mut filter) = (Some(given.name()?.to_owned()), LineageFilter::default());
    match given.kind()? {
        Kind::Feed => filter.data = name,
        _ => filter.process = name,
    }
    let recorded = guard.lineage(&LineageFilter { instance: Some(time), ..filter }).await?;
    let mut linked = BTreeSet::new();
    for instance in instances {
        // Only a run can tell which instances `latest` and `future` stood for.
        linked.extend(instance.links(&catalog, |port| !port.counts_available())?);
        linked.extend(recorded.derivations.iter().flat_map(|run| instance.links_in(run)));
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
    pub fn links(
        self,
        catalog: &'a Catalog,
        is_wanted: impl Fn(&Port) -> bool,
    ) -> Result<Vec<Self>, Failure> {
        let is_concerned = |process: &&Process| match self.kind {
            Kind::Feed => process.references().contains(&(Kind::Feed, self.name)),
            _ => process.name == self.name,
        };
        let runs_here = |process: &&Process| process.cluster(self.cluster).is_ok();
        let mut links = Vec::new();
        for process in catalog.processes().filter(runs_here).filter(is_concerned) {
            for port in catalog.ports(process, self.cluster)?.iter().filter(|it| is_wanted(it)) {
                let (kind, name, times) = match self.kind {
                    Kind::Feed if port.feed.name != self.name => continue,
                    Kind::Feed => {
                        let runs = port.runs(Period::at(self.time));
                        (
                            Kind::Process,
                            &process.name,
                            port.all_runs().between(runs.start, runs.end),
                        )
                    }
                    _ => (
                        Kind::Feed,
                        &catalog.feed(&port.feed.name)?.name,
                        port.instances(self.time),
                    ),
                };
                let tag = if port.direction == Direction::Input { INPUT } else { OUTPUT };
                let link = |time| Self { kind, name, time, tag, ..self };
                links.extend(times.take(MOST_LINKS + 1).map(link));
                if links.len() > MOST_LINKS {
                    return Err(bad(format_args!("It has more than {MOST_LINKS} dependencies")));
                }
            }
        }
        Ok(links)
    }

    /// As [`links`](Self::links), but those that one run of a process really had.
    fn links_in(self, run: &'a Derivation) -> Vec<Self> {
        if run.kind != "process" || run.cluster != self.cluster {
            return Vec::new();
        }
        let link = |data: &'a DataRef, tag| {
            let time = data.instance?;
            match self.kind {
                Kind::Feed if (data.name.as_str(), time) != (self.name, self.time) => None,
                Kind::Feed => Some(Self {
                    kind: Kind::Process,
                    name: &run.name,
                    time: run.nominal_time,
                    tag,
                    ..self
                }),
                _ => Some(Self { kind: Kind::Feed, name: &data.name, time, tag, ..self }),
            }
        };
        let inputs = run.links.inputs.iter().filter_map(|it| link(it, INPUT));
        inputs.chain(run.links.outputs.iter().filter_map(|it| link(it, OUTPUT))).collect()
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
