//! Jobs and attempts as people ask about them.

use std::ops::RangeInclusive;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::rows::{job, keyed, of_series, push_limit, push_series};
use super::{JobKey, JobRecord, Series, Status};
use crate::database::{optional_time, time};
use crate::sql::{QueryBuilder, Row};
use crate::{Result, State};

#[derive(Debug, Clone)]
pub struct JobFilter {
    pub times: RangeInclusive<Timestamp>,
    pub status: Option<Status>,
    pub newest_first: bool,
    pub most: usize,
}

impl JobFilter {
    /// The newest jobs of one status.
    pub fn newest(status: Status, most: usize) -> Self {
        Self {
            times: Timestamp::MIN..=Timestamp::MAX,
            status: Some(status),
            newest_first: true,
            most,
        }
    }
}

#[derive(Debug, Clone)]
pub struct JobHistory {
    pub nominal_time: Timestamp,
    pub record: JobRecord,
    pub attempts: u32,
    pub last_attempt: Option<AttemptRecord>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct AttemptRecord {
    pub number: u32,
    pub status: Status,
    pub detail: String,
    pub started: Timestamp,
    pub ended: Option<Timestamp>,
    pub files: u64,
    pub bytes: u64,
    pub rows: u64,
}

impl State {
    pub async fn job_history(
        &self,
        series: &Series,
        filter: &JobFilter,
    ) -> Result<Vec<JobHistory>> {
        let select = "SELECT job.*, a.number, a.status AS attempt_status,
                a.detail AS attempt_detail, a.started_at, a.ended_at, a.files, a.bytes, a.row_count
            FROM jobs job LEFT JOIN attempts a
              ON (a.entity_kind, a.entity_name, a.lifecycle, a.cluster, a.source, a.nominal_time,
                  a.number)
               = (job.entity_kind, job.entity_name, job.lifecycle, job.cluster, job.source,
                  job.nominal_time, job.attempts - 1)";
        // Asked for whole rows of one status, SQLite would pass over the index and read all rows.
        let mut query = of_series(select, series);
        query.push(" AND job.nominal_time IN (SELECT nominal_time FROM jobs job");
        push_series(&mut query, series);
        push_filter(&mut query, filter);
        query.push(") ORDER BY job.nominal_time").push(direction(filter));
        let rows = query.build().fetch_all(&self.pool).await?;
        let history = |row: &Row| {
            let (nominal_time, record, attempts) = job(row)?;
            let number: Option<i64> = row.try_get("number")?;
            let last_attempt = number.map(|_| attempt(row)).transpose()?;
            Ok(JobHistory { nominal_time, record, attempts: attempts as u32, last_attempt })
        };
        rows.iter().map(history).collect()
    }

    pub async fn job_times(&self, series: &Series, filter: &JobFilter) -> Result<Vec<Timestamp>> {
        let mut query = of_series("SELECT nominal_time FROM jobs job", series);
        push_filter(&mut query, filter);
        query.build_query_scalar().fetch_all(&self.pool).await?.into_iter().map(time).collect()
    }

    /// How many jobs there are of each of `statuses`, leaving out those with none.
    pub async fn count_jobs(
        &self,
        series: &Series,
        times: &RangeInclusive<Timestamp>,
        statuses: &[Status],
    ) -> Result<Vec<(Status, u64)>> {
        if statuses.is_empty() {
            return Ok(Vec::new());
        }
        let mut query = of_series("SELECT status, COUNT(*) FROM jobs job", series);
        push_times(&mut query, times);
        query.push(" AND status").push_in(statuses.iter().map(|it| it.as_str()));
        let query = query.push(" GROUP BY status").build_query_as();
        let counts: Vec<(String, i64)> = query.fetch_all(&self.pool).await?;
        counts.iter().map(|(status, n)| Ok((Status::parse(status)?, n.cast_unsigned()))).collect()
    }

    /// The status of the last attempt that has ended, and the fingerprint of what it read.
    pub async fn last_ending(&self, key: &JobKey) -> Result<Option<(Status, Option<String>)>> {
        let sql = "SELECT status, source_fingerprint FROM attempts
                   WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3 AND cluster = $4
                     AND source = $5 AND nominal_time = $6 AND ended_at IS NOT NULL
                   ORDER BY number DESC LIMIT 1";
        let row = keyed(sql, &key.series, key.nominal_time).fetch_optional(&self.pool).await?;
        row.map(|row| Ok((Status::parse(row.text(0)?)?, row.try_get(1)?))).transpose()
    }

    /// Oldest first.
    pub async fn attempts(&self, key: &JobKey) -> Result<Vec<AttemptRecord>> {
        let sql = "SELECT *, status AS attempt_status, detail AS attempt_detail FROM attempts
                   WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3 AND cluster = $4
                     AND source = $5 AND nominal_time = $6 ORDER BY number";
        let rows = keyed(sql, &key.series, key.nominal_time).fetch_all(&self.pool).await?;
        rows.iter().map(attempt).collect()
    }
}

fn push_times(query: &mut QueryBuilder, times: &RangeInclusive<Timestamp>) {
    query.push(" AND job.nominal_time BETWEEN ").push_bind(times.start().as_millisecond());
    query.push(" AND ").push_bind(times.end().as_millisecond());
}

fn push_filter(query: &mut QueryBuilder, filter: &JobFilter) {
    push_times(query, &filter.times);
    if let Some(status) = filter.status {
        query.push(" AND job.status = ").push_bind(status.as_str());
    }
    push_limit(query.push(" ORDER BY job.nominal_time").push(direction(filter)), filter.most);
}

fn direction(filter: &JobFilter) -> &'static str {
    if filter.newest_first { " DESC" } else { "" }
}

fn attempt(row: &Row) -> Result<AttemptRecord> {
    let count = |column| row.try_get(column).map(i64::cast_unsigned);
    Ok(AttemptRecord {
        number: row.try_get("number")?,
        status: Status::parse(row.text("attempt_status")?)?,
        detail: row.try_get("attempt_detail")?,
        started: time(row.try_get("started_at")?)?,
        ended: optional_time(row.try_get("ended_at")?)?,
        files: count("files")?,
        bytes: count("bytes")?,
        rows: count("row_count")?,
    })
}
