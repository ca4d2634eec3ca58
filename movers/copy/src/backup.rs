//! Keeps the target's files that a copy replaces or deletes. Nothing in a backup is overwritten.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures::{StreamExt, stream};
use tiercel_core::Result;
use tiercel_storage::{Entry, Location, StorePath};
use tokio::sync::Notify;

use crate::{
    AttributeReport, Context, Extras, Report, Request, copy_file_preserving, move_file_preserving,
    verify,
};

const BATCH: usize = 1024;
const MOVES_AT_ONCE: usize = 32;

/// A folder for the files that a copy replaces or deletes.
#[derive(Clone)]
pub struct Backup {
    pub(crate) folder: Location,
    claims: Arc<Claims>,
}

/// The names that are being looked at or written. Two files can want one: `a.1` is its own name,
/// and the second choice of `a`.
#[derive(Default)]
struct Claims {
    names: Mutex<HashSet<StorePath>>,
    released: Notify,
}

/// A place that no other file of this copy can take. Nobody waits for one while holding another.
struct Claim<'a> {
    place: Location,
    claims: &'a Claims,
}

impl Claims {
    async fn take(&self, place: Location) -> Claim<'_> {
        loop {
            let released = self.released.notified();
            if self.names().insert(place.path.clone()) {
                return Claim { place, claims: self };
            }
            released.await;
        }
    }

    fn names(&self) -> MutexGuard<'_, HashSet<StorePath>> {
        self.names.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.claims.names().remove(&self.place.path);
        self.claims.released.notify_waiters();
    }
}

impl Backup {
    pub fn new(folder: Location) -> Self {
        Self { folder, claims: Arc::default() }
    }

    /// Keeps what the target has at `path`, if anything. It stays in place until the new file takes
    /// over, so a reader never finds neither.
    pub(crate) async fn keep_replaced(
        &self,
        context: &Context,
        request: &Request,
        path: &StorePath,
    ) -> Result<()> {
        let old = request.target.join(path);
        let Some(claim) = self.free_place(context, &old, path).await? else { return Ok(()) };
        self.copy(context, request, old, &claim.place).await?;
        self.folder.store.sync().await
    }

    async fn keep_extra(&self, context: &Context, request: &Request, extra: &Entry) -> Result<()> {
        let old = request.target.join(&extra.path);
        if extra.is_file()
            && let Some(claim) = self.free_place(context, &old, &extra.path).await?
        {
            if request.preserve.is_empty() || old.store.capabilities().atomic_rename {
                move_file_preserving(context, &old, &claim.place, request.preserve).await?;
            } else {
                // It is deleted with the other extras.
                self.copy(context, request, old, &claim.place).await?;
            }
        }
        Ok(())
    }

    async fn copy(
        &self,
        context: &Context,
        of: &Request,
        old: Location,
        to: &Location,
    ) -> Result<()> {
        let (preserve, own_base) = (of.preserve, Some(self.folder.clone()));
        let request = Request { preserve, own_base, ..Request::unchecked(old, to.clone()) };
        AttributeReport::default().add(copy_file_preserving(context, &request).await?);
        Ok(())
    }

    /// Where to keep `old`: under its own name, else with `.1`, `.2` and so on. `None` if there is
    /// nothing to do, as when an interrupted run has kept this very content.
    async fn free_place(
        &self,
        context: &Context,
        old: &Location,
        path: &StorePath,
    ) -> Result<Option<Claim<'_>>> {
        let Some(file) = old.stat().await?.filter(Entry::is_file) else { return Ok(None) };
        let directory = self.directory_for(context, &path.parent().unwrap_or_default()).await?;
        let unwatched = Context { progress: Default::default(), ..context.clone() };
        let mut number = 0;
        loop {
            let claim = self.claims.take(numbered(&directory, old.path.name(), number)).await;
            let Some(taken) = claim.place.stat().await? else { return Ok(Some(claim)) };
            // The folder could be the target under another name, and a file is no copy of itself.
            let may_be_itself = (&taken.version, taken.modified) == (&file.version, file.modified);
            let pair = Request::unchecked(old.clone(), claim.place.clone());
            if taken.is_file()
                && !may_be_itself
                && verify(&unwatched, &pair, file.clone()).await?.is_equal()
            {
                return Ok(None);
            }
            number += 1;
        }
    }

    /// The backup's directory for the target's `directory`, numbered wherever a file has its name.
    async fn directory_for(&self, context: &Context, directory: &StorePath) -> Result<Location> {
        let plain = self.folder.join(directory);
        if directory.is_root() || plain.stat().await?.is_some_and(|found| found.is_directory()) {
            return Ok(plain);
        }
        let mut parent = self.folder.clone();
        for name in directory.segments() {
            parent = self.subdirectory(context, &parent, name).await?;
        }
        Ok(parent)
    }

    async fn subdirectory(
        &self,
        context: &Context,
        parent: &Location,
        name: &str,
    ) -> Result<Location> {
        let mut number = 0;
        loop {
            let claim = self.claims.take(numbered(parent, name, number)).await;
            let Location { store, path } = &claim.place;
            match store.stat(path).await? {
                Some(taken) if !taken.is_directory() => number += 1,
                None if store.capabilities().real_directories => {
                    context.may_change()?;
                    return store.create_directory(path).await.map(|()| claim.place.clone());
                }
                _ => return Ok(claim.place.clone()),
            }
        }
    }
}

fn numbered(directory: &Location, name: &str, number: u64) -> Location {
    match number {
        0 => directory.join(name),
        _ => directory.join(format!("{name}.{number}")),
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
        let moves = batch.iter().map(|entry| backup.keep_extra(context, request, entry));
        let moves = Vec::from_iter(moves);
        let outcomes: Vec<_> = stream::iter(moves).buffered(MOVES_AT_ONCE).collect().await;
        context.may_change()?;
        for (entry, outcome) in batch.iter().zip(outcomes) {
            match outcome {
                Ok(()) => kept.push(entry.clone()).await?,
                Err(error) => report.fail(&context.progress, entry.path.clone(), error),
            }
        }
    }
    backup.folder.store.sync().await.map(|()| kept)
}
