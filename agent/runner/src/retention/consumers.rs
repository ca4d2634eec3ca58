//! The targets and exports that still need a feed's expired instances. Each is asked only about
//! the times for which some version of the feed has it, and as that version defines it.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Feed, FeedCluster, Interval, Period, Role};
use tiercel_feeds::Route;
use tiercel_feeds::table::TableRoute;
use tiercel_retention::{Consumer, Contents, Instance};
use tiercel_tables::{ExportHold, FeedExport};

use super::stored::Residence;
use crate::lifecycle::{Version, Versions, series, shifted};
use crate::{LifecycleKind, Runner, Witness};

const EARLIER_VERSION: &str = "an earlier version of the feed asks for that; an update that counts \
                               from before this instance ends it";

pub(super) fn consumers(
    runner: &Runner,
    at: Residence<'_>,
    versions: &Versions,
    context: &Context,
    now: Timestamp,
) -> Vec<Arc<dyn Consumer>> {
    if !at.feed.eviction.holds {
        return Vec::new();
    }
    let mut all: Vec<Arc<dyn Consumer>> = Vec::new();
    let open_targets = |version: &Version| {
        let (feed, here) = (&*version.definition, &at.cluster.name);
        let Some(source) = feed.cluster(here).ok().filter(|it| it.role == Some(Role::Source))
        else {
            return Vec::new();
        };
        let open = |target: &FeedCluster| {
            let route = unless_refused(version, || Way::open(runner, at, feed, &target.name));
            let delay = source.delay.map(Interval::duration).unwrap_or_default();
            (series(feed, LifecycleKind::Replication, &target.name, here), (route, delay))
        };
        feed.targets().map(open).collect()
    };
    for (series, terms) in versions.by_series(open_targets, |(route, _)| route.is_ok()) {
        for (times, (its, delay)) in terms {
            let is_past = times.end <= now;
            let is_current = at.feed.targets().any(|it| it.name == series.cluster);
            let in_force =
                (is_past && is_current).then(|| Way::open(runner, at, at.feed, &series.cluster));
            let (last, ends) = (
                shifted(times.end, SignedDuration::from_nanos(-1)),
                (&*series.source, &*series.cluster),
            );
            // A peer vouches for the files that it is shown, and a table's consumers are shown none.
            let witnessed = versions.at(last).filter(|_| !at.cluster.storage.is_table());
            let witness =
                witnessed.and_then(|it| Witness::of(&runner.peers, at.catalog, it, ends, now));
            all.push(Arc::new(Target {
                name: series.cluster.clone(),
                witness,
                term: Term::new(times, delay, now),
                route: its,
                in_force: in_force.and_then(Result::ok),
                context: context.clone(),
                now,
                outage: OnceLock::new(),
            }));
        }
    }

    let open_export = |version: &Version| {
        let feed = &*version.definition;
        let Ok(cluster) = feed.cluster(&at.cluster.name) else { return Vec::new() };
        let Some(written) = &cluster.export else { return Vec::new() };
        let open =
            || FeedExport::new(at.catalog, (at.stores, &runner.metastores), feed, cluster, written);
        let hold = unless_refused(version, open).map(|it| ExportHold::new(it, context.clone()));
        let destination = format!("{} in `{}`", written.target.table, written.target.datasource);
        let export = (hold, destination, feed.schedule.adopted_before);
        vec![(series(feed, LifecycleKind::Export, &cluster.name, ""), export)]
    };
    let exports = versions.by_series(open_export, |(hold, ..)| hold.is_ok());
    for (times, (hold, destination, adopted)) in exports.into_iter().flat_map(|(_, terms)| terms) {
        // What was adopted is never exported, so it would be held for ever.
        let owed = adopted.map_or(times.start, |it| it.max(times.start))..times.end;
        let term = Term::new(owed, SignedDuration::ZERO, now);
        all.push(Arc::new(Export { destination, term, hold }));
    }
    all
}

/// The route to a target, as its source may read it.
enum Way {
    Directories(Arc<Route>),
    Table(Box<TableRoute>),
}

impl Way {
    fn open(runner: &Runner, at: Residence<'_>, feed: &Feed, target: &str) -> Result<Self> {
        let side = |name| feed.cluster(name).map_err(super::invalid);
        let (source, target) = (side(&at.cluster.name)?, side(target)?);
        if source.storage.is_table() != at.cluster.storage.is_table() {
            return Err(super::invalid("the feed has changed between files and a table"));
        }
        Ok(if source.storage.is_table() {
            Self::Table(
                runner.table_route(at.catalog, feed, (source, target), Access::Read)?.into(),
            )
        } else {
            let route = Route::reaching(Access::Read, at.catalog, at.stores, feed, source, target);
            Self::Directories(route?.into())
        })
    }

