//! `--hive-import` and `--hcatalog-table`: an import into the directory of a table or of one of
//! its partitions, which also tells the Metastore.

use std::sync::Arc;

use tiercel_copy::{Context, OWN_DIRECTORY};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, Location, StorePath, Walk};

use super::registration::unregistered;
use super::{Creation, Destination, HiveImport};
use crate::files::{Files, SUCCESS};
use crate::import::{Directory, Home, as_finished};
use crate::{Existing, ImportReport, ImportRequest, Lookup, TableProgress};

pub(crate) async fn import(
    context: &Context,
    lookup: &Lookup,
    (request, hive): (&ImportRequest, &HiveImport),
    progress: Arc<TableProgress>,
) -> Result<ImportReport> {
    let find = || context.unless_cancelled(Destination::of(lookup, hive));
    let mut destination = find().await?;
    let mut request = request.clone();
    let finished = if request.dry_run { None } else { destination.home.recover(context).await? };
    if let Some(header) = finished {
        match as_finished(&destination.home, &request, header, hive.creation == Creation::New) {
            Some(report) => return Ok(ImportReport { target: hive.table.to_string(), ..report }),
            None => destination = find().await?,
        }
    }
    let Destination { home, target, owns_files } = &destination;
    let old = &target.old;
    let refused = |problem: String| {
        Err(Error::new(ErrorKind::Conflict, problem).during("import to", &hive.table))
    };
    if old.is_some() && hive.creation == Creation::New {
        return refused("the table exists already; to add to it, do not ask to create it".into());
    }
    let mut notes = Vec::new();
    if hive.creation == Creation::Afresh {
        request.existing = if *owns_files { Existing::Replace } else { Existing::Append };
        let left = old.as_ref().filter(|_| !owns_files).and_then(|it| it.storage.location.as_ref());
        notes.extend(left.map(|at| format!("the dropped table's files stay in {at}")));
    }
    let replaces = request.existing == Existing::Replace;
    if let Some(problem) = context.unless_cancelled(destination.hazard(context, replaces)).await? {
        return refused(problem);
    }
    let mut found = match replaces || !owns_files || lacks_watermark(home, &request).await? {
        true => home.files().await?,
        false => only_flag(&home.directory).await?,
    };
    if replaces && hive.creation == Creation::Afresh {
        found.others.extend(records_below(&home.directory).await?);
    }
    if let Some(file) = found.data.first().filter(|_| !owns_files) {
        return refused(unregistered(&home.directory.join(&file.path)));
    }
    let directory = Directory { home, table: Some((target, found)) };
    let mut report = directory.import(context, lookup, &request, progress).await?;
    report.notes.extend(notes);
    Ok(ImportReport { target: hive.table.to_string(), ..report })
}

/// A table may have more files than can be listed, and adding to it needs none of them, unless to
/// see whether a first incremental import would repeat their rows.
async fn lacks_watermark(home: &Home, request: &ImportRequest) -> Result<bool> {
    let is_open = request.increment.as_ref().is_some_and(|it| it.last_value.is_none());
    Ok(is_open && request.existing != Existing::Append && home.directory.stat().await?.is_some())
}

/// What imports into single partitions have left. Their watermarks must not outlive their rows.
async fn records_below(directory: &Location) -> Result<Vec<Entry>> {
    let descend = Arc::new(|path: &StorePath| path.as_str() != OWN_DIRECTORY);
    let (mut walk, mut records) = (Walk::sorting(directory.clone(), descend), Vec::new());
    if walk.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
        return Ok(records);
    }
    while let Some(entry) = walk.next().await? {
        let is_record = entry.path.segments().skip(1).any(|name| name == OWN_DIRECTORY);
        records.extend(is_record.then_some(entry));
    }
    Ok(records)
}

async fn only_flag(directory: &Location) -> Result<Files> {
    let flag = directory.join(SUCCESS).stat().await?;
    let flag = flag.map(|flag| Entry { path: SUCCESS.into(), ..flag });
    Ok(Files { data: Vec::new(), others: flag.into_iter().collect() })
}
