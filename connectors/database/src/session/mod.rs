//! What MySQL, SQLite and JDBC share: they are driven by plain statements with `?` parameters.

mod endpoint;
mod ledger;
mod rehearsal;
mod splits;
mod staged;

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};

pub use endpoint::Endpoint;
pub use ledger::{Claim, Start, landed, start};
pub use rehearsal::rehearse;
pub use splits::{NO_SNAPSHOT, Outlet, asks_for_splits, split};
pub use staged::{Flavour, Merge, ROW_NUMBER, STAGE, StagedLoad};

use crate::backend::{Cell, TableName};
use crate::{Kind, LoadError};

pub type Parameter<'a> = (Kind, Cell<'a>);
pub type TextRow = Vec<Option<String>>;

/// One connection. Dropping it rolls back.
#[async_trait]
pub trait Session: Send {
    /// Returns the number of rows written. Bad data is a rejection, which does not know its row.
    async fn execute(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<u64, LoadError>;

    /// For small results.
    async fn rows(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<Vec<TextRow>>;

    async fn begin(&mut self) -> Result<()>;

    async fn commit(&mut self) -> Result<()> {
        self.run("COMMIT").await
    }

    async fn rollback(&mut self) -> Result<()> {
        self.run("ROLLBACK").await
    }

    /// The name as SQL, if there is such a table. One that cannot roll back is an error.
    async fn writable(&mut self, name: &TableName) -> Result<Option<String>>;

    fn create_ledger(&self, name: &TableName) -> String;

    async fn run(&mut self, sql: &str) -> Result<()> {
        self.execute(sql, &[]).await.map(drop).map_err(failure)
    }

    /// The first row, which is empty if there is none.
    async fn first_row(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<TextRow> {
        Ok(self.rows(sql, values).await?.into_iter().next().unwrap_or_default())
    }
}

pub fn text_parameter(text: &str) -> Parameter<'_> {
    (Kind::Text, Cell::Bytes(text.as_bytes()))
}

/// Empty for NULL.
pub fn field(row: &TextRow, index: usize) -> &str {
    row.get(index).and_then(Option::as_deref).unwrap_or_default()
}

/// For where no row is to blame.
pub fn failure(error: LoadError) -> Error {
    match error {
        LoadError::Failed(error) => error,
        LoadError::Rejected(rejection) => Error::new(ErrorKind::Other, rejection.problem),
    }
}

pub fn no_such_table() -> Error {
    Error::new(ErrorKind::NotFound, "there is no such table, or this user may not see it")
}

/// The numbers in a type such as `decimal(12, 2) unsigned`.
pub fn type_sizes(sql_type: &str) -> (Option<u32>, Option<u32>) {
    let inside = sql_type.split(['(', ')']).nth(1).unwrap_or_default();
    let mut sizes = inside.split(',').map(|size| size.trim().parse().ok());
    (sizes.next().flatten(), sizes.next().flatten())
}
