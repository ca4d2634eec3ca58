//! The record of who changed what.

use jiff::{SignedDuration, Timestamp};

use crate::database::{next, time};
use crate::sql::{self, Row};
use crate::{Error, Result, State};

const KEPT_FOR: SignedDuration = SignedDuration::from_hours(400 * 24);
/// Refusals cost their sender nothing, so they are limited apart and push out no change.
const REFUSALS_KEPT: i64 = 10_000;
const PRUNED_EVERY: i64 = 1000;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Author {
    pub user: String,
    /// Who acted as that user.
    pub proxy: Option<String>,
    /// The token's name.
    pub token: Option<String>,
    /// `None` for a command or a signal on the agent's machine.
    pub address: Option<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Change {
    pub action: String,
    pub subject: String,
    pub detail: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AuditOutcome {
    /// Under way, or cut off by a crash.
    Started,
    Done,
    Refused,
    Failed,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AuditRecord {
    pub number: i64,
    pub time: Timestamp,
    pub author: Author,
    pub change: Change,
    pub outcome: AuditOutcome,
    pub message: String,
}

impl AuditOutcome {
    pub fn word(self) -> &'static str {
        match self {
            Self::Started => "started",
            Self::Done => "done",
            Self::Refused => "refused",
            Self::Failed => "failed",
        }
    }

    fn parse(word: &str) -> Result<Self> {
        let mut all = [Self::Started, Self::Done, Self::Refused, Self::Failed].into_iter();
        all.find(|it| it.word() == word)
            .ok_or_else(|| Error::Unreadable(format!("the outcome `{word}`")))
    }
}

impl State {
    /// Records a change that is about to be tried, and returns the record's number.
    pub async fn begin_audit(
        &self,
        author: &Author,
        change: &Change,
        now: Timestamp,
    ) -> Result<i64> {
        let mut transaction = self.begin().await?;
        let number = next(&mut transaction, "audit").await?;
        sql::query(
            "INSERT INTO audit (number, created_at, author, proxy, token, address, action, subject,
                                detail, outcome, message)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, 'started', '')",
        )
        .bind(number)
        .bind(now.as_millisecond())
        .bind(&author.user)
        .bind(&author.proxy)
        .bind(&author.token)
        .bind(&author.address)
        .bind(&change.action)
        .bind(&change.subject)
        .bind(&change.detail)
        .execute(&mut *transaction)
        .await?;
        if number % PRUNED_EVERY == 0 {
            let oldest = now.checked_sub(KEPT_FOR).unwrap_or(Timestamp::MIN).as_millisecond();
            let by_age = sql::query("DELETE FROM audit WHERE created_at < $1").bind(oldest);
            by_age.execute(&mut *transaction).await?;
            let by_count = sql::query(
                "DELETE FROM audit WHERE outcome = 'refused' AND number <= (SELECT number FROM audit
                 WHERE outcome = 'refused' ORDER BY number DESC LIMIT 1 OFFSET $1)",
            );
            by_count.bind(REFUSALS_KEPT).execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        Ok(number)
    }

    pub async fn end_audit(&self, number: i64, outcome: AuditOutcome, message: &str) -> Result<()> {
        let update = sql::query("UPDATE audit SET outcome = $2, message = $3 WHERE number = $1");
        update.bind(number).bind(outcome.word()).bind(message).execute(&self.pool).await?;
        Ok(())
    }

    /// Oldest first.
    pub async fn audit_after(&self, number: i64, most: u32) -> Result<Vec<AuditRecord>> {
        let select = sql::query("SELECT * FROM audit WHERE number > $1 ORDER BY number LIMIT $2");
        let rows = select.bind(number).bind(i64::from(most)).fetch_all(&self.pool).await?;
        rows.iter().map(record).collect()
    }
}

fn record(row: &Row) -> Result<AuditRecord> {
    Ok(AuditRecord {
        number: row.try_get("number")?,
        time: time(row.try_get("created_at")?)?,
        author: Author {
            user: row.try_get("author")?,
            proxy: row.try_get("proxy")?,
            token: row.try_get("token")?,
            address: row.try_get("address")?,
        },
        change: Change {
            action: row.try_get("action")?,
            subject: row.try_get("subject")?,
            detail: row.try_get("detail")?,
        },
        outcome: AuditOutcome::parse(row.text("outcome")?)?,
        message: row.try_get("message")?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_records_past_their_age_are_pruned() {
        let folder = tempfile::tempdir().unwrap();
        let state = State::open(folder.path()).await.unwrap();
        let (author, change) = (Author::default(), Change::default());
        let at = |hours| Timestamp::UNIX_EPOCH + SignedDuration::from_hours(hours);
        state.begin_audit(&author, &change, at(0)).await.unwrap();
        let refused = state.begin_audit(&author, &change, at(2)).await.unwrap();
        state.end_audit(refused, AuditOutcome::Refused, "no").await.unwrap();
        for _ in 2..PRUNED_EVERY {
            state.begin_audit(&author, &change, at(1) + KEPT_FOR).await.unwrap();
        }
        let oldest = state.audit_after(0, 1).await.unwrap().remove(0);
        assert_eq!((oldest.number, oldest.outcome), (refused, AuditOutcome::Refused));
    }
}
