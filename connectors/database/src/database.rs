use async_trait::async_trait;
use tiercel_core::Result;

use crate::{
    Begun, Description, Landed, LedgerEntry, LoadRequest, ReadRequest, Reading, Rehearsal, Source,
};

/// One database. Each call makes its own connections and one attempt: after a transient error,
/// start the whole read or load again. Dropping a future, a stream or a load cancels it.
#[async_trait]
pub trait Database: Send + Sync {
    /// The URL without its login and options.
    fn location(&self) -> &str;

    /// What the user should know about the URL, such as options that were ignored.
    fn notes(&self) -> &[String] {
        &[]
    }

    /// Reads no rows. A missing table is `NotFound`, and a query that does not parse is `Config`.
    async fn describe(&self, source: &Source) -> Result<Description>;

    /// Plans a read. Together its splits give each row once.
    async fn read(&self, request: &ReadRequest) -> Result<Reading>;

    /// Begins a transaction and claims the ledger's row, waiting for any other load that holds it.
    async fn load(&self, request: &LoadRequest) -> Result<Begun>;

    /// Fails if the user lacks a right that the load needs. It changes nothing.
    async fn rehearse(&self, request: &LoadRequest) -> Result<Rehearsal>;

    /// Looks in the ledger, which need not exist.
    async fn landed(&self, entry: &LedgerEntry) -> Result<Option<Landed>>;

    /// Runs one statement and commits it.
    async fn execute(&self, sql: &str) -> Result<()>;
}