    fn directories(&self) -> Option<&Route> {
        match self {
            Self::Directories(route) => Some(route),
            Self::Table(_) => None,
        }
    }

    fn is_unwanted(&self, time: Timestamp, now: Timestamp) -> bool {
        match self {
            Self::Directories(route) => route.is_unwanted(time, now).is_some(),
            Self::Table(route) => route.is_unwanted(time, now).is_some(),
        }
    }

    fn is_wanted(&self, period: Period, now: Timestamp) -> bool {
        match self {
            Self::Directories(route) => route.is_wanted(period, now),
            Self::Table(route) => route.is_wanted(period, now),
        }
    }
}

fn unless_refused<T>(version: &Version, open: impl FnOnce() -> Result<T>) -> Result<T> {
    version.refusal.clone().map_or_else(open, Err)
}

/// The instance times that one version answers for.
struct Term {
    times: Range<Timestamp>,
    is_past: bool,
}

impl Term {
    fn new(nominal: Range<Timestamp>, delay: SignedDuration, now: Timestamp) -> Self {
        let times = shifted(nominal.start, -delay)..shifted(nominal.end, -delay);
        Self { times, is_past: nominal.end <= now }
    }

    fn part_of(&self, period: Period) -> Option<Period> {
        let (start, end) = (period.start.max(self.times.start), period.end.min(self.times.end));
        (start < end).then_some(Period { start, end })
    }

    fn explain(&self, reason: String) -> String {
        if self.is_past { format!("{reason} ({EARLIER_VERSION})") } else { reason }
    }
}

struct Target {
    /// Its agent, which is asked if its storage cannot be seen.
    witness: Option<Witness>,
    name: String,
    term: Term,
    route: Result<Way>,
    /// A later version's route to the same target, whose limit counts too.
    in_force: Option<Way>,
    context: Context,
    now: Timestamp,
    /// Once it has not answered, it is not asked again in this run.
    outage: OnceLock<Error>,
}

impl Target {
    async fn lack(&self, period: Period, contents: &Contents) -> Result<Option<String>> {
        let route = self.route.as_ref().map_err(Error::clone)?;
        let last = shifted(period.end, SignedDuration::from_nanos(-1));
        if self.in_force.as_ref().is_some_and(|it| it.is_unwanted(last, self.now)) {
            return Ok(None);
        }
        if let Some(outage) = self.outage.get().filter(|_| route.is_wanted(period, self.now)) {
            return Err(outage.clone());
        }
        let (context, now) = (&self.context, self.now);
        match route {
            Way::Directories(route) => route.lack(context, period, now, || contents.files()).await,
            Way::Table(route) => route.lack(context, period, now).await,
        }
    }
}

#[async_trait]
impl Consumer for Target {
    async fn awaits(&self, instance: &Instance, contents: &Contents) -> Option<String> {
        use ErrorKind::{TimedOut, Unauthenticated, Unavailable};
        let period = self.term.part_of(instance.period)?;
        let seen = self.lack(period, contents).await;
        let error = seen.as_ref().err().cloned();
        let mut lack = seen.unwrap_or_else(|error| {
            if matches!(error.kind(), TimedOut | Unauthenticated | Unavailable) {
                self.outage.get_or_init(|| error.clone());
            }
            Some(format!("cannot be asked: {error}"))
        })?;
        if let Some(witness) = &self.witness
            && witness.is_needed(self.route.iter().find_map(Way::directories), error.as_ref()).await
        {
            lack = witness.lack(period, contents.files()).await?;
        }
        Some(self.term.explain(format!("awaits target `{}`, which {lack}", self.name)))
    }
}

struct Export {
    destination: String,
    term: Term,
    hold: Result<ExportHold>,
}

#[async_trait]
impl Consumer for Export {
    async fn awaits(&self, instance: &Instance, contents: &Contents) -> Option<String> {
        let period = self.term.part_of(instance.period)?;
        let lack = match &self.hold {
            Ok(hold) => hold.lack(period, contents.files()).await,
            Err(error) => Ok(Some(error.to_string())),
        };
        let lack = lack.unwrap_or_else(|error| Some(format!("it cannot be asked: {error}")))?;
        Some(self.term.explain(format!("awaits its export to {}: {lack}", self.destination)))
    }
}
