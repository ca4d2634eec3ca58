use std::collections::BTreeMap;

use jiff::Timestamp;

use super::{JobKey, JobRecord, Request, Series, Status};
use crate::database::{Transaction, optional_time, time};
use crate::sql::{self, Executor, Query, QueryBuilder, Row};
use crate::{NewEvent, Result, State};

/// A job's time, the record that was read before, and the new one.
pub type Note = (Timestamp, Option<JobRecord>, JobRecord);

/// A job's new record, and the event that tells of it.
pub type Revision = (JobRecord, Option<NewEvent>);

/// A statement with `$1` to `$6` bound to a job's key.
pub(super) fn keyed(sql: &'static str, series: &Series, nominal_time: Timestamp) -> Query {
    sql::query(sql)
        .bind(&series.entity_kind)
        .bind(&series.entity_name)
        .bind(&series.lifecycle)
        .bind(&series.cluster)
        .bind(&series.source)
        .bind(nominal_time.as_millisecond())
}

/// The jobs from `first` to `last`, each with its time and its number of attempts.
pub(super) async fn read(
    on: impl Executor,
    series: &Series,
    first: Timestamp,
    last: Timestamp,
) -> Result<Vec<(Timestamp, JobRecord, i64)>> {
    let sql = "SELECT * FROM jobs
               WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3 AND cluster = $4
                 AND source = $5 AND nominal_time BETWEEN $6 AND $7";
    let rows = keyed(sql, series, first).bind(last.as_millisecond()).fetch_all(on).await?;
    rows.iter().map(job).collect()
}

pub(super) fn job(row: &Row) -> Result<(Timestamp, JobRecord, i64)> {
    let checked_at = time(row.try_get("checked_at")?)?;
    let record = JobRecord {
        status: Status::parse(row.text("status")?)?,
        detail: row.try_get("detail")?,
        resource: row.try_get("resource")?,
        definition_version: row.try_get("definition_version")?,
        since: optional_time(row.try_get("since")?)?.unwrap_or(checked_at),
        failures: row.try_get("failures")?,
        request: match row.try_get::<i64, _>("request")? {
            0 => Request::None,
            1 => Request::Asked,
            _ => Request::Forced,
        },
        checked_at,
        next_check_at: optional_time(row.try_get("next_check_at")?)?,
    };
    Ok((time(row.try_get("nominal_time")?)?, record, row.try_get("attempts")?))
}

/// A query that ends in the condition that the table `job` is of `series`.
pub(super) fn of_series(select: &'static str, series: &Series) -> QueryBuilder {
    let mut query = QueryBuilder::new(select);
    push_series(&mut query, series);
    query
}

pub(super) fn push_series(query: &mut QueryBuilder, series: &Series) {
    query.push(" WHERE job.entity_kind = ").push_bind(&series.entity_kind);
    query.push(" AND job.entity_name = ").push_bind(&series.entity_name);
    query.push(" AND job.lifecycle = ").push_bind(&series.lifecycle);
    query.push(" AND job.cluster = ").push_bind(&series.cluster);
    query.push(" AND job.source = ").push_bind(&series.source);
}

/// Without the cast, SQLite would compile the statement anew for each limit.
pub(super) fn push_limit(query: &mut QueryBuilder, most: usize) {
    query.push(" LIMIT CAST(").push_bind(i64::try_from(most).unwrap_or(i64::MAX));
    query.push(" AS BIGINT)");
}

pub(super) async fn read_one(
    transaction: &mut Transaction,
    key: &JobKey,
) -> Result<(Option<JobRecord>, i64)> {
    let found =
        read(&mut **transaction, &key.series, key.nominal_time, key.nominal_time).await?.pop();
    Ok(found.map_or((None, 0), |(_, record, attempts)| (Some(record), attempts)))
}

