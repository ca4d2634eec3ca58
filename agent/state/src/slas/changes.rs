//! Opens and closes misses. A `series` here gives only the entity and the cluster.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::{Sla, SlaMiss};
use crate::database::{Transaction, time};
use crate::{NewEvent, Result, Series, State, sql};

const JUDGED: &str = "SELECT sla, judged_until FROM sla_watches
                      WHERE entity_kind = $1 AND entity_name = $2 AND cluster = $3";

impl State {
    /// The time up to which the instances have been judged, for each SLA that has been at all.
    pub async fn slas_judged(&self, series: &Series) -> Result<BTreeMap<Sla, Timestamp>> {
        let query = sql::query_as(JUDGED).bind(&series.entity_kind).bind(&series.entity_name);
        parsed(query.bind(&series.cluster).fetch_all(&self.pool).await?)
    }

    /// Stores that the instances up to `until` are judged, and which of them missed the SLA. What
    /// another process has judged meanwhile stands, so `announce` gets only the new misses.
    pub async fn judge_sla(
        &self,
        series: &Series,
        (sla, until): (Sla, Timestamp),
        misses: Vec<SlaMiss>,
        announce: impl FnOnce(&[SlaMiss]) -> Vec<NewEvent>,
        now: Timestamp,
    ) -> Result<()> {
        let (mut transaction, mut opened) = (self.begin().await?, Vec::new());
        let before = judged(&mut transaction, series).await?.remove(&sla);
        if before >= Some(until) {
            return Ok(transaction.commit().await?);
        }
        let sql = "INSERT INTO sla_watches (entity_kind, entity_name, cluster, sla, judged_until)
                   VALUES ($1, $2, $3, $4, $5)
                   ON CONFLICT (entity_kind, entity_name, cluster, sla)
                   DO UPDATE SET judged_until = $5";
        change(&mut transaction, sql, (series, sla), &[until]).await?;
        for miss in misses {
            let sql = "INSERT INTO sla_misses (entity_kind, entity_name, cluster, sla,
                           instance_time, due_at, missed_at)
                       VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING";
            let times = [miss.instance_time, miss.due_at, miss.missed_at];
            if Some(miss.instance_time) > before
                && change(&mut transaction, sql, (series, sla), &times).await?
            {
                opened.push(miss);
            }
        }
        self.add_events(&mut transaction, series, &announce(&opened), now).await?;
        Ok(transaction.commit().await?)
    }

    /// Closes those that are still open, with the events that `announce` makes of them.
    pub async fn clear_sla_misses(
        &self,
        series: &Series,
        misses: Vec<SlaMiss>,
        announce: impl FnOnce(&[SlaMiss]) -> Vec<NewEvent>,
        now: Timestamp,
    ) -> Result<()> {
        if misses.is_empty() {
            return Ok(());
        }
        let (mut transaction, mut closed) = (self.begin().await?, Vec::new());
        for miss in misses {
            let sql = "DELETE FROM sla_misses WHERE entity_kind = $1 AND entity_name = $2
                         AND cluster = $3 AND sla = $4 AND instance_time = $5";
            if change(&mut transaction, sql, (series, miss.sla), &[miss.instance_time]).await? {
                closed.push(miss);
            }
        }
        self.add_events(&mut transaction, series, &announce(&closed), now).await?;
        Ok(transaction.commit().await?)
    }

    /// Forgets how far an SLA was judged, unless it has open misses.
    pub async fn forget_sla(&self, series: &Series, sla: Sla) -> Result<()> {
        let mut transaction = self.begin().await?;
        let sql = "DELETE FROM sla_watches
                   WHERE entity_kind = $1 AND entity_name = $2 AND cluster = $3 AND sla = $4
                     AND NOT EXISTS (SELECT 1 FROM sla_misses WHERE entity_kind = $1
                                       AND entity_name = $2 AND cluster = $3 AND sla = $4)";
        change(&mut transaction, sql, (series, sla), &[]).await?;
        Ok(transaction.commit().await?)
    }
}

async fn judged(
    transaction: &mut Transaction,
    series: &Series,
) -> Result<BTreeMap<Sla, Timestamp>> {
    let query = sql::query_as(JUDGED).bind(&series.entity_kind).bind(&series.entity_name);
    parsed(query.bind(&series.cluster).fetch_all(&mut **transaction).await?)
}

fn parsed(rows: Vec<(String, i64)>) -> Result<BTreeMap<Sla, Timestamp>> {
    rows.into_iter().map(|(sla, until)| Ok((Sla::parse(&sla)?, time(until)?))).collect()
}

/// Runs `sql` with the SLA's key as `$1` to `$4`, and then `times`. True if it changed a row.
async fn change(
    transaction: &mut Transaction,
    sql: &'static str,
    (series, sla): (&Series, Sla),
    times: &[Timestamp],
) -> Result<bool> {
    let query = sql::query(sql).bind(&series.entity_kind).bind(&series.entity_name);
    let query = query.bind(&series.cluster).bind(sla.as_str());
    let query = times.iter().fold(query, |query, time| query.bind(time.as_millisecond()));
    Ok(query.execute(&mut **transaction).await?.rows_affected() > 0)
}
