//! Retention's transactions. Each covers a whole batch of instances in a few statements.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use jiff::Timestamp;

use crate::database::{ROWS_AT_ONCE, Transaction, next};
use crate::holder::Grip;
use crate::sql::{self, QueryBuilder};
use crate::{Error, NewEvent, Result, Series, State, timelines};

/// One feed's retention on one cluster, or that of one template. Its caller holds the lease on
/// `scope`, except to read.
#[derive(Debug, Clone)]
pub struct RetentionJob {
    pub scope: String,
    pub series: Series,
}

/// Leases that were taken together, under one epoch.
#[derive(Debug)]
pub struct Leases {
    epoch: i64,
    grip: Grip,
    pub resources: BTreeSet<String>,
}

/// A line of the audit record.
#[derive(Debug, Clone)]
pub struct EvictionRecord {
    pub location: String,
    pub instance_time: Option<Timestamp>,
    /// What timelines lose by it; `None` if it is not a feed's data.
    pub times: Option<Range<Timestamp>>,
    pub files: u64,
    pub bytes: u64,
    pub rule: String,
    pub archive: Option<String>,
    pub failure: Option<String>,
}

impl State {
    /// Takes the leases on those of `resources` that no live process holds.
    pub async fn lease_all(&self, job: &RetentionJob, resources: Vec<String>) -> Result<Leases> {
        let mut transaction = self.begin().await?;
        let mut free = BTreeSet::from_iter(resources);
        for some in Vec::from_iter(free.clone()).chunks(ROWS_AT_ONCE) {
            let mut query =
                QueryBuilder::new("SELECT resource, holder, epoch FROM leases WHERE resource");
            query.push_in(some);
            let held: Vec<(String, String, i64)> =
                query.build_query_as().fetch_all(&mut *transaction).await?;
            let living = self.holder.living(&mut *transaction).await?;
            for (resource, ..) in held.iter().filter(|(_, id, epoch)| living.has_lease(id, *epoch))
            {
                free.remove(resource);
            }
        }
        let epoch = next(&mut transaction, "epoch").await?;
        let grip = self.holder.grip(epoch);
        for some in Vec::from_iter(&free).chunks(ROWS_AT_ONCE) {
            QueryBuilder::new("INSERT INTO leases (resource, holder, purpose, epoch) ")
                .push_values(some, |mut row, resource| {
                    row.push_bind(resource).push_bind(grip.holder());
                    row.push_bind(&job.scope).push_bind(epoch);
                })
                .push(
                    " ON CONFLICT (resource) DO UPDATE SET holder = excluded.holder,
                          purpose = excluded.purpose, epoch = excluded.epoch",
                )
                .build()
                .execute(&mut *transaction)
                .await?;
        }
        transaction.commit().await?;
        Ok(Leases { epoch, grip, resources: free })
    }

