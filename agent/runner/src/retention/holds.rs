//! Who still needs a feed's expired instances: targets, exports and processes.

use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, FeedCluster, Input, Period, Process, Role};
use tiercel_feeds::Route;
use tiercel_retention::{Consumer, Contents, Hold, Instance, Periods};

use super::stored::Residence;

/// The holds that follow from the definitions alone.
pub(super) fn standing(at: Residence<'_>, now: Timestamp) -> Vec<Hold> {
    let mut holds = Vec::new();
    if !at.feed.eviction.holds {
        return holds;
    }
    for process in at.catalog.processes() {
        let inputs = process.inputs.iter().filter(|input| input.feed == at.feed.name);
        for start in inputs.filter_map(|input| oldest_input(at, process, input, now)) {
            let reason = format!("process `{}` reads it", process.name);
            holds.push(Hold::automatic(Period { start, ..Periods::ALWAYS }.into(), reason));
        }
    }
    holds
}

/// The oldest instance that the process's latest run reads, or its first if none is due yet.
/// `None` if it never runs here again. Where its calendar cannot be worked out, it is all of them.
fn oldest_input(
    at: Residence<'_>,
    process: &Process,
    input: &Input,
    now: Timestamp,
) -> Option<Timestamp> {
    let cluster = process.clusters.iter().find(|it| it.name == at.cluster.name)?;
    let reach = || {
        let run = process.calendar(cluster).ok()?.previous(now);
        let run = run.unwrap_or(cluster.validity.start());
        let time = input.start.evaluate(run, process.zone.rules().ok()?)?;
        at.feed.calendar(at.cluster).ok()?.previous(time)
    };
    (now < cluster.validity.end()).then(|| reach().unwrap_or(Timestamp::MIN))
}

pub(super) fn consumers(
    at: Residence<'_>,
    context: &Context,
    now: Timestamp,
) -> Vec<Arc<dyn Consumer>> {
    let Residence { catalog, stores, feed, cluster } = at;
    let consumer = |target: &FeedCluster| {
        let route = Route::reaching(Access::Read, catalog, stores, feed, cluster, target);
        let (name, context) = (target.name.clone(), context.clone());
        Arc::new(Target { name, route: route.map(Arc::new), context, now, outage: OnceLock::new() })
            as Arc<dyn Consumer>
    };
    let is_awaited = feed.eviction.holds && cluster.role == Some(Role::Source);
    let export = crate::tables::awaiting_export(catalog, stores, feed, cluster, context);
    feed.targets().filter(|_| is_awaited).map(consumer).chain(export).collect()
}

struct Target {
    name: String,
    route: Result<Arc<Route>>,
    context: Context,
    now: Timestamp,
    /// Once it has not answered, it is not asked again in this run.
    outage: OnceLock<Error>,
}

impl Target {
    async fn lack(&self, period: Period, contents: &Contents) -> Result<Option<String>> {
        let route = self.route.as_ref().map_err(Error::clone)?;
        if let Some(outage) = self.outage.get().filter(|_| route.is_wanted(period, self.now)) {
            return Err(outage.clone());
        }
        route.lack(&self.context, period, self.now, || contents.files()).await
    }
}

#[async_trait]
impl Consumer for Target {
    async fn awaits(&self, instance: &Instance, contents: &Contents) -> Option<String> {
        use ErrorKind::{TimedOut, Unauthenticated, Unavailable};
        let lack = self.lack(instance.period, contents).await.unwrap_or_else(|error| {
            if matches!(error.kind(), TimedOut | Unauthenticated | Unavailable) {
                self.outage.get_or_init(|| error.clone());
            }
            Some(format!("cannot be asked: {error}"))
        });
        lack.map(|lack| format!("awaits target `{}`, which {lack}", self.name))
    }
}
