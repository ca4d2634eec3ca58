//! Mail that waits to be offered to one address again.

use jiff::Timestamp;

use crate::database::{optional_time, time};
use crate::{Result, State, sql};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PostponedMail {
    /// The id of the event that it tells of.
    pub event: String,
    pub address: String,
    pub letter: String,
    /// When it was first refused.
    pub since: Timestamp,
}

impl State {
    /// Stores it, or only gives it another time.
    pub async fn postpone_mail(&self, mail: &PostponedMail, until: Timestamp) -> Result<()> {
        let sql = "INSERT INTO postponed_mail (event, address, letter, since, due_at)
                   VALUES ($1, $2, $3, $4, $5)
                   ON CONFLICT (event, address) DO UPDATE SET due_at = $5";
        let query = sql::query(sql).bind(&mail.event).bind(&mail.address).bind(&mail.letter);
        let query = query.bind(mail.since.as_millisecond()).bind(until.as_millisecond());
        query.execute(&self.pool).await?;
        Ok(())
    }

    pub async fn next_postponed_mail(&self) -> Result<Option<Timestamp>> {
        let sql = "SELECT MIN(due_at) FROM postponed_mail";
        optional_time(sql::query_scalar(sql).fetch_one(&self.pool).await?)
    }

    /// One that is due. Nobody else gets it before `until`.
    pub async fn take_postponed_mail(
        &self,
        now: Timestamp,
        until: Timestamp,
    ) -> Result<Option<PostponedMail>> {
        let mut transaction = self.begin().await?;
        let sql = "UPDATE postponed_mail SET due_at = $2
                   WHERE (event, address) IN (SELECT event, address FROM postponed_mail
                                              WHERE due_at <= $1 ORDER BY due_at LIMIT 1)
                   RETURNING event, address, letter, since";
        let query = sql::query_as(sql).bind(now.as_millisecond()).bind(until.as_millisecond());
        let row: Option<(String, String, String, i64)> =
            query.fetch_optional(&mut *transaction).await?;
        transaction.commit().await?;
        let Some((event, address, letter, since)) = row else { return Ok(None) };
        Ok(Some(PostponedMail { event, address, letter, since: time(since)? }))
    }

    pub async fn forget_mail(&self, mail: &PostponedMail) -> Result<()> {
        let sql = "DELETE FROM postponed_mail WHERE event = $1 AND address = $2";
        sql::query(sql).bind(&mail.event).bind(&mail.address).execute(&self.pool).await?;
        Ok(())
    }
}
