//! One file, with no plan.

use std::sync::Arc;

use futures::future::BoxFuture;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, Location, Preserve, Removal, Version, remove_all};

use super::FileCopy;
use crate::preserve::Dress;
use crate::progress::Meter;
use crate::{AttributeReport, Context, Loss, Request};

/// Copies one file, verified, and returns the copy's version. `NotFound` if there is none.
pub fn copy_file<'a>(
    context: &'a Context,
    from: &'a Location,
    to: &'a Location,
) -> BoxFuture<'a, Result<Version>> {
    Box::pin(async move { prepare(context, from, to).await?.run().await })
}

/// As [`copy_file`], between the two files of `request`, with the attributes that it names.
/// Returns those that were not kept.
pub fn copy_file_preserving<'a>(
    context: &'a Context,
    request: &'a Request,
) -> BoxFuture<'a, Result<Vec<Loss>>> {
    Box::pin(async move {
        let mut copy = prepare(context, &request.source, &request.target).await?;
        copy.run_for(&request.for_one_file()).await.map(|(_, losses)| losses)
    })
}

async fn prepare(context: &Context, from: &Location, to: &Location) -> Result<FileCopy> {
    let missing = || Error::new(ErrorKind::NotFound, "there is no such file").during("read", from);
    Ok(FileCopy {
        file: from.stat().await?.filter(Entry::is_file).ok_or_else(missing)?,
        context: context.clone(),
        from: from.clone(),
        to: to.clone(),
        is_thorough: false,
        replaces: None,
        meter: Arc::new(Meter::unwatched()),
        dress: Dress::None,
        ready: None,
    })
}

/// Moves one file: by a rename where that is possible, else by a verified copy, which keeps these
/// attributes, and a delete. `NotFound` if there is none.
pub async fn move_file_preserving(
    context: &Context,
    from: &Location,
    to: &Location,
    preserve: Preserve,
) -> Result<()> {
    let store = &*from.store;
    if store.capabilities().atomic_rename && store.identity() == to.store.identity() {
        context.may_change()?;
        match store.rename(&from.path, &to.path).await {
            // No rename crosses a mount or an encryption zone.
            Err(error) if error.is(ErrorKind::Other) || error.is(ErrorKind::Unsupported) => {}
            outcome => return outcome,
        }
    }
    // Within a bucket the record goes along with the metadata.
    let is_carried =
        store.capabilities().object_metadata && store.identity() == to.store.identity();
    let preserve = if is_carried { Preserve::NONE } else { preserve };
    let request = Request { preserve, ..Request::unchecked(from.clone(), to.clone()) };
    AttributeReport::default().add(copy_file_preserving(context, &request).await?);
    to.store.sync().await?;
    context.may_change()?;
    let failures = remove_all(store, vec![Removal::File(from.path.clone())]).await;
    failures.into_iter().next().map_or(Ok(()), |(_, error)| Err(error))
}
