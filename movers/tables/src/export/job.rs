//! One export: its files are loaded and checked, and then, as a step of its own, committed.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, MIB, Result};
use tiercel_database::{
    Database, Landed, LedgerEntry, Load, LoadError, LoadRequest, Rejection, Source,
};
use tokio::sync::mpsc::channel;

use super::origin::{Origin, Place};
use super::rows::{Decoder, Item};
use crate::input::READER_MEMORY;
use crate::tasks::{blocking, spawn};
use crate::{ExportReport, ExportRequest, TableProgress};

const FILES_AHEAD: usize = 8;
const QUEUED_BATCHES: usize = 4;
const MEMORY: u64 = READER_MEMORY + 2 * (FILES_AHEAD + QUEUED_BATCHES) as u64 * MIB;

pub(crate) struct Job<'a> {
    pub context: &'a Context,
    pub database: &'a dyn Database,
    pub request: &'a ExportRequest,
    pub origin: &'a Origin,
    pub progress: Arc<TableProgress>,
}

pub(crate) enum Begun {
    /// It had landed already, or this is a dry run.
    Over(ExportReport),
    Loaded(Box<dyn Load>, ExportReport),
}

impl Job<'_> {
    pub(crate) async fn load(&self, ledger: Option<LedgerEntry>) -> Result<Begun> {
        self.context.unless_cancelled(Box::pin(self.begin(ledger))).await
    }

    /// It is not cancelled once it has begun, so that its outcome is known if the connection lasts.
    /// `lands_once` says that the ledger would stop a rerun.
    pub(crate) async fn commit(&self, load: Box<dyn Load>, lands_once: bool) -> Result<()> {
        self.context.may_change()?;
        let Err(error) = load.commit().await else { return Ok(()) };
        let error = error.during("commit to", &self.request.table);
        if !error.is_transient() {
            return Err(error);
        }
        let rerun = match lands_once {
            true => "a rerun sends them only if they have not",
            false => "a rerun would send them again, so look in the table first",
        };
        Err(Error::new(error.kind(), format!("{error}; the rows may have landed, and {rerun}")))
    }

    async fn begin(&self, ledger: Option<LedgerEntry>) -> Result<Begun> {
        let Self { context, database, request, origin, .. } = *self;
        let mut report = ExportReport {
            source: origin.place.to_string(),
            table: request.table.clone(),
            files: origin.files.data.len() as u64,
            bytes: origin.files.bytes(),
            notes: database.notes().to_vec(),
            ..ExportReport::default()
        };
        if let Some(entry) = &ledger
            && let Some(landed) = database.landed(entry).await?
            && entry.is_met_by(&landed)
        {
            return Ok(already(landed, report));
        }
        if origin.files.data.is_empty() {
            report.warnings.push(format!("{} has no data files", origin.place));
        }
        let table = database.describe(&Source::Table(request.table.clone())).await?;
        let mut decoder = Decoder {
            table: table.schema(),
            options: request.input.clone(),
            hive: None,
            seen: Default::default(),
        };
        if let Place::Table(parts) = &origin.place {
            let mut selection = parts.select(&table, request.input.columns.as_deref())?;
            report.notes.append(&mut selection.notes);
            decoder.hive = Some((parts.clone(), selection));
        }
        let decoder = Arc::new(decoder);
        let _reservation = context.budget.reserve(MEMORY).await?;
        if request.dry_run {
            report.rows = self.pour(&decoder, None).await?.rows;
            report.warnings.extend(decoder.warnings());
            return Ok(Begun::Over(report));
        }

        let (table, mode) = (request.table.clone(), request.mode.clone());
        let mut load = match database.load(&LoadRequest { table, mode, ledger }).await? {
            tiercel_database::Begun::Load(load) => load,
            tiercel_database::Begun::Landed(landed) => return Ok(already(landed, report)),
        };
        let poured = self.pour(&decoder, Some(&mut load)).await?;
        let loaded = match load.finish().await {
            Ok(loaded) => loaded,
            Err(error) => return Err(self.explain(error, &decoder, &poured).await),
        };
        origin.check_unchanged().await?;
        report.warnings.extend(decoder.warnings());
        report.rows = loaded.rows;
        report.rows_inserted = loaded.inserted;
        report.rows_updated = loaded.updated;
        report.rows_unmatched = loaded.unmatched;
        report.rows_superseded = loaded.superseded;
        if let count @ 1.. = loaded.unmatched {
            report.warnings.push(format!("{count} of the rows matched no key and were left out"));
        }
        if let count @ 1.. = loaded.superseded {
            report
                .warnings
                .push(format!("{count} of the rows gave way to a later one with their key"));
        }
        Ok(Begun::Loaded(load, report))
    }

    /// Fetches, decodes and loads at the same time, in the order of the files.
    async fn pour(
        &self,
        decoder: &Arc<Decoder>,
        mut load: Option<&mut Box<dyn Load>>,
    ) -> Result<Poured> {
        let (to_decoder, mut files) = channel(1);
        let (to_database, mut items) = channel(QUEUED_BATCHES);
        let (context, place) = (self.context.clone(), self.origin.place.clone());
        let listed = self.origin.files.data.clone();
        let fetching = spawn(async move {
            let fetch = move |file| {
                let stored = place.stored(&context, &file);
                spawn(async move { stored?.prefetched().await })
            };
            let mut fetched = stream::iter(listed).map(fetch).buffered(FILES_AHEAD).boxed();
            while let Some(file) = fetched.try_next().await? {
                if to_decoder.send(file).await.is_err() {
                    break;
                }
            }
            Ok(())
        });
        let worker = decoder.clone();
        let decoding = blocking(move || {
            std::iter::from_fn(|| files.blocking_recv())
                .try_for_each(|file| worker.decode(&file, &to_database))
        });

        self.progress.expect(0, self.origin.files.bytes());
        let mut poured = Poured::default();
        while let Some(item) = items.recv().await {
            match item {
                Item::Rows(batch) => {
                    if let Some(load) = &mut load
                        && let Err(error) = load.write(&batch).await
                    {
                        drop(items);
                        return Err(self.explain(error, decoder, &poured).await);
                    }
                    poured.rows += batch.num_rows() as u64;
                    self.progress.add_rows(batch.num_rows());
                }
                Item::EndOfFile(size) => {
                    poured.ends.push(poured.rows);
                    self.progress.add_bytes(size as usize);
                }
            }
        }
        decoding.await?;
        fetching.await.map(|()| poured)
    }

    /// A database may reject a row long after it was sent. Its file is then read again to find
    /// the line, which saves remembering every row's.
    async fn explain(&self, error: LoadError, decoder: &Arc<Decoder>, poured: &Poured) -> Error {
        let Rejection { row, column, problem } = match error {
            LoadError::Rejected(rejection) => rejection,
            LoadError::Failed(error) => return error,
        };
        let Origin { place, files, .. } = self.origin;
        let (mut at, mut where_in_it) = (place.to_string(), Vec::new());
        let index = row.map(|row| poured.ends.partition_point(|end| *end <= row));
        if let Some((row, index)) = row.zip(index)
            && let Some(Ok(file)) = files.data.get(index).map(|it| place.stored(self.context, it))
        {
            let row = row - poured.ends[..index].last().unwrap_or(&0);
            at = file.at.to_string();
            let decoder = decoder.clone();
            let place = blocking(move || Ok(decoder.place_of(&file, row))).await.ok().flatten();
            where_in_it.push(place.map_or(format!("row {}", row + 1), |it| it.to_string()));
        }
        where_in_it.extend(column.map(|name| format!("column {name}")));
        let message = match where_in_it.is_empty() {
            true => problem,
            false => format!("{}: {problem}", where_in_it.join(", ")),
        };
        Error::new(ErrorKind::Other, message).during("export", at)
    }
}

#[derive(Default)]
struct Poured {
    rows: u64,
    /// How many rows had been sent at the end of each file.
    ends: Vec<u64>,
}

fn already(landed: Landed, report: ExportReport) -> Begun {
    Begun::Over(ExportReport { rows: landed.rows, landed_at: Some(landed.at), ..report })
}
