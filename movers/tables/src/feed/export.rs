//! Exports a feed's instances, each once.
//!
//! The database's ledger says whether an instance has landed, and a receipt beside the instance
//! says with which files. The receipt is written before the commit, so it cannot be missing for an
//! instance that has landed, and it counts only once the ledger confirms it.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tiercel_catalog::Metastores;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_database::{Database, LedgerEntry, Source, WriteMode};
use tiercel_entities::{Access, Catalog, Export, Feed, FeedCluster, Fields, LoadMode};
use tiercel_feeds::Arrival;
use tiercel_storage::Stores;

use super::sent::{Records, Sent};
use super::{Ground, IMPORTS, Order, Seat, Slot, datasource};
use crate::export::{Begun, Job, Origin, ledger_entry, read_as_imported};
use crate::hive::Parts;
use crate::import::Receipt;
use crate::{ExportReport, ExportRequest, TableProgress};

pub struct FeedExport {
    pub(super) ground: Ground,
    pub(super) request: ExportRequest,
    flag: String,
    pub(super) is_imported: bool,
    notes: Vec<String>,
    /// Columns of the files that are not sent.
    excludes: Vec<String>,
    pub(super) arrival: Arrival,
    /// How long a table's partitions must have been left alone, where more may come.
    pub(super) quiet_period: SignedDuration,
    pub(super) has_ledger: bool,
    pub(super) needs_receipt: bool,
}

impl FeedExport {
    /// It contacts nobody.
    pub fn new(
        catalog: &Catalog,
        stores: (&Arc<Stores>, &Metastores),
        feed: &Feed,
        cluster: &FeedCluster,
        export: &Export,
    ) -> Result<Self> {
        let ground = Ground::new(catalog, stores, feed, cluster)?;
        let connect = datasource::connect(catalog, &export.target.datasource, Access::Write)?;
        let mut request = ExportRequest::new(connect, &export.target.table, "");
        let mut excludes = Vec::new();
        match &export.target.fields {
            Fields::All => {}
            Fields::Only(names) => request.input.columns = Some(names.clone()),
            Fields::Except(names) => excludes = names.clone(),
        }
        request.mode = match export.load {
            None => WriteMode::Insert,
            Some(LoadMode::UpdateOnly) => WriteMode::UpdateOnly { key: Vec::new() },
            Some(LoadMode::AllowInsert) => WriteMode::AllowInsert { key: Vec::new() },
        };
        let mut notes = crate::sqoop::apply_export(export.target.arguments.reveal(), &mut request)?;
        // Such a feed has always had its rows inserted, and updating would now drop them.
        if matches!(&request.mode, WriteMode::UpdateOnly { key } if key.is_empty()) {
            request.mode = WriteMode::Insert;
            notes.push("without --update-key, updateonly inserts, as it did in Falcon".to_owned());
        }
        let is_held = feed.eviction.holds && cluster.retention.is_some();
        Ok(Self {
            ground,
            request,
            flag: feed.flag_name().to_owned(),
            is_imported: cluster.import.is_some(),
            notes,
            excludes,
            quiet_period: Arrival::quiet_period(feed),
            arrival: Arrival::of(catalog, feed, cluster),
            has_ledger: !feed.tables.at_least_once,
            needs_receipt: feed.tables.at_least_once || is_held,
        })
    }

    pub fn site(&self) -> &Seat {
        &self.ground.site
    }

    pub fn slot(&self, time: Timestamp) -> Option<Slot> {
        self.ground.slot(time)
    }

    /// Whether its rows may replace others. Only the table can say that they will not.
    pub fn may_update(&self) -> bool {
        self.request.mode != WriteMode::Insert
    }

