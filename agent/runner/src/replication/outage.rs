use std::sync::{Mutex, OnceLock, PoisonError};

use jiff::Timestamp;
use tiercel_core::Error;
use tiercel_feeds::Route;

/// A source that does not answer. Waiting out the retries for each of thousands of instances would
/// take days, so once that is known the rest are only counted.
#[derive(Default)]
pub(super) struct Outage {
    cause: OnceLock<Error>,
    checking: tokio::sync::Mutex<()>,
    /// How many instances were not tried, and the latest of them.
    passed_over: Mutex<(u64, Option<Timestamp>)>,
}

impl Outage {
    /// Call when a look at one instance has failed, which may be that instance's own trouble.
    pub(super) async fn suspect(&self, route: &Route) {
        let _turn = self.checking.lock().await;
        if !self.is_known()
            && let Some(cause) = route.source_outage().await
        {
            self.cause.get_or_init(|| cause);
        }
    }

    pub(super) fn is_known(&self) -> bool {
        self.cause.get().is_some()
    }

    /// Whether the instance at `time` is not worth trying, in which case it is counted.
    pub(super) fn passes_over(&self, time: Timestamp) -> bool {
        let is_down = self.is_known();
        if is_down {
            let mut tally = self.passed_over.lock().unwrap_or_else(PoisonError::into_inner);
            *tally = (tally.0 + 1, tally.1.max(Some(time)));
        }
        is_down
    }

    /// The cause, how many instances were not tried, and the latest of them.
    pub(super) fn toll(&self) -> Option<(&Error, u64, Timestamp)> {
        let (count, latest) = *self.passed_over.lock().unwrap_or_else(PoisonError::into_inner);
        Some((self.cause.get()?, count, latest?))
    }
}