    /// Records what is about to be deleted, which from now on is not available.
    pub async fn begin_evictions(
        &self,
        job: &RetentionJob,
        leases: &Leases,
        planned: &[EvictionRecord],
        now: Timestamp,
    ) -> Result<()> {
        let (mut transaction, Series { entity_name, cluster, .. }) =
            (self.begin().await?, &job.series);
        if leases.grip.has_lapsed() {
            return Err(Error::LeaseLost(job.scope.clone()));
        }
        for some in Vec::from_iter((0_i64..).zip(planned)).chunks(ROWS_AT_ONCE) {
            let columns = "INSERT INTO evictions (epoch, number, scope, entity_name, cluster,
                location, instance_time, files, bytes, rule, archive, started_at, status, detail) ";
            QueryBuilder::new(columns)
                .push_values(some, |mut row, (number, record)| {
                    row.push_bind(leases.epoch).push_bind(number).push_bind(&job.scope);
                    row.push_bind(entity_name).push_bind(cluster).push_bind(&record.location);
                    row.push_bind(record.instance_time.map(Timestamp::as_millisecond));
                    row.push_bind(record.files.cast_signed()).push_bind(record.bytes.cast_signed());
                    row.push_bind(&record.rule).push_bind(&record.archive);
                    row.push_bind(now.as_millisecond()).push("'RUNNING'").push("''");
                })
                .build()
                .execute(&mut *transaction)
                .await?;
        }
        timelines::withdraw(&mut transaction, job, times_of(planned)).await?;
        Ok(transaction.commit().await?)
    }

    /// Stores how the evictions that were begun ended, with their events, and ends the leases.
    pub async fn finish_evictions(
        &self,
        job: &RetentionJob,
        leases: &Leases,
        ended: &[EvictionRecord],
        events: &[NewEvent],
        now: Timestamp,
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        let sql = "DELETE FROM leases WHERE epoch = $1 AND holder = $2";
        let releasing = sql::query(sql).bind(leases.epoch).bind(leases.grip.holder());
        let released = releasing.execute(&mut *transaction).await?.rows_affected();
        if released != leases.resources.len() as u64 || leases.grip.has_lapsed() {
            return Err(Error::LeaseLost(job.scope.clone()));
        }
        sql::query("UPDATE evictions SET status = 'SUCCEEDED', ended_at = $2 WHERE epoch = $1")
            .bind(leases.epoch)
            .bind(now.as_millisecond())
            .execute(&mut *transaction)
            .await?;
        for (number, record) in (0_i64..).zip(ended).filter(|(_, it)| it.failure.is_some()) {
            let sql = "UPDATE evictions SET status = 'FAILED', detail = $3, files = $4, bytes = $5
                       WHERE epoch = $1 AND number = $2";
            sql::query(sql)
                .bind(leases.epoch)
                .bind(number)
                .bind(&record.failure)
                .bind(record.files.cast_signed())
                .bind(record.bytes.cast_signed())
                .execute(&mut *transaction)
                .await?;
        }
        // A survey may have seen them just before they went.
        timelines::withdraw(&mut transaction, job, times_of(ended)).await?;
        self.add_events(&mut transaction, &job.series, events, now).await?;
        Ok(transaction.commit().await?)
    }

    /// Closes the records that a killed run of this job left open, with an event for each.
    pub async fn close_interrupted(
        &self,
        job: &RetentionJob,
        event: impl Fn(&str) -> NewEvent,
        now: Timestamp,
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        let sql = "UPDATE evictions SET status = 'INTERRUPTED', ended_at = $2
                   WHERE scope = $1 AND status = 'RUNNING' RETURNING location";
        let closing = sql::query_scalar(sql).bind(&job.scope).bind(now.as_millisecond());
        let locations: Vec<String> = closing.fetch_all(&mut *transaction).await?;
        sql::query("DELETE FROM leases WHERE purpose = $1 AND resource <> $1")
            .bind(&job.scope)
            .execute(&mut *transaction)
            .await?;
        let events: Vec<_> = locations.iter().map(|location| event(location)).collect();
        self.add_events(&mut transaction, &job.series, &events, now).await?;
        Ok(transaction.commit().await?)
    }

    /// The locations whose newest eviction is running, has failed or was interrupted.
    pub async fn unfinished_evictions(&self) -> Result<HashSet<String>> {
        let sql = "SELECT location FROM evictions
                   WHERE location IN (SELECT location FROM evictions WHERE status <> 'SUCCEEDED')
                   GROUP BY location
                   HAVING MAX(epoch) = MAX(CASE WHEN status <> 'SUCCEEDED' THEN epoch END)";
        let locations: Vec<String> = sql::query_scalar(sql).fetch_all(&self.pool).await?;
        Ok(locations.into_iter().collect())
    }

    pub async fn last_limit(&self, job: &RetentionJob) -> Result<Option<String>> {
        let sql = "SELECT last_limit FROM retention_limits WHERE scope = $1";
        Ok(sql::query_scalar(sql).bind(&job.scope).fetch_optional(&self.pool).await?)
    }

    /// Remembers the limit of a run. `alert` is an event that is raised unless one has been since
    /// the time beside it; the result says whether it was.
    pub async fn note_limit(
        &self,
        job: &RetentionJob,
        limit: &str,
        alert: Option<(NewEvent, Timestamp)>,
        now: Timestamp,
    ) -> Result<bool> {
        let mut transaction = self.begin().await?;
        let sql = "INSERT INTO retention_limits (scope, last_limit) VALUES ($1, $2)
                   ON CONFLICT (scope) DO UPDATE SET last_limit = $2";
        sql::query(sql).bind(&job.scope).bind(limit).execute(&mut *transaction).await?;
        let is_raised = match alert {
            Some((event, since)) => self.alert(&mut transaction, job, event, since, now).await?,
            None => false,
        };
        transaction.commit().await?;
        Ok(is_raised)
    }

    /// Remembers one limit for many jobs, which need no lease for this.
    pub async fn note_limits(&self, scopes: &[String], limit: &str) -> Result<()> {
        for some in Vec::from_iter(BTreeSet::from_iter(scopes)).chunks(ROWS_AT_ONCE) {
            let mut transaction = self.begin().await?;
            QueryBuilder::new("INSERT INTO retention_limits (scope, last_limit) ")
                .push_values(some, |mut row, scope| {
                    row.push_bind(scope).push_bind(limit);
                })
                .push(
                    " ON CONFLICT (scope) DO UPDATE SET last_limit = excluded.last_limit
                      WHERE retention_limits.last_limit <> excluded.last_limit",
                )
                .build()
                .execute(&mut *transaction)
                .await?;
            transaction.commit().await?;
        }
        Ok(())
    }

    async fn alert(
        &self,
        transaction: &mut Transaction,
        job: &RetentionJob,
        event: NewEvent,
        since: Timestamp,
        now: Timestamp,
    ) -> Result<bool> {
        let sql = "UPDATE retention_limits SET alerted_at = $3
                   WHERE scope = $1 AND (alerted_at IS NULL OR alerted_at < $2)";
        let noting = sql::query(sql).bind(&job.scope).bind(since.as_millisecond());
        let noted = noting.bind(now.as_millisecond()).execute(&mut **transaction).await?;
        if noted.rows_affected() > 0 {
            self.add_events(transaction, &job.series, &[event], now).await?;
        }
        Ok(noted.rows_affected() > 0)
    }
}

fn times_of(records: &[EvictionRecord]) -> Vec<Range<Timestamp>> {
    records.iter().filter_map(|record| record.times.clone()).collect()
}
