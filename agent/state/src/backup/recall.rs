//! Gets a state for one process alone. Its agents see the lease on it, close it, and come back.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::holder::Holder;
use crate::shared::put_value;
use crate::sql::{self, Connection};
use crate::{Error, Lease, Result, State};

pub(crate) const WHOLE_STATE: &str = "the whole state";
/// The value that says where a state has gone.
pub(super) const MOVED: &str = "moved";
/// Beyond the time in which a dead holder expires.
const PATIENCE: Duration = Duration::from_secs(30);
const LOOK_AGAIN: Duration = Duration::from_millis(50);
const WATCHED_EVERY: Duration = Duration::from_secs(1);

impl State {
    /// Ends when this process has to close the state and open it anew: a restore or a migration
    /// wants it, or has had it.
    pub async fn recalled(&self) {
        let is_outdated =
            || matches!(&self.holder, Holder::Shared(it) if it.outdated.is_cancelled());
        while !is_outdated() {
            sleep(WATCHED_EVERY).await;
            if let Err(Error::Recalled(_) | Error::Moved { .. }) = self.check_in_use().await {
                return;
            }
        }
    }

    /// Call once this process is a holder, so that either it sees a recall or the recall sees it.
    pub(crate) async fn check_in_use(&self) -> Result<()> {
        let sql = "SELECT (SELECT holder FROM leases WHERE resource = $1),
                          (SELECT content FROM shared_values WHERE name = $2)";
        let query = sql::query_as(sql).bind(WHOLE_STATE).bind(MOVED);
        let (recaller, to): (Option<String>, Option<String>) = query.fetch_one(&self.pool).await?;
        if let Some(recaller) = recaller
            && self.holder.living(&self.pool).await?.has(&recaller)
        {
            return Err(Error::Recalled(self.place.to_string()));
        }
        to.map_or(Ok(()), |to| Err(Error::Moved { from: self.place.to_string(), to }))
    }

    /// Waits until no other process has the state open. None opens it until this one has closed it.
    pub(super) async fn recall(&self) -> Result<Lease> {
        let lease = self.lease(WHOLE_STATE, "recall").await?;
        let lease = lease.map_err(|_| Error::Recalled(self.place.to_string()))?;
        let deadline = Instant::now() + PATIENCE + self.lease_time().unwrap_or_default();
        while self.holder.living(&self.pool).await?.count() > 1 {
            if Instant::now() > deadline {
                return Err(Error::InUse(self.place.to_string()));
            }
            sleep(LOOK_AGAIN).await;
        }
        lease.check().map(|()| lease)
    }

    pub(super) async fn mark_moved(&self, to: Option<&str>) -> Result<()> {
        let mut transaction = self.begin().await?;
        put_value(&mut *transaction, MOVED, to).await?;
        new_generation(&mut transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Follows the copy of a backup, whose leases have taken the place of the recall.
    pub(super) async fn take_in_use(&self, on: &mut Connection, recall: &Lease) -> Result<()> {
        put_value(&mut *on, MOVED, None).await?;
        let sql =
            "INSERT INTO leases (resource, holder, purpose, epoch) VALUES ($1, $2, 'recall', $3)
                   ON CONFLICT (resource) DO UPDATE SET holder = $2, epoch = $3";
        // A negative epoch is one that no later lease gets.
        let query = sql::query(sql).bind(WHOLE_STATE).bind(self.holder.id()).bind(-recall.epoch);
        query.execute(&mut *on).await?;
        new_generation(on).await
    }
}

/// By this, a process that was frozen all the while learns that what it knows is void.
async fn new_generation(on: &mut Connection) -> Result<()> {
    let sql = "UPDATE counters SET value = $1 WHERE name = 'generation'";
    sql::query(sql).bind(fastrand::i64(..)).execute(on).await?;
    Ok(())
}
