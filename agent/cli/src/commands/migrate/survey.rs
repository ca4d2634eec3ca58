//! A dry run of each entity whose clusters answer, on an empty state.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures::{FutureExt, StreamExt, stream};
use jiff::Timestamp;
use serde::Serialize;
use tiercel_core::ErrorKind::{TimedOut, Unauthenticated, Unavailable};
use tiercel_entities::{Access, Catalog, Cluster, Kind, Pause};
use tiercel_retention::{Decision, Status};
use tiercel_runner::{Disposition, JobResult, LifecycleKind, RetentionResult, RunOptions, Runner};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::forecast::Forecast;
use crate::outcome::{Failure, Outcome};
use crate::wiring::{StateUse, Wiring};

const ENTITIES_AT_ONCE: usize = 8;
const PATIENCE_WITH_A_CLUSTER: Duration = Duration::from_secs(10);

/// Why each cluster could not be reached, by its name.
pub type Unreachable = BTreeMap<String, String>;

#[derive(Debug, Clone, Default, Serialize)]
pub struct Found {
    /// Those that would be copied, imported, exported, run, or once that is on, evicted.
    pub instances: u64,
    pub files: u64,
    pub bytes: u64,
    /// On a target, or in a process's outputs.
    pub files_deleted: u64,
    pub unchanged: u64,
    pub waiting: u64,
    pub held: u64,
    pub failed: u64,
    /// The reason of a failure, or else of a hold or a wait.
    pub reason: Option<String>,
    /// False if the time ran out.
    pub complete: bool,
}

/// By lifecycle, cluster and source.
type Findings = HashMap<(String, String, String), Found>;

pub struct Request<'a> {
    pub catalog: &'a Catalog,
    pub clusters: &'a [String],
    pub now: Timestamp,
    pub timeout: Pause,
}

