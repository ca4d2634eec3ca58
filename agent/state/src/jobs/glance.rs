//! The jobs of many series at once, each from a time of its own. Results name a series by its
//! position in the question.

use std::ops::RangeInclusive;

use jiff::Timestamp;

use super::{Series, Status};
use crate::database::{ROWS_AT_ONCE, time};
use crate::sql::QueryBuilder;
use crate::{Result, State};

/// `CROSS JOIN` has SQLite go by the series that are wanted, and never through all jobs.
const OF_WANTED: &str = " WHERE job.entity_kind = wanted.entity_kind
    AND job.entity_name = wanted.entity_name AND job.lifecycle = wanted.lifecycle
    AND job.cluster = wanted.cluster AND job.source = wanted.source ";

/// The jobs of one series that have one status.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JobGroup {
    pub series: usize,
    pub status: Status,
    pub jobs: u64,
    pub newest: Timestamp,
    /// The newest one's.
    pub detail: String,
}

/// Jobs of one series that have one status, with none of another between them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JobStretch {
    pub series: usize,
    pub times: RangeInclusive<Timestamp>,
    pub status: Status,
}

impl State {
    /// Those that have neither succeeded nor been skipped.
    pub async fn open_jobs(&self, of: &[(Series, Timestamp)]) -> Result<Vec<JobGroup>> {
        let mut groups = Vec::new();
        for (first, some) in (0..).step_by(ROWS_AT_ONCE).zip(of.chunks(ROWS_AT_ONCE)) {
            let mut query = with_wanted(some);
            query.push(
                ", grouped AS (
                    SELECT wanted.place, wanted.entity_kind, wanted.entity_name, wanted.lifecycle,
                        wanted.cluster, wanted.source, job.status, COUNT(*) AS jobs,
                        MAX(job.nominal_time) AS newest
                    FROM wanted CROSS JOIN jobs job",
            );
            query.push(OF_WANTED).push(
                "AND job.status IN
                         ('WAITING', 'READY', 'RUNNING', 'SUSPENDED', 'FAILED', 'KILLED', 'TIMEDOUT')
                     AND job.nominal_time >= wanted.since
                    GROUP BY wanted.place, wanted.entity_kind, wanted.entity_name, wanted.lifecycle,
                        wanted.cluster, wanted.source, job.status)
                SELECT wanted.place, wanted.status, wanted.jobs, wanted.newest, job.detail
                FROM grouped wanted CROSS JOIN jobs job",
            );
            query.push(OF_WANTED).push("AND job.nominal_time = wanted.newest");
            let rows: Vec<(i64, String, i64, i64, String)> =
                query.build_query_as().fetch_all(&self.pool).await?;
            for (place, status, jobs, newest, detail) in rows {
                groups.push(JobGroup {
                    series: first + place as usize,
                    status: Status::parse(&status)?,
                    jobs: jobs.cast_unsigned(),
                    newest: time(newest)?,
                    detail,
                });
            }
        }
        Ok(groups)
    }

    /// Pruned jobs come first, since a job's own row counts for more.
    pub async fn job_stretches(&self, of: &[(Series, Timestamp)]) -> Result<Vec<JobStretch>> {
        let pruned = (
            " SELECT wanted.place, job.first_time, job.last_time, job.status
              FROM wanted CROSS JOIN job_spans job",
            "AND job.last_time >= wanted.since",
        );
        let recorded = (
            " SELECT wanted.place, job.nominal_time AS first_time, job.nominal_time AS last_time,
                  job.status
              FROM wanted CROSS JOIN jobs job",
            "AND job.nominal_time >= wanted.since",
        );
        let mut stretches = Vec::new();
        for (first, some) in (0..).step_by(ROWS_AT_ONCE).zip(of.chunks(ROWS_AT_ONCE)) {
            for (select, since) in [pruned, recorded] {
                let mut query = with_wanted(some);
                query.push(select).push(OF_WANTED).push(since);
                let rows: Vec<(i64, i64, i64, String)> =
                    query.build_query_as().fetch_all(&self.pool).await?;
                for (place, oldest, newest, status) in rows {
                    stretches.push(JobStretch {
                        series: first + place as usize,
                        times: time(oldest)?..=time(newest)?,
                        status: Status::parse(&status)?,
                    });
                }
            }
        }
        Ok(stretches)
    }
}

fn with_wanted(of: &[(Series, Timestamp)]) -> QueryBuilder {
    let mut query = QueryBuilder::new(
        "WITH wanted (place, entity_kind, entity_name, lifecycle, cluster, source, since) AS (",
    );
    query.push_values((0_i64..).zip(of), |mut row, (place, (series, since))| {
        row.push_bind(place).push_bind(&series.entity_kind).push_bind(&series.entity_name);
        row.push_bind(&series.lifecycle).push_bind(&series.cluster).push_bind(&series.source);
        row.push_bind(since.as_millisecond());
    });
    query.push(")");
    query
}