pub(super) async fn write(
    transaction: &mut Transaction,
    series: &Series,
    nominal_time: Timestamp,
    record: &JobRecord,
    attempts: i64,
) -> Result<()> {
    let sql = "INSERT INTO jobs (entity_kind, entity_name, lifecycle, cluster, source, nominal_time,
                   status, detail, resource, definition_version, attempts, checked_at, next_check_at,
                   since, failures, request)
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16)
               ON CONFLICT (entity_kind, entity_name, lifecycle, cluster, source, nominal_time)
               DO UPDATE SET status = $7, detail = $8, resource = $9, definition_version = $10,
                   attempts = $11, checked_at = $12, next_check_at = $13, since = $14,
                   failures = $15, request = $16";
    transaction.changes_jobs_of(series);
    keyed(sql, series, nominal_time)
        .bind(record.status.as_str())
        .bind(&record.detail)
        .bind(&record.resource)
        .bind(&record.definition_version)
        .bind(attempts)
        .bind(record.checked_at.as_millisecond())
        .bind(record.next_check_at.map(Timestamp::as_millisecond))
        .bind(record.since.as_millisecond())
        .bind(record.failures)
        .bind(record.request as i64)
        .execute(&mut **transaction)
        .await?;
    Ok(())
}

impl State {
    /// The known jobs of a series from `first` to `last`, by nominal time.
    pub async fn jobs(
        &self,
        series: &Series,
        first: Timestamp,
        last: Timestamp,
    ) -> Result<BTreeMap<Timestamp, JobRecord>> {
        let jobs = read(&self.pool, series, first, last).await?;
        Ok(jobs.into_iter().map(|(time, record, _)| (time, record)).collect())
    }

    pub async fn job(&self, series: &Series, nominal_time: Timestamp) -> Result<Option<JobRecord>> {
        Ok(self.jobs(series, nominal_time, nominal_time).await?.into_values().next())
    }

    /// Stores what was learnt of jobs without claiming them, such as that they are waiting. A job
    /// that another run has changed in between stays as that run left it.
    pub async fn note_jobs(&self, series: &Series, notes: &[Note]) -> Result<()> {
        let times = || notes.iter().map(|(time, ..)| *time);
        let Some((first, last)) = times().min().zip(times().max()) else { return Ok(()) };
        let mut transaction = self.begin().await?;
        let stored = read(&mut *transaction, series, first, last).await?.into_iter();
        let stored: BTreeMap<_, _> =
            stored.map(|(time, job, tries)| (time, (job, tries))).collect();
        for (time, seen, record) in notes {
            let current = stored.get(time);
            if current.map(|(job, _)| job) == seen.as_ref() {
                let attempts = current.map_or(0, |(_, attempts)| *attempts);
                write(&mut transaction, series, *time, record, attempts).await?;
            }
        }
        Ok(transaction.commit().await?)
    }

    /// Changes jobs without claiming them. `change` gets each one's time, record and number of
    /// attempts, and may give a new record and an event. It returns the records as they now are.
    pub async fn revise_jobs(
        &self,
        series: &Series,
        times: &[Timestamp],
        mut change: impl FnMut(Timestamp, Option<&JobRecord>, i64) -> Option<Revision>,
        now: Timestamp,
    ) -> Result<Vec<Option<JobRecord>>> {
        let (mut transaction, mut records, mut events) = (self.begin().await?, vec![], vec![]);
        for &nominal_time in times {
            let key = JobKey { series: series.clone(), nominal_time };
            let record = revise(&mut transaction, &key, |current, attempts| {
                let (record, event) = change(nominal_time, current, attempts)?;
                events.extend(event);
                Some(record)
            });
            records.push(record.await?);
        }
        self.add_events(&mut transaction, series, &events, now).await?;
        transaction.commit().await?;
        Ok(records)
    }
}

pub(crate) async fn revise(
    transaction: &mut Transaction,
    key: &JobKey,
    change: impl FnOnce(Option<&JobRecord>, i64) -> Option<JobRecord>,
) -> Result<Option<JobRecord>> {
    let (current, attempts) = read_one(transaction, key).await?;
    let Some(record) = change(current.as_ref(), attempts) else { return Ok(current) };
    write(transaction, &key.series, key.nominal_time, &record, attempts).await?;
    Ok(Some(record))
}
