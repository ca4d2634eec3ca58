//! Forgets history, a little at a time so that jobs never wait long for the database.

use jiff::Timestamp;

use crate::{Result, State, sql};

const STATEMENTS: &[&str] = &[
    "DELETE FROM attempts
     WHERE (entity_kind, entity_name, lifecycle, cluster, source, nominal_time, number) IN
         (SELECT entity_kind, entity_name, lifecycle, cluster, source, nominal_time, number
          FROM attempts WHERE ended_at < $1 LIMIT 1000)",
    "DELETE FROM jobs
     WHERE (entity_kind, entity_name, lifecycle, cluster, source, nominal_time) IN
         (SELECT entity_kind, entity_name, lifecycle, cluster, source, nominal_time FROM jobs
          WHERE (entity_kind, entity_name) IN
                  (SELECT kind, name FROM entity_versions EXCEPT SELECT kind, name FROM entities)
            AND checked_at < $1 AND status <> 'RUNNING' LIMIT 1000)",
    "DELETE FROM last_successes
     WHERE ended_at < $1 AND (entity_kind, entity_name) IN
         (SELECT kind, name FROM entity_versions EXCEPT SELECT kind, name FROM entities)",
    "DELETE FROM evictions WHERE (epoch, number) IN
         (SELECT epoch, number FROM evictions WHERE ended_at < $1 LIMIT 1000)",
    "DELETE FROM runs WHERE id IN (SELECT id FROM runs WHERE ended_at < $1 LIMIT 1000)",
    "DELETE FROM lineage
     WHERE (entity_kind, entity_name, lifecycle, cluster, source, nominal_time) IN
         (SELECT entity_kind, entity_name, lifecycle, cluster, source, nominal_time
          FROM lineage WHERE recorded_at < $1 LIMIT 1000)",
    "DELETE FROM errands WHERE number IN (SELECT number FROM errands WHERE ended_at < $1 LIMIT 1000)",
    "DELETE FROM arrivals WHERE id IN (SELECT id FROM arrivals WHERE arrived_at < $1 LIMIT 1000)",
    "DELETE FROM workflow_logs
     WHERE name IN (SELECT name FROM workflow_logs WHERE created_at < $1 LIMIT 1000)",
];

impl State {
    /// Deletes some of the history, and of deleted entities' jobs, that ended before `before`.
    /// Repeat it until it gives 0. Other jobs go by [`forget_jobs`](Self::forget_jobs).
    pub async fn prune_history(&self, before: Timestamp) -> Result<u64> {
        for &sql in STATEMENTS {
            let done = sql::query(sql).bind(before.as_millisecond()).execute(&self.pool).await?;
            if done.rows_affected() > 0 {
                return Ok(done.rows_affected());
            }
        }
        Ok(0)
    }
}
