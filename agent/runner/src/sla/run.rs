//! SLAs under `tiercel run`: they are judged before its jobs, while those run, and after.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::{FutureExt, StreamExt, stream};
use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Catalog, Schedulable};
use tokio::time::{Instant, sleep};

use super::{Agreement, Recheck};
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
        // Clusters whose storage does not answer, so that each of their feeds need not find that out.
        let silent = Mutex::new(HashSet::new());
        let mut reviews = Vec::new();
        for agreement in &self.agreements {
            reviews.push(self.attend(agreement, turn, &silent).boxed());
        }
        let all = stream::iter(reviews).buffer_unordered(AT_ONCE).collect::<()>().boxed();
        self.runner.cancel.run_until_cancelled(all).await;
    }

    async fn attend(&self, agreement: &Agreement, turn: Turn, silent: &Mutex<HashSet<String>>) {
        let Agreement { entity, cluster, .. } = agreement;
        let is_unreachable = entity.as_feed().is_some() && lock(silent).contains(cluster);
        let reviewed = match is_unreachable {
            true => Err(Error::new(ErrorKind::Unavailable, "its storage does not answer")),
            false => self.review(agreement, turn).await,
        };
        let Err(error) = reviewed else { return };
        if matches!(error.kind(), ErrorKind::Unavailable | ErrorKind::TimedOut) {
            lock(silent).insert(cluster.clone());
        }
        if turn == Turn::After {
            tracing::warn!("the SLAs of {} on {cluster} cannot be judged: {error}", entity.name());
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