    /// `None` if the instance is no longer ready.
    pub async fn run(
        &self,
        context: &Context,
        slot: &Slot,
        order: Order,
    ) -> Result<Option<ExportReport>> {
        self.ground.check_own_path(slot)?;
        if self.awaited(slot, (context.clock)()).await?.is_some() {
            return Ok(None);
        }
        let turf = self.ground.turf().await?;
        let origin = match &turf.table {
            Some((site, _)) => Origin::in_table(Parts::of_instance(site, slot.time).await?).await?,
            None => {
                Origin::in_directory(self.ground.directory(&turf.base, slot)?, self.flags()).await?
            }
        };
        if turf.table.is_some() {
            origin.check_no_import(context).await?;
            if !origin.files.is_filled() {
                return Ok(None);
            }
        }
        let records = &turf.records();
        let receipt = records.read(context, &slot.label).await?;
        // One that has no ledger's row was written after its commit.
        let is_proof =
            |it: &&Receipt<Sent>| it.header.ledger.is_none() && !order.repeats(it.header.written);
        if let Some(Receipt { header, .. }) = receipt.as_ref().filter(is_proof) {
            return Ok(Some(ExportReport {
                rows: header.rows,
                files: header.files,
                bytes: origin.files.bytes(),
                landed_at: Some(header.written.to_string()),
                ..ExportReport::default()
            }));
        }

        let mut request = ExportRequest {
            dry_run: order.dry_run,
            force: order.is_forced,
            ..self.request.clone()
        };
        if self.is_imported && turf.table.is_none() {
            let imported = turf.receipt(IMPORTS, &slot.label);
            read_as_imported(context, &imported, &origin.files, &mut request).await?;
        }
        let connecting = request.connect.open(context, &self.ground.lookup);
        let connection = context.unless_cancelled(connecting).await?;
        let database = &*connection.database;
        let mut ledger = self.ledger_entry(&request, slot, receipt.as_ref());
        if let Some(entry) = ledger.as_mut().filter(|_| order.is_forced) {
            let landed = context.unless_cancelled(database.landed(entry)).await?.map(|it| it.at);
            entry.replaces = landed.filter(|at| at.parse().ok().is_none_or(|at| order.repeats(at)));
        }
        context.unless_cancelled(self.fit_to_table(database, &mut request)).await?;
        let updates = request.mode != WriteMode::Insert;
        if updates && !order.is_forced && origin.files.bytes() > 0 {
            let checking = self.check_order(context, database, (records, slot), ledger.as_ref());
            context.unless_cancelled(checking).await?;
        }
        let progress = TableProgress::within(context);
        let job = Job { context, database, request: &request, origin: &origin, progress };
        let (load, mut report) = match job.load(ledger.clone()).await.map_err(|e| self.advise(e))? {
            Begun::Loaded(load, report) => (load, report),
            Begun::Over(report) => return Ok(Some(report)),
        };
        report.notes.extend(self.notes.clone());
        let sent = Sent {
            database: database.location().to_owned(),
            table: request.table.clone(),
            replaces: ledger.as_ref().and_then(|entry| entry.replaces.clone()),
            ledger: ledger.map(|entry| (entry.table, entry.key)),
            written: (context.clock)(),
            rows: report.rows,
            files: report.files,
            evicted: None,
        };
        // The order of updates is known by their receipts.
        let is_needed = self.needs_receipt || updates;
        if sent.ledger.is_some() {
            self.write_receipt(context, (records, slot), &sent, &origin, is_needed).await?;
            job.commit(load, true).await?;
        } else {
            job.commit(load, false).await?;
            // Stopping here would send it again.
            let context = Context { cancel: Default::default(), ..context.clone() };
            self.write_receipt(&context, (records, slot), &sent, &origin, is_needed).await?;
        }
        Ok(Some(report))
    }

    pub(super) fn flags(&self) -> Vec<String> {
        vec![self.flag.clone()]
    }

    /// An update by key would put this instance's rows over those of a later one.
    async fn check_order(
        &self,
        context: &Context,
        database: &dyn Database,
        (records, slot): (&Records, &Slot),
        ledger: Option<&LedgerEntry>,
    ) -> Result<()> {
        let later = records.labels_after(&slot.label).await?;
        if let Some(entry) = ledger.filter(|_| !later.is_empty())
            && database.landed(entry).await?.is_some()
        {
            return Ok(());
        }
        for label in later.iter().rev() {
            let sent = records.read(context, label).await?.map(|receipt| receipt.header);
            let Some(sent) = sent.filter(|it| it.rows > 0 && it.went_to(&self.request.table))
            else {
                continue;
            };
            if let Some(entry) = sent.ledger_entry()
                && database.landed(&entry).await?.is_none()
            {
                continue;
            }
            let problem = format!(
                "the later instance {label} has landed, and these older rows could overwrite its \
                 own; force a rerun of this instance and then of each later one, or leave it out \
                 and release its hold with --force"
            );
            return Err(Error::new(ErrorKind::Other, problem).during("export", &slot.location));
        }
        Ok(())
    }

    /// An instance that has landed in a ledger is known there even if the feed has since opted out.
    fn ledger_entry(
        &self,
        request: &ExportRequest,
        slot: &Slot,
        receipt: Option<&Receipt<Sent>>,
    ) -> Option<LedgerEntry> {
        let Ground { feed, site, .. } = &self.ground;
        let time = slot.time.strftime("%Y-%m-%d %H:%M");
        let entry = ledger_entry(request, &format!("feed {feed} on {} at {time}", site.cluster()));
        let is_known = receipt.is_some_and(|it| it.header.ledger.is_some()) && !request.force;
        (self.has_ledger || is_known).then_some(entry)
    }

    /// Settles what the feed's definition leaves to the table.
    pub(super) async fn fit_to_table(
        &self,
        database: &dyn Database,
        request: &mut ExportRequest,
    ) -> Result<()> {
        let lacks_key = matches!(&request.mode, WriteMode::AllowInsert { key } if key.is_empty());
        let has_excludes = !self.excludes.is_empty() && request.input.columns.is_none();
        if !lacks_key && !has_excludes {
            return Ok(());
        }
        let table = database.describe(&Source::Table(request.table.clone())).await?;
        if lacks_key && table.primary_key.is_empty() {
            request.mode = WriteMode::Insert;
        }
        if has_excludes {
            let is_sent =
                |name: &String| !self.excludes.iter().any(|it| it.eq_ignore_ascii_case(name));
            let names = table.columns.into_iter().map(|column| column.name);
            request.input.columns = Some(names.filter(is_sent).collect());
        }
        Ok(())
    }

    async fn write_receipt(
        &self,
        context: &Context,
        (records, slot): (&Records, &Slot),
        sent: &Sent,
        origin: &Origin,
        is_needed: bool,
    ) -> Result<()> {
        match records.write(context, &slot.label, sent, &origin.files.pairs()).await {
            Err(error) if error.is(ErrorKind::PermissionDenied) && !is_needed => Ok(()),
            written => written,
        }
    }

    pub(super) fn advise(&self, error: Error) -> Error {
        if !(self.has_ledger && error.is(ErrorKind::PermissionDenied)) {
            return error;
        }
        let advice = "if it is the ledger that is refused, the feed property \
                      tiercel.export.atLeastOnce=true does without one";
        Error::new(error.kind(), format!("{error}; {advice}"))
    }
}
