//! The scheduler. Each series of each feed and process has a lane, with three loops of its own:
//!
//! - the **watch** polls recent instances, from memory, and marks those ready whose input has come;
//! - the **sweep** does the same for all older ones, seldom, and with listings;
//! - the **dispatcher** starts the jobs that are ready or due again.
//!
//! Lanes share only the state and the limits in `admission`, so one that hangs stops no other.

mod admission;
mod arrivals;
mod clock;
mod deadlines;
mod dispatch;
mod findings;
mod lane;
mod pacing;
mod plan;
mod retention;
mod sweep;
mod turn;
mod unusable;
mod watch;

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use futures::FutureExt;
use jiff::Timestamp;
use tiercel_entities::{Catalog, Kind, Schedulable, Segment};
use tiercel_state::{Series, Standing};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::admission::Admission;
use self::deadlines::Deadlines;
pub(super) use self::lane::Lane;
use self::pacing::{Pacing, Throttles};
use self::plan::Era;
pub(super) use self::plan::Plan;
use self::unusable::Unusable;
use super::registry::{Entry, Snapshot};
use super::{Agent, SchedulerSettings, lock};
use crate::lifecycle::{Duty, Opened, Terms, Version, open_all};
use crate::{LifecycleKind, Runner};

pub(super) struct Schedule {
    entities: Mutex<BTreeMap<(Kind, String), EntityLanes>>,
    admission: Admission,
    throttles: Throttles,
    deadlines: Deadlines,
    /// Ends the loops.
    pub stop: CancellationToken,
    /// Ends the jobs.
    pub cut_off: CancellationToken,
    pub loops: TaskTracker,
    pub jobs: TaskTracker,
    pub has_died: AtomicBool,
}

struct EntityLanes {
    basis: Basis,
    lanes: Box<[Arc<Lane>]>,
}

/// All that an entity's lanes are made from.
#[derive(PartialEq)]
struct Basis {
    is_active: bool,
    standing: Standing,
    /// The version and origin of the entity, of what it names, and of its feeds' writers.
    entities: Vec<Option<(u32, bool)>>,
    /// The locations, maybe of other feeds, that are spared in the instances that it writes.
    nested: Vec<Vec<Segment>>,
}

impl Schedule {
    pub(super) fn new(runner: &Runner, settings: &SchedulerSettings) -> Self {
        Self {
            entities: Mutex::default(),
            admission: Admission::new(runner),
            throttles: Throttles::new(settings),
            deadlines: Deadlines::default(),
            stop: runner.cancel.child_token(),
            cut_off: runner.cancel.child_token(),
            loops: TaskTracker::new(),
            jobs: TaskTracker::new(),
            has_died: AtomicBool::new(false),
        }
    }
}

impl Agent {
    pub(super) fn lanes(&self, kind: Kind, name: &str) -> Vec<Arc<Lane>> {
        let entities = lock(&self.0.schedule.entities);
        entities.get(&(kind, name.to_owned())).map(|it| it.lanes.to_vec()).unwrap_or_default()
    }

    fn lanes_of_processes(&self) -> Vec<Arc<Lane>> {
        let entities = lock(&self.0.schedule.entities);
        let processes = entities.range((Kind::Process, String::new())..);
        processes.flat_map(|(_, it)| it.lanes.iter().cloned()).collect()
    }

    pub(super) fn lane(&self, series: &Series) -> Option<Arc<Lane>> {
        let lanes = self.lanes(LifecycleKind::of(series).entity_kind(), &series.entity_name);
        lanes.into_iter().find(|it| it.plan.series() == series)
    }

    /// Those that an entity has on the agent's clusters.
    pub fn lifecycles(&self, kind: Kind, name: &str) -> Vec<LifecycleKind> {
        let mut kinds: Vec<_> = self.lanes(kind, name).iter().map(|it| it.plan.kind()).collect();
        kinds.dedup();
        kinds
    }

    /// Brings the lanes in line with the snapshot. Its caller holds the turn to edit.
    pub(super) fn reschedule(&self) {
        let (snapshot, entities) = (self.snapshot(), &self.0.schedule.entities);
        for ((kind, name), gone) in
            lock(entities).extract_if(.., |key, _| !snapshot.entries.contains_key(key))
        {
            gone.lanes.iter().for_each(|lane| lane.retire(true));
            self.0.meters.forget(kind, &name);
        }
        for entity in snapshot.catalog.schedulables() {
            let key = (entity.kind(), entity.name().to_owned());
            let Some(entry) = snapshot.entries.get(&key) else { continue };
            let basis = self.basis(&snapshot, &entity, entry);
            if lock(entities).get(&key).is_some_and(|it| it.basis == basis) {
                continue;
            }
            let old = self.lanes(entity.kind(), entity.name());
            let succeed = |plan: Plan| {
                let before = old.iter().find(|it| it.plan.series() == plan.series());
                Arc::new(Lane::new(plan, &self.0.schedule, before.map(Arc::as_ref)))
            };
            let lanes: Vec<_> =
                self.plans(&snapshot, &entity, entry).into_iter().map(succeed).collect();
            for lane in &old {
                // A job may end under the version that it began with, but not an eviction.
                let goes_on = basis.is_active
                    && lane.plan.kind() != LifecycleKind::Retention
                    && lanes.iter().any(|it| it.plan.series() == lane.plan.series());
                lane.retire(!goes_on);
            }
            let active = if basis.is_active { lanes.clone() } else { Vec::new() };
            lock(entities).insert(key, EntityLanes { basis, lanes: lanes[..].into() });
            for lane in active {
                self.keep_going(lane.stop.clone(), self.clone().drive(lane));
            }
        }
        self.rewatch_deadlines();
    }

