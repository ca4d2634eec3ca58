//! Carries out a policy on one location, a batch of instances at a time.

mod archive;
mod batch;
mod delete;
mod listing;
mod prune;
mod survey;
mod table;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use async_trait::async_trait;
use futures::future::BoxFuture;
use futures::{StreamExt, TryStreamExt};
use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::Period;
use tiercel_storage::{Location, StorePath};
use tokio::sync::OnceCell;
use tokio_util::task::AbortOnDropHandle;

pub use self::archive::Archive;
use self::batch::Outcome;
use self::prune::Pruner;
pub use self::table::{Belonging, Shelf};
use crate::{Contents, Decision, Holds, Instance, Periods, Pins, Policy, Status, clock};

/// So that one batch is listed while others are deleted.
const BATCHES_AT_ONCE: usize = 3;

/// Somebody who must have an instance's files before they go.
#[async_trait]
pub trait Consumer: Send + Sync {
    /// Why the instance must stay, if it must. A consumer that cannot be asked is a reason.
    async fn awaits(&self, instance: &Instance, contents: &Contents) -> Option<String>;
}

/// Keeps other jobs away from instances, and keeps the audit record.
#[async_trait]
pub trait Ledger: Send + Sync {
    /// Claims those of the [places](Location::place) that no other job has.
    async fn claim(&self, places: Vec<String>) -> Result<Box<dyn Claim>>;

    /// Announces failures that ended no deletion, and so are not in the audit record.
    async fn announce(&self, failures: &[Decision]) -> Result<()>;
}

#[async_trait]
pub trait Claim: Send + Sync {
    fn has(&self, place: &str) -> bool;

    /// Records what is about to go, so that a crash cannot hide it.
    async fn begin(&self, evictions: &[Decision]) -> Result<()>;

    /// Records how each of those ended, in the same order, and gives the places up.
    async fn finish(&self, evictions: &[Decision]) -> Result<()>;
}

/// Hears each decision, in the order of the paths.
pub type Listener = Arc<dyn Fn(Decision) + Send + Sync>;

/// Retention for one location.
#[derive(Clone)]
pub struct Eviction {
    pub context: Context,
    pub base: Location,
    pub policy: Policy,
    /// Those besides the pins.
    pub holds: Holds,
    pub pins: Arc<Pins>,
    /// Whose pins go by time.
    pub feed: Option<String>,
    pub consumers: Vec<Arc<dyn Consumer>>,
    pub ledger: Arc<dyn Ledger>,
    pub archive: Option<Archive>,
    /// Move files to the trash, if the store has one.
    pub trash: bool,
    /// Evict nothing if more instances than this would go, and say that text about raising it.
    pub cap: Option<(u64, &'static str)>,
    pub dry_run: bool,
}

#[derive(Debug, Default)]
pub struct Summary {
    pub evicted: u64,
    /// Where expired instances may remain.
    pub remaining: Periods,
    /// The time of the oldest instance that a consumer or an automatic hold keeps.
    pub oldest_awaited: Option<Timestamp>,
}

impl Summary {
    fn note_remaining(&mut self, period: Period, is_awaited: bool) {
        self.remaining.add(period);
        if is_awaited {
            self.oldest_awaited = self.oldest_awaited.into_iter().chain([period.start]).min();
        }
    }
}

impl Eviction {
    /// An instance that fails is reported, and the others go on. An error is about the location as
    /// a whole: a listing, the pins, the cap or the clock. That is for the caller to announce.
    pub fn run(self, listener: Listener) -> BoxFuture<'static, Result<Summary>> {
        let eviction = Arc::new(self);
        Box::pin(async move {
            let pass = |dry_run, listener| Pass::over(&eviction, dry_run).run(listener);
            capped(&eviction, listener, pass).await
        })
    }

    fn decision(&self, status: Status, path: &StorePath, reason: impl ToString) -> Decision {
        let decision = Decision::new(status, self.base.join(path), reason, self.policy.now);
        Decision { rule: self.policy.rule(), ..decision }
    }

