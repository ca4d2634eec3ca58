//! What each sink has been sent. Whoever sends to one holds a lease on it meanwhile.

use jiff::{SignedDuration, Timestamp};

use crate::database::time;
use crate::lease::end_lease;
use crate::{Lease, Result, State, sql};

/// A sink that no process has used for this long no longer keeps events from being pruned.
const ABANDONED_AFTER: SignedDuration = SignedDuration::from_hours(30 * 24);
const PRUNED_AT_ONCE: i64 = 10_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SinkRecord {
    pub name: String,
    /// The number of the last event that it has got or does not want.
    pub delivered: i64,
    /// The events after that one; for a broker, only its own.
    pub backlog: u64,
    /// Why the last attempt failed.
    pub failure: Option<String>,
    pub used_at: Timestamp,
}

impl State {
    /// Makes a sink known, unless it is. A new one is owed the events after number `delivered`.
    /// `broker` is its cluster, if it is one.
    pub async fn add_sink(
        &self,
        name: &str,
        broker: Option<&str>,
        delivered: i64,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO sinks (name, broker, delivered, used_at) VALUES ($1, $2, $3, $4)
                   ON CONFLICT (name) DO UPDATE SET used_at = $4";
        let query = sql::query(sql).bind(name).bind(broker).bind(delivered);
        query.bind(now.as_millisecond()).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn delivered(&self, sink: &str) -> Result<i64> {
        let sql = "SELECT delivered FROM sinks WHERE name = $1";
        Ok(sql::query_scalar(sql).bind(sink).fetch_one(&self.pool).await?)
    }

    /// Records that the sink has acknowledged all that it wants up to event `number`.
    pub async fn note_delivered(&self, sink: &str, number: i64, now: Timestamp) -> Result<()> {
        let sql = "UPDATE sinks SET delivered = $2, failure = NULL, used_at = $3
                   WHERE name = $1 AND delivered < $2";
        let query = sql::query(sql).bind(sink).bind(number).bind(now.as_millisecond());
        query.execute(&self.pool).await?;
        Ok(())
    }

    pub async fn note_undelivered(&self, sink: &str, failure: &str, now: Timestamp) -> Result<()> {
        let sql = "UPDATE sinks SET failure = $2, used_at = $3 WHERE name = $1";
        let query = sql::query(sql).bind(sink).bind(failure).bind(now.as_millisecond());
        query.execute(&self.pool).await?;
        Ok(())
    }

    /// Makes the sink go on after event `number`, and ends the lease on it.
    pub async fn move_sink(&self, sink: &str, number: i64, lease: &Lease) -> Result<()> {
        let mut transaction = self.begin().await?;
        end_lease(&mut transaction, lease).await?;
        let sql = "UPDATE sinks SET delivered = $2, failure = NULL WHERE name = $1";
        sql::query(sql).bind(sink).bind(number).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Every sink that has ever been known, by name.
    pub async fn sinks(&self) -> Result<Vec<SinkRecord>> {
        let sql = "SELECT name, delivered, failure, used_at,
                       CASE WHEN broker IS NULL
                       THEN (SELECT COUNT(*) FROM events WHERE number > delivered)
                       ELSE (SELECT COUNT(*) FROM events
                             WHERE events.broker = sinks.broker AND number > delivered) END
                   FROM sinks ORDER BY name";
        let rows = sql::query_as(sql).fetch_all(&self.pool).await?;
        let record = |(name, delivered, failure, used_at, backlog): (_, _, _, _, i64)| {
            let (used_at, backlog) = (time(used_at)?, backlog.cast_unsigned());
            Ok(SinkRecord { name, delivered, backlog, failure, used_at })
        };
        rows.into_iter().map(record).collect()
    }

    /// Deletes some of the oldest events, if they were made before `before` and every sink has
    /// them. It gives their count: repeat it until that is 0.
    pub async fn prune_events(&self, before: Timestamp) -> Result<u64> {
        let abandoned = before.saturating_sub(ABANDONED_AFTER).unwrap_or(Timestamp::MIN);
        let sql = "DELETE FROM events
                   WHERE number < (SELECT MIN(number) FROM events) + $1 AND created_at < $2
                     AND NOT EXISTS (
                         SELECT 1 FROM sinks
                         WHERE used_at >= $3 AND delivered < events.number
                           AND (sinks.broker IS NULL OR sinks.broker = events.broker))";
        let query = sql::query(sql).bind(PRUNED_AT_ONCE).bind(before.as_millisecond());
        Ok(query.bind(abandoned.as_millisecond()).execute(&self.pool).await?.rows_affected())
    }
}
