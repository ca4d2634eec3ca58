//! Exports files to a table, in one transaction.

mod job;
mod layout;
mod partition;
mod rows;

use std::sync::Arc;

use sha2::{Digest, Sha256};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_database::LedgerEntry;
use tiercel_feeds::Stage;

pub(crate) use self::job::{Begun, Job, Origin};
pub(crate) use self::layout::read_as_imported;
use crate::files::SUCCESS;
use crate::import::Home;
use crate::{ExportReport, ExportRequest, Lookup, TableProgress};

/// What the ledger's column holds.
const LONGEST_KEY: usize = 255;

pub async fn export(
    context: &Context,
    lookup: &Lookup,
    request: &ExportRequest,
    progress: Arc<TableProgress>,
) -> Result<ExportReport> {
    let source = lookup.locate(&request.source)?;
    let prepare = async {
        let origin = Origin::at(source.clone()).await?;
        let home = Home::inside(source.clone());
        if origin.is_directory() && Stage::of(&home).committed(context).await?.is_some() {
            let problem = "an import into it has not finished; run that import again";
            return Err(Error::new(ErrorKind::Changed, problem).during("export", &source));
        }
        if request.once.is_some() && origin.files.data.is_empty() && !origin.files.has(SUCCESS) {
            let problem = format!(
                "it has neither data files nor {SUCCESS}, and --once would keep out those that \
                 come later"
            );
            return Err(Error::new(ErrorKind::NotFound, problem).during("export", &source));
        }
        let mut request = request.clone();
        let imported = Home::inside(origin.directory.clone()).receipt;
        read_as_imported(context, &imported, &origin.files, &mut request).await?;
        let connection = request.connect.open(context, lookup).await?;
        Ok((origin, connection, request))
    };
    let (origin, connection, request) = context.unless_cancelled(prepare).await?;
    let request = &request;
    let ledger = request.once.as_ref().map(|name| ledger_entry(request, &format!("once {name}")));
    let job = Job { context, database: &*connection.database, request, origin: &origin, progress };
    match job.load(ledger).await? {
        Begun::Over(report) => Ok(report),
        Begun::Loaded(load, report) => job.commit(load).await.map(|()| report),
    }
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
    LedgerEntry { table: request.ledger_table.clone(), key, force: request.force }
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
