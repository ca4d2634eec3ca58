//! Clears what jobs left that were never run again.

use std::time::Duration;

use jiff::SignedDuration;
use tiercel_copy::{UploadRecord, abandon_upload};
use tiercel_core::Result;
use tiercel_state::{IdleJournal, Lease};

use crate::{Runner, state_error};

/// An unfinished upload costs money, and Azure drops its blocks after this long anyway.
const UPLOADS_KEPT: SignedDuration = SignedDuration::from_hours(7 * 24);
const JOURNALS_KEPT: SignedDuration = SignedDuration::from_hours(400 * 24);
/// A store that has gone away must not hold up the command that happens to sweep.
const PATIENCE: Duration = Duration::from_secs(3);

impl Runner {
    /// Best effort: what it cannot clear waits for a later run, perhaps with other credentials.
    pub(crate) async fn sweep(&self) {
        let now = (self.clock)();
        let before = |age| now.saturating_sub(age).unwrap_or(now);
        self.prune_logs(before(JOURNALS_KEPT)).await;
        let idle = self.state.idle_journals(before(UPLOADS_KEPT), before(JOURNALS_KEPT)).await;
        let deadline = tokio::time::Instant::now() + PATIENCE;
        for idle in idle.unwrap_or_default() {
            let Ok(Ok(lease)) = self.state.lease(&idle.resource, "sweep").await else { continue };
            let clearing = self.clear(&idle, &lease, idle.used_at < before(JOURNALS_KEPT));
            if let Ok(Err(error)) = tokio::time::timeout_at(deadline, clearing).await {
                tracing::debug!("{error}");
            }
            if self.state.release(&lease).await.is_err() || tokio::time::Instant::now() > deadline {
                return;
            }
        }
    }

    async fn clear(&self, idle: &IdleJournal, lease: &Lease, is_expired: bool) -> Result<()> {
        let stored = self.state.journal(lease, &idle.scope, idle.used_at).await;
        let stored = stored.map_err(state_error)?;
        let journal = self.context(&idle.scope, lease, &stored).journal;
        for record in journal.uploads().await? {
            // An upload that is still out of reach after all this time is given up.
            if self.abandon(&record).await.unwrap_or(false) || is_expired {
                journal.forget_upload(&record.path).await?;
            }
        }
        if is_expired { stored.discard().await.map_err(state_error) } else { Ok(()) }
    }

    /// False if the record's URL means another place under today's settings.
    async fn abandon(&self, record: &UploadRecord) -> Result<bool> {
        let store = self.stores.locate(&format!("{}/{}", record.store, record.path))?.store;
        if store.identity().place != record.place {
            return Ok(false);
        }
        abandon_upload(&*store, record).await.map(|()| true)
    }
}