impl Request<'_> {
    pub async fn fill_in(
        &self,
        forecasts: &mut [Forecast],
        wiring: &Wiring,
        cancel: CancellationToken,
    ) -> Outcome<Unreachable> {
        let surveying =
            wiring.with_runner(StateUse::IfPresent, cancel.clone(), Arc::default(), |runner| {
                self.survey(runner, forecasts).boxed()
            });
        let unreachable = surveying.await?;
        if cancel.is_cancelled() { Err(Failure::work("cancelled")) } else { Ok(unreachable) }
    }

    async fn survey(&self, runner: Runner, forecasts: &mut [Forecast]) -> Unreachable {
        let mut names = BTreeSet::from_iter(forecasts.iter().map(|it| it.entity.clone()));
        let needed = BTreeSet::from_iter(names.iter().flat_map(|name| self.clusters_of(name)));
        let clusters = self.catalog.clusters().filter(|it| needed.contains(&it.name));
        let probes = Vec::from_iter(clusters.map(|it| self.outage(&runner, it).boxed()));
        let unreachable =
            Unreachable::from_iter(futures::future::join_all(probes).await.into_iter().flatten());
        names.retain(|name| !self.clusters_of(name).iter().any(|it| unreachable.contains_key(it)));

        let runs = Vec::from_iter(names.into_iter().map(|it| self.dry_run(&runner, it).boxed()));
        let runs = stream::iter(runs).buffer_unordered(ENTITIES_AT_ONCE).boxed();
        let mut all: HashMap<_, _> = runs.collect().await;
        let is_due = |it: &&mut Forecast| !it.paused && it.problem.is_none();
        for forecast in forecasts.iter_mut().filter(is_due) {
            let Some((findings, complete)) = all.get_mut(&forecast.entity) else { continue };
            let (lifecycle, source) = (forecast.lifecycle.to_string(), forecast.source.clone());
            let key = (lifecycle, forecast.cluster.clone(), source.unwrap_or_default());
            let found = findings.remove(&key).unwrap_or_default();
            let unchanged = found.unchanged.saturating_sub(forecast.adopted);
            forecast.found = Some(Found { unchanged, complete: *complete, ..found });
        }
        unreachable
    }

    /// Of the feed and the process with this name, since a run takes both.
    fn clusters_of(&self, name: &str) -> Vec<String> {
        let mut all = Vec::new();
        for kind in [Kind::Feed, Kind::Process] {
            let Some(entity) = self.catalog.schedulable(kind, name) else { continue };
            let named = entity.references().into_iter().filter(|(kind, _)| *kind == Kind::Cluster);
            all.extend(named.map(|(_, name)| name.to_owned()));
        }
        all
    }

    /// Any other trouble is left to the dry run, which says what it affects.
    async fn outage(&self, runner: &Runner, cluster: &Cluster) -> Option<(String, String)> {
        let properties =
            Vec::from_iter(cluster.properties.iter().map(|(k, v)| (k.clone(), v.clone())));
        let patience = PATIENCE_WITH_A_CLUSTER.min(self.timeout.duration().unsigned_abs());
        let access =
            if self.clusters.contains(&cluster.name) { Access::Write } else { Access::Read };
        let (endpoint, owner) = (cluster.storage_endpoint(access)?, &cluster.metadata.acl.owner);
        let root = runner.stores.locate_for(endpoint, &properties, owner.as_deref()).ok()?;
        let why = match timeout(patience, root.stat()).await {
            Err(_) => format!("{root} gave no answer in {patience:?}"),
            Ok(Err(error)) if matches!(error.kind(), TimedOut | Unauthenticated | Unavailable) => {
                error.to_string()
            }
            Ok(_) => return None,
        };
        Some((cluster.name.clone(), why))
    }

    /// With whether it came to its end.
    async fn dry_run(&self, runner: &Runner, name: String) -> (String, (Findings, bool)) {
        let findings = Arc::new(Mutex::new(Findings::new()));
        let (of_jobs, of_retention) = (findings.clone(), findings.clone());
        let report = Arc::new(move |result: JobResult| {
            let key = (result.lifecycle.clone(), result.cluster.clone(), result.source.clone());
            let mut findings = of_jobs.lock().unwrap_or_else(PoisonError::into_inner);
            findings.entry(key).or_default().add_job(result);
        });
        let report_retention = Arc::new(move |result: RetentionResult| {
            let key = (LifecycleKind::Retention.to_string(), result.cluster, String::new());
            let mut findings = of_retention.lock().unwrap_or_else(PoisonError::into_inner);
            findings.entry(key).or_default().add_decision(result.decision);
        });
        let options = RunOptions {
            clusters: self.clusters.to_vec(),
            feed: Some(name.clone()),
            now: self.now,
            dry_run: true,
            recheck: false,
            unloaded: Vec::new(),
        };
        let runner = Runner { cancel: runner.cancel.child_token(), ..runner.clone() };
        let running = runner.run(self.catalog, options, report, report_retention).boxed();
        let complete = timeout(self.timeout.duration().unsigned_abs(), running).await.is_ok();
        runner.cancel.cancel();
        let mut findings = findings.lock().unwrap_or_else(PoisonError::into_inner);
        (name, (std::mem::take(&mut *findings), complete))
    }
}

impl Found {
    fn add_job(&mut self, result: JobResult) {
        let is_copy = result.lifecycle == LifecycleKind::Replication.as_str();
        match result.status {
            // It lacks only its receipt.
            Disposition::Copied if is_copy && result.files_copied + result.files_deleted == 0 => {
                self.unchanged += result.count;
            }
            Disposition::Copied => self.instances += result.count,
            Disposition::Unchanged => self.unchanged += result.count,
            Disposition::Waiting | Disposition::Running => {
                self.waiting += result.count;
                self.reason.get_or_insert(result.reason);
            }
            Disposition::Failed => self.fail(result.count, result.reason),
            Disposition::Skipped => {}
        }
        self.files += result.files_copied;
        self.bytes += result.bytes_copied;
        self.files_deleted += result.files_deleted;
    }

    fn add_decision(&mut self, decision: Decision) {
        match decision.status {
            Status::Held if !decision.report_only => {
                self.held += 1;
                self.reason.get_or_insert(decision.reason);
            }
            Status::Held | Status::Evicted => {
                self.instances += 1;
                self.files += decision.files;
                self.bytes += decision.bytes;
            }
            Status::Failed => self.fail(1, decision.reason),
            Status::Kept | Status::Ignored => {}
        }
    }

    fn fail(&mut self, count: u64, reason: String) {
        if self.failed == 0 {
            self.reason = Some(reason);
        }
        self.failed += count;
    }
}
