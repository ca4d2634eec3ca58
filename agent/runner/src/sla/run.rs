//! SLAs under `tiercel run`: they are judged before its jobs, while those run, and after.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures::{FutureExt, StreamExt, stream};
use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_entities::{Catalog, Schedulable};
use tokio::time::{Instant, sleep};

use super::{Agreement, Outages, Recheck};
use crate::lifecycle::Versions;
use crate::{RunOptions, Runner, lock, state_error};

const AT_ONCE: usize = 16;
const PAUSE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    Before,
    During,
    After,
}

pub(crate) struct RunSlas {
    runner: Runner,
    catalog: Arc<Catalog>,
    /// None in a dry run.
    clusters: Vec<String>,
    agreements: Vec<Agreement>,
    outages: Outages,
    /// The run's own time, and the moment at which that was the time.
    start: (Timestamp, Instant),
}

impl RunSlas {
    pub fn new(runner: &Runner, catalog: &Catalog, options: &RunOptions) -> Self {
        Self {
            runner: runner.clone(),
            catalog: Arc::new(catalog.clone()),
            clusters: if options.dry_run { Vec::new() } else { options.clusters.clone() },
            agreements: Vec::new(),
            outages: Outages::default(),
            start: (options.now, Instant::now()),
        }
    }

    pub fn add(&mut self, entity: &Schedulable, versions: Option<&Versions<Schedulable>>) {
        for cluster in self.runner.clusters_with_slas(entity, &self.clusters) {
            self.agreements.push(Agreement {
                runner: self.runner.clone(),
                catalog: self.catalog.clone(),
                entity: entity.clone(),
                versions: versions.cloned().unwrap_or_else(|| Versions::only(entity.clone())),
                cluster,
                pass: Box::new(|_, _| Ok(())),
                outages: self.outages.clone(),
            });
        }
    }

    pub async fn around(&self, jobs: impl Future<Output = ()>) {
        self.review_all(Turn::Before).await;
        let ended = self.runner.cancel.child_token();
        let meanwhile = async {
            while ended.run_until_cancelled(sleep(PAUSE)).await.is_some() {
                self.review_all(Turn::During).await;
            }
        };
        tokio::join!(jobs.map(|()| ended.cancel()), meanwhile);
        self.review_all(Turn::After).await;
        if !self.clusters.is_empty()
            && let Err(error) = self.runner.forget_slas(&self.catalog, &self.clusters).await
        {
            tracing::warn!("cannot clear the SLAs that were removed: {error}");
        }
    }

    async fn review_all(&self, turn: Turn) {
        lock(&self.outages).clear();
        let mut reviews = Vec::new();
        for agreement in &self.agreements {
            reviews.push(self.attend(agreement, turn).boxed());
        }
        let all = stream::iter(reviews).buffer_unordered(AT_ONCE).collect::<()>().boxed();
        self.runner.cancel.run_until_cancelled(all).await;
    }

    async fn attend(&self, agreement: &Agreement, turn: Turn) {
        if let (Err(error), Turn::After) = (self.review(agreement, turn).await, turn) {
            let (name, cluster) = (agreement.entity.name(), &agreement.cluster);
            tracing::warn!("the SLAs of {name} on {cluster} cannot be judged: {error}");
        }
    }

    async fn review(&self, agreement: &Agreement, turn: Turn) -> Result<()> {
        if turn != Turn::After {
            // What a first run is about to fill in is history, and not late.
            let judged = self.runner.state.slas_judged(&agreement.series()).await;
            if judged.map_err(state_error)?.is_empty() {
                return Ok(());
            }
        }
        let recheck = match turn {
            Turn::After => Recheck::All,
            _ => Recheck::Recent(BTreeSet::new()),
        };
        let (time, moment) = self.start;
        let now = time.saturating_add(moment.elapsed()).unwrap_or(time);
        agreement.review(now, recheck).await.map(drop)
    }
}
