use jiff::Timestamp;

use crate::database::{Transaction, next, time};
use crate::{Error, Result, Series, State};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NewEvent {
    pub kind: String,
    pub data: serde_json::Value,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Event {
    /// Events commit in the order of their numbers, with no gap.
    pub number: i64,
    /// Never used twice, even by a database that was restored or made anew.
    pub id: String,
    pub entity_name: String,
    pub kind: String,
    pub data: serde_json::Value,
    pub created_at: Timestamp,
}

impl State {
    pub async fn events_after(&self, number: i64, most: u32) -> Result<Vec<Event>> {
        let rows: Vec<(i64, String, String, String, String, i64)> = sqlx::query_as(
            "SELECT number, id, entity_name, kind, data, created_at FROM events
             WHERE number > $1 ORDER BY number LIMIT $2",
        )
        .bind(number)
        .bind(i64::from(most))
        .fetch_all(&self.pool)
        .await?;
        let event = |(number, id, entity_name, kind, data, created_at): (_, _, _, _, String, _)| {
            let data = serde_json::from_str(&data)
                .map_err(|_| Error::Unreadable(format!("event {number}")))?;
            Ok(Event { number, id, entity_name, kind, data, created_at: time(created_at)? })
        };
        rows.into_iter().map(event).collect()
    }

    pub(crate) async fn add_event(
        &self,
        transaction: &mut Transaction,
        series: &Series,
        event: &NewEvent,
        now: Timestamp,
    ) -> Result<()> {
        let number = next(transaction, "event").await?;
        // A restored database repeats the mark and the numbers, but never the holder.
        let id = format!("{}-{}-{number}", self.mark(), self.holder.id);
        sqlx::query(
            "INSERT INTO events (number, id, entity_kind, entity_name, kind, data, created_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7)",
        )
        .bind(number)
        .bind(id)
        .bind(&series.entity_kind)
        .bind(&series.entity_name)
        .bind(&event.kind)
        .bind(event.data.to_string())
        .bind(now.as_millisecond())
        .execute(&mut **transaction)
        .await?;
        Ok(())
    }
}
