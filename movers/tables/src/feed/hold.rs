//! What retention asks before it evicts an instance: has all of this landed in the database?

use std::sync::OnceLock;

use tiercel_copy::Context;
use tiercel_core::{Error, Result};
use tiercel_database::LedgerEntry;
use tiercel_entities::Period;
use tiercel_feeds::unless_damaged;
use tiercel_storage::Entry;
use tokio::sync::{Mutex, OnceCell};

use super::FeedExport;
use super::export::Sent;
use crate::connect::Connection;
use crate::files::{is_data, pair};
use crate::import::Receipt;

const SEND_AGAIN: &str = "force a rerun of the export, or release the instance";

/// Good for one run of retention.
pub struct ExportHold {
    export: FeedExport,
    context: Context,
    connection: OnceCell<Connection>,
    /// Instances are judged many at a time, and each question takes a connection.
    turn: Mutex<()>,
    /// Once the database has failed, it is not asked again.
    outage: OnceLock<Error>,
}

impl ExportHold {
    pub fn new(export: FeedExport, context: Context) -> Self {
        let (connection, turn, outage) = Default::default();
        Self { export, context, connection, turn, outage }
    }

    /// What keeps the directory for `period`, if anything. It may have fewer `files` than were
    /// exported, since an eviction may have been interrupted.
    pub async fn lack(
        &self,
        period: Period,
        files: impl Iterator<Item = Result<Entry>>,
    ) -> Result<Option<String>> {
        let site = self.export.site();
        let Some(time) = site.calendar.next(period.start).filter(|time| *time < period.end) else {
            return Ok(None);
        };
        let receipt = self.export.receipt(&self.context, &site.label(time)).await;
        let (receipt, flags) = (unless_damaged(receipt)?, self.export.mere_flags());
        let mut has_data = false;
        for file in files {
            let file = file?;
            if !is_data(&file.path, &flags) {
                continue;
            }
            has_data = true;
            let Some(Receipt { files, .. }) = &receipt else {
                return Ok(Some("it has not been exported".to_owned()));
            };
            let found = files.binary_search_by(|sent| sent.path.cmp(&file.path));
            if !found.is_ok_and(|index| files[index] == pair(&file)) {
                return Ok(Some(format!("{} is newer than the export; {SEND_AGAIN}", file.path)));
            }
        }
        match receipt.filter(|_| has_data) {
            Some(receipt) if !self.has_landed(&receipt.header).await? => {
                Ok(Some("the database's ledger does not show it".to_owned()))
            }
            _ => Ok(None),
        }
    }

    async fn has_landed(&self, sent: &Sent) -> Result<bool> {
        let Some((table, key)) = sent.ledger.clone() else { return Ok(true) };
        let _turn = self.turn.lock().await;
        if let Some(outage) = self.outage.get() {
            return Err(outage.clone());
        }
        let ask = async {
            let FeedExport { request, ground, .. } = &self.export;
            let connect = || request.connect.open(&self.context, &ground.lookup);
            let connection = self.connection.get_or_try_init(connect).await?;
            connection.database.landed(&LedgerEntry { table, key, force: false }).await
        };
        let landed = self.context.unless_cancelled(ask).await;
        let landed = landed.map_err(|error| self.outage.get_or_init(|| error).clone())?;
        Ok(landed.is_some_and(|landed| Some(landed.at) != sent.replaces))
    }
}
