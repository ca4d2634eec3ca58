//! The scheduler. Each series of each feed has a lane, with three loops of its own:
//!
//! - the **watch** polls recent instances, from memory, and marks those ready whose input has come;
//! - the **sweep** does the same for all older ones, seldom, and with listings;
//! - the **dispatcher** starts the jobs that are ready or due again.
//!
//! Lanes share only the state and the limits in `admission`, so one that hangs stops no other.

mod admission;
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
use tiercel_entities::{Feed, Kind, Segment};
use tiercel_state::{Series, Standing};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::admission::Admission;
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
    feeds: Mutex<BTreeMap<String, FeedLanes>>,
    admission: Admission,
    throttles: Throttles,
    /// Ends the loops.
    pub stop: CancellationToken,
    /// Ends the jobs.
    pub cut_off: CancellationToken,
    pub loops: TaskTracker,
    pub jobs: TaskTracker,
    pub has_died: AtomicBool,
}

struct FeedLanes {
    basis: Basis,
    lanes: Vec<Arc<Lane>>,
}

/// All that a feed's lanes are made from.
#[derive(PartialEq)]
struct Basis {
    is_active: bool,
    standing: Standing,
    /// The version and origin of the feed and of what it names.
    entities: Vec<Option<(u32, bool)>>,
    /// The locations, maybe of other feeds, that replication spares in its instances.
    nested: Vec<Vec<Segment>>,
}

impl Schedule {
    pub(super) fn new(runner: &Runner, settings: &SchedulerSettings) -> Self {
        Self {
            feeds: Mutex::default(),
            admission: Admission::new(runner),
            throttles: Throttles::new(settings),
            stop: runner.cancel.child_token(),
            cut_off: runner.cancel.child_token(),
            loops: TaskTracker::new(),
            jobs: TaskTracker::new(),
            has_died: AtomicBool::new(false),
        }
    }
}

impl Agent {
    pub(super) fn lanes(&self, feed: &str) -> Vec<Arc<Lane>> {
        lock(&self.0.schedule.feeds).get(feed).map(|it| it.lanes.clone()).unwrap_or_default()
    }

    pub(super) fn lane(&self, series: &Series) -> Option<Arc<Lane>> {
        self.lanes(&series.entity_name).into_iter().find(|it| it.plan.series() == series)
    }

    /// Those that a feed has on the agent's clusters.
    pub fn lifecycles(&self, feed: &str) -> Vec<LifecycleKind> {
        let mut kinds: Vec<_> = self.lanes(feed).iter().map(|it| it.plan.kind()).collect();
        kinds.dedup();
        kinds
    }

    /// Brings the lanes in line with the snapshot. Its caller holds the turn to edit.
    pub(super) fn reschedule(&self) {
        let (snapshot, feeds) = (self.snapshot(), &self.0.schedule.feeds);
        for (_, gone) in lock(feeds).extract_if(.., |name, _| snapshot.catalog.feed(name).is_err())
        {
            gone.lanes.iter().for_each(|lane| lane.retire(true));
        }
        for feed in snapshot.catalog.feeds() {
            let Ok(entry) = snapshot.entry(Kind::Feed, &feed.name) else { continue };
            let basis = self.basis(&snapshot, feed, entry);
            if lock(feeds).get(&feed.name).is_some_and(|it| it.basis == basis) {
                continue;
            }
            let old = self.lanes(&feed.name);
            let succeed = |plan: Plan| {
                let before = old.iter().find(|it| it.plan.series() == plan.series());
                Arc::new(Lane::new(plan, &self.0.schedule, before.map(Arc::as_ref)))
            };
            let lanes: Vec<_> =
                self.plans(&snapshot, feed, entry).into_iter().map(succeed).collect();
            for lane in &old {
                // A copy may end under the version that it began with, but not an eviction.
                let goes_on = basis.is_active
                    && lane.plan.kind() != LifecycleKind::Retention
                    && lanes.iter().any(|it| it.plan.series() == lane.plan.series());
                lane.retire(!goes_on);
            }
            let active = if basis.is_active { lanes.clone() } else { Vec::new() };
            lock(feeds).insert(feed.name.clone(), FeedLanes { basis, lanes });
            for lane in active {
                self.keep_going(lane.stop.clone(), self.clone().drive(lane));
            }
        }
    }

    fn basis(&self, snapshot: &Snapshot, feed: &Feed, entry: &Entry) -> Basis {
        let versions = entry.versions.0.iter().map(|it| &*it.feed);
        let named = versions.flat_map(Feed::references).chain([(Kind::Feed, feed.name.as_str())]);
        let describe = |(kind, name)| {
            snapshot.entry(kind, name).ok().map(|it| (it.version.number, it.record.file.is_some()))
        };
        let standing = entry.record.standing;
        Basis {
            is_active: standing == Standing::Scheduled && !self.is_in_safe_mode(),
            standing,
            entities: named.map(describe).collect(),
            nested: (feed.targets())
                .flat_map(|target| snapshot.catalog.nested_in(feed, &target.name))
                .collect(),
        }
    }

    /// One for each series of any version, in the order of their lifecycles.
    fn plans(&self, snapshot: &Snapshot, feed: &Feed, entry: &Entry) -> Vec<Plan> {
        let now = self.now();
        let open = |version: &Version| {
            let pair = |duty: Duty| (duty.series.clone(), (duty, version.feed.clone()));
            self.duties(snapshot, version).into_iter().map(pair).collect()
        };
        // Retention, and what could not be opened, have no use for earlier instances.
        let has_backlog = |duty: &Duty| !duty.timetable().newest_only;
        let plan = |(_, terms): (Series, Terms<(Duty, Arc<Feed>)>)| {
            let era = |(times, (duty, feed))| Era { times, duty: Arc::new(duty), feed };
            let mut eras: Vec<_> = terms.into_iter().map(era).collect();
            eras.retain(|it| has_backlog(&it.duty) || now < it.times.end);
            let mut newest = eras.pop()?;
            eras.retain(|it| has_backlog(&it.duty) && has_backlog(&newest.duty));
            if !has_backlog(&newest.duty) {
                newest.times.start = Timestamp::MIN;
            }
            let pacing = Pacing::new(self.settings(), &feed.schedule);
            Some(Plan::new(eras, newest, feed, pacing, entry.record.scheduled_at))
        };
        let versions = snapshot.versions(&feed.name, self.0.options.gate.as_ref(), now);
        let all = versions.by_series(open, |(duty, _)| has_backlog(duty));
        let mut plans: Vec<_> = all.into_iter().filter_map(plan).collect();
        plans.sort_by_key(Plan::kind);
        plans
    }

    fn duties(&self, snapshot: &Snapshot, Version { feed, refusal, .. }: &Version) -> Vec<Duty> {
        let (runner, catalog) = (&self.0.runner, &snapshot.catalog);
        let mut opened = open_all(runner, catalog, feed, self.clusters());
        opened.extend(retention::open(self, feed));
        let duty = |Opened { series, lifecycle }| match refusal.clone().map_or(lifecycle, Err) {
            Ok(lifecycle) => Duty::new(catalog, feed, series, lifecycle),
            Err(error) => Unusable::duty(catalog, feed, series, error),
        };
        opened.into_iter().map(duty).collect()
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
