//! Removes what a target kept about instances that it has evicted.

use std::sync::Arc;

use tiercel_copy::{Context, Extras, Report, remove_extras};
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::Feed;
use tiercel_storage::{Location, Walk};

use crate::own::OwnFiles;

/// Removes the receipts and stages below the target's `base` whose labels `is_gone` picks.
/// It must pick only expired instances: no source looks for the receipts of those.
pub async fn forget_evicted(
    context: &Context,
    feed: &Feed,
    base: &Location,
    is_gone: impl Fn(&str) -> bool,
) -> Result<()> {
    let own = OwnFiles::new(base, &feed.name);
    for source in feed.sources() {
        for directory in [own.stages(&source.name), own.receipts(&source.name)] {
            forget_labels(context, &directory, &is_gone).await?;
        }
    }
    Ok(())
}

/// Removes what a `directory` of our own files holds under the labels that `is_gone` picks.
pub async fn forget_labels(
    context: &Context,
    directory: &Location,
    is_gone: impl Fn(&str) -> bool,
) -> Result<()> {
    let mut walk = Walk::sorting(directory.clone(), Arc::new(|_| true));
    if walk.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
        return Ok(());
    }
    let (mut spent, mut report) = (Extras::default(), Report::default());
    while let Some(entry) = walk.next().await? {
        let name = entry.path.segments().next().unwrap_or_default();
        if is_gone(name.strip_suffix(".jsonl").unwrap_or(name)) {
            spent.push(entry).await?;
        }
    }
    let unwatched = Context { progress: Arc::default(), ..context.clone() };
    remove_extras(&unwatched, directory, spent, false, &mut report).await?;
    report.problem().map_or(Ok(()), Err)
}
