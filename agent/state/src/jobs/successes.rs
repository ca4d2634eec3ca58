//! When each series last succeeded.

use std::collections::HashMap;

use jiff::Timestamp;

use super::Series;
use super::rows::keyed;
use crate::database::{Transaction, time};
use crate::{Result, State, sql};

pub(super) async fn record(
    transaction: &mut Transaction,
    series: &Series,
    now: Timestamp,
) -> Result<()> {
    let sql = "INSERT INTO last_successes
                   (entity_kind, entity_name, lifecycle, cluster, source, ended_at)
               VALUES ($1, $2, $3, $4, $5, $6)
               ON CONFLICT (entity_kind, entity_name, lifecycle, cluster, source)
               DO UPDATE SET ended_at = $6";
    keyed(sql, series, now).execute(&mut **transaction).await?;
    Ok(())
}

impl State {
    /// When each series' last successful attempt ended, whichever process made it.
    pub async fn last_successes(&self) -> Result<HashMap<Series, Timestamp>> {
        let sql = "SELECT entity_kind, entity_name, lifecycle, cluster, source, ended_at
                   FROM last_successes";
        let rows = sql::query_as(sql).fetch_all(&self.pool).await?;
        let entry = |(entity_kind, entity_name, lifecycle, cluster, source, ended_at)| {
            Ok((Series { entity_kind, entity_name, lifecycle, cluster, source }, time(ended_at)?))
        };
        rows.into_iter().map(entry).collect()
    }
}
