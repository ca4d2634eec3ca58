//! Finds out that an instance was exported, when its files are no longer there to be read.

use tiercel_copy::Context;
use tiercel_core::Result;

use super::{FeedExport, Slot};
use crate::ExportReport;
use crate::import::Receipt;

impl FeedExport {
    /// By its receipt or tombstone, and the ledger.
    pub async fn landed(&self, context: &Context, slot: &Slot) -> Result<Option<ExportReport>> {
        let receipt = self.ground.turf().await?.records().read(context, &slot.label).await?;
        let Some(Receipt { header: sent, files }) = receipt else { return Ok(None) };
        let landed_at = match sent.ledger_entry() {
            _ if !sent.went_to(&self.request.table) => None,
            None => Some(sent.written.to_string()),
            Some(entry) => {
                let asking = async {
                    let connection =
                        self.request.connect.open(context, &self.ground.lookup).await?;
                    connection.database.landed(&entry).await
                };
                let landed = context.unless_cancelled(asking).await?;
                landed.map(|it| it.at).filter(|at| Some(at) != sent.replaces.as_ref())
            }
        };
        Ok(landed_at.map(|at| ExportReport {
            rows: sent.rows,
            files: sent.files,
            bytes: files.iter().map(|file| file.size).sum(),
            landed_at: Some(at),
            ..ExportReport::default()
        }))
    }
}
