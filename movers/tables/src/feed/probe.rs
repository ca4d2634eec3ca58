//! Trying a feed's database as its jobs would, without reading or changing a row.

use futures::TryStreamExt;
use tiercel_copy::Context;
use tiercel_core::Result;
use tiercel_database::{LoadRequest, ReadRequest, Rehearsal};

use super::{FeedExport, FeedImport};
use crate::export::ledger_entry;

impl FeedImport {
    /// Logs in, and selects the feed's columns from no row. Gives the database's name.
    pub async fn probe(&self, context: &Context) -> Result<String> {
        let connection = self.request.connect.open(context, &self.ground.lookup).await?;
        let (database, wanted) = (&*connection.database, &self.request.read);
        if let Some(increment) = &self.request.increment {
            database.describe(&wanted.source).await?.qualified_column(&increment.column)?;
        }
        let filter = wanted.filter.as_deref().filter(|it| !it.trim().is_empty());
        let filter = Some(format!("1 = 0 AND (\n{}\n)", filter.unwrap_or("1 = 1")));
        let request = ReadRequest { filter, splits: Some(1), ..wanted.clone() };
        for mut split in database.read(&request).await?.splits {
            split.try_next().await?;
        }
        Ok(database.location().to_owned())
    }
}

impl FeedExport {
    /// Logs in, and tries the rights to the table and the ledger. Gives the database's name.
    pub async fn probe(&self, context: &Context) -> Result<(String, Rehearsal)> {
        let connection = self.request.connect.open(context, &self.ground.lookup).await?;
        let (database, mut request) = (&*connection.database, self.request.clone());
        self.fit_to_table(database, &mut request).await?;
        let ledger = self.has_ledger.then(|| ledger_entry(&request, "probe"));
        let load = LoadRequest { table: request.table, mode: request.mode, ledger };
        let rehearsal = database.rehearse(&load).await.map_err(|error| self.advise(error))?;
        Ok((database.location().to_owned(), rehearsal))
    }

    /// Whether it fails if it cannot keep its receipts beside the data.
    pub fn needs_receipts(&self) -> bool {
        self.needs_receipt || self.may_update()
    }
}
