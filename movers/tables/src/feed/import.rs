//! Imports a feed's instances. Each builds on the receipt of the newest one before it.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_database::{IncrementalMode, ReadRequest, Source};
use tiercel_entities::{Access, Catalog, Feed, FeedCluster, Fields, Import, MergePolicy};
use tiercel_feeds::{Publication, Site, Stage};
use tiercel_formats::Format;
use tiercel_storage::{Location, Stores};

use super::{Ground, IMPORTS, Order, STAGES, Slot, datasource, labels_in};
use crate::files::{Files, SUCCESS};
use crate::import::{
    Basis, Earlier, Fate, Header, Home, Job, Receipt, Watermark, Window, is_part_name,
};
use crate::{Existing, ImportReport, ImportRequest, Increment};

pub struct FeedImport {
    ground: Ground,
    request: ImportRequest,
    notes: Vec<String>,
    flags: Vec<String>,
    /// The feed's flag, if that is a data file.
    awaited_file: Option<String>,
    frequency: SignedDuration,
    backfills: bool,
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

/// An earlier instance that has a receipt.
struct Previous {
    home: Home,
    header: Header,
}

impl FeedImport {
    /// It contacts nobody.
    pub fn new(
        catalog: &Catalog,
        stores: &Arc<Stores>,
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
            backfills: feed.tables.backfills,
        })
    }

    pub fn site(&self) -> &Arc<Site> {
        &self.ground.site
    }

    pub fn slot(&self, time: Timestamp) -> Option<Slot> {
        self.ground.slot(time)
    }

    /// Where the watermarks are, if there are any. Only one job at a time may go on from them.
    pub fn chain(&self) -> Option<Location> {
        self.request.increment.as_ref().map(|_| self.ground.own(IMPORTS))
    }

    pub async fn run(&self, context: &Context, slot: &Slot, order: Order) -> Result<Imported> {
        self.ground.check_own_path(slot)?;
        let home = self.home(slot.directory.clone(), &slot.label);
        let interrupted = match order.dry_run {
            true => Stage::of(&home).committed(context).await?.map(|(header, _)| header),
            false => home.recover(context).await?,
        };
        if let Some(header) = interrupted.filter(|header| !order.repeats(header.read_at)) {
            return Ok(Imported::Found(Whole::of(header)));
        }
        let found = home.files().await?;
        if !order.is_forced {
            let receipt = tiercel_feeds::unless_damaged(home.read_receipt(context).await)?;
            let receipt = receipt.as_ref();
            if let Some(whole) = self.published(context, &home, &found, receipt, order).await? {
                return Ok(Imported::Found(whole));
            }
            if self.end_of(slot) <= order.now {
                if !self.backfills {
                    let reason = "its period has passed, and tiercel.import.backfill is false";
                    return Ok(Imported::Skipped(reason.to_owned()));
                }
                self.check_only_own_files(slot, &found, receipt)?;
            }
        }

        let basis = self.basis(context, slot, &home, &found).await?;
        let request = &ImportRequest { dry_run: order.dry_run, ..self.request.clone() };
        let connecting = request.connect.open(context, &self.ground.lookup);
        let connection = context.unless_cancelled(connecting).await?;
        let (database, progress) = (&*connection.database, Arc::default());
        let job = Job { context, database, request, progress, home: &home, found: &found };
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
            None => Whole {
                files: found.data.len() as u64,
                bytes: found.bytes(),
                rows: 0,
                warnings: Vec::new(),
            },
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
        Err(Error::new(ErrorKind::Conflict, problem).during("import to", &slot.directory))
    }

    fn flag(&self) -> &str {
        self.awaited_file.as_ref().or(self.flags.last()).map_or(SUCCESS, String::as_str)
    }

    async fn basis(
        &self,
        context: &Context,
        slot: &Slot,
        home: &Home,
        found: &Files,
    ) -> Result<Basis> {
        let mut labels = labels_in(&self.ground.own(IMPORTS)).await?;
        labels.extend(labels_in(&self.ground.own(STAGES)).await?);
        let before = labels.iter().rev().filter(|label| **label < slot.label);
        let previous = self.first_of(context, before.collect()).await?;
        let mut basis = Basis::new(Fate::AllReplaced);
        basis.notes = self.notes.clone();
        basis.awaited_file = self.awaited_file.clone();
        basis.columns = previous.as_ref().map(|it| it.header.columns.clone());
        match &self.request.increment {
            None => {}
            Some(increment) if increment.merge_key.is_some() => {
                self.merge_with(context, previous, increment, &mut basis).await?;
            }
            Some(increment) => {
                let after = labels.iter().filter(|label| **label > slot.label);
                let next = self.first_of(context, after.collect()).await?;
                let own = home.latest_header(context).await?;
                let mut window = self.window_after(previous.as_ref(), increment)?;
                let has_next = next.is_some_and(|it| !it.header.watermarks.is_empty());
                let old = own.iter().flat_map(|it| &it.watermarks).find(|it| *it.0 != window.key);
                if let Some((old, watermark)) = old
                    && (has_next || watermark.value() == window.after.value())
                {
                    let problem = format!(
                        "it was imported for {old}, so its rows cannot be read again for {}",
                        window.key
                    );
                    let error = Error::new(ErrorKind::Conflict, problem);
                    return Err(error.during("import to", &slot.directory));
                }
                match own.and_then(|mut header| header.watermarks.remove(&window.key)) {
                    Some(own) => {
                        window.after.to = own.from.clone();
                        window.until = has_next.then_some(own);
                    }
                    None if has_next && !found.data.is_empty() => {
                        let problem = "it has files but no receipt, and later instances hold the \
                                       table's rows; remove the files to make it an empty instance";
                        let error = Error::new(ErrorKind::Conflict, problem);
                        return Err(error.during("import to", &slot.directory));
                    }
                    None if has_next => {
                        window.until = Some(window.after.clone());
                        basis.warnings.push("it is empty: a later instance has its rows".into());
                    }
                    None => {}
                }
                basis.window = Some(window);
            }
        }
        let now = (context.clock)();
        if self.end_of(slot) <= now && basis.window.as_ref().is_none_or(|it| it.until.is_none()) {
            basis.warnings.push(format!(
                "back-filled: it has the rows as of {now:.0}, not as of {:.0}",
                slot.time
            ));
        }
        Ok(basis)
    }

    fn window_after(&self, previous: Option<&Previous>, increment: &Increment) -> Result<Window> {
        let (key, given) = (self.request.watermark_key(increment)?, increment.last_value.as_ref());
        let known = previous.map(|it| &it.header.watermarks);
        let other = known.and_then(|known| known.iter().next());
        let after = match (known.and_then(|known| known.get(&key)), other) {
            (Some(watermark), _) => watermark.clone(),
            (None, Some((old, watermark)))
                if given.is_none()
                    || given == watermark.given.as_ref() && given != watermark.value().as_ref() =>
            {
                let value = watermark.value().map(|it| format!(", {it},")).unwrap_or_default();
                let problem = format!(
                    "the feed's watermark{value} is for {old}, not {key}; say where to go on with \
                     a new --last-value argument"
                );
                return Err(Error::new(ErrorKind::Conflict, problem));
            }
            (None, _) => Watermark::starting_at(given),
        };
        Ok(Window { key, after, until: None })
    }

    /// A snapshot whose predecessor cannot be used starts afresh from the whole table.
    async fn merge_with(
        &self,
        context: &Context,
        previous: Option<Previous>,
        increment: &Increment,
        basis: &mut Basis,
    ) -> Result<()> {
        let key = self.request.watermark_key(increment)?;
        let mut after = Watermark::starting_at(increment.last_value.as_ref());
        if let Some(Previous { home, header }) = previous {
            let (files, receipt) = (home.files().await?, home.read_receipt(context).await?);
            let is_whole =
                receipt.is_some_and(|it| it.header == header && it.files == files.pairs());
            after = Watermark::default();
            match header.watermarks.get(&key) {
                Some(watermark) if is_whole => {
                    after = watermark.clone();
                    basis.earlier = Some(Earlier {
                        directory: home.directory,
                        files: files.data,
                        options: header.layout.reading(&self.request.output),
                        columns: Some(header.columns),
                    });
                }
                Some(_) => basis.warnings.push(format!(
                    "the whole table was read, since {} is gone or has been changed",
                    home.directory
                )),
                None => basis.warnings.extend(header.watermarks.keys().next().map(|old| {
                    format!(
                        "the whole table was read, since the last snapshot is by {old}, not {key}"
                    )
                })),
            }
        }
        basis.window = Some(Window { key, after, until: None });
        Ok(())
    }

    async fn first_of(&self, context: &Context, labels: Vec<&String>) -> Result<Option<Previous>> {
        let site = self.site();
        for label in labels {
            let period =
                site.template.date_of_label(label).and_then(|it| it.period(&site.path_zone));
            let Some(slot) = period.and_then(|period| self.slot(period.start)) else { continue };
            let home = self.home(slot.directory, label);
            let mut header = home.latest_header(context).await;
            // Only an append would deliver rows twice by going on from an older receipt.
            if self.request.increment.as_ref().is_none_or(|it| it.merge_key.is_some()) {
                header = tiercel_feeds::unless_damaged(header);
            }
            if let Some(header) = header? {
                return Ok(Some(Previous { home, header }));
            }
        }
        Ok(None)
    }

    fn home(&self, directory: Location, label: &str) -> Home {
        Home {
            directory,
            stage: self.ground.own(STAGES).join(label),
            receipt: self.ground.receipt(IMPORTS, label),
            flags: self.flags.clone(),
        }
    }

    fn end_of(&self, slot: &Slot) -> Timestamp {
        let next = self.site().calendar.next(slot.time + SignedDuration::from_secs(1));
        next.or(slot.time.checked_add(self.frequency).ok()).unwrap_or(Timestamp::MAX)
    }
}

impl Whole {
    fn of(Header { files, bytes, rows, warnings, .. }: Header) -> Self {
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
