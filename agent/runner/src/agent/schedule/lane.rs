use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;
use tiercel_state::Series;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::admission::Share;
use super::watch::Watched;
use super::{Plan, Schedule};
use crate::agent::lock;

const PAUSE_AFTER_TROUBLE: Duration = Duration::from_secs(5);

/// One series on the schedule, until its entity changes.
pub(in crate::agent) struct Lane {
    pub plan: Plan,
    pub(super) share: Share,
    pub(super) activity: Arc<Activity>,
    pub(super) stop: CancellationToken,
    pub(super) sweep_wanted: Notify,
    /// Every older instance has had a look.
    pub is_swept: AtomicBool,
}

/// What passes from a lane to its successor, since jobs outlast them.
#[derive(Default)]
pub(super) struct Activity {
    pub running: Mutex<HashMap<Timestamp, Running>>,
    pub jobs_changed: Notify,
    pub watched: Mutex<BTreeMap<Timestamp, Watched>>,
    pub watch_changed: Notify,
}

pub(super) struct Running {
    pub cancel: CancellationToken,
    pub is_express: bool,
}

impl Lane {
    pub(super) fn new(plan: Plan, schedule: &Schedule, before: Option<&Self>) -> Self {
        Self {
            share: schedule.admission.share(&plan),
            activity: before.map(|it| it.activity.clone()).unwrap_or_default(),
            stop: schedule.stop.child_token(),
            sweep_wanted: Notify::new(),
            is_swept: AtomicBool::new(false),
            plan,
        }
    }

    pub(super) fn retire(&self, with_its_jobs: bool) {
        self.stop.cancel();
        lock(&self.activity.watched).clear();
        if with_its_jobs {
            lock(&self.activity.running).values().for_each(|job| job.cancel.cancel());
        }
    }

    /// Call when a job's record has made it due.
    pub(in crate::agent) fn wake(&self) {
        self.activity.jobs_changed.notify_one();
    }

    /// Call when a job's record has stopped it.
    pub(in crate::agent) fn abandon(&self, time: Timestamp) {
        lock(&self.activity.watched).remove(&time);
        if let Some(job) = lock(&self.activity.running).get(&time) {
            job.cancel.cancel();
        }
    }

    pub(in crate::agent) fn look_again(&self, now: Timestamp) {
        lock(&self.activity.watched).values_mut().for_each(|it| it.look_at = now);
        self.activity.watch_changed.notify_one();
        self.sweep_wanted.notify_one();
    }

    /// Call when the state has failed one of its loops, which then goes on.
    pub(super) async fn recover_from(&self, error: tiercel_state::Error) {
        // The state logs an outage once, for all lanes.
        match error.is_outage() {
            true => tracing::debug!("{}: {error}", self.subject()),
            false => tracing::error!("{}: {error}", self.subject()),
        }
        tokio::time::sleep(PAUSE_AFTER_TROUBLE).await;
    }

    pub(super) fn subject(&self) -> String {
        let Series { entity_name, lifecycle, cluster, source, .. } = self.plan.series();
        match source.is_empty() {
            true => format!("{lifecycle} of {entity_name} on {cluster}"),
            false => format!("{lifecycle} of {entity_name} ({source} -> {cluster})"),
        }
    }
}
