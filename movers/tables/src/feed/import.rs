//! Imports a feed's instances.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tiercel_catalog::Metastores;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_database::{IncrementalMode, ReadRequest, Source};
use tiercel_entities::{Access, Catalog, Feed, FeedCluster, Fields, Import, MergePolicy};
use tiercel_feeds::{Publication, Stage};
use tiercel_formats::Format;
use tiercel_storage::Stores;

use super::{Ground, IMPORTS, Order, STAGES, Seat, Slot, Turf, datasource, own};
use crate::files::{Files, SUCCESS};
use crate::hive::Target;
use crate::import::{Basis, Header, Home, Job, Receipt, is_part_name};
use crate::{Existing, ImportReport, ImportRequest, Increment, TableProgress};

pub struct FeedImport {
    pub(super) ground: Ground,
    pub(super) request: ImportRequest,
    pub(super) notes: Vec<String>,
    flags: Vec<String>,
    /// The feed's flag, if that is a data file.
    pub(super) awaited_file: Option<String>,
    frequency: SignedDuration,
    backfills: bool,
    /// How long the files of a replaced partition stay, unless for ever.
    pub(super) keep_replaced: Option<SignedDuration>,
}

pub enum Imported {
    Done(ImportReport),
    /// It was published before.
    Found(Whole),
    /// With the reason.
    Skipped(String),
}

/// What an instance holds.
pub struct Whole {
    pub files: u64,
    pub bytes: u64,
    /// 0 if another tool wrote it.
    pub rows: u64,
    pub warnings: Vec<String>,
}

impl FeedImport {
    /// It contacts nobody.
    pub fn new(
        catalog: &Catalog,
        stores: (&Arc<Stores>, &Metastores),
        feed: &Feed,
        cluster: &FeedCluster,
        import: &Import,
    ) -> Result<Self> {
        let ground = Ground::new(catalog, stores, feed, cluster)?;
        let mut request = request(catalog, import)?;
        let notes = crate::sqoop::apply_import(import.source.arguments.reveal(), &mut request)?;
        // Falcon wrote no flag, so some feeds name one of Sqoop's data files.
        let awaited_file = Some(feed.flag_name()).filter(|flag| is_part_name(flag));
        let is_own = |flag: &&str| *flag != SUCCESS && awaited_file.is_none();
        let flags = [SUCCESS].into_iter().chain(Some(feed.flag_name()).filter(is_own));
        Ok(Self {
            ground,
            request,
            notes,
            flags: flags.map(str::to_owned).collect(),
            awaited_file: awaited_file.map(str::to_owned),
            frequency: feed.frequency.duration(),
            keep_replaced: tiercel_feeds::table::keep_replaced(feed),
            backfills: feed.tables.backfills,
        })
    }

    pub fn site(&self) -> &Seat {
        &self.ground.site
    }

    pub fn slot(&self, time: Timestamp) -> Option<Slot> {
        self.ground.slot(time)
    }

    /// Where the watermarks are, if there are any. Only one job at a time may go on from them.
    pub fn chain(&self) -> Option<String> {
        self.request.increment.as_ref().map(|_| match self.site() {
            Seat::Files(site) => own(&site.base, &self.ground.feed, IMPORTS).place(),
            Seat::Table(site) => format!("{} {IMPORTS} of {}", site.url(), self.ground.feed),
        })
    }

    pub async fn run(&self, context: &Context, slot: &Slot, order: Order) -> Result<Imported> {
        self.ground.check_own_path(slot)?;
        let turf = context.unless_cancelled(self.ground.turf()).await?;
        if let Some((site, table)) = &turf.table {
            return Box::pin(self.run_in_table(context, (&turf, slot), (site, table), order)).await;
        }
        let home = self.home(&turf, slot)?;
        if let Some(found) = Self::finish_interrupted(context, &home, order).await? {
            return Ok(found);
        }
        let found = home.files().await?;
        if !order.is_forced {
            let receipt = tiercel_feeds::unless_damaged(home.read_receipt(context).await)?;
            let receipt = receipt.as_ref();
            if let Some(whole) = self.published(context, &home, &found, receipt, order).await? {
                return Ok(Imported::Found(whole));
            }
            if let Some(skipped) = self.skipped(slot, order) {
                return Ok(skipped);
            }
            if self.end_of(slot) <= order.now {
                self.check_only_own_files(slot, &found, receipt)?;
            }
        }
        let basis = self.basis(context, (&turf, slot), &home, !found.data.is_empty()).await?;
        self.import(context, (&home, &found, None), basis, order).await
    }

    /// `None` if there is more to do.
    pub(super) async fn finish_interrupted(
        context: &Context,
        home: &Home,
        order: Order,
    ) -> Result<Option<Imported>> {
        let interrupted = match order.dry_run {
            true => Stage::of(home).committed(context).await?.map(|(header, _)| header),
            false => home.recover(context).await?,
        };
        let enough = interrupted.filter(|header| !order.repeats(header.read_at));
        Ok(enough.map(|header| Imported::Found(Whole::of(header))))
    }

