//! Applies the difference between two snapshots of a source to a copy of the older one.
//!
//! A crash or a cancellation leaves a directory in the target's `.tiercel/`. The next run of the
//! same difference finds it, checks that all that has changed since is its own doing, and goes on.

mod inspect;
mod plan;
mod rearrange;
mod refresh;
#[cfg(test)]
mod tests;
mod workplace;

use tiercel_copy::{Context, OWN_DIRECTORY, Report, Request, open_directory, preserve_directory};
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{StagingName, StorePath};

pub(crate) use self::inspect::{Inspection, first_listed_change, inspect};
pub(crate) use self::plan::Difference;
use self::rearrange::Rearrangement;
pub(crate) use self::workplace::Workplace;

/// Makes `request.target`, which must be as its own snapshot `from` left it, equal to the snapshot
/// `to` of `request.source`, or else to that directory as it is. It takes no snapshot.
pub async fn apply_difference(
    context: &Context,
    request: &Request,
    from: &str,
    to: Option<&str>,
) -> Report {
    let mut report = Report::default();
    let applying = async {
        let difference = Difference::between(request, from, to).await?;
        let work = Workplace::for_difference(&request.target, &difference);
        let begun = work.stat().await?.map(|_| &difference);
        let fix = "undo that, or compare the two directories in full";
        let leftovers = inspect(request, from, begun).await?.require_intact(fix)?;
        let request = at_snapshot(request, to);
        report = carry_out(context, &request, &difference, leftovers).await;
        if !report.is_success() || request.dry_run {
            return Ok(());
        }
        tidy(context, &request).await
    };
    let error = applying.await.err();
    Report { error: error.or(report.error.take()), ..report }
}

impl Difference {
    pub(crate) async fn between(request: &Request, from: &str, to: Option<&str>) -> Result<Self> {
        let changes = request.source.store.snapshot_diff(&request.source.path, from, to).await?;
        Ok(Self { base: from.to_owned(), ..Self::new(&changes, |path| is_hidden(request, path)) })
    }
}

pub(crate) fn at_snapshot(request: &Request, name: Option<&str>) -> Request {
    let source = name.map_or_else(|| request.source.clone(), |it| request.source.in_snapshot(it));
    Request { source, ..request.clone() }
}

/// `request.source` is the newer tree. The workplace stays, as a sign that the changes are ours.
pub(crate) async fn carry_out(
    context: &Context,
    request: &Request,
    difference: &Difference,
    leftovers: Vec<StorePath>,
) -> Report {
    let mut deletions = Report::default();
    let absent = match Rearrangement::new(context, request, difference).run(&mut deletions).await {
        Ok(absent) => absent,
        Err(error) => return Report { error: Some(error), ..deletions },
    };
    let created = difference.created.iter().cloned().chain(absent).collect();
    let report = refresh::refresh(context, request, difference, created, leftovers).await;
    Report { files_deleted: deletions.files_deleted, ..report }
}

/// Removes the workplace, which changes the time of the target itself.
pub(crate) async fn tidy(context: &Context, request: &Request) -> Result<()> {
    open_directory(context, request, &StorePath::root()).await?;
    Workplace::of(&request.target).await?.clear(context).await?;
    if request.preserve.is_empty() || !request.preserves_root {
        return Ok(());
    }
    match preserve_directory(context, request, &StorePath::root(), &mut Report::default()).await {
        // The source's snapshot went while the work lay unfinished.
        Err(error) if error.is(ErrorKind::NotFound) => Ok(()),
        outcome => outcome,
    }
}

/// Whether `path`, and all that it holds, is neither copied nor deleted.
fn is_hidden(request: &Request, path: &StorePath) -> bool {
    path.segments().any(|name| name == OWN_DIRECTORY)
        || StagingName::parse(path.name()).is_some()
        || !(request.selection.includes(path) || request.selection.may_contain(path))
}
