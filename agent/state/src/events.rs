use jiff::Timestamp;
use serde_json::Value;
use tokio::sync::watch;

use crate::database::{ROWS_AT_ONCE, Transaction, advance, time};
use crate::sql::{self, QueryBuilder};
use crate::{Error, Result, Series, State};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NewEvent {
    pub kind: String,
    /// An object.
    pub data: Value,
    /// The cluster whose message broker gets it.
    pub broker: Option<String>,
}

impl NewEvent {
    /// With one more key in its data.
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        if let Value::Object(data) = &mut self.data {
            data.insert(key.to_owned(), value.into());
        }
        self
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Event {
    /// Events commit in the order of their numbers, with no gap.
    pub number: i64,
    /// Never used twice, even by a database that was restored or made anew. It ends in `-<number>`.
    pub id: String,
    pub entity_kind: String,
    pub entity_name: String,
    pub kind: String,
    pub data: Value,
    pub created_at: Timestamp,
}

type Row = (i64, String, String, String, String, String, i64);

impl State {
    pub async fn events_after(&self, number: i64, most: u32) -> Result<Vec<Event>> {
        let sql = "SELECT number, id, entity_kind, entity_name, kind, data, created_at FROM events
                   WHERE number > $1 ORDER BY number LIMIT $2";
        let query = sql::query_as(sql).bind(number).bind(i64::from(most));
        query.fetch_all(&self.pool).await?.into_iter().map(event).collect()
    }

    /// As [`events_after`](Self::events_after), but only those for the broker of `cluster`.
    pub async fn broker_events_after(
        &self,
        cluster: &str,
        number: i64,
        most: u32,
    ) -> Result<Vec<Event>> {
        let sql = "SELECT number, id, entity_kind, entity_name, kind, data, created_at FROM events
                   WHERE broker = $3 AND number > $1 ORDER BY number LIMIT $2";
        let query = sql::query_as(sql).bind(number).bind(i64::from(most)).bind(cluster);
        query.fetch_all(&self.pool).await?.into_iter().map(event).collect()
    }

    /// The number of the newest event, even if that has been pruned; 0 before the first.
    pub async fn last_event(&self) -> Result<i64> {
        let sql = "SELECT value FROM counters WHERE name = 'event'";
        Ok(sql::query_scalar(sql).fetch_one(&self.pool).await?)
    }

    /// Changes when this process stores events. A read that it prompts finds them.
    pub fn watch_events(&self) -> watch::Receiver<()> {
        self.events_added.subscribe()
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
            let holder = self.holder.id();
            let columns = "INSERT INTO events
                (number, id, entity_kind, entity_name, kind, data, broker, created_at) ";
            QueryBuilder::new(columns)
                .push_values((first..).zip(some), |mut row, (number, event)| {
                    // A restored database repeats the mark and the numbers, but never the holder.
                    let id = format!("{}-{holder}-{number}", self.mark());
                    row.push_bind(number).push_bind(id);
                    row.push_bind(&series.entity_kind).push_bind(&series.entity_name);
                    row.push_bind(&event.kind).push_bind(event.data.to_string());
                    row.push_bind(&event.broker).push_bind(now.as_millisecond());
                })
                .build()
                .execute(&mut **transaction)
                .await?;
            transaction.signal_with_commit(&self.events_added);
        }
        Ok(())
    }
}

fn event((number, id, entity_kind, entity_name, kind, data, created_at): Row) -> Result<Event> {
    let data =
        serde_json::from_str(&data).map_err(|_| Error::Unreadable(format!("event {number}")))?;
    Ok(Event { number, id, entity_kind, entity_name, kind, data, created_at: time(created_at)? })
}
