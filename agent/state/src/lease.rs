use std::collections::HashMap;

use tokio_util::sync::CancellationToken;

use crate::database::{Transaction, next};
use crate::holder::Grip;
use crate::{Error, Result, State, sql};

/// The right to change one resource. It lasts until it is released, its last clone is dropped or
/// its process ends. In a shared state it also lapses if it is not renewed in time.
#[derive(Debug, Clone)]
pub struct Lease {
    pub(crate) resource: String,
    pub(crate) epoch: i64,
    grip: Grip,
}

/// A live process holds the resource.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Busy {
    /// It is doing the very work that we came for.
    pub same_purpose: bool,
}

impl Lease {
    /// Fails if others may by now take the lease for free. It costs one system call.
    pub fn check(&self) -> Result<()> {
        if self.grip.is_firm() { Ok(()) } else { Err(self.lost()) }
    }

    /// Whether it was one of a shared state, and was not renewed in time.
    pub fn has_lapsed(&self) -> bool {
        self.grip.has_lapsed()
    }

    /// Is cancelled when it lapses. `None` for one that never does.
    pub fn lapse(&self) -> Option<CancellationToken> {
        match &self.grip {
            Grip::File { .. } => None,
            Grip::Term { term, .. } => Some(term.lapsed.child_token()),
        }
    }

    /// Fails unless the lease stands for as long as the transaction does. On SQLite only the end of
    /// its process takes a lease away, so there is nothing to ask.
    pub(crate) async fn confirm(&self, transaction: &mut Transaction) -> Result<()> {
        if !transaction.is_shared() {
            return Ok(());
        }
        self.check()?;
        let sql = "SELECT epoch FROM leases WHERE resource = $1 AND epoch = $2 AND holder = $3";
        let query = sql::query(sql).bind(&self.resource).bind(self.epoch).bind(self.grip.holder());
        query.fetch_optional(&mut **transaction).await?.map(drop).ok_or_else(|| self.lost())
    }

    fn lost(&self) -> Error {
        Error::LeaseLost(self.resource.clone())
    }
}

impl State {
    pub async fn lease(&self, resource: &str, purpose: &str) -> Result<Result<Lease, Busy>> {
        let mut transaction = self.begin().await?;
        let lease = self.take_lease(&mut transaction, resource, purpose).await?;
        transaction.commit().await?;
        Ok(lease)
    }

    /// The purpose for which each resource is held by a live process.
    pub async fn leases(&self) -> Result<HashMap<String, String>> {
        let sql = "SELECT resource, purpose, holder, epoch FROM leases";
        let mut rows: Vec<(String, String, String, i64)> =
            sql::query_as(sql).fetch_all(&self.pool).await?;
        let (living, mut is_alive) = (self.holder.living(&self.pool).await?, HashMap::new());
        rows.retain(|(.., holder, epoch)| {
            *is_alive
                .entry((holder.clone(), *epoch))
                .or_insert_with(|| living.has_lease(holder, *epoch))
        });
        Ok(rows.into_iter().map(|(resource, purpose, ..)| (resource, purpose)).collect())
    }

    /// The run of a process that is writing each resource, or was when it crashed. A crash leaves
    /// the lease's row until the next run takes it over.
    pub async fn unfinished_outputs(&self) -> Result<HashMap<String, String>> {
        let sql = "SELECT resource, purpose FROM leases WHERE purpose LIKE 'process/%'";
        Ok(sql::query_as(sql).fetch_all(&self.pool).await?.into_iter().collect())
    }

    pub async fn release(&self, lease: &Lease) -> Result<()> {
        let mut transaction = self.begin_under(lease).await?;
        end_lease(&mut transaction, lease).await?;
        Ok(transaction.commit().await?)
    }

    /// A lapse is the reason to give, and not the outage that led to it.
    pub(crate) async fn begin_under(&self, lease: &Lease) -> Result<Transaction> {
        let begun = self.begin().await;
        if lease.has_lapsed() { Err(lease.lost()) } else { begun }
    }

    pub(crate) async fn take_lease(
        &self,
        transaction: &mut Transaction,
        resource: &str,
        purpose: &str,
    ) -> Result<Result<Lease, Busy>> {
        let held: Option<(String, i64, String)> =
            sql::query_as("SELECT holder, epoch, purpose FROM leases WHERE resource = $1")
                .bind(resource)
                .fetch_optional(&mut **transaction)
                .await?;
        if let Some((holder, epoch, theirs)) = held
            && self.holder.living(&mut **transaction).await?.has_lease(&holder, epoch)
        {
            return Ok(Err(Busy { same_purpose: theirs == purpose }));
        }
        let epoch = next(transaction, "epoch").await?;
        let grip = self.holder.grip(epoch);
        sql::query(
            "INSERT INTO leases (resource, holder, purpose, epoch) VALUES ($1, $2, $3, $4)
             ON CONFLICT (resource) DO UPDATE SET holder = $2, purpose = $3, epoch = $4",
        )
        .bind(resource)
        .bind(grip.holder())
        .bind(purpose)
        .bind(epoch)
        .execute(&mut **transaction)
        .await?;
        Ok(Ok(Lease { resource: resource.to_owned(), epoch, grip }))
    }
}

/// Fails if the lease has passed to another holder, which must undo the whole transaction.
pub(crate) async fn end_lease(transaction: &mut Transaction, lease: &Lease) -> Result<()> {
    // A database that has failed over to a replica may give an epoch out again.
    let ended = sql::query("DELETE FROM leases WHERE resource = $1 AND epoch = $2 AND holder = $3")
        .bind(&lease.resource)
        .bind(lease.epoch)
        .bind(lease.grip.holder())
        .execute(&mut **transaction)
        .await?;
    if ended.rows_affected() == 1 && !lease.has_lapsed() { Ok(()) } else { Err(lease.lost()) }
}
