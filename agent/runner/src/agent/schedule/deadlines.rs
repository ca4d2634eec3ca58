//! A loop for each entity that has SLAs on a cluster. It sleeps until the next deadline, and polls
//! only while an instance is late.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use futures::FutureExt;
use jiff::{SignedDuration, Timestamp};
use tiercel_entities::Kind;
use tiercel_state::{Standing, Status};
use tokio::sync::Notify;
use tokio::time::sleep;
use tokio_util::sync::DropGuard;

use super::{Lane, Pacing};
use crate::agent::{Agent, lock};
use crate::lifecycle::shifted;
use crate::sla::{self, Recheck};

/// The longest that a feed's first judgement waits for its back-fill.
const BACK_FILL: SignedDuration = SignedDuration::from_mins(5);
/// Each old miss puts off the next look at all of them by so much.
const FOR_EACH_OLD_MISS: SignedDuration = SignedDuration::from_secs(30);
const MOST_BOOKED: usize = 10;
const MOST_HINTS: usize = 1000;

/// An entity's kind and name, and a cluster.
type Key = (Kind, String, String);

#[derive(Default)]
pub(super) struct Deadlines {
    watchers: Mutex<HashMap<Key, Watcher>>,
    rescheduled: Notify,
}

struct Watcher {
    version: u32,
    hints: Arc<Hints>,
    _stop: DropGuard,
}

/// The instances that may just have started or come.
#[derive(Default)]
struct Hints {
    times: Mutex<BTreeSet<Timestamp>>,
    added: Notify,
}

impl Agent {
    /// Brings the loops in line with the snapshot.
    pub(super) fn rewatch_deadlines(&self) {
        let (snapshot, schedule) = (self.snapshot(), &self.0.schedule);
        let mut watchers = lock(&schedule.deadlines.watchers);
        let mut before = std::mem::take(&mut *watchers);
        for entity in snapshot.catalog.schedulables().filter(|_| !self.is_in_safe_mode()) {
            for cluster in self.0.runner.clusters_with_slas(&entity, self.clusters()) {
                let entry = snapshot.entry(entity.kind(), entity.name()).ok();
                let scheduled = entry.filter(|it| it.record.standing == Standing::Scheduled);
                let Some(version) = scheduled.map(|it| it.version.number) else { continue };
                let key = (entity.kind(), entity.name().to_owned(), cluster);
                let kept = before.remove(&key).filter(|it| it.version == version);
                let watcher = kept.unwrap_or_else(|| {
                    let (hints, stop) = (Arc::<Hints>::default(), schedule.stop.child_token());
                    let pacing = Pacing::new(self.settings(), entity.schedule());
                    let watching = self.clone().watch_deadlines(key.clone(), pacing, hints.clone());
                    self.keep_going(stop.clone(), watching);
                    Watcher { version, hints, _stop: stop.drop_guard() }
                });
                watchers.insert(key, watcher);
            }
        }
        schedule.deadlines.rescheduled.notify_one();
    }

    /// Has an instance that is late looked at soon.
    pub(super) fn hint_at_progress(&self, key: (Kind, &str, &str), instance: Timestamp) {
        let watchers = lock(&self.0.schedule.deadlines.watchers);
        if let Some(Watcher { hints, .. }) = watchers.get(&(key.0, key.1.into(), key.2.into())) {
            let mut times = lock(&hints.times);
            if times.len() < MOST_HINTS {
                times.insert(instance);
            }
            hints.added.notify_one();
        }
    }

    pub(in crate::agent) async fn forget_removed_slas(self) {
        loop {
            self.0.schedule.deadlines.rescheduled.notified().await;
            sleep(self.settings().poll.duration().unsigned_abs()).await;
            if let Err(error) = self.0.runner.forget_slas(&self.catalog(), self.clusters()).await {
                tracing::error!("cannot clear the SLAs that were removed: {error}");
            }
        }
    }

    async fn watch_deadlines(self, key: Key, pacing: Pacing, hints: Arc<Hints>) {
        let throttles = &self.0.schedule.throttles;
        self.let_back_fill(&key, pacing.poll).boxed().await;
        let (mut all_at, mut failing_since) = (Timestamp::MIN, None);
        loop {
            self.sleep_until(Some(throttles.deadlines.book(SignedDuration::ZERO, self.now())))
                .await;
            let (now, hinted) = (self.now(), std::mem::take(&mut *lock(&hints.times)));
            let recheck = if now < all_at { Recheck::Recent(hinted) } else { Recheck::All };
            let Some(agreement) = self.agreement(key.0, &key.1, &key.2) else { return };
            let reviewed = async move { agreement.review(now, recheck).await }.boxed().await;
            let (deadline, unsettled_since, looks) = match reviewed {
                Ok(it) => {
                    if now >= all_at {
                        let looks = i32::try_from(it.looks).unwrap_or(i32::MAX);
                        let pause = FOR_EACH_OLD_MISS.saturating_mul(looks).max(pacing.revisit);
                        all_at = shifted(now, pause);
                    }
                    failing_since = None;
                    (it.next_deadline, it.late_since, it.looks)
                }
                Err(error) => {
                    if failing_since.is_none() {
                        let (_, name, cluster) = &key;
                        tracing::warn!("the SLAs of {name} on {cluster} cannot be judged: {error}");
                    }
                    failing_since = failing_since.or(Some(now));
                    (None, failing_since, 1)
                }
            };
            let look = unsettled_since.and_then(|since| {
                let (now, looks) = (self.now(), looks.clamp(1, MOST_BOOKED));
                let pause = pacing.gentle_poll(now.duration_since(since));
                (0..looks).map(|_| throttles.misses.book(pause, now)).min()
            });
            tokio::select! {
                () = self.sleep_until(deadline.into_iter().chain(look).min()) => {}
                // The pause lets the job begin, and others' hints gather.
                () = hints.added.notified(), if look.is_some() => {
                    sleep(pacing.poll.unsigned_abs() / 2).await;
                }
            }
        }
    }

    /// What a first start is about to fill in is history, and not late.
    async fn let_back_fill(&self, (kind, name, cluster): &Key, poll: SignedDuration) {
        let judged = self.0.runner.state.slas_judged(&sla::series(*kind, name, cluster)).await;
        if judged.is_ok_and(|it| !it.is_empty()) {
            return;
        }
        let (until, mut was_busy) = (shifted(self.now(), BACK_FILL), false);
        loop {
            sleep(poll.unsigned_abs()).await;
            let mut is_busy = false;
            for lane in self.lanes(*kind, name) {
                is_busy = is_busy || self.is_filling(&lane, cluster).await;
            }
            if !(is_busy || was_busy) || self.now() >= until {
                return;
            }
            was_busy = is_busy;
        }
    }

    /// It asks in the order in which an instance passes, so that none slips between two questions.
    async fn is_filling(&self, lane: &Lane, cluster: &str) -> bool {
        let plan = &lane.plan;
        if !plan.kind().publishes() || plan.series().cluster != cluster {
            return false;
        }
        let is_unswept =
            plan.has_timer && !plan.timetable().newest_only && !lane.is_swept.load(Relaxed);
        if is_unswept || lane.has_unseen() {
            return true;
        }
        let (all, under_way) = (Timestamp::MIN..=Timestamp::MAX, [Status::Ready, Status::Running]);
        let jobs = self.0.runner.state.count_jobs(plan.series(), &all, &under_way).await;
        !jobs.is_ok_and(|it| it.is_empty())
    }
}
