//! What retention asks before it evicts an instance: has all of this landed in the database?

use std::sync::OnceLock;

use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::{Error, Result};
use tiercel_entities::Period;
use tiercel_storage::Entry;
use tokio::sync::{Mutex, OnceCell};

use super::sent::Sent;
use super::{FeedExport, Seat};
use crate::connect::Connection;
use crate::files::{is_data, pair};
use crate::hive::Parts;
use crate::import::Receipt;

const SEND_AGAIN: &str = "force a rerun, or release it";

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
    /// exported, since an eviction may have been interrupted. A table's files are listed here.
    pub async fn lack(
        &self,
        period: Period,
        files: impl Iterator<Item = Result<Entry>>,
    ) -> Result<Option<String>> {
        let site = self.export.site();
        let Some(time) = site.calendar.next(period.start).filter(|time| *time < period.end) else {
            return Ok(None);
        };
        let Seat::Table(site) = site else { return self.lack_at(time, files).await };
        let files = Parts::of_instance(site, time).await?.files().await?;
        self.lack_at(time, files.data.into_iter().map(Ok)).await
    }

    async fn lack_at(
        &self,
        time: Timestamp,
        files: impl Iterator<Item = Result<Entry>>,
    ) -> Result<Option<String>> {
        let (label, turf) = (self.export.site().label(time), self.export.ground.turf().await?);
        let receipt = turf.records().read(&self.context, &label).await?;
        let (table, flags) = (&self.export.request.table, self.export.flags());
        let mut has_data = false;
        for file in files {
            let file = file?;
            if !is_data(&file.path, file.size, &flags) {
                continue;
            }
            has_data = true;
            let Some(Receipt { header, files }) = &receipt else {
                return Ok(Some("it has not been exported".to_owned()));
            };
            if !header.went_to(table) {
                return Ok(Some(elsewhere(&header.table, table)));
            }
            if header.evicted.is_some() {
                let problem = "it was exported and evicted, but these files may be others";
                return Ok(Some(format!("{problem}; {SEND_AGAIN}")));
            }
            let found = files.binary_search_by(|sent| sent.path.cmp(&file.path));
            if !found.is_ok_and(|index| files[index] == pair(&file)) {
                return Ok(Some(format!("{} is newer than the export; {SEND_AGAIN}", file.path)));
            }
        }
        match receipt.filter(|_| has_data) {
            Some(receipt) => self.doubt(&receipt.header).await,
            None => Ok(None),
        }
    }

    /// Why the feed's database may lack what was sent.
    async fn doubt(&self, sent: &Sent) -> Result<Option<String>> {
        let _turn = self.turn.lock().await;
        if let Some(outage) = self.outage.get() {
            return Err(outage.clone());
        }
        let ask = async {
            let FeedExport { request, ground, .. } = &self.export;
            let connect = || request.connect.open(&self.context, &ground.lookup);
            let database = &self.connection.get_or_try_init(connect).await?.database;
            let now = database.location();
            let moved = (now != sent.database).then(|| elsewhere(&sent.database, now));
            let Some(entry) = sent.ledger_entry() else { return Ok(moved) };
            let landed = database.landed(&entry).await?;
            let has_landed = landed.is_some_and(|landed| Some(landed.at) != sent.replaces);
            let cause = moved.map(|it| format!(": {it}")).unwrap_or_default();
            Ok((!has_landed).then(|| format!("the database's ledger does not show it{cause}")))
        };
        let doubt = self.context.unless_cancelled(ask).await;
        doubt.map_err(|error| self.outage.get_or_init(|| error).clone())
    }
}

fn elsewhere(then: &str, now: &str) -> String {
    format!("it was exported to {then}, not {now}; {SEND_AGAIN}")
}