    async fn current_holds(&self) -> Result<Holds> {
        let (holds, feed) = (self.holds.clone(), self.feed.as_deref());
        self.pins.added_to(&self.context, holds, feed, &self.base).await
    }
}

/// Makes the `pass`, after a dry one if there is a cap.
async fn capped<F: Future<Output = Result<Summary>>>(
    of: &Eviction,
    listener: Listener,
    pass: impl Fn(bool, Listener) -> F,
) -> Result<Summary> {
    let Some((most, fix)) = of.cap else { return pass(of.dry_run, listener).await };
    let planned = pass(true, if of.dry_run { listener.clone() } else { Arc::new(drop) }).await?;
    if planned.evicted > most {
        let problem = format!(
            "nothing is evicted: {} instances are due and the cap is {most}; \
             check them with --dry-run, then {fix}",
            planned.evicted
        );
        return Err(Error::new(ErrorKind::Other, problem));
    }
    if of.dry_run { Ok(planned) } else { pass(false, listener).await }
}

/// One walk over the location.
struct Pass {
    of: Arc<Eviction>,
    dry_run: bool,
    clock: OnceCell<Result<()>>,
    /// Holds may lift between the count and the deletion, so the cap is kept here too.
    begun: AtomicU64,
}

impl Pass {
    fn over(eviction: &Arc<Eviction>, dry_run: bool) -> Arc<Self> {
        let (clock, begun) = Default::default();
        Arc::new(Self { of: eviction.clone(), dry_run, clock, begun })
    }

    async fn run(self: Arc<Self>, listener: Listener) -> Result<Summary> {
        // A batch runs by itself and is never dropped halfway, so its audit record gets its ending.
        let stop = self.of.context.cancel.child_token();
        let start = |batch| {
            let task = AbortOnDropHandle::new(tokio::spawn(batch::run(self.clone(), batch)));
            async { task.await.map_err(|error| Error::caused_by(ErrorKind::Other, &error))? }
        };
        let batches = survey::batches(self.of.clone()).take_until(stop.clone().cancelled_owned());
        let mut batches = batches.map_ok(start).try_buffered(BATCHES_AT_ONCE).boxed();
        let (mut summary, mut pruner, mut failure) = (Summary::default(), Pruner::default(), None);
        while let Some(outcomes) = batches.next().await {
            let outcomes = outcomes.unwrap_or_else(|error| {
                failure.get_or_insert(error);
                stop.cancel();
                Vec::new()
            });
            let mut failures =
                Vec::from_iter(outcomes.iter().filter_map(Outcome::unrecorded_failure).cloned());
            for outcome in outcomes {
                pruner.note(&outcome);
                outcome.add_to(&mut summary);
                outcome.decision.into_iter().for_each(&*listener);
            }
            if !stop.is_cancelled() {
                failures.extend(self.prune(pruner.take_emptied(), &listener).await);
            }
            if let Err(error) = self.announce(&failures).await {
                failure.get_or_insert(error);
                stop.cancel();
            }
        }
        failure.map_or(Ok(()), Err)?;
        if stop.is_cancelled() {
            return Err(Error::cancelled());
        }
        self.announce(&self.prune(pruner.finish(), &listener).await).await?;
        if !self.dry_run {
            self.of.base.store.sync().await?;
        }
        Ok(summary)
    }

    async fn announce(&self, failures: &[Decision]) -> Result<()> {
        if self.dry_run || failures.is_empty() {
            return Ok(());
        }
        self.of.ledger.announce(failures).await
    }

    async fn check_clock(&self) -> Result<()> {
        let Eviction { context, base, policy, .. } = &*self.of;
        self.clock.get_or_init(|| clock::check(context, base, policy.now)).await.clone()
    }

    fn is_within_cap(&self) -> bool {
        self.dry_run
            || self.of.cap.is_none_or(|(most, _)| self.begun.fetch_add(1, Ordering::Relaxed) < most)
    }
}
