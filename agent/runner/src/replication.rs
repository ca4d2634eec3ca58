//! Replication as a lifecycle: one series for each source of each target.

mod common;

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::{Error, Result};
use tiercel_entities::{Catalog, Feed, FeedCluster, Interval, Order, Period, Role};
use tiercel_feeds::{Dating, Presence, Replica, Route};

pub(crate) use self::common::{outcome_of, timetable};
use crate::lifecycle::{
    Instance, Lifecycle, Mode, Moved, Opened, Outcome, Readiness, Survey, Timetable, Verdict, Work,
    series,
};
use crate::lineage::{Dataset, Trace, written_root};
use crate::spark::Engine;
use crate::{LifecycleKind, Runner, lock};

pub(crate) const DECLINED: &str = "a newer instance is ready, and the order is LAST_ONLY";

pub(crate) fn open(
    runner: &Runner,
    catalog: &Catalog,
    feed: &Feed,
    target: &FeedCluster,
) -> Vec<Opened> {
    let open = |source: &FeedCluster| {
        let lifecycle = match target.storage.is_table() {
            true => crate::table_feeds::open(runner, catalog, feed, (source, target)),
            false => open_directories(runner, catalog, feed, (source, target)),
        };
        let series = series(feed, LifecycleKind::Replication, &target.name, &source.name);
        Opened { series, lifecycle }
    };
    feed.sources().filter(|_| target.role == Some(Role::Target)).map(open).collect()
}

fn open_directories(
    runner: &Runner,
    catalog: &Catalog,
    feed: &Feed,
    (source, target): (&FeedCluster, &FeedCluster),
) -> Result<Box<dyn Lifecycle>> {
    let route = Route::new(catalog, &runner.stores, feed, source, target)?;
    Ok(Box::new(Replication {
        timetable: timetable(feed, source, route.window(), route.stores()),
        route: Arc::new(route),
        engine: Engine::of(runner, catalog, feed, (source, target))?,
        staged: Staged::default(),
        has_seen_base: Arc::default(),
        source_root: written_root(catalog, feed, &source.name).map(Arc::from),
    }))
}

/// Whether a job that was skipped for `reason` is wanted under this timetable.
pub(crate) fn is_no_longer_declined(reason: &str, timetable: &Timetable) -> bool {
    reason == DECLINED && timetable.order != Some(Order::LastOnly)
}

/// The labels of the instances that an earlier run left half changed.
#[derive(Clone, Default)]
struct Staged(Arc<Mutex<HashSet<String>>>);

impl Staged {
    fn labels(&self) -> MutexGuard<'_, HashSet<String>> {
        lock(&self.0)
    }
}

struct Replication {
    route: Arc<Route>,
    engine: Engine,
    timetable: Timetable,
    staged: Staged,
    /// Whether the survey has found the source's base, so that its gaps are real.
    has_seen_base: Arc<AtomicBool>,
    source_root: Option<Arc<str>>,
}

#[async_trait]
impl Lifecycle for Replication {
    fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    fn dating(&self) -> Option<&Dating> {
        Some(&self.route.target)
    }

    fn work(&self, time: Timestamp, now: Timestamp) -> Option<Box<dyn Work>> {
        let replica = Replica::new(self.route.clone(), self.route.instance(time, now)?);
        let instance = Instance {
            nominal_time: replica.instance.nominal_time,
            time: replica.instance.time,
            location: replica.target.to_string(),
            resource: replica.target.place(),
        };
        Some(Box::new(Copying {
            replica,
            instance,
            engine: self.engine.clone(),
            staged: self.staged.clone(),
            probed: None,
            remarks: None,
            found_due_at: now,
            is_source_gone: None,
            source_root: self.source_root.clone(),
            has_seen_base: self.has_seen_base.clone(),
        }))
    }

    fn expired(&self, time: Timestamp, now: Timestamp) -> Option<Interval> {
        self.route.is_unwanted(time, now)
    }

    async fn prepare(&self) -> Result<()> {
        let labels = self.route.staged_labels().await?;
        *self.staged.labels() = labels;
        Ok(())
    }

    async fn outage(&self) -> Option<Error> {
        self.route.source_outage().await
    }

    fn survey(&self) -> Option<Box<dyn Survey>> {
        let presence = Presence::of_source(self.route.clone());
        Some(Box::new(SourceSurvey {
            presence,
            route: self.route.clone(),
            has_seen_base: self.has_seen_base.clone(),
            staged: self.staged.clone(),
        }))
    }
}

struct SourceSurvey {
    presence: Presence,
    route: Arc<Route>,
    staged: Staged,
    has_seen_base: Arc<AtomicBool>,
}

