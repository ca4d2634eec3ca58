//! The job runner: it finds what is due, claims it in the state database, hands it to a mover
//! with a context, and stores the result.

mod agent;
mod copy;
mod doctor;
mod events;
mod job;
mod journal;
mod lifecycle;
mod lineage;
mod meters;
mod mirror;
mod overview;
mod peers;
mod process;
mod replication;
mod result;
mod retention;
mod run;
mod sla;
mod spark;
mod stock;
mod sweep;
mod table_feeds;
mod tables;
mod timelines;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tiercel_catalog::Metastores;
use tiercel_copy::{Clock, Context, Progress, Rivals};
use tiercel_core::{Budget, Error, ErrorKind, RetryPolicy};
pub use tiercel_retention::{Decision, Pin, PinKind, Status as DecisionStatus};
pub use tiercel_state::{AttemptRecord, Status};
use tiercel_state::{Journal, Lease, State};
use tiercel_storage::{Owner, Stores};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

pub use self::agent::*;
pub use self::doctor::{Area, Doctor, Finding, Health, Trial, Workload};
pub use self::events::*;
use self::journal::StoredJournal;
pub use self::lifecycle::LifecycleKind;
pub use self::meters::{Attempt, Counts, DURATION_BOUNDS, Totals, Traffic, Transfer};
pub use self::overview::{
    EntityOverview, JobCounts, LaneOverview, LaneProblem, Mark, Overview, RetentionOverview,
};
use self::peers::Witness;
pub use self::peers::{
    PEER_HEADER, Peer, PeerReply, PeerRequest, PeerSettings, Peers, ReceiptAnswer, ReceiptQuery,
    answer_in, peer_of,
};
pub use self::process::{Awaited, ProcessSettings, Workflows};
pub use self::result::{Disposition, JobResult};
pub use self::retention::{
    EvictRequest, NextEviction, Origin, Outlook, PinRequest, RestoreRequest, RestoreStatus,
    Restored, RetentionReporter, RetentionResult, Span,
};
pub use self::run::{Reporter, RunOptions};
pub use self::spark::{SparkSettings, run_shard};
pub use self::stock::{Availability, Stock, StockRequest};
pub use self::timelines::{Coverage, InstanceRange, SyncDepth, Timeline};

/// What all the jobs of one process share.
#[derive(Clone)]
pub struct Runner {
    pub state: State,
    pub stores: Arc<Stores>,
    pub metastores: Arc<Metastores>,
    pub workflows: Arc<Workflows>,
    pub peers: Peers,
    pub budget: Budget,
    pub retry: RetryPolicy,
    pub clock: Clock,
    pub cancel: CancellationToken,
    pub progress: Arc<Progress>,
}

impl Runner {
    /// The context of the job named `scope`, which holds `lease`.
    fn context(&self, scope: &str, lease: &Lease, journal: &Journal) -> Context {
        let (lease, (cancel, watch)) = (lease.clone(), self.cancelled_with(lease));
        let fence = move || {
            let _watched_as_long_as_the_fence_stands = &watch;
            lease.check().map_err(state_error)
        };
        Context {
            cancel,
            rivals: if self.state.is_shared() { Rivals::Possible } else { Rivals::None },
            journal: Arc::new(StoredJournal(journal.clone())),
            fence: Arc::new(fence),
            owner: Owner::new(&format!("{} {scope}", self.state.mark())),
            ..self.reading_context()
        }
    }

    /// The runner's token, and for as long as the task lasts also the lapse of `lease`.
    fn cancelled_with(&self, lease: &Lease) -> (CancellationToken, Option<AbortOnDropHandle<()>>) {
        let Some(lapse) = lease.lapse() else { return (self.cancel.clone(), None) };
        let cancel = self.cancel.child_token();
        let of_task = cancel.clone();
        let task = tokio::spawn(async move {
            lapse.cancelled().await;
            of_task.cancel();
        });
        (cancel, Some(AbortOnDropHandle::new(task)))
    }

    /// A context in which nothing can be published or deleted.
    fn reading_context(&self) -> Context {
        Context {
            cancel: self.cancel.clone(),
            retry: self.retry,
            progress: self.progress.clone(),
            fence: Arc::new(|| Err(Error::new(ErrorKind::Other, "this job holds no lease"))),
            ..Context::unleased(self.budget.clone(), self.clock.clone())
        }
    }
}

fn state_error(error: tiercel_state::Error) -> Error {
    Error::new(ErrorKind::Other, error.to_string())
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn invalid(problem: impl ToString) -> Error {
    Error::new(ErrorKind::Config, problem.to_string())
}
