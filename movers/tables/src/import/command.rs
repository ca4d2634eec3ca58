//! An import into a directory that is no feed's: it builds on what that directory holds.

use std::sync::Arc;

use tiercel_copy::{Context, OWN_DIRECTORY};
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Location, Removal};

use super::guards::{self, refusal};
use super::past::{Past, resumed};
use super::{Header, Home, Job};
use crate::connect::misconfigured;
use crate::files::Files;
use crate::hive::{Destination, Target};
use crate::{Existing, ImportReport, ImportRequest, Lookup, TableProgress};

pub async fn import(
    context: &Context,
    lookup: &Lookup,
    request: &ImportRequest,
    progress: Arc<TableProgress>,
) -> Result<ImportReport> {
    if let Some(hive) = &request.hive {
        return crate::hive::import(context, lookup, (request, hive), progress).await;
    }
    let home = Home::inside(lookup.locate(&request.target)?);
    Directory { home: &home, table: None }.import(context, lookup, request, progress).await
}

/// Where the request's files, stage and receipt go.
pub async fn directory_of(lookup: &Lookup, request: &ImportRequest) -> Result<Location> {
    match &request.hive {
        Some(hive) => Ok(Destination::of(lookup, hive).await?.home.directory),
        None => lookup.locate(&request.target),
    }
}

pub(crate) struct Directory<'a> {
    pub home: &'a Home,
    /// With as many of its files as matter. Its caller has finished any interrupted import.
    pub table: Option<(&'a Target, Files)>,
}

impl Directory<'_> {
    pub(crate) async fn import(
        self,
        context: &Context,
        lookup: &Lookup,
        request: &ImportRequest,
        progress: Arc<TableProgress>,
    ) -> Result<ImportReport> {
        let (home, (table, found)) = (self.home, self.table.unzip());
        let existed = check_target(&home.directory, request).await?;
        let connection = context.unless_cancelled(request.connect.open(context, lookup)).await?;
        let database = &*connection.database;
        if request.existing == Existing::Replace {
            guards::check_spares_database(&home.directory, database.location())?;
        }
        let finished = if request.dry_run { None } else { home.recover(context).await? };
        if let Some(report) = finished.and_then(|it| as_finished(home, request, it, false)) {
            return Ok(report);
        }

        let found = match found {
            Some(found) => found,
            None => home.files().await?,
        };
        let receipt = match home.read_receipt(context).await {
            Err(error) if error.is(ErrorKind::Corrupt) && request.existing == Existing::Replace => {
                None
            }
            receipt => receipt?,
        };
        let identity = request.connect.identity()?;
        let basis = Past { request, home, found: &found, receipt, database: &identity }.basis()?;
        let job = Job { context, database, request, progress, home, found: &found, table };
        let outcome = job.run(basis).await;
        if outcome.is_err() && !request.dry_run {
            remove_if_empty(&home.directory.join(OWN_DIRECTORY)).await;
            if !existed {
                remove_if_empty(&home.directory).await;
            }
        }
        outcome
    }
}

/// The watermark that the request's directory has for it. The database is not contacted.
pub async fn last_value(
    context: &Context,
    lookup: &Lookup,
    request: &ImportRequest,
) -> Result<Option<String>> {
    let Some(increment) = &request.increment else { return Ok(None) };
    let header = Home::inside(directory_of(lookup, request).await?).latest_header(context).await?;
    let key = request.watermark_key(increment)?;
    let stored = header.and_then(|mut header| header.watermarks.remove(&key));
    Ok(stored.and_then(|stored| resumed(stored, increment).value()))
}

/// Returns whether it exists.
async fn check_target(directory: &Location, request: &ImportRequest) -> Result<bool> {
    if directory.path.is_root() && request.existing == Existing::Replace {
        return Err(misconfigured(format!(
            "--delete-target-dir would empty all of {directory}; name a directory in it"
        )));
    }
    match directory.stat().await? {
        Some(found) if found.is_file() => Err(refusal(directory, "it is a file, not a directory")),
        found => Ok(found.is_some()),
    }
}

/// Where importing once more would add the rows twice or be refused, finishing an interrupted
/// import is all that its rerun does. `is_refused` says so of any import.
pub(crate) fn as_finished(
    home: &Home,
    request: &ImportRequest,
    header: Header,
    is_refused: bool,
) -> Option<ImportReport> {
    let adds = matches!(request.existing, Existing::Append | Existing::Refuse);
    let is_rerun = (is_refused || adds && request.increment.is_none())
        && header.source == request.source()
        && header.selection.as_ref().is_none_or(|it| *it == request.selection());
    is_rerun.then(|| ImportReport {
        target: home.directory.to_string(),
        rows: header.rows,
        files: header.files,
        bytes: header.bytes,
        notes: vec![format!("finished the interrupted import of {:.0}", header.read_at)],
        warnings: header.warnings,
        ..ImportReport::default()
    })
}

async fn remove_if_empty(directory: &Location) {
    // One that is not empty stays, and that is no error.
    let _ = directory.store.delete(&[Removal::Directory(directory.path.clone())]).await;
}
