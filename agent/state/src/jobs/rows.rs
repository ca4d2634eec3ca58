use std::collections::BTreeMap;

use jiff::Timestamp;
use sqlx::query::Query;
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{Row, Sqlite, SqliteConnection};

use super::{JobKey, JobRecord, Series, Status};
use crate::database::{Transaction, time};
use crate::{Result, State};

/// A statement with `$1` to `$6` bound to a job's key.
pub(super) fn keyed<'q>(
    sql: &'static str,
    series: &'q Series,
    nominal_time: Timestamp,
) -> Query<'q, Sqlite, SqliteArguments> {
    sqlx::query(sql)
        .bind(&series.entity_kind)
        .bind(&series.entity_name)
        .bind(&series.lifecycle)
        .bind(&series.cluster)
        .bind(&series.source)
        .bind(nominal_time.as_millisecond())
}

/// The jobs from `first` to `last`, each with its time and its number of attempts.
pub(super) async fn read(
    connection: &mut SqliteConnection,
    series: &Series,
    first: Timestamp,
    last: Timestamp,
) -> Result<Vec<(Timestamp, JobRecord, i64)>> {
    let sql = "SELECT * FROM jobs
               WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3 AND cluster = $4
                 AND source = $5 AND nominal_time BETWEEN $6 AND $7";
    let rows = keyed(sql, series, first).bind(last.as_millisecond()).fetch_all(connection).await?;
    let job = |row: &SqliteRow| {
        let record = JobRecord {
            status: Status::parse(row.try_get("status")?)?,
            detail: row.try_get("detail")?,
            resource: row.try_get("resource")?,
            definition_version: row.try_get("definition_version")?,
            checked_at: time(row.try_get("checked_at")?)?,
            next_check_at: row.try_get::<Option<i64>, _>("next_check_at")?.map(time).transpose()?,
        };
        Ok((time(row.try_get("nominal_time")?)?, record, row.try_get("attempts")?))
    };
    rows.iter().map(job).collect()
}

pub(super) async fn read_one(
    transaction: &mut Transaction,
    key: &JobKey,
) -> Result<(Option<JobRecord>, i64)> {
    let found = read(transaction, &key.series, key.nominal_time, key.nominal_time).await?.pop();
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
                   status, detail, resource, definition_version, attempts, checked_at, next_check_at)
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)
               ON CONFLICT (entity_kind, entity_name, lifecycle, cluster, source, nominal_time)
               DO UPDATE SET status = $7, detail = $8, resource = $9, definition_version = $10,
                   attempts = $11, checked_at = $12, next_check_at = $13";
    keyed(sql, series, nominal_time)
        .bind(record.status.as_str())
        .bind(&record.detail)
        .bind(&record.resource)
        .bind(&record.definition_version)
        .bind(attempts)
        .bind(record.checked_at.as_millisecond())
        .bind(record.next_check_at.map(Timestamp::as_millisecond))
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
        let jobs = read(&mut *self.pool.acquire().await?, series, first, last).await?;
        Ok(jobs.into_iter().map(|(time, record, _)| (time, record)).collect())
    }

    /// Stores what was learnt of jobs without claiming them, such as that they are waiting. Each
    /// note has the job's time, the record that was read before, and the new one. A job that
    /// another run has changed in between stays as that run left it.
    pub async fn note_jobs(
        &self,
        series: &Series,
        notes: &[(Timestamp, Option<JobRecord>, JobRecord)],
    ) -> Result<()> {
        let times = || notes.iter().map(|(time, ..)| *time);
        let Some((first, last)) = times().min().zip(times().max()) else { return Ok(()) };
        let mut transaction = self.begin().await?;
        let stored = read(&mut transaction, series, first, last).await?.into_iter();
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
}
