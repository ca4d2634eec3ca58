//! `tiercel run`: all that is due on some clusters, once.

use std::sync::Arc;

use futures::{StreamExt, stream};
use jiff::Timestamp;
use tiercel_core::MIB;
use tiercel_entities::{Catalog, Feed};
use tokio::sync::Semaphore;

use crate::replication::RouteRun;
use crate::{JobResult, RetentionReporter, Runner};

/// Routes whose due instances are being looked for at once.
const ROUTES_AT_ONCE: usize = 32;
/// What one running instance's listings and plan may hold, outside the budget for data.
const MEMORY_FOR_EACH_INSTANCE: u64 = 4 * MIB;

#[derive(Debug, Clone)]
pub struct RunOptions {
    pub clusters: Vec<String>,
    pub feed: Option<String>,
    /// Decides what is due and what has expired.
    pub now: Timestamp,
    pub dry_run: bool,
    /// Compare finished instances with their sources again.
    pub recheck: bool,
    /// Entity files that did not load and may define a feed or a process. While there are any,
    /// nothing is evicted.
    pub unloaded: Vec<String>,
}

impl RunOptions {
    pub fn feeds<'a>(&self, catalog: &'a Catalog) -> impl Iterator<Item = &'a Feed> {
        catalog.feeds().filter(|it| self.feed.as_ref().is_none_or(|name| *name == it.name))
    }
}

/// Hears of each job as it ends.
pub type Reporter = Arc<dyn Fn(JobResult) + Send + Sync>;

/// What the jobs of one run share.
pub(crate) struct Run {
    pub runner: Runner,
    pub options: RunOptions,
    pub report: Reporter,
    pub instances_at_once: usize,
    pub instance_slots: Semaphore,
}

impl Runner {
    /// Replication comes first, so that retention finds its receipts.
    /// A job that fails is reported, and the others go on.
    pub async fn run(
        &self,
        catalog: &Catalog,
        options: RunOptions,
        report: Reporter,
        report_retention: RetentionReporter,
    ) {
        let instances_at_once =
            (self.budget.limits().memory / MEMORY_FOR_EACH_INSTANCE).clamp(2, 64) as usize;
        let instance_slots = Semaphore::new(instances_at_once);
        let run = Arc::new(Run {
            runner: self.clone(),
            options,
            report,
            instances_at_once,
            instance_slots,
        });

        let mut routes = Vec::new();
        for feed in run.options.feeds(catalog) {
            for target in feed.targets().filter(|it| run.options.clusters.contains(&it.name)) {
                let open = |source| RouteRun::open(&run, catalog, feed, source, target);
                routes.extend(feed.sources().filter_map(open).map(RouteRun::replicate_all));
            }
        }
        stream::iter(routes).buffer_unordered(ROUTES_AT_ONCE).collect::<()>().await;
        self.retain(catalog, &run.options, report_retention).await;
        if !run.options.dry_run && !self.cancel.is_cancelled() {
            self.sweep().await;
        }
    }
}
