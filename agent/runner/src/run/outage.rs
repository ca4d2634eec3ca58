use std::sync::OnceLock;

use tiercel_core::Error;
use tokio::sync::Mutex;

use crate::lifecycle::Lifecycle;

/// A source that does not answer. Waiting out the retries for each of thousands of instances would
/// take days, so once that is known the rest are not tried.
#[derive(Default)]
pub(super) struct Outage {
    cause: OnceLock<Error>,
    checking: Mutex<()>,
}

impl Outage {
    /// Call when a look at one instance has failed, which may be that instance's own trouble.
    pub(super) async fn suspect(&self, lifecycle: &dyn Lifecycle) {
        let _turn = self.checking.lock().await;
        if self.cause().is_none()
            && let Some(cause) = lifecycle.outage().await
        {
            self.cause.get_or_init(|| cause);
        }
    }

    pub(super) fn cause(&self) -> Option<&Error> {
        self.cause.get()
    }
}
