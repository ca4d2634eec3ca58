//! Claiming a ledger's row as the first write of a load's transaction.

use tiercel_core::{Error, ErrorKind, Result};

use super::{Session, failure, field, text_parameter};
use crate::backend::ledger::{self, FORMAT_VERSION};
use crate::backend::{Cell, TableName};
use crate::{Kind, Landed, LedgerEntry, LoadError, LoadRequest};

pub enum Start {
    /// The transaction is open.
    Claimed(Claim),
    Landed(Landed),
}

/// The ledger's name as SQL and the key, unless the load has no ledger.
pub struct Claim(Option<(String, String)>);

impl Claim {
    pub async fn record(&self, session: &mut dyn Session, rows: u64) -> Result<()> {
        let Some((table, key)) = &self.0 else { return Ok(()) };
        let sql = format!("UPDATE {table} SET row_count = ?, landed_at = ? WHERE export_key = ?");
        let (rows, now) = ((Kind::Int64, Cell::Int64(rows as i64)), ledger::now());
        let values = [rows, text_parameter(&now), text_parameter(key)];
        session.execute(&sql, &values).await.map(drop).map_err(failure)
    }
}

pub async fn landed(session: &mut dyn Session, entry: &LedgerEntry) -> Result<Option<Landed>> {
    ledger::check(entry)?;
    match session.writable(&TableName::parse(&entry.table)?).await? {
        Some(table) => look_up(session, &table, &entry.key).await,
        None => Ok(None),
    }
}

/// Begins the transaction, unless the load has landed before.
pub async fn start(session: &mut dyn Session, request: &LoadRequest) -> Result<Start> {
    let Some(entry) = &request.ledger else {
        return session.begin().await.map(|()| Start::Claimed(Claim(None)));
    };
    ledger::check(entry)?;
    let table = find_or_create(session, &TableName::parse(&entry.table)?).await?;
    let insert = format!(
        "INSERT INTO {table} (target_table, export_key, format_version, row_count, landed_at) \
         VALUES (?, ?, {FORMAT_VERSION}, 0, '-')"
    );
    let update = format!(
        "UPDATE {table} SET target_table = ?, landed_at = '-' WHERE export_key = ? AND landed_at = ?"
    );
    let mut has_collided = false;
    loop {
        let mut values = vec![text_parameter(&request.table), text_parameter(&entry.key)];
        let claim = match look_up(session, &table, &entry.key).await? {
            Some(landed) if entry.is_met_by(&landed) => return Ok(Start::Landed(landed)),
            Some(_) => {
                values.extend(entry.replaces.as_deref().map(text_parameter));
                &update
            }
            None => &insert,
        };
        session.begin().await?;
        match session.execute(claim, &values).await {
            Ok(rows) if rows > 0 || *claim == insert => {
                return Ok(Start::Claimed(Claim(Some((table, entry.key.clone())))));
            }
            // The claim waited for another load of this key, which has now committed.
            Ok(_) | Err(LoadError::Rejected(_)) if !has_collided => session.rollback().await?,
            Ok(_) => {
                let problem = format!("this export's row in {table} cannot be written");
                return Err(Error::new(ErrorKind::Conflict, problem));
            }
            Err(error) => return Err(failure(error)),
        }
        has_collided = true;
    }
}

/// Comes before the transaction, because in many databases a `CREATE` commits.
async fn find_or_create(session: &mut dyn Session, name: &TableName) -> Result<String> {
    if let Some(table) = session.writable(name).await? {
        return Ok(table);
    }
    let statement = session.create_ledger(name);
    let created = session.run(&statement).await;
    // Another load may have created it meanwhile.
    session.writable(name).await?.ok_or_else(|| {
        ledger::cannot_create(&statement, &created.err().unwrap_or_else(super::no_such_table))
    })
}

async fn look_up(session: &mut dyn Session, table: &str, key: &str) -> Result<Option<Landed>> {
    let sql =
        format!("SELECT format_version, row_count, landed_at FROM {table} WHERE export_key = ?");
    let row = session.rows(&sql, &[text_parameter(key)]).await?.pop();
    row.map(|row| ledger::landed(table, [0, 1, 2].map(|index| field(&row, index)))).transpose()
}
