//! What stands in for jobs whose rows have been pruned.

use jiff::Timestamp;

use super::rows::{job, keyed, of_series};
use super::{JobRecord, Series, Status};
use crate::database::time;
use crate::sql::{self, Row};
use crate::{Result, State};

/// An unbroken run of jobs that succeeded, or were skipped. It outlives their rows, but a row
/// counts for more. Its count and resource show whether it still fits the definition.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JobSpan {
    pub first: Timestamp,
    pub last: Timestamp,
    pub jobs: u64,
    pub status: Status,
    pub last_resource: String,
}

impl State {
    /// Oldest first. No two overlap.
    pub async fn spans(&self, series: &Series) -> Result<Vec<JobSpan>> {
        let mut query = of_series("SELECT * FROM job_spans job", series);
        let rows = query.push(" ORDER BY first_time").build().fetch_all(&self.pool).await?;
        rows.iter().map(span).collect()
    }

    /// The oldest jobs later than `after` that have had no look since `before`, and are owed none.
    pub async fn idle_jobs(
        &self,
        series: &Series,
        after: Timestamp,
        before: Timestamp,
        most: u32,
    ) -> Result<Vec<(Timestamp, JobRecord)>> {
        let sql = "SELECT * FROM jobs
                   WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3 AND cluster = $4
                     AND source = $5 AND nominal_time > $6 AND nominal_time < $7
                     AND checked_at < $7 AND next_check_at IS NULL
                   ORDER BY nominal_time LIMIT $8";
        let query = keyed(sql, series, after).bind(before.as_millisecond()).bind(most);
        let rows = query.fetch_all(&self.pool).await?;
        rows.iter().map(|row| job(row).map(|(time, record, _)| (time, record))).collect()
    }

    /// Deletes jobs, unless they have had a look since `before`, and stores the spans that stand
    /// for them. Each span replaces those that it overlaps.
    pub async fn forget_jobs(
        &self,
        series: &Series,
        times: &[Timestamp],
        before: Timestamp,
        spans: &[JobSpan],
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        for &time in times {
            let sql = "DELETE FROM jobs
                       WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3
                         AND cluster = $4 AND source = $5 AND nominal_time = $6 AND checked_at < $7";
            let query = keyed(sql, series, time).bind(before.as_millisecond());
            if query.execute(&mut *transaction).await?.rows_affected() > 0 {
                let sql = "DELETE FROM attempts
                           WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3
                             AND cluster = $4 AND source = $5 AND nominal_time = $6";
                keyed(sql, series, time).execute(&mut *transaction).await?;
            }
        }
        for span in spans {
            let sql = "DELETE FROM job_spans
                       WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3
                         AND cluster = $4 AND source = $5 AND last_time >= $6 AND first_time <= $7";
            let last = span.last.as_millisecond();
            keyed(sql, series, span.first).bind(last).execute(&mut *transaction).await?;
            let sql = "INSERT INTO job_spans (entity_kind, entity_name, lifecycle, cluster, source,
                           first_time, last_time, jobs, status, last_resource)
                       VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)";
            keyed(sql, series, span.first)
                .bind(last)
                .bind(span.jobs.cast_signed())
                .bind(span.status.as_str())
                .bind(&span.last_resource)
                .execute(&mut *transaction)
                .await?;
        }
        Ok(transaction.commit().await?)
    }

    /// Makes an entity's jobs of one lifecycle look new, except those that are running.
    pub async fn forget_lifecycle(&self, kind: &str, name: &str, lifecycle: &str) -> Result<()> {
        let mut transaction = self.begin().await?;
        for sql in [
            "DELETE FROM job_spans WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3",
            "DELETE FROM jobs WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3
               AND status <> 'RUNNING'",
            "DELETE FROM attempts WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3
               AND (cluster, source, nominal_time) NOT IN (
                   SELECT cluster, source, nominal_time FROM jobs
                   WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3)",
        ] {
            let query = sql::query(sql).bind(kind).bind(name).bind(lifecycle);
            query.execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }
}

fn span(row: &Row) -> Result<JobSpan> {
    Ok(JobSpan {
        first: time(row.try_get("first_time")?)?,
        last: time(row.try_get("last_time")?)?,
        jobs: row.try_get::<i64, _>("jobs")?.cast_unsigned(),
        status: Status::parse(row.text("status")?)?,
        last_resource: row.try_get("last_resource")?,
    })
}
