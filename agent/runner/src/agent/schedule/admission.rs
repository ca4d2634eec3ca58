//! How lanes share the process.
//!
//! A job needs one of a few slots, which go to the lane that holds fewest. Lanes on the same stores
//! form a group that never gets all of the slots or transfers, since those stores may hang. When no
//! slot is free, each lane may still run one recent or requested instance, as its express job.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tiercel_core::{Budget, Limits, Reservation};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Plan;
use crate::agent::lock;
use crate::{LifecycleKind, Runner};

const EVICTIONS_AT_ONCE: usize = 4;

pub(super) struct Admission {
    /// Its transfers stand for jobs.
    slots: Budget,
    data: Budget,
    groups: Mutex<HashMap<String, Share>>,
}

#[derive(Clone)]
pub(super) struct Share {
    slots: Budget,
    pub data: Budget,
    express: Turnstile,
    pub looks: Turnstile,
    pub sweeps: Turnstile,
}

pub(super) enum Ticket {
    Slot(Reservation),
    Express(Passage),
}

impl Admission {
    pub(super) fn new(runner: &Runner) -> Self {
        Self {
            slots: Budget::new(Limits {
                transfers: runner.instances_at_once(),
                ..Limits::default()
            }),
            data: runner.budget.clone(),
            groups: Mutex::default(),
        }
    }

    pub(super) fn share(&self, plan: &Plan) -> Share {
        let most_of = |budget: &Budget| (budget.limits().transfers * 3 / 4).max(1);
        let jobs = match plan.kind() {
            LifecycleKind::Retention => EVICTIONS_AT_ONCE,
            _ => most_of(&self.slots).min(plan.timetable().group_limit.unwrap_or(usize::MAX)),
        };
        let mut groups = lock(&self.groups);
        let group = groups.entry(plan.timetable().stores.clone()).or_insert_with(|| Share {
            slots: self.slots.narrowed(Some(jobs), None),
            data: self.data.narrowed(Some(most_of(&self.data)), None),
            express: Turnstile::new(8, Duration::from_millis(500)),
            looks: Turnstile::new(4, Duration::from_millis(20)),
            sweeps: Turnstile::new(2, Duration::from_millis(250)),
        });
        Share {
            slots: group.slots.share(),
            data: plan.timetable().narrow(&group.data.share()),
            ..group.clone()
        }
    }
}

impl Share {
    pub(super) async fn admit(&self, may_be_express: bool) -> Ticket {
        tokio::select! {
            biased;
            Ok(slot) = self.slots.reserve(0) => Ticket::Slot(slot),
            passage = self.express.enter(), if may_be_express => Ticket::Express(passage),
            else => std::future::pending().await,
        }
    }
}

impl Ticket {
    pub(super) async fn cover<T>(self, job: impl Future<Output = T>) -> T {
        match self {
            Self::Slot(_slot) => job.await,
            Self::Express(passage) => passage.cover(job).await,
        }
    }
}

/// Lets few through at once, but stops counting one that takes long. So a thousand lanes do not
/// all start in the same instant, and none waits for another that hangs.
#[derive(Clone)]
pub(super) struct Turnstile {
    places: Arc<Semaphore>,
    patience: Duration,
}

pub(super) struct Passage {
    place: Option<OwnedSemaphorePermit>,
    patience: Duration,
}

impl Turnstile {
    fn new(places: usize, patience: Duration) -> Self {
        Self { places: Arc::new(Semaphore::new(places)), patience }
    }

    pub(super) async fn enter(&self) -> Passage {
        Passage { place: self.places.clone().acquire_owned().await.ok(), patience: self.patience }
    }
}

impl Passage {
    /// The work is boxed, so that a lane that waits is small.
    pub(super) fn cover<T, F: Future<Output = T>>(
        self,
        work: F,
    ) -> impl Future<Output = T> + use<T, F> {
        let mut work = Box::pin(work);
        async move {
            let early = tokio::time::timeout(self.patience, &mut work).await;
            drop(self.place);
            match early {
                Ok(outcome) => outcome,
                Err(_) => work.await,
            }
        }
    }
}
