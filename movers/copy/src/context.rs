use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::{Budget, Error, Result, RetryPolicy};
use tiercel_storage::{Metadata, Owner, WriteOptions};
use tokio_util::sync::CancellationToken;

use crate::{Fleet, Journal, NoJournal, Progress};

pub type Clock = Arc<dyn Fn() -> Timestamp + Send + Sync>;

/// Says whether this job may still change its target. It is asked before every publish and
/// delete, so it must be cheap.
pub type Fence = Arc<dyn Fn() -> Result<()> + Send + Sync>;

/// Whether a process that has lost this job may still have writes on their way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rivals {
    /// A lease lasts as long as its process.
    None,
    /// Leases expire, so this very process may become one.
    Possible,
    /// The job was taken over from one.
    Displaced,
}

/// All that a mover gets from the process that runs it.
#[derive(Clone)]
pub struct Context {
    pub clock: Clock,
    pub cancel: CancellationToken,
    pub budget: Budget,
    pub retry: RetryPolicy,
    pub journal: Arc<dyn Journal>,
    pub fence: Fence,
    pub rivals: Rivals,
    /// The same on every run of this job, and held by one run at a time.
    pub owner: Owner,
    pub progress: Arc<Progress>,
    /// The machines that move a transfer's bytes, if not this one.
    pub fleet: Option<Arc<dyn Fleet>>,
}

impl Context {
    /// A context for work that holds no lease and keeps no journal.
    pub fn unleased(budget: Budget, clock: Clock) -> Self {
        Self {
            owner: Owner::new(&format!("{} {}", std::process::id(), clock())),
            clock,
            cancel: CancellationToken::new(),
            budget,
            retry: RetryPolicy::default(),
            journal: Arc::new(NoJournal),
            fence: Arc::new(|| Ok(())),
            rivals: Rivals::None,
            progress: Arc::default(),
            fleet: None,
        }
    }

    /// Call this just before a publish or a delete.
    pub fn may_change(&self) -> Result<()> {
        if self.cancel.is_cancelled() { Err(Error::cancelled()) } else { (self.fence)() }
    }

    /// Drops `work` if the job is cancelled first.
    pub async fn unless_cancelled<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        self.cancel.run_until_cancelled(work).await.unwrap_or_else(|| Err(Error::cancelled()))
    }

    pub fn write_options(&self, metadata: Metadata) -> WriteOptions {
        WriteOptions::new(self.owner.clone(), metadata)
    }
}
