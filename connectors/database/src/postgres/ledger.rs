//! The ledger's SQL.

use tiercel_core::{ErrorKind, Result};

use super::catalog;
use super::session::{Session, literal};
use crate::backend::{TableName, ledger};
use crate::{Landed, LedgerEntry};

/// One key's row in a ledger that exists.
pub(super) struct LedgerRow {
    table: String,
    key: String,
}

pub(super) async fn look_up(session: &mut Session, entry: &LedgerEntry) -> Result<Option<Landed>> {
    match LedgerRow::find(session, entry).await? {
        Some(row) => row.read(session, "").await,
        None => Ok(None),
    }
}

impl LedgerRow {
    async fn find(session: &mut Session, entry: &LedgerEntry) -> Result<Option<Self>> {
        ledger::check(entry)?;
        match catalog::find(session, &entry.table).await {
            Ok(table) => Ok(Some(Self { table: table.sql, key: literal(&entry.key) })),
            Err(error) if error.is(ErrorKind::NotFound) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Outside the load's transaction, which would keep every other load waiting for the table.
    pub async fn prepare(session: &mut Session, entry: &LedgerEntry) -> Result<Self> {
        if let Some(row) = Self::find(session, entry).await? {
            return Ok(row);
        }
        let table = TableName::parse(&entry.table)?.folded(str::to_ascii_lowercase).quoted('"');
        let statement = ledger::create_table(&table);
        match session.run(&statement).await {
            Ok(_) => Ok(Self { table, key: literal(&entry.key) }),
            // Another load may have just made it.
            Err(error) => Self::find(session, entry)
                .await?
                .ok_or_else(|| ledger::cannot_create(&statement, &error)),
        }
    }

    /// Locks the row until the transaction ends, and gives what it held before.
    pub async fn claim(&self, session: &mut Session, target: &str) -> Result<Option<Landed>> {
        let Self { table, key } = self;
        let (version, target) = (ledger::FORMAT_VERSION, literal(target));
        let insert = format!(
            "INSERT INTO {table} (export_key, format_version, target_table, row_count, landed_at)
             VALUES ({key}, {version}, left({target}, 255), 0, '')
             ON CONFLICT (export_key) DO NOTHING"
        );
        if session.run(&insert).await? == 1 {
            return Ok(None);
        }
        self.read(session, "FOR UPDATE").await
    }

    pub async fn record(&self, session: &mut Session, rows: u64) -> Result<()> {
        let (Self { table, key }, now) = (self, literal(&ledger::now()));
        let update = format!(
            "UPDATE {table} SET row_count = {rows}, landed_at = {now} WHERE export_key = {key}"
        );
        session.run(&update).await.map(drop)
    }

    async fn read(&self, session: &mut Session, lock: &str) -> Result<Option<Landed>> {
        let Self { table, key } = self;
        let select = format!(
            "SELECT format_version::text, row_count::text, landed_at::text
             FROM {table} WHERE export_key = {key} {lock}"
        );
        let row: Option<(String, String, String)> = session.rows(&select).await?.pop();
        row.map(|(version, rows, at)| ledger::landed(table, [&version, &rows, &at])).transpose()
    }
}