    pub(super) fn skipped(&self, slot: &Slot, order: Order) -> Option<Imported> {
        let reason = "its period has passed, and tiercel.import.backfill is false";
        (!self.backfills && self.end_of(slot) <= order.now)
            .then(|| Imported::Skipped(reason.into()))
    }

    pub(super) async fn import(
        &self,
        context: &Context,
        (home, found, table): (&Home, &Files, Option<&Target>),
        basis: Basis,
        order: Order,
    ) -> Result<Imported> {
        let request = &ImportRequest { dry_run: order.dry_run, ..self.request.clone() };
        let connecting = request.connect.open(context, &self.ground.lookup);
        let connection = context.unless_cancelled(connecting).await?;
        let (database, progress) = (&*connection.database, TableProgress::within(context));
        let job = Job { context, database, request, progress, home, found, table };
        job.run(basis).await.map(Imported::Done)
    }

    /// An instance that has only lost a flag gets it back. Sqoop's `_SUCCESS` counts, whatever the
    /// feed's flag is.
    async fn published(
        &self,
        context: &Context,
        home: &Home,
        found: &Files,
        receipt: Option<&Receipt>,
        order: Order,
    ) -> Result<Option<Whole>> {
        let receipt = receipt.filter(|receipt| receipt.files == found.pairs());
        let is_vouched_for = receipt.is_some() || found.has(SUCCESS);
        let is_flagged = home.is_flagged(found);
        if !is_vouched_for && !found.has(self.flag()) {
            return Ok(None);
        }
        if is_vouched_for && !is_flagged && !order.dry_run {
            home.publish(context).await?;
        }
        Ok(Some(match receipt {
            Some(receipt) => Whole::of(receipt.header.clone()),
            None => Whole::foreign(found),
        }))
    }

    /// Another tool's files may be the only record of what the table held then.
    fn check_only_own_files(
        &self,
        slot: &Slot,
        found: &Files,
        receipt: Option<&Receipt>,
    ) -> Result<()> {
        let Some(foreign) = found.data.iter().find(|it| !receipt.is_some_and(|own| own.lists(it)))
        else {
            return Ok(());
        };
        let problem = format!(
            "its period has passed, and it has no flag but holds {}, which tiercel did not write; \
             to keep the files, create {} there; to replace them with today's rows, remove them or \
             force a rerun",
            foreign.path,
            self.flags.last().map_or(SUCCESS, String::as_str)
        );
        Err(Error::new(ErrorKind::Conflict, problem).during("import to", &slot.location))
    }

    fn flag(&self) -> &str {
        self.awaited_file.as_ref().or(self.flags.last()).map_or(SUCCESS, String::as_str)
    }

    /// For a table, its directory has yet to be set.
    pub(super) fn home(&self, turf: &Turf<'_>, slot: &Slot) -> Result<Home> {
        let warehouse = turf.table.as_ref().map(|(site, _)| site.warehouse.clone());
        Ok(Home {
            directory: match warehouse {
                Some(_) => turf.own(STAGES).join(&slot.label),
                None => self.ground.directory(&turf.base, slot)?,
            },
            stage: turf.own(STAGES).join(&slot.label),
            receipt: turf.receipt(IMPORTS, &slot.label),
            flags: self.flags.clone(),
            warehouse,
        })
    }

    pub(super) fn end_of(&self, slot: &Slot) -> Timestamp {
        let next = self.site().calendar.next(slot.time + SignedDuration::from_secs(1));
        next.or(slot.time.checked_add(self.frequency).ok()).unwrap_or(Timestamp::MAX)
    }
}

impl Whole {
    pub(super) fn foreign(found: &Files) -> Self {
        Self { files: found.data.len() as u64, bytes: found.bytes(), rows: 0, warnings: Vec::new() }
    }

    pub(super) fn of(Header { files, bytes, rows, warnings, .. }: Header) -> Self {
        Self { files, bytes, rows, warnings }
    }
}

fn request(catalog: &Catalog, import: &Import) -> Result<ImportRequest> {
    let mut read = ReadRequest::new(Source::Table(import.source.table.clone()));
    match &import.source.fields {
        Fields::All => {}
        Fields::Only(names) => read.columns = names.clone(),
        Fields::Except(names) => read.excludes = names.clone(),
    }
    let connect = datasource::connect(catalog, &import.source.datasource, Access::Read)?;
    let mut request = ImportRequest::new(connect, read, "");
    request.existing = Existing::Replace;
    request.output.format = Format::Text;
    request.increment = import.delta_column.clone().map(|column| Increment {
        column,
        mode: IncrementalMode::Append,
        last_value: None,
        job: None,
        lag: Duration::ZERO,
        merge_key: (import.merge == MergePolicy::Snapshot).then(Vec::new),
    });
    Ok(request)
}
