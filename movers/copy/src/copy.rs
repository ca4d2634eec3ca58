//! The one-shot copy: plan, transfer, and delete if that is asked for and safe.

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, EntryKind};

use crate::{
    Context, Doubt, Extras, Listing, Plan, Report, Request, backup, nesting, open_directories,
    preserve_directories, remove_extras, transfer,
};

/// What to do with files that only the target has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Deletion {
    Keep,
    /// Delete them, unless there are more than `most`.
    Delete {
        most: Option<u64>,
    },
}

/// Makes `request.target` equal to `request.source`, which `stat` gave as `source`.
///
/// Nothing is deleted unless both trees were listed in full, the source has a file, and every
/// file was copied. Only an extra that stands in a file's way goes before that file is copied.
pub async fn copy(
    context: &Context,
    request: &Request,
    source: Entry,
    deletion: Deletion,
) -> Report {
    match source.kind {
        EntryKind::Directory => {
            let mut report = copy_tree(context, request, deletion).await;
            // Even after a failure, or new directories would stay closed.
            if !report.error.as_ref().is_some_and(|error| error.is(ErrorKind::Config)) {
                let kept = preserve_directories(context, request, &mut report).await;
                report.error = report.error.or(kept.err());
            }
            report
        }
        EntryKind::File => {
            let request = &request.for_one_file();
            transfer(context, request, &mut Plan::of_file(context, request, source)).await.report
        }
        _ => {
            let error = Error::new(ErrorKind::Unsupported, "it is neither a file nor a directory");
            Report { error: Some(error.during("copy", &request.source)), ..Report::default() }
        }
    }
}

async fn copy_tree(context: &Context, request: &Request, deletion: Deletion) -> Report {
    // Only a deletion is held up by a mere failure to find out.
    if let Err(error) = context.unless_cancelled(nesting::refuse_aliases(request)).await
        && (error.is(ErrorKind::Config) || deletion != Deletion::Keep)
    {
        return Report { error: Some(error), ..Report::default() };
    }
    let (mut request, mut earlier) = (request.clone(), Report::default());
    let (mut sort_first, mut clashes_before) = (false, u64::MAX);
    loop {
        let listing = Listing { sort_first, ..Listing::default() };
        let mut plan = Plan::of_tree_with(context, &request, listing, deletion != Deletion::Keep);
        let done = transfer(context, &request, &mut plan).await;
        let mut report = done.report;
        report.include_earlier(&earlier);
        if plan.is_out_of_order() && !sort_first {
            sort_first = true;
            earlier = if request.dry_run { Report::default() } else { report };
            continue;
        }
        let (Deletion::Delete { most }, Some(source)) = (deletion, plan.source()) else {
            return report;
        };
        // A file where a directory must go, or the reverse, has to be deleted first.
        let clashes = report.files_failed;
        let needs_room = report.failed_only_with(ErrorKind::Conflict) && clashes < clashes_before;
        if !report.is_success() && !needs_room {
            return report;
        }
        let deleting = delete(context, &request, done.extras, source.files, most, &mut report);
        report.error = deleting.await.err();
        if !needs_room || report.error.is_some() || request.dry_run {
            return report;
        }
        // Every other file has just been copied or compared, and is on record.
        request.comparison.trust_records |= request.comparison.doubt != Doubt::TrustSize;
        (clashes_before, earlier) = (clashes, report);
    }
}

/// While files are still waiting for room, only what is in their way goes.
async fn delete(
    context: &Context,
    request: &Request,
    extras: Extras,
    source_files: u64,
    most: Option<u64>,
    report: &mut Report,
) -> Result<()> {
    let (count, target) = (extras.files(), &request.target);
    let reason = match most {
        _ if source_files == 0 && count == 0 => return Ok(()),
        _ if source_files == 0 => format!("{} has no files to copy", request.source),
        Some(most) if report.files_deleted + count > most => {
            format!("--max-delete allows {most}; raise it to go on")
        }
        _ => {
            let is_all = report.is_success() || request.dry_run;
            let extras = if is_all { extras } else { extras.in_the_way().await? };
            if count > 0 {
                open_directories(context, request).await?;
            }
            let extras = backup::keep_extras(context, request, extras, report).await?;
            return remove_extras(context, target, extras, request.dry_run, report).await;
        }
    };
    let message = format!("deleted none of the {count} extra files in {target}: {reason}");
    Err(Error::new(ErrorKind::Other, message))
}
