//! The URLs that are owed a run's result.

use jiff::Timestamp;

use crate::database::{next, time};
use crate::{Result, State, sql};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Callback {
    pub id: i64,
    pub run: String,
    pub sealed_url: String,
    /// The run's result and when that was learnt, once it has one.
    pub result: Option<(String, Timestamp)>,
}

impl State {
    /// It takes the place of a callback for the same run and URL that has no result yet, and
    /// returns that one's id too.
    pub async fn add_callback(
        &self,
        run: &str,
        url_digest: &str,
        sealed_url: &str,
    ) -> Result<(Callback, Option<i64>)> {
        let mut transaction = self.begin().await?;
        let sql = "DELETE FROM callbacks WHERE run = $1 AND url_digest = $2 AND result IS NULL
                   RETURNING id";
        let replacing = sql::query_scalar(sql).bind(run).bind(url_digest);
        let replaced = replacing.fetch_optional(&mut *transaction).await?;
        let id = next(&mut transaction, "callback").await?;
        let sql = "INSERT INTO callbacks (id, run, url_digest, sealed_url) VALUES ($1, $2, $3, $4)";
        let adding = sql::query(sql).bind(id).bind(run).bind(url_digest).bind(sealed_url);
        adding.execute(&mut *transaction).await?;
        transaction.commit().await?;
        let (run, sealed_url) = (run.to_owned(), sealed_url.to_owned());
        Ok((Callback { id, run, sealed_url, result: None }, replaced))
    }

    pub async fn count_callbacks(&self) -> Result<u64> {
        let query = sql::query_scalar::<i64>("SELECT COUNT(*) FROM callbacks");
        Ok(query.fetch_one(&self.pool).await?.cast_unsigned())
    }

    /// The oldest first. They commit in the order of their ids.
    pub async fn callbacks_after(&self, id: i64) -> Result<Vec<Callback>> {
        let sql = "SELECT id, run, sealed_url, result, ended_at FROM callbacks
                   WHERE id > $1 ORDER BY id";
        let rows = sql::query_as(sql).bind(id).fetch_all(&self.pool).await?;
        let callback = |(id, run, sealed_url, result, at): (_, _, _, Option<_>, Option<i64>)| {
            Ok(Callback { id, run, sealed_url, result: result.zip(at.map(time).transpose()?) })
        };
        rows.into_iter().map(callback).collect()
    }

    /// Fixes what the callback is sent. False if it has been replaced.
    pub async fn note_callback_result(
        &self,
        id: i64,
        result: &str,
        now: Timestamp,
    ) -> Result<bool> {
        let sql = "UPDATE callbacks SET result = $2, ended_at = $3 WHERE id = $1";
        let query = sql::query(sql).bind(id).bind(result).bind(now.as_millisecond());
        Ok(query.execute(&self.pool).await?.rows_affected() == 1)
    }

    pub async fn remove_callback(&self, id: i64) -> Result<()> {
        sql::query("DELETE FROM callbacks WHERE id = $1").bind(id).execute(&self.pool).await?;
        Ok(())
    }
}
