use jiff::Timestamp;
use sqlx::QueryBuilder;

use crate::database::{ROWS_AT_ONCE, Transaction, advance, time};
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

    /// Stores events that belong to no job's result.
    pub async fn announce(
        &self,
        series: &Series,
        events: &[NewEvent],
        now: Timestamp,
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        self.add_events(&mut transaction, series, events, now).await?;
        Ok(transaction.commit().await?)
    }

    pub(crate) async fn add_events(
        &self,
        transaction: &mut Transaction,
        series: &Series,
        events: &[NewEvent],
        now: Timestamp,
    ) -> Result<()> {
        for some in events.chunks(ROWS_AT_ONCE) {
            let count = some.len() as i64;
            let first = advance(transaction, "event", count).await? - count + 1;
            let columns = "INSERT INTO events (number, id, entity_kind, entity_name, kind, data, created_at) ";
            QueryBuilder::new(columns)
                .push_values((first..).zip(some), |mut row, (number, event)| {
                    // A restored database repeats the mark and the numbers, but never the holder.
                    let id = format!("{}-{}-{number}", self.mark(), self.holder.id);
                    row.push_bind(number).push_bind(id);
                    row.push_bind(&series.entity_kind).push_bind(&series.entity_name);
                    row.push_bind(&event.kind).push_bind(event.data.to_string());
                    row.push_bind(now.as_millisecond());
                })
                .build()
                .execute(&mut **transaction)
                .await?;
        }
        Ok(())
    }
}
