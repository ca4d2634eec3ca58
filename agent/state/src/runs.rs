//! Runs that somebody has triggered.

use jiff::Timestamp;

use crate::database::{next, optional_time, time};
use crate::jobs::revise;
use crate::sql::{self, Row};
use crate::{JobKey, JobRecord, Result, State};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RunRecord {
    pub id: String,
    pub feed: String,
    pub lifecycle: String,
    pub instance_time: Timestamp,
    pub author: String,
    /// JSON that only the runner reads.
    pub jobs: String,
    pub created_at: Timestamp,
    pub ended_at: Option<Timestamp>,
}

impl State {
    /// Stores a run together with what `request` makes of each of its jobs, given by its index.
    pub async fn begin_run(
        &self,
        run: &RunRecord,
        jobs: &[JobKey],
        request: impl Fn(usize, Option<&JobRecord>) -> Option<JobRecord>,
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        let number = next(&mut transaction, "run").await?;
        sql::query(
            "INSERT INTO runs (id, number, feed, lifecycle, instance_time, author, jobs, created_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
        )
        .bind(&run.id)
        .bind(number)
        .bind(&run.feed)
        .bind(&run.lifecycle)
        .bind(run.instance_time.as_millisecond())
        .bind(&run.author)
        .bind(&run.jobs)
        .bind(run.created_at.as_millisecond())
        .execute(&mut *transaction)
        .await?;
        for (index, key) in jobs.iter().enumerate() {
            revise(&mut transaction, key, |current, _| request(index, current)).await?;
        }
        Ok(transaction.commit().await?)
    }

    /// Does nothing to one that has ended.
    pub async fn end_run(&self, id: &str, jobs: &str, now: Timestamp) -> Result<()> {
        let sql = "UPDATE runs SET jobs = $2, ended_at = $3 WHERE id = $1 AND ended_at IS NULL";
        sql::query(sql).bind(id).bind(jobs).bind(now.as_millisecond()).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn run(&self, id: &str) -> Result<Option<RunRecord>> {
        let query = sql::query("SELECT * FROM runs WHERE id = $1").bind(id);
        query.fetch_optional(&self.pool).await?.as_ref().map(run).transpose()
    }

    pub async fn latest_run(
        &self,
        feed: &str,
        lifecycle: &str,
        instance_time: Timestamp,
    ) -> Result<Option<RunRecord>> {
        let sql = "SELECT * FROM runs WHERE feed = $1 AND lifecycle = $2 AND instance_time = $3
                   ORDER BY number DESC LIMIT 1";
        let query = sql::query(sql).bind(feed).bind(lifecycle).bind(instance_time.as_millisecond());
        query.fetch_optional(&self.pool).await?.as_ref().map(run).transpose()
    }

    pub async fn open_runs(&self) -> Result<Vec<RunRecord>> {
        let query = sql::query("SELECT * FROM runs WHERE ended_at IS NULL");
        query.fetch_all(&self.pool).await?.iter().map(run).collect()
    }
}

fn run(row: &Row) -> Result<RunRecord> {
    Ok(RunRecord {
        id: row.try_get("id")?,
        feed: row.try_get("feed")?,
        lifecycle: row.try_get("lifecycle")?,
        instance_time: time(row.try_get("instance_time")?)?,
        author: row.try_get("author")?,
        jobs: row.try_get("jobs")?,
        created_at: time(row.try_get("created_at")?)?,
        ended_at: optional_time(row.try_get("ended_at")?)?,
    })
}
