//! Exports files to a table, in one transaction.

mod job;
mod layout;
mod origin;
mod partition;
mod rows;

use std::sync::Arc;

use sha2::{Digest, Sha256};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_database::LedgerEntry;

pub(crate) use self::job::{Begun, Job};
pub(crate) use self::layout::read_as_imported;
pub(crate) use self::origin::Origin;
use crate::files::SUCCESS;
use crate::hive::Parts;
use crate::import::Home;
use crate::{ExportReport, ExportRequest, HiveTable, Lookup, TableProgress};

/// What the ledger's column holds.
const LONGEST_KEY: usize = 255;

pub async fn export(
    context: &Context,
    lookup: &Lookup,
    request: &ExportRequest,
    progress: Arc<TableProgress>,
) -> Result<ExportReport> {
    let prepare = async {
        let origin = match &request.hive {
            Some(table) => in_table(lookup, table).await?,
            None => Origin::at(lookup.locate(&request.source)?).await?,
        };
        origin.check_no_import(context).await?;
        if request.once.is_some() && origin.files.data.is_empty() && !origin.files.has(SUCCESS) {
            let problem = format!(
                "it has neither data files nor {SUCCESS}, and --once would keep out those that \
                 come later"
            );
            return Err(Error::new(ErrorKind::NotFound, problem).during("export", &origin.place));
        }
        let mut request = request.clone();
        if let Some(directory) = origin.place.directory() {
            let imported = Home::inside(directory).receipt;
            read_as_imported(context, &imported, &origin.files, &mut request).await?;
        }
        let connection = request.connect.open(context, lookup).await?;
        Ok((origin, connection, request))
    };
    let (origin, connection, request) = context.unless_cancelled(prepare).await?;
    let request = &request;
    let database = &*connection.database;
    let mut ledger = request.once.as_ref().map(|it| ledger_entry(request, &format!("once {it}")));
    if let Some(entry) = ledger.as_mut().filter(|_| request.force) {
        entry.replaces = context.unless_cancelled(database.landed(entry)).await?.map(|it| it.at);
    }
    let lands_once = ledger.is_some() && !request.force;
    let job = Job { context, database, request, origin: &origin, progress };
    match job.load(ledger).await? {
        Begun::Over(report) => Ok(report),
        Begun::Loaded(load, report) => job.commit(load, lands_once).await.map(|()| report),
    }
}

/// A partition that is asked for must exist, as a directory must.
async fn in_table(lookup: &Lookup, table: &HiveTable) -> Result<Origin> {
    let parts = Parts::of(lookup.warehouse(table)?, table).await?;
    if parts.is_empty() && !table.keys.is_empty() {
        let missing = Error::new(ErrorKind::NotFound, "there is no such partition");
        return Err(missing.during("export", table));
    }
    Origin::in_table(parts).await
}

/// Ledgers keep the key, so its form must never change.
pub(crate) fn ledger_entry(request: &ExportRequest, name: &str) -> LedgerEntry {
    let mut key = format!("{name} to {}", request.table.to_lowercase());
    // A database may compare the keys without regard to case or accents.
    if key.len() > LONGEST_KEY || !key.is_ascii() || key != key.to_lowercase() {
        let hash: String = Sha256::digest(&key)[..8].iter().map(|it| format!("{it:02x}")).collect();
        key = key.chars().filter(char::is_ascii).take(LONGEST_KEY - hash.len() - 1).collect();
        key = format!("{key} {hash}");
    }
    LedgerEntry { table: request.ledger_table.clone(), key, replaces: None }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Connect;

    #[test]
    fn ledger_keys_fit_and_differ_under_any_collation() {
        let request = ExportRequest::new(Connect::new("sqlite:x"), "Sales", "in");
        let key = |name: &str| ledger_entry(&request, name).key.to_lowercase();
        assert_eq!(key("once may"), "once may to sales");
        assert_ne!(key("once May"), key("once may"));
        let long = "x".repeat(300);
        assert_eq!(key(&long).len(), LONGEST_KEY);
        assert_ne!(key(&long), key(&format!("{long}y")));
    }
}
