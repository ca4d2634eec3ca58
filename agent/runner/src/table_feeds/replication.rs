//! The replication of a table feed as a lifecycle.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Catalog, Feed, FeedCluster, Interval, Period};
use tiercel_feeds::Dating;
use tiercel_feeds::table::{Found, TableRoute, TableSite};
use tokio::sync::OnceCell;

use super::lineage_root;
use crate::Runner;
use crate::lifecycle::{
    Instance, Lifecycle, Mode, Moved, Outcome, Readiness, Survey, Timetable, Verdict, Work,
};
use crate::lineage::{Dataset, Trace};
use crate::replication::{DECLINED, outcome_of, timetable};
use crate::spark::Engine;

pub(crate) fn open(
    runner: &Runner,
    catalog: &Catalog,
    feed: &Feed,
    (source, target): (&FeedCluster, &FeedCluster),
) -> Result<Box<dyn Lifecycle>> {
    let route = runner.table_route(catalog, feed, (source, target), Access::Write)?;
    let servers = [&*route.source, &route.target].map(|it| it.warehouse.metastore.address());
    let timetable = timetable(feed, source, route.window(), servers.join(" "));
    let engine = Engine::of(runner, catalog, feed, (source, target))?;
    let shared = Shared { route, engine, has_seen_table: AtomicBool::new(false) };
    Ok(Box::new(Replication { shared: Arc::new(shared), timetable }))
}

struct Shared {
    route: TableRoute,
    engine: Engine,
    /// Whether the source's table has been found, so that its gaps are real.
    has_seen_table: AtomicBool,
}

struct Replication {
    shared: Arc<Shared>,
    timetable: Timetable,
}

#[async_trait]
impl Lifecycle for Replication {
    fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    fn dating(&self) -> Option<&Dating> {
        Some(&self.shared.route.target)
    }

    fn work(&self, time: Timestamp, now: Timestamp) -> Option<Box<dyn Work>> {
        let route = &self.shared.route;
        let paired = route.instance(time, now)?;
        let instance = Instance {
            nominal_time: paired.nominal_time,
            time: paired.time,
            location: route.target.url_at(paired.time),
            resource: route.target.resource_at(paired.time),
        };
        let shared = self.shared.clone();
        Some(Box::new(Copying { shared, paired, instance, found: None, remarks: None }))
    }

    fn expired(&self, time: Timestamp, now: Timestamp) -> Option<Interval> {
        self.shared.route.is_unwanted(time, now)
    }

    async fn outage(&self) -> Option<Error> {
        self.shared.route.source.outage().await
    }

    fn survey(&self) -> Option<Box<dyn Survey>> {
        Some(Box::new(SourceSurvey { shared: self.shared.clone(), present: OnceCell::new() }))
    }
}

struct SourceSurvey {
    shared: Arc<Shared>,
    present: OnceCell<Option<Vec<Period>>>,
}

#[async_trait]
impl Survey for SourceSurvey {
    async fn gap(&self, time: Timestamp) -> Option<Period> {
        let source = &self.shared.route.source;
        let list = || async { source.periods().await.ok().flatten() };
        let present = self.present.get_or_init(list).await.as_ref()?;
        self.shared.has_seen_table.fetch_or(!present.is_empty(), Relaxed);
        let taken = source.calendar.previous(time)?;
        match present.get(present.partition_point(|period| period.end <= taken)) {
            Some(next) if next.start <= time => (next.start > taken).then(|| Period::at(time)),
            next => Some(Period { start: time, end: next.map_or(Timestamp::MAX, |it| it.start) }),
        }
    }
}

struct Copying {
    shared: Arc<Shared>,
    paired: tiercel_feeds::Instance,
    instance: Instance,
    found: Option<Found>,
    remarks: Option<String>,
}

#[async_trait]
impl Work for Copying {
    fn instance(&self) -> &Instance {
        &self.instance
    }

    async fn probe(&mut self) -> Result<Readiness> {
        let source = &self.shared.route.source;
        let Some(table) = source.warehouse.find(&source.name).await? else {
            return Ok(Readiness::Waiting(source.warehouse.absence(&source.name)));
        };
        self.shared.has_seen_table.store(true, Relaxed);
        let partitions = source.partitions_at(&table, self.paired.source_time).await?;
        if partitions.is_empty() {
            return Ok(Readiness::Waiting(self.awaited()));
        }
        self.found = Some(Found { table, partitions });
        Ok(Readiness::Ready)
    }

    async fn perform(&mut self, context: &Context, mode: Mode) -> Outcome {
        let unmoved = |verdict| Outcome { verdict, moved: Moved::default() };
        let Some(found) = self.found.take() else {
            return unmoved(Err(Error::new(ErrorKind::Other, "the source has had no look")));
        };
        match self.decline_if_overtaken(context, mode, &found).await {
            Ok(false) => {}
            declined => return unmoved(declined.map(|_| Verdict::Skipped(DECLINED.to_owned()))),
        }
        let (how, context) = ((mode.now, mode.dry_run), &self.shared.engine.equip(context));
        let attempt =
            Box::pin(self.shared.route.replicate(context, &self.paired, found, how)).await;
        let outcome;
        (outcome, self.remarks) = outcome_of(attempt);
        outcome
    }

    fn remarks(&self) -> Option<String> {
        self.remarks.clone()
    }

    fn trace(&self) -> Trace {
        let route = &self.shared.route;
        let at = |site: &TableSite, time| {
            let (location, root) = (site.url_at(time), lineage_root(site));
            vec![Dataset::instance(route.feed(), &site.cluster, time, location, root)]
        };
        let inputs = at(&route.source, self.paired.source_time);
        Trace { inputs, outputs: at(&route.target, self.paired.time) }
    }

    fn awaited(&self) -> String {
        format!("{} does not exist yet", self.shared.route.source.url_at(self.paired.source_time))
    }

    fn next_check(&self, checked_at: Timestamp) -> Option<Timestamp> {
        self.shared.route.next_check(&self.paired, checked_at)
    }

    fn is_input_expired(&self, now: Timestamp) -> bool {
        let Shared { route, has_seen_table, .. } = &*self.shared;
        route.is_past_source_limit(&self.paired, now) && has_seen_table.load(Relaxed)
    }
}

impl Copying {
    /// One that the target has, in whole or in part, is still kept up to date.
    async fn decline_if_overtaken(
        &self,
        context: &Context,
        mode: Mode,
        found: &Found,
    ) -> Result<bool> {
        let route = &self.shared.route;
        if !mode.is_overtaken || route.is_begun(&self.paired).await? {
            return Ok(false);
        }
        if !mode.dry_run {
            route.decline(context, &self.paired, &found.table).await?;
        }
        Ok(true)
    }
}
