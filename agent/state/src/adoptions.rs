//! The entities that were taken over from another scheduler, and from when.

use std::collections::HashMap;

use jiff::Timestamp;

use crate::database::{ROWS_AT_ONCE, time};
use crate::sql::{self, QueryBuilder};
use crate::{Result, State};

impl State {
    /// By the entity's kind and name.
    pub async fn adoptions(&self) -> Result<HashMap<(String, String), Timestamp>> {
        let sql = "SELECT kind, name, adopted_before FROM adoptions";
        let rows: Vec<(String, String, i64)> = sql::query_as(sql).fetch_all(&self.pool).await?;
        rows.into_iter().map(|(kind, name, before)| Ok(((kind, name), time(before)?))).collect()
    }

    /// Each is a kind, a name and a time. No entity may come twice.
    pub async fn note_adoptions(&self, adoptions: &[(String, String, Timestamp)]) -> Result<()> {
        for some in adoptions.chunks(ROWS_AT_ONCE) {
            let mut transaction = self.begin().await?;
            QueryBuilder::new("INSERT INTO adoptions (kind, name, adopted_before) ")
                .push_values(some, |mut row, (kind, name, before)| {
                    row.push_bind(kind).push_bind(name).push_bind(before.as_millisecond());
                })
                .push(" ON CONFLICT (kind, name) DO UPDATE")
                .push(" SET adopted_before = excluded.adopted_before")
                .build()
                .execute(&mut *transaction)
                .await?;
            transaction.commit().await?;
        }
        Ok(())
    }
}
