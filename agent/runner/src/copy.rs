//! The one-shot commands.

use std::time::Duration;

use tiercel_copy::{Context, Deletion, Report, Request};
use tiercel_core::{Error, Result};
use tiercel_state::Lease;
use tiercel_storage::Entry;

use crate::{Runner, SparkSettings, state_error};

const LEASE_POLL: Duration = Duration::from_millis(200);

impl Runner {
    /// Runs a copy with the journal of its two locations. Another run of the same copy is waited
    /// for, since the two would share staging names.
    pub async fn copy(
        &self,
        request: &Request,
        source: Entry,
        deletion: Deletion,
        spark: Option<SparkSettings>,
    ) -> Result<Report> {
        let fleet = spark.map(|settings| self.spark(settings));
        let copy = |context: Context| async move {
            tiercel_copy::copy(&Context { fleet, ..context }, request, source, deletion).await
        };
        let report = self.copying(request, copy).await?;
        if report.is_success() && !request.dry_run {
            self.sweep().await;
        }
        Ok(report)
    }

    /// Runs `work` with the lease and the journal of a copy between the two ends of `request`.
    pub async fn copying<T, F: Future<Output = T>>(
        &self,
        request: &Request,
        work: impl FnOnce(Context) -> F,
    ) -> Result<T> {
        let scope = format!("copy {} to {}", request.source.place(), request.target.place());
        let lease = self.wait_for_lease(&scope, &scope, "is making this same copy").await?;
        let journal = self.state.journal(&lease, &scope, (self.clock)()).await;
        let context = self.context(&scope, &lease, &journal.map_err(state_error)?);
        let outcome = work(context).await;
        self.let_go(&lease).await;
        Ok(outcome)
    }

    pub(crate) async fn let_go(&self, lease: &Lease) {
        if let Err(error) = self.state.release(lease).await {
            tracing::warn!("{error}");
        }
    }

    /// `rival` says what the lease's holder is doing.
    pub(crate) async fn wait_for_lease(
        &self,
        resource: &str,
        scope: &str,
        rival: &str,
    ) -> Result<Lease> {
        let mut has_waited = false;
        loop {
            if let Ok(lease) = self.state.lease(resource, scope).await.map_err(state_error)? {
                return Ok(lease);
            }
            if !std::mem::replace(&mut has_waited, true) {
                tracing::warn!("another tiercel {rival}; waiting for it to end");
            }
            let pause = self.cancel.run_until_cancelled(tokio::time::sleep(LEASE_POLL));
            pause.await.ok_or_else(Error::cancelled)?;
        }
    }
}
