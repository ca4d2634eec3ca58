//! Keeps the target's files that a copy replaces or deletes. Nothing in a backup is overwritten.

use futures::{StreamExt, stream};
use tiercel_core::Result;
use tiercel_storage::{Entry, Location, StorePath};

use crate::{Context, Extras, Report, Request, copy_file, move_file, verify};

const BATCH: usize = 1024;
const MOVES_AT_ONCE: usize = 32;

/// The old file stays in place until the new one takes over, so a reader never finds neither.
pub(crate) async fn keep_replaced(
    context: &Context,
    request: &Request,
    path: &StorePath,
) -> Result<()> {
    let old = request.target.join(path);
    match free_place(context, request, &old, path).await? {
        Some(place) => {
            copy_file(context, &old, &place).await?;
            place.store.sync().await
        }
        None => Ok(()),
    }
}

/// Moves extra files to the backup. Returns the extras that may now be counted as deleted, or
/// removed; one that could not be kept is a failure, and stays.
pub(crate) async fn keep_extras(
    context: &Context,
    request: &Request,
    extras: Extras,
    report: &mut Report,
) -> Result<Extras> {
    let Some(backup) = request.backup.as_ref().filter(|_| !request.dry_run) else {
        return Ok(extras);
    };
    let (mut extras, mut kept) = (extras.into_sorted().await?, Extras::default());
    while let batch @ [_, ..] = &extras.next_batch(BATCH).await?[..] {
        let moves = Vec::from_iter(batch.iter().map(|entry| keep_extra(context, request, entry)));
        let outcomes: Vec<_> = stream::iter(moves).buffered(MOVES_AT_ONCE).collect().await;
        context.may_change()?;
        for (entry, outcome) in batch.iter().zip(outcomes) {
            match outcome {
                Ok(()) => kept.push(entry.clone()).await?,
                Err(error) => report.fail(&context.progress, entry.path.clone(), error),
            }
        }
    }
    backup.store.sync().await.map(|()| kept)
}

async fn keep_extra(context: &Context, request: &Request, extra: &Entry) -> Result<()> {
    let old = request.target.join(&extra.path);
    if extra.is_file()
        && let Some(place) = free_place(context, request, &old, &extra.path).await?
    {
        move_file(context, &old, &place).await?;
    }
    Ok(())
}

/// Where to keep `old`: under its own name, else with `.1`, `.2` and so on. `None` if there is
/// nothing to do, as when an interrupted run has kept this very content.
async fn free_place(
    context: &Context,
    request: &Request,
    old: &Location,
    path: &StorePath,
) -> Result<Option<Location>> {
    let Some(backup) = &request.backup else { return Ok(None) };
    let Some(file) = old.stat().await?.filter(Entry::is_file) else { return Ok(None) };
    let name = if path.is_root() { old.path.name() } else { path.as_str() };
    let (mut place, mut number) = (backup.join(name), 0_u64);
    let unwatched = Context { progress: Default::default(), ..context.clone() };
    while place.stat().await?.is_some() {
        let pair = Request::unchecked(old.clone(), place);
        if verify(&unwatched, &pair, file.clone()).await?.is_equal() {
            return Ok(None);
        }
        number += 1;
        place = backup.join(format!("{name}.{number}"));
    }
    Ok(Some(place))
}
