use futures::{StreamExt, stream};
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Entry, Location, Preserve, Setting, Sorter, StorePath, Walk};

use super::Loss;
use super::shield::{OWNER_ONLY, may_have_closed};
use crate::plan::descend;
use crate::{Context, Report, Request, is_own};

const BATCH: usize = 1024;
const AT_ONCE: usize = 16;

/// Gives each directory that both trees have the source's attributes, from the deepest up.
/// Call it once nothing more is to be written to them or deleted from them.
pub async fn preserve_directories(
    context: &Context,
    request: &Request,
    report: &mut Report,
) -> Result<()> {
    if request.preserve.is_empty() {
        return Ok(());
    }
    let shared = match context.unless_cancelled(shared_directories(request)).await {
        Err(error) if error.is(ErrorKind::NotFound) => return Ok(()),
        shared => shared?,
    };
    let mut shared = shared.finish().await?;
    while let batch @ [_, ..] = &shared.next_batch(BATCH).await?[..] {
        for level in batch.chunk_by(|a, b| depth(a) == depth(b)) {
            let each = Vec::from_iter(level.iter().map(|path| keep(context, request, path)));
            let mut outcomes = stream::iter(each).buffer_unordered(AT_ONCE);
            while let Some(losses) = outcomes.next().await {
                report.attributes.add(losses?);
            }
        }
    }
    match request.preserves_root {
        true => preserve_directory(context, request, &StorePath::root(), report).await,
        false => Ok(()),
    }
}

/// As [`preserve_directories`], for the one at `path` below both roots.
pub async fn preserve_directory(
    context: &Context,
    request: &Request,
    path: &StorePath,
    report: &mut Report,
) -> Result<()> {
    if !request.preserve.is_empty()
        && request.target.join(path).stat().await?.is_some_and(|found| found.is_directory())
    {
        report.attributes.add(keep(context, request, path).await?);
    }
    Ok(())
}

/// Lets us change the target's directories that an earlier copy made read-only, until
/// [`preserve_directories`] closes them again.
pub async fn open_directories(context: &Context, request: &Request) -> Result<()> {
    if !may_have_closed(request) {
        return Ok(());
    }
    open_directory(context, request, &StorePath::root()).await?;
    let mut walk = Walk::sorting(request.target.clone(), descend(&request.selection));
    while let Some(entry) = walk.next().await? {
        if entry.is_directory() && !is_own(&entry) && request.selection.may_contain(&entry.path) {
            open_directory(context, request, &entry.path).await?;
        }
    }
    Ok(())
}

/// As [`open_directories`], for the one at `path`. If it stays closed, the next write says so.
pub async fn open_directory(context: &Context, request: &Request, path: &StorePath) -> Result<()> {
    let Location { store, path: at } = request.target.join(path);
    if may_have_closed(request)
        && (request.preserves_root || !path.is_root())
        && let Ok(found) = store.attributes(&at, Preserve::PERMISSIONS).await
        && let Some(mode) = found.permissions.filter(|mode| mode & OWNER_ONLY != OWNER_ONLY)
    {
        context.may_change()?;
        let _ = store.set_attribute(&at, &Setting::Permissions(mode | OWNER_ONLY)).await;
    }
    Ok(())
}

/// The target is listed too, because a walk enters no link: nothing outside the tree is changed.
async fn shared_directories(request: &Request) -> Result<Sorter<StorePath>> {
    let walk = |root: &Location| Walk::sorting(root.clone(), descend(&request.selection));
    let mut source = walk(&request.source);
    let mut target =
        request.target.store.capabilities().real_directories.then(|| walk(&request.target));
    let mut shared = Sorter::new(|a: &StorePath, b| depth(b).cmp(&depth(a)));
    while let Some(entry) = source.next().await? {
        if !entry.is_directory() || is_own(&entry) || !request.selection.may_contain(&entry.path) {
            continue;
        }
        if let Some(target) = &mut target {
            while target.peek().await?.is_some_and(|next| next.key_order(&entry).is_lt()) {
                target.next().await?;
            }
            if !target.peek().await?.is_some_and(|it| it.is_directory() && it.path == entry.path) {
                continue;
            }
        }
        shared.push(entry.path).await?;
    }
    Ok(shared)
}

fn depth(path: &StorePath) -> usize {
    path.segments().count()
}

async fn keep(context: &Context, request: &Request, path: &StorePath) -> Result<Vec<Loss>> {
    let (mut keeper, entry) = (request.keeper(context), Entry::directory(path.clone()));
    let work = async {
        let wanted = keeper.read(&request.source.join(path), &entry).await?;
        keeper.mend((&request.target.join(path), &entry), &wanted, false).await
    };
    match context.unless_cancelled(work).await {
        // It has gone since it was listed.
        Err(error) if error.is(ErrorKind::NotFound) => {}
        Err(error) if super::is_lasting(&error) => {
            keeper.losses.push(Loss::refused(request.preserve, error));
        }
        outcome => drop(outcome?),
    }
    Ok(keeper.losses)
}
