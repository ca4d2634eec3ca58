//! What each feed's retention last held and failed at, so that showing it takes no look at storage.

use std::collections::HashMap;

use jiff::Timestamp;

use crate::database::optional_time;
use crate::{Result, State, sql};

/// What one pass left undone.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RetentionPass {
    /// Expired instances that were kept.
    pub held: u64,
    pub oldest_held: Option<Timestamp>,
    /// Why the oldest was.
    pub hold_reason: Option<String>,
    pub failed: u64,
    /// The first.
    pub failure: Option<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RetentionSummary {
    pub pinned: u64,
    pub last_pass: RetentionPass,
    pub ran_at: Option<Timestamp>,
}

impl State {
    /// By feed and cluster.
    pub async fn retention_summaries(&self) -> Result<HashMap<(String, String), RetentionSummary>> {
        let mut all = HashMap::new();
        for row in sql::query("SELECT * FROM retention_summaries").fetch_all(&self.pool).await? {
            let count = |column: &str| row.try_get(column).map(i64::cast_unsigned);
            let summary = RetentionSummary {
                pinned: count("pinned")?,
                last_pass: RetentionPass {
                    held: count("held")?,
                    oldest_held: optional_time(row.try_get("oldest_held")?)?,
                    hold_reason: row.try_get("hold_reason")?,
                    failed: count("failed")?,
                    failure: row.try_get("failure")?,
                },
                ran_at: optional_time(row.try_get("ran_at")?)?,
            };
            all.insert((row.try_get("feed")?, row.try_get("cluster")?), summary);
        }
        Ok(all)
    }

    /// A pass that failed and found nothing held may not have seen anything, so the holds of the
    /// one before it stand.
    pub async fn note_retention_pass(
        &self,
        (feed, cluster): (&str, &str),
        pass: &RetentionPass,
        now: Timestamp,
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        let sql = "INSERT INTO retention_summaries (feed, cluster, failed, failure, ran_at)
                   VALUES ($1, $2, $3, $4, $5)
                   ON CONFLICT (feed, cluster) DO UPDATE SET failed = $3, failure = $4, ran_at = $5";
        sql::query(sql)
            .bind(feed)
            .bind(cluster)
            .bind(pass.failed.cast_signed())
            .bind(&pass.failure)
            .bind(now.as_millisecond())
            .execute(&mut *transaction)
            .await?;
        if pass.held > 0 || pass.failed == 0 {
            let sql = "UPDATE retention_summaries SET held = $3, oldest_held = $4, hold_reason = $5
                       WHERE feed = $1 AND cluster = $2";
            sql::query(sql)
                .bind(feed)
                .bind(cluster)
                .bind(pass.held.cast_signed())
                .bind(pass.oldest_held.map(Timestamp::as_millisecond))
                .bind(&pass.hold_reason)
                .execute(&mut *transaction)
                .await?;
        }
        Ok(transaction.commit().await?)
    }

    pub async fn note_pinned(&self, (feed, cluster): (&str, &str), pinned: u64) -> Result<()> {
        let sql = "INSERT INTO retention_summaries (feed, cluster, pinned) VALUES ($1, $2, $3)
                   ON CONFLICT (feed, cluster) DO UPDATE SET pinned = $3";
        let query = sql::query(sql).bind(feed).bind(cluster).bind(pinned.cast_signed());
        query.execute(&self.pool).await?;
        Ok(())
    }
}