#[async_trait]
impl Survey for SourceSurvey {
    async fn gap(&self, time: Timestamp) -> Option<Period> {
        let gap = self.presence.gap(time).await?;
        self.has_seen_base.store(self.presence.has_seen_base(), Relaxed);
        let staged = self.staged.labels();
        if staged.is_empty() {
            return Some(gap);
        }
        let is_staged =
            self.route.instance(time, time).is_some_and(|it| staged.contains(&it.label));
        (!is_staged).then(|| Period::at(time))
    }
}

struct Copying {
    replica: Replica,
    instance: Instance,
    engine: Engine,
    staged: Staged,
    probed: Option<Result<tiercel_feeds::Readiness>>,
    remarks: Option<String>,
    found_due_at: Timestamp,
    /// `None` if a survey's gap has stood in for the probe.
    is_source_gone: Option<bool>,
    source_root: Option<Arc<str>>,
    has_seen_base: Arc<AtomicBool>,
}

#[async_trait]
impl Work for Copying {
    fn instance(&self) -> &Instance {
        &self.instance
    }

    /// A swap that was begun is finished whatever the source says.
    async fn probe(&mut self) -> Result<Readiness> {
        let probed = self.replica.probe().await;
        match probed {
            Ok(tiercel_feeds::Readiness::Waiting(reason)) if !self.is_unfinished() => {
                let is_gone = self.is_past_source_limit(self.found_due_at)
                    && self.replica.is_source_gone().await.unwrap_or(false);
                self.is_source_gone = Some(is_gone);
                return Ok(Readiness::Waiting(reason));
            }
            Err(error) if !self.is_unfinished() => return Err(error),
            probed => self.probed = Some(probed),
        }
        Ok(Readiness::Ready)
    }

    async fn perform(&mut self, context: &Context, mode: Mode) -> Outcome {
        let declined = match self.decline_if_overtaken(context, mode).await {
            Ok(false) => None,
            declined => Some(declined.map(|_| Verdict::Skipped(DECLINED.to_owned()))),
        };
        if let Some(verdict) = declined {
            return Outcome { verdict, moved: Moved::default() };
        }
        let unprobed = || Ok(tiercel_feeds::Readiness::Waiting(self.replica.absence()));
        let readiness = self.probed.take().unwrap_or_else(unprobed);
        let Mode { now, dry_run, .. } = mode;
        let mode = tiercel_feeds::Mode { now, dry_run, is_staged: self.is_unfinished() };
        let context = self.engine.equip(context);
        let attempt = self.replica.replicate(&context, readiness, mode).await;
        if attempt.verdict.is_ok() {
            self.staged.labels().remove(&self.replica.instance.label);
        }
        let outcome;
        (outcome, self.remarks) = outcome_of(attempt);
        outcome
    }

    fn remarks(&self) -> Option<String> {
        self.remarks.clone()
    }

    async fn is_broken(&self, context: &Context) -> bool {
        matches!(self.replica.lack_of_part(context).await, Ok(Some(_)))
    }

    fn source(&self) -> Option<String> {
        (!self.is_unfinished()).then(|| self.replica.source.place())
    }

    fn trace(&self) -> Trace {
        let Replica { route, instance, source, target } = &self.replica;
        let (feed, from, to) = (&route.feed, &route.source, &route.target);
        let root = self.source_root.as_deref().map_or_else(|| from.base.to_string(), Into::into);
        Trace {
            inputs: vec![Dataset::instance(
                feed,
                &from.cluster,
                instance.source_time,
                source,
                root,
            )],
            outputs: vec![Dataset::instance(feed, &to.cluster, instance.time, target, &to.base)],
        }
    }

    fn is_unfinished(&self) -> bool {
        self.staged.labels().contains(&self.replica.instance.label)
    }

    fn may_have_outlived_input(&self, mode: Mode) -> bool {
        self.is_past_source_limit(mode.now)
    }

    fn awaited(&self) -> String {
        self.replica.absence()
    }

    fn next_check(&self, checked_at: Timestamp) -> Option<Timestamp> {
        self.replica.route.next_check(&self.replica.instance, checked_at)
    }

    /// A source holds what it still has for as long as we lack any of it, flagged or not.
    fn is_input_expired(&self, now: Timestamp) -> bool {
        self.is_past_source_limit(now)
            && self.is_source_gone.unwrap_or_else(|| self.has_seen_base.load(Relaxed))
    }
}

impl Copying {
    fn is_past_source_limit(&self, now: Timestamp) -> bool {
        self.replica.route.is_past_source_limit(&self.replica.instance, now)
    }

    /// One that was copied once, in whole or in part, is still kept up to date. Only the target can
    /// say so: the state may have been lost.
    async fn decline_if_overtaken(&self, context: &Context, mode: Mode) -> Result<bool> {
        if !mode.is_overtaken || self.is_unfinished() || self.replica.is_begun().await? {
            return Ok(false);
        }
        if !mode.dry_run {
            self.replica.decline(context).await?;
        }
        Ok(true)
    }
}
