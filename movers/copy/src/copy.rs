//! The one-shot copy: plan, transfer, and delete if that is asked for and safe.

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, EntryKind};

use crate::{Context, Extras, Listing, Plan, Report, Request, remove_extras, transfer};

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
/// file was copied or is only waiting for an extra to get out of its way.
pub async fn copy(
    context: &Context,
    request: &Request,
    source: Entry,
    deletion: Deletion,
) -> Report {
    match source.kind {
        EntryKind::Directory => copy_tree(context, request, deletion).await,
        EntryKind::File => {
            transfer(context, request, &mut Plan::of_file(context, request, source)).await.report
        }
        _ => {
            let error = Error::new(ErrorKind::Unsupported, "it is neither a file nor a directory");
            Report { error: Some(error.during("copy", &request.source)), ..Report::default() }
        }
    }
}

async fn copy_tree(context: &Context, request: &Request, deletion: Deletion) -> Report {
    let (mut earlier, mut sort_first, mut has_made_room) = (Report::default(), false, false);
    loop {
        let mut plan =
            Plan::of_tree(context, request, Listing { sort_first, ..Listing::default() });
        let done = transfer(context, request, &mut plan).await;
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
        let needs_room = report.failed_only_with(ErrorKind::Conflict) && !has_made_room;
        if !report.is_success() && !needs_room {
            return report;
        }
        report.error = match check_deletion(request, &done.extras, source.files, most) {
            Ok(()) => {
                let (target, dry_run) = (&request.target, request.dry_run);
                remove_extras(context, target, done.extras, dry_run, &mut report).await.err()
            }
            Err(refusal) => Some(refusal),
        };
        if !needs_room || report.error.is_some() || request.dry_run {
            return report;
        }
        (earlier, has_made_room) = (report, true);
    }
}

fn check_deletion(
    request: &Request,
    extras: &Extras,
    source_files: u64,
    most: Option<u64>,
) -> Result<()> {
    let (count, target) = (extras.files(), &request.target);
    let reason = match most {
        _ if count > 0 && source_files == 0 => format!("{} has no files to copy", request.source),
        Some(most) if count > most => format!("--max-delete allows {most}; raise it to go on"),
        _ => return Ok(()),
    };
    let message = format!("deleted none of the {count} extra files in {target}: {reason}");
    Err(Error::new(ErrorKind::Other, message))
}
