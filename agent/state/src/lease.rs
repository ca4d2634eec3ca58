use std::collections::HashMap;
use std::sync::Arc;

use crate::database::{Transaction, next};
use crate::holder::Holder;
use crate::{Error, Result, State};

/// The right to change one resource. It lasts until it is released or its process ends.
#[derive(Debug, Clone)]
pub struct Lease {
    pub(crate) resource: String,
    pub(crate) epoch: i64,
    holder: Arc<Holder>,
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
        if self.holder.is_registered() { Ok(()) } else { Err(self.lost()) }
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
        let sql = "SELECT resource, purpose, holder FROM leases";
        let mut rows: Vec<(String, String, String)> =
            sqlx::query_as(sql).fetch_all(&self.pool).await?;
        let mut is_alive = HashMap::new();
        rows.retain(|(.., it)| {
            *is_alive.entry(it.clone()).or_insert_with(|| self.holder.is_alive(it))
        });
        Ok(rows.into_iter().map(|(resource, purpose, _)| (resource, purpose)).collect())
    }

    /// The run of a process that is writing each resource, or was when it crashed. A crash leaves
    /// the lease's row until the next run takes it over.
    pub async fn unfinished_outputs(&self) -> Result<HashMap<String, String>> {
        let sql = "SELECT resource, purpose FROM leases WHERE purpose LIKE 'process/%'";
        Ok(sqlx::query_as(sql).fetch_all(&self.pool).await?.into_iter().collect())
    }

    pub async fn release(&self, lease: &Lease) -> Result<()> {
        let mut transaction = self.begin().await?;
        end_lease(&mut transaction, lease).await?;
        Ok(transaction.commit().await?)
    }

    pub(crate) async fn take_lease(
        &self,
        transaction: &mut Transaction,
        resource: &str,
        purpose: &str,
    ) -> Result<Result<Lease, Busy>> {
        let held: Option<(String, String)> =
            sqlx::query_as("SELECT holder, purpose FROM leases WHERE resource = $1")
                .bind(resource)
                .fetch_optional(&mut **transaction)
                .await?;
        if let Some((_, theirs)) = held.filter(|(holder, _)| self.holder.is_alive(holder)) {
            return Ok(Err(Busy { same_purpose: theirs == purpose }));
        }
        let epoch = next(transaction, "epoch").await?;
        sqlx::query(
            "INSERT INTO leases (resource, holder, purpose, epoch) VALUES ($1, $2, $3, $4)
             ON CONFLICT (resource) DO UPDATE SET holder = $2, purpose = $3, epoch = $4",
        )
        .bind(resource)
        .bind(&self.holder.id)
        .bind(purpose)
        .bind(epoch)
        .execute(&mut **transaction)
        .await?;
        Ok(Ok(Lease { resource: resource.to_owned(), epoch, holder: self.holder.clone() }))
    }
}

/// Fails if the lease has passed to another holder, which must undo the whole transaction.
pub(crate) async fn end_lease(transaction: &mut Transaction, lease: &Lease) -> Result<()> {
    let ended = sqlx::query("DELETE FROM leases WHERE resource = $1 AND epoch = $2")
        .bind(&lease.resource)
        .bind(lease.epoch)
        .execute(&mut **transaction)
        .await?;
    if ended.rows_affected() == 1 { Ok(()) } else { Err(lease.lost()) }
}
