//! How an agent learns what the others have changed.

use crate::sql::{self, Connection};
use crate::{Result, Series, State};

/// The counts that move when something has changed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Pulse {
    pub definitions: i64,
    pub job_changes: i64,
    pub events: i64,
    pub is_in_safe_mode: bool,
}

pub(crate) async fn note_changed(on: &mut Connection, series: &Series) -> sqlx::Result<()> {
    let sql = "WITH counted AS
                   (UPDATE counters SET value = value + 1 WHERE name = 'job_change' RETURNING value)
               INSERT INTO job_changes (entity_kind, entity_name, lifecycle, cluster, source, number)
               SELECT $1, $2, $3, $4, $5, value FROM counted
               ON CONFLICT (entity_kind, entity_name, lifecycle, cluster, source)
               DO UPDATE SET number = excluded.number";
    let Series { entity_kind, entity_name, lifecycle, cluster, source } = series;
    let query = sql::query(sql).bind(entity_kind).bind(entity_name).bind(lifecycle);
    query.bind(cluster).bind(source).execute(on).await.map(drop)
}

impl State {
    pub async fn pulse(&self) -> Result<Pulse> {
        let query = sql::query_as::<(String, i64)>("SELECT name, value FROM counters");
        let counters = query.fetch_all(&self.pool).await?;
        let count = |name: &str| counters.iter().find(|it| it.0 == name).map_or(0, |it| it.1);
        Ok(Pulse {
            definitions: count("definitions"),
            job_changes: count("job_change"),
            events: count("event"),
            is_in_safe_mode: count("safe_mode") != 0,
        })
    }

    /// The series whose jobs have changed since [`Pulse::job_changes`] was `count`.
    pub async fn changed_series(&self, count: i64) -> Result<Vec<Series>> {
        let sql = "SELECT entity_kind, entity_name, lifecycle, cluster, source FROM job_changes
                   WHERE number > $1";
        let series = |(entity_kind, entity_name, lifecycle, cluster, source)| Series {
            entity_kind,
            entity_name,
            lifecycle,
            cluster,
            source,
        };
        let rows = sql::query_as(sql).bind(count).fetch_all(&self.pool).await?;
        Ok(rows.into_iter().map(series).collect())
    }

    /// Wakes those who [watch for events](Self::watch_events), since another process has added some.
    pub fn signal_events(&self) {
        self.events_added.send_replace(());
    }
}
