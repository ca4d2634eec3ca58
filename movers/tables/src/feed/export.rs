//! Exports a feed's instances, each once.
//!
//! The database's ledger says whether an instance has landed, and a receipt beside the instance
//! says with which files. The receipt is written before the commit, so it cannot be missing for an
//! instance that has landed, and it counts only once the ledger confirms it.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_database::{Database, LedgerEntry, Source, WriteMode};
use tiercel_entities::{
    Access, Catalog, Export, Feed, FeedCluster, Fields, Interval, LoadMode, Role,
};
use tiercel_feeds::{LineWriter, Site, unless_damaged};
use tiercel_storage::Stores;

use super::{EXPORTS, Ground, Order, Slot, datasource};
use crate::export::{Begun, Job, Origin, ledger_entry};
use crate::files::{Files, SUCCESS};
use crate::import::Receipt;
use crate::{ExportReport, ExportRequest};

const QUIET_PERIOD: SignedDuration = SignedDuration::from_mins(5);

pub struct FeedExport {
    pub(super) ground: Ground,
    pub(super) request: ExportRequest,
    flag: String,
    notes: Vec<String>,
    /// Columns of the files that are not sent.
    excludes: Vec<String>,
    /// How long an instance without its flag must have been left alone, if it may lack one.
    quiet_period: Option<SignedDuration>,
    has_ledger: bool,
    needs_receipt: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Sent {
    database: String,
    table: String,
    /// The ledger's table and the row's key. Without them, the receipt is written after the commit.
    pub ledger: Option<(String, String)>,
    /// When the ledger's row from before a forced export had landed.
    pub replaces: Option<String>,
    written: Timestamp,
    rows: u64,
    pub files: u64,
}

impl FeedExport {
    /// It contacts nobody.
    pub fn new(
        catalog: &Catalog,
        stores: &Arc<Stores>,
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
        let has_flag = feed.availability_flag.is_some()
            || cluster.import.is_some()
            || cluster.role == Some(Role::Target);
        let quiet_period = feed.tables.quiet_period.map_or(QUIET_PERIOD, Interval::duration);
        let is_held = feed.eviction.holds && cluster.retention.is_some();
        Ok(Self {
            ground,
            request,
            flag: feed.flag_name().to_owned(),
            notes,
            excludes,
            quiet_period: (!has_flag).then_some(quiet_period),
            has_ledger: !feed.tables.at_least_once,
            needs_receipt: feed.tables.at_least_once || is_held,
        })
    }

    pub fn site(&self) -> &Arc<Site> {
        &self.ground.site
    }

    pub fn slot(&self, time: Timestamp) -> Option<Slot> {
        self.ground.slot(time)
    }

    /// What the instance waits for, if it is not ready. `now` is the real time.
    pub async fn awaited(&self, slot: &Slot, now: Timestamp) -> Result<Option<String>> {
        let flag = slot.directory.join(&self.flag);
        if flag.stat().await?.is_some() {
            return Ok(None);
        }
        let Some(quiet_period) = self.quiet_period else {
            return Ok(Some(format!("{flag} does not exist yet")));
        };
        let files = Files::of(&slot.directory, &self.mere_flags()).await?;
        let changed = files.data.iter().chain(&files.others).filter_map(|it| it.modified).max();
        let is_written = |it: &tiercel_storage::Entry| {
            it.path.segments().any(|name| name == "_temporary" || name.ends_with("._COPYING_"))
        };
        Ok(if files.data.is_empty() {
            Some(format!("{} has no files yet", slot.directory))
        } else if files.others.iter().any(is_written) {
            Some(format!("{} is still being written", slot.directory))
        } else {
            let until = changed.and_then(|changed| changed.checked_add(quiet_period).ok());
            until.filter(|until| *until > now).map(|until| {
                format!("it has no {SUCCESS}, so it must stay unchanged until {until:.0}")
            })
        })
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
        let origin = self.origin(slot).await?;
        let receipt = unless_damaged(self.receipt(context, &slot.label).await)?;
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
        let connecting = request.connect.open(context, &self.ground.lookup);
        let connection = context.unless_cancelled(connecting).await?;
        let database = &*connection.database;
        let mut ledger = self.ledger_entry(&request, slot, receipt.as_ref());
        let mut replaces = None;
        if let Some(entry) = ledger.as_mut().filter(|entry| entry.force) {
            replaces = context.unless_cancelled(database.landed(entry)).await?.map(|it| it.at);
            let landed_at = replaces.as_ref().and_then(|at| at.parse().ok());
            entry.force = landed_at.is_none_or(|at| order.repeats(at));
        }
        context.unless_cancelled(self.fit_to_table(database, &mut request)).await?;
        let job =
            Job { context, database, request: &request, origin: &origin, progress: Arc::default() };
        let (load, mut report) = match job.load(ledger.clone()).await.map_err(|e| self.advise(e))? {
            Begun::Loaded(load, report) => (load, report),
            Begun::Over(report) => return Ok(Some(report)),
        };
        report.notes.extend(self.notes.clone());
        let sent = Sent {
            database: database.location().to_owned(),
            table: request.table.clone(),
            ledger: ledger.map(|entry| (entry.table, entry.key)),
            replaces,
            written: (context.clock)(),
            rows: report.rows,
            files: report.files,
        };
        if sent.ledger.is_some() {
            self.write_receipt(context, slot, &sent, &origin).await?;
            job.commit(load).await?;
        } else {
            job.commit(load).await?;
            // Stopping here would send it again.
            let context = Context { cancel: Default::default(), ..context.clone() };
            self.write_receipt(&context, slot, &sent, &origin).await?;
        }
        Ok(Some(report))
    }

    pub(super) async fn receipt(
        &self,
        context: &Context,
        label: &str,
    ) -> Result<Option<Receipt<Sent>>> {
        Receipt::open(context, &self.ground.receipt(EXPORTS, label)).await
    }

    /// The flag, unless it names one of the data files.
    pub(super) fn mere_flags(&self) -> Vec<String> {
        Vec::from_iter(Some(self.flag.clone()).filter(|flag| !flag.starts_with("part-")))
    }

    async fn origin(&self, slot: &Slot) -> Result<Origin> {
        Origin::in_directory(slot.directory.clone(), self.mere_flags()).await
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
        let entry = ledger_entry(request, &format!("feed {feed} on {} at {time}", site.cluster));
        let is_known = receipt.is_some_and(|it| it.header.ledger.is_some()) && !entry.force;
        (self.has_ledger || is_known).then_some(entry)
    }

    /// Settles what the feed's definition leaves to the table.
    async fn fit_to_table(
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
        slot: &Slot,
        sent: &Sent,
        origin: &Origin,
    ) -> Result<()> {
        let (at, mut lines) = (self.ground.receipt(EXPORTS, &slot.label), LineWriter::new(sent)?);
        origin.files.pairs().iter().try_for_each(|file| lines.push(file))?;
        match lines.store(context, &at).await {
            Err(error) if error.is(ErrorKind::PermissionDenied) && !self.needs_receipt => Ok(()),
            stored => stored.and(at.store.sync().await),
        }
    }

    fn advise(&self, error: Error) -> Error {
        if !(self.has_ledger && error.is(ErrorKind::PermissionDenied)) {
            return error;
        }
        let advice = "if it is the ledger that is refused, the feed property \
                      tiercel.export.atLeastOnce=true does without one";
        Error::new(error.kind(), format!("{error}; {advice}"))
    }
}
