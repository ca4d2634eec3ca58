//! What agents on several machines cannot keep in their folders.

use jiff::Timestamp;

use crate::sql::{self, Executor};
use crate::{Result, State};

pub const TOKENS: &str = "tokens.json";
pub const CALLBACKS_KEY: &str = "callbacks.key";
/// The files of a SQLite state's folder that are values of these names in a shared one.
pub(crate) const FILES: [&str; 2] = [TOKENS, CALLBACKS_KEY];

pub(crate) async fn read_value(on: impl Executor, name: &str) -> Result<Option<String>> {
    let sql = "SELECT content FROM shared_values WHERE name = $1";
    Ok(sql::query_scalar(sql).bind(name).fetch_optional(on).await?)
}

/// `None` removes it.
pub(crate) async fn put_value(on: impl Executor, name: &str, content: Option<&str>) -> Result<()> {
    let put = "INSERT INTO shared_values (name, content) VALUES ($1, $2)
               ON CONFLICT (name) DO UPDATE SET content = $2";
    let query = match content {
        Some(content) => sql::query(put).bind(name).bind(content),
        None => sql::query("DELETE FROM shared_values WHERE name = $1").bind(name),
    };
    query.execute(on).await?;
    Ok(())
}

impl State {
    pub async fn value(&self, name: &str) -> Result<Option<String>> {
        read_value(&self.pool, name).await
    }

    /// False, with nothing stored, if the value is no longer `old`.
    pub async fn replace_value(&self, name: &str, old: Option<&str>, new: &str) -> Result<bool> {
        let mut transaction = self.begin().await?;
        if read_value(&mut *transaction, name).await?.as_deref() != old {
            return Ok(false);
        }
        put_value(&mut *transaction, name, Some(new)).await?;
        transaction.commit().await?;
        Ok(true)
    }

    pub async fn store_log(&self, name: &str, content: &[u8], now: Timestamp) -> Result<()> {
        let sql = "INSERT INTO workflow_logs (name, content, created_at) VALUES ($1, $2, $3)
                   ON CONFLICT (name) DO UPDATE SET content = $2, created_at = $3";
        let query = sql::query(sql).bind(name).bind(content).bind(now.as_millisecond());
        query.execute(&self.pool).await?;
        Ok(())
    }

    pub async fn stored_log(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let sql = "SELECT content FROM workflow_logs WHERE name = $1";
        Ok(sql::query_scalar(sql).bind(name).fetch_optional(&self.pool).await?)
    }
}
