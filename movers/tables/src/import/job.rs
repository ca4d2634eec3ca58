//! One import, once it is known what it builds on: read, stage, publish.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::RecordBatch;
use futures::{StreamExt, stream};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, GIB, Result};
use tiercel_database::{Database, Reading};
use tiercel_feeds::Stage;
use tiercel_storage::Entry;

use super::home::{Fate, Home};
use super::lanes::{Output, Written, number_after};
use super::merge::{Earlier, KEY_MEMORY, Merge};
use super::receipt::{Header, Layout, StoredColumn, Watermark};
use super::schema::{Changes, FoundBy};
use super::window::{Edges, Window};
use crate::files::{Files, SUCCESS};
use crate::hive::{Plan, Target};
use crate::input::format_error;
use crate::{ImportReport, ImportRequest, TableProgress};

/// A store takes 10,000 parts.
const LARGEST_FILE: u64 = 32 * GIB;

pub(crate) struct Job<'a> {
    pub context: &'a Context,
    pub database: &'a dyn Database,
    pub request: &'a ImportRequest,
    pub progress: Arc<TableProgress>,
    pub home: &'a Home,
    pub found: &'a Files,
    /// The table whose directory it is.
    pub table: Option<&'a Target>,
}

/// What an import builds on.
pub(crate) struct Basis {
    pub fate: Fate,
    pub window: Option<Window>,
    pub earlier: Option<Earlier>,
    /// The last import's columns.
    pub columns: Option<Vec<StoredColumn>>,
    /// Whether anything relies on those.
    pub is_schema_binding: bool,
    /// Whether the files that stay have different fields already.
    pub has_mixed_fields: bool,
    /// A data file that readers wait for, as for a flag.
    pub awaited_file: Option<String>,
    /// Whether the directory is right as it is, if no row is new.
    pub is_current: bool,
    /// Those of other tables and jobs, to carry over.
    pub watermarks: BTreeMap<String, Watermark>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Basis {
    pub(crate) fn new(fate: Fate) -> Self {
        Self {
            fate,
            window: None,
            earlier: None,
            columns: None,
            is_schema_binding: true,
            has_mixed_fields: false,
            awaited_file: None,
            is_current: false,
            watermarks: BTreeMap::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

impl Job<'_> {
    pub(crate) async fn run(&self, basis: Basis) -> Result<ImportReport> {
        let Self { context, home, found, .. } = *self;
        let (fate, mut report) = (basis.fate, ImportReport::default());
        report.target = home.directory.to_string();
        let (none, is_added) = (Files::default(), self.table.is_some() && fate == Fate::Kept);
        // Others may change a table's other files meanwhile, so its receipt has only the new ones.
        let found = if is_added { &none } else { found };
        let staging = Box::pin(self.stage(basis, &mut report));
        match context.unless_cancelled(staging).await {
            Ok(Some((header, staged))) => {
                report.files = staged.len() as u64;
                report.bytes = staged.iter().map(|file| file.size).sum();
                report.files_deleted =
                    home.swap_in(context, &header, &staged, (found, fate)).await?;
            }
            Ok(None) => {}
            Err(error) => {
                if !self.request.dry_run {
                    home.discard_stage(context).await;
                }
                return Err(error);
            }
        }
        Ok(report)
    }

    /// `None` if there is nothing to publish.
    async fn stage(
        &self,
        mut basis: Basis,
        report: &mut ImportReport,
    ) -> Result<Option<(Header, Vec<Entry>)>> {
        let Self { context, database, request, .. } = *self;
        request.output.check().map_err(format_error)?;
        let read_at = (context.clock)();
        let (mut reading, edges) = self.read(basis.window.clone()).await?;
        report.notes = [database.notes(), &basis.notes, &reading.notes].concat();
        report.warnings = std::mem::take(&mut basis.warnings);
        report.splits = reading.splits.len() as u64;
        let columns: Vec<_> = reading.description.columns.iter().map(StoredColumn::of).collect();
        let plan = self.table.map(|it| it.plan(&reading.description, &request.output));
        let plan = plan.transpose()?;
        report.warnings.extend(plan.iter().flat_map(|plan| plan.warnings.clone()));
        let is_kept = basis.fate == Fate::Kept && plan.is_none();
        let kept = if is_kept { &self.found.data[..] } else { &[] };
        let layout = Layout::of(plan.as_ref().map_or(&request.output, |plan| &plan.options));
        let found_by = match (layout.has_names(), kept.is_empty()) {
            (true, _) => FoundBy::Name,
            (false, true) => FoundBy::Position,
            (false, false) => FoundBy::SharedPosition,
        };
        report.warnings.extend(self.check_schema(&basis, &columns, found_by)?);
        report.warnings.extend(edges.as_ref().and_then(|edges| edges.blind_spot()));
        let key = request.increment.as_ref().and_then(|it| it.merge_key.as_ref());
        let merge = key.map(|key| Merge::by(key, &reading.description, basis.earlier.is_some()));
        let merge = merge.transpose()?.map(Arc::new);
        if request.dry_run {
            report.rows = reading.estimated_rows.unwrap_or(0);
            report.last_value = reading.watermark;
            return Ok(None);
        }

        let output = self.output(&reading, number_after(kept), plan.as_ref(), read_at);
        let mut written = self.write_new(&mut reading, &output, &edges, &merge).await?;
        report.rows = written.rows;
        if let nulled @ 1.. = reading.nulled.load(Relaxed) {
            let warning = "values that no file can hold, such as zero dates, became NULL";
            report.warnings.push(format!("{nulled} {warning}"));
        }
        if let Some(edges) = &edges {
            let (key, watermark) = edges.finish(reading.watermark.take(), &mut report.warnings);
            report.last_value = watermark.value();
            report.warnings.extend(report.last_value.as_deref().and_then(|it| ahead(it, read_at)));
            basis.watermarks.insert(key, watermark);
        }
        let creates = plan.as_ref().is_some_and(|plan| plan.registration.creates_table());
        if written.rows == 0 && basis.is_current && !creates {
            report.last_value = basis.window.and_then(|window| window.after.value());
            return Ok(None);
        }
        if let Some(merge) = &merge {
            if plan.is_none() {
                output.next_number.store(number_after(&written.files), Relaxed);
            }
            written.add(merge.keep_the_rest(basis.earlier, &output).await?);
            report.rows_kept = written.rows - report.rows;
            if written.clashes.breaks_rows() {
                let clashes = written.clashes.warnings().join("; ");
                let problem = format!("the next merge could not read these files: {clashes}");
                return Err(Error::new(ErrorKind::Conflict, problem));
            }
        }
        report.warnings.extend(written.clashes.warnings());
        if let Some(name) = &basis.awaited_file
            && written.files.iter().all(|file| file.path.as_str() != name)
        {
            match output.number_of(name) {
                Some(number) => written.files.push(output.write_empty(number).await?),
                None => report.warnings.push(format!(
                    "no file of this format is named {name}, so that flag never appears; \
                     make {SUCCESS} the feed's availabilityFlag"
                )),
            }
        }
        let table = match plan.zip(self.table) {
            Some((plan, target)) => {
                let warehouse = self.home.warehouse()?;
                target.check_unchanged(warehouse).await?;
                let adds = basis.fate == Fate::Kept;
                let registration = plan.registration_of(&written.files, adds, warehouse).await?;
                report.warnings.extend(target.retire_replaced(context, warehouse).await?);
                Some(registration)
            }
            None if written.files.is_empty() && kept.is_empty() => {
                written.files.push(output.write_empty(0).await?);
                None
            }
            None => None,
        };

        let all = || written.files.iter().chain(kept);
        let has_other_fields = basis.columns.is_some_and(|was| {
            !was.iter().map(|it| &it.name).eq(columns.iter().map(|it| &it.name))
        });
        let header = Header {
            database: request.connect.identity()?,
            source: request.source(),
            selection: Some(request.selection()),
            table,
            read_at,
            columns,
            layout,
            watermarks: basis.watermarks,
            has_earlier_rows: report.rows_kept > 0 || !kept.is_empty(),
            has_mixed_fields: found_by == FoundBy::SharedPosition
                && (basis.has_mixed_fields || has_other_fields),
            rows: written.rows,
            files: all().count() as u64,
            bytes: all().map(|file| file.size).sum(),
            warnings: report.warnings.clone(),
        };
        Ok(Some((header, written.files)))
    }

    async fn read(&self, window: Option<Window>) -> Result<(Reading, Option<Arc<Edges>>)> {
        let Self { database, request, .. } = *self;
        match window.zip(request.increment.as_ref()) {
            Some((window, increment)) => {
                let (reading, edges) = window.read(database, &request.read, increment).await?;
                Ok((reading, Some(Arc::new(edges))))
            }
            None => Ok((database.read(&request.read).await?, None)),
        }
    }

    /// Returns warnings.
    fn check_schema(
        &self,
        basis: &Basis,
        now: &[StoredColumn],
        found_by: FoundBy,
    ) -> Result<Vec<String>> {
        let ImportRequest { read, allow_schema_change, .. } = self.request;
        let Some(was) = &basis.columns else { return Ok(Vec::new()) };
        let changes = Changes::between(was, now, read, found_by);
        if changes.breaking.is_empty() || *allow_schema_change || !basis.is_schema_binding {
            return Ok([changes.breaking, changes.harmless].concat());
        }
        let problem = format!(
            "{} since the last import; to go on all the same, pass --allow-schema-change",
            changes.breaking.join(", and ")
        );
        Err(Error::new(ErrorKind::Conflict, problem).during("import", &read.source))
    }

    fn output(
        &self,
        reading: &Reading,
        first_number: u64,
        plan: Option<&Plan>,
        read_at: Timestamp,
    ) -> Arc<Output> {
        Arc::new(Output {
            context: self.context.clone(),
            directory: Stage::of(self.home).files(),
            schema: reading.schema.clone(),
            options: plan.map_or(&self.request.output, |plan| &plan.options).clone(),
            file_size: self.request.file_size.min(LARGEST_FILE),
            next_number: first_number.into(),
            progress: self.progress.clone(),
            folders: plan.map(|plan| plan.folders.clone()),
            tag: plan.map(|_| format!("-{:x}", read_at.as_microsecond())).unwrap_or_default(),
        })
    }

    async fn write_new(
        &self,
        reading: &mut Reading,
        output: &Arc<Output>,
        edges: &Option<Arc<Edges>>,
        merge: &Option<Arc<Merge>>,
    ) -> Result<Written> {
        self.progress.expect(reading.estimated_rows.unwrap_or(0), 0);
        let memory = if merge.is_some() { KEY_MEMORY } else { 0 };
        let (at_edges, merge) = (edges.clone(), merge.clone());
        let sieve = move |mut batch: RecordBatch| {
            if let Some(edges) = &at_edges {
                batch = edges.sift(batch)?;
            }
            merge.as_ref().map_or(Ok(()), |merge| merge.note(&batch)).map(|()| batch)
        };
        let splits = std::mem::take(&mut reading.splits);
        let mut written = output.write(splits, memory, Arc::new(sieve)).await?;
        if let Some(rest) = edges.as_ref().map_or(Ok(None), |edges| edges.rest())? {
            let lane = stream::iter([Ok(rest)]).boxed();
            written.add(output.write(vec![lane], 0, Arc::new(Ok)).await?);
        }
        Ok(written)
    }
}

/// Warns of a watermark that no zone's clock has reached, as one mistyped date can leave.
fn ahead(watermark: &str, now: Timestamp) -> Option<String> {
    let day = Date::strptime("%Y-%m-%d", watermark.get(..10)?).ok()?;
    (day > TimeZone::UTC.to_datetime(now).date().tomorrow().ok()?).then(|| {
        format!(
            "the last value, {watermark}, is in the future, and new rows stamped before it are \
             missed; --lag 1s keeps such a row from setting it"
        )
    })
}