    fn basis(&self, snapshot: &Snapshot, entity: &Schedulable, entry: &Entry) -> Basis {
        let (catalog, clusters) = (&snapshot.catalog, entity.validities());
        let named = entry.versions.0.iter().flat_map(|it| it.definition.references());
        let named: Vec<_> = named.chain([(entity.kind(), entity.name())]).collect();
        // Who writes a feed decides when its instances are whole, and whether one may be cleared.
        let feeds = named.iter().filter(|(kind, _)| *kind == Kind::Feed);
        let writers = feeds.flat_map(|(_, feed)| {
            clusters.iter().flat_map(|(cluster, _)| catalog.writers(feed, cluster))
        });
        let writers = writers.map(|it| (Kind::Process, it.name.as_str()));
        let describe = |(kind, name)| {
            snapshot.entry(kind, name).ok().map(|it| (it.version.number, it.record.file.is_some()))
        };
        let standing = entry.record.standing;
        Basis {
            is_active: standing == Standing::Scheduled && !self.is_in_safe_mode(),
            standing,
            entities: named.iter().copied().chain(writers).map(describe).collect(),
            nested: nested(catalog, entity),
        }
    }

    /// One for each series of any version, in the order of their lifecycles.
    fn plans(&self, snapshot: &Snapshot, entity: &Schedulable, entry: &Entry) -> Vec<Plan> {
        let now = self.now();
        let open = |version: &Version<Schedulable>| {
            let pair = |duty: Duty| (duty.series.clone(), (duty, version.definition.clone()));
            self.duties(snapshot, version).into_iter().map(pair).collect()
        };
        // Retention, and what could not be opened, have no use for earlier instances.
        let has_backlog = |duty: &Duty| !duty.timetable().newest_only;
        let plan = |(_, terms): (Series, Terms<(Duty, Schedulable)>)| {
            let era = |(times, (duty, entity))| Era { times, duty: Arc::new(duty), entity };
            let mut eras: Vec<_> = terms.into_iter().map(era).collect();
            eras.retain(|it| has_backlog(&it.duty) || now < it.times.end);
            let mut newest = eras.pop()?;
            eras.retain(|it| has_backlog(&it.duty) && has_backlog(&newest.duty));
            if !has_backlog(&newest.duty) {
                newest.times.start = Timestamp::MIN;
            }
            let pacing = Pacing::new(self.settings(), entity.schedule());
            Some(Plan::new(eras, newest, entity, pacing, entry.record.scheduled_at))
        };
        let versions = snapshot.versions(entity, self.0.options.gate.as_ref(), now);
        let all = versions.by_series(open, |(duty, _)| {
            has_backlog(duty) || duty.is_usable() && duty.kind == LifecycleKind::Execution
        });
        let mut plans: Vec<_> = all.into_iter().filter_map(plan).collect();
        plans.sort_by_key(Plan::kind);
        plans
    }

    fn duties(&self, snapshot: &Snapshot, version: &Version<Schedulable>) -> Vec<Duty> {
        let (runner, catalog, entity) = (&self.0.runner, &snapshot.catalog, &version.definition);
        let mut opened = open_all(runner, catalog, entity, self.clusters());
        opened.extend(entity.as_feed().into_iter().flat_map(|feed| retention::open(self, feed)));
        let duty =
            |Opened { series, lifecycle }| match version.refusal.clone().map_or(lifecycle, Err) {
                Ok(lifecycle) => Duty::new(catalog, entity, series, lifecycle),
                Err(error) => Unusable::duty(catalog, entity, series, error),
            };
        let duties = opened.into_iter().map(duty);
        // Whatever runs it instead tells the broker how that went.
        match entity.as_process().is_some_and(|it| runner.workflows.leaves_alone(it)) {
            true => duties
                .map(|it| Duty { announcer: it.announcer.without_broker_or_mail(), ..it })
                .collect(),
            false => duties.collect(),
        }
    }

    async fn drive(self, lane: Arc<Lane>) {
        tokio::join!(self.watch(&lane), self.sweep_regularly(&lane), self.dispatch(&lane));
    }

    /// Runs a loop until `stop`. If it dies, the agent no longer counts as alive.
    pub(super) fn keep_going(
        &self,
        stop: CancellationToken,
        work: impl Future<Output = ()> + Send + 'static,
    ) {
        let (agent, work) = (self.clone(), AssertUnwindSafe(work.boxed()).catch_unwind());
        self.0.schedule.loops.spawn(async move {
            if let Some(Err(_)) = stop.run_until_cancelled(work).await {
                agent.0.schedule.has_died.store(true, Relaxed);
            }
        });
    }
}

fn nested(catalog: &Catalog, entity: &Schedulable) -> Vec<Vec<Segment>> {
    match entity {
        Schedulable::Feed(feed) => {
            feed.targets().flat_map(|target| catalog.nested_in(feed, &target.name)).collect()
        }
        Schedulable::Process(process) => {
            let feeds = process.outputs.iter().filter_map(|it| catalog.feed(&it.feed).ok());
            let on_each = |feed| {
                process.clusters.iter().flat_map(move |it| catalog.nested_in(feed, &it.name))
            };
            feeds.flat_map(on_each).collect()
        }
    }
}
