//! Deletes what only the target has.

use std::collections::HashSet;
use std::sync::Arc;

use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Entry, Location, Removal, Sorted, Sorter, StorePath, Walk, remove_all};

use crate::{Context, Notice, Report};

const BATCH: usize = 4096;
/// Any more wait for a further pass.
const MOST_CLASHES: usize = 20_000;

/// Entries to delete, in any number.
pub struct Extras {
    entries: Sorter<Entry>,
    files: u64,
    /// Paths that could not be written because something else was in their way.
    clashes: HashSet<StorePath>,
}

impl Default for Extras {
    fn default() -> Self {
        // Backwards, so that a directory comes after all that it holds.
        Self { entries: Sorter::new(|a, b| b.key_order(a)), files: 0, clashes: HashSet::new() }
    }
}

impl Extras {
    pub async fn push(&mut self, entry: Entry) -> Result<()> {
        self.files += u64::from(!entry.is_directory());
        self.entries.push(entry).await
    }

    /// How many are not directories.
    pub fn files(&self) -> u64 {
        self.files
    }

    pub async fn into_sorted(self) -> Result<Sorted<Entry>> {
        self.entries.finish().await
    }

    pub(crate) fn note_clash(&mut self, path: &StorePath) {
        if self.clashes.len() < MOST_CLASHES {
            self.clashes.insert(path.clone());
        }
    }

    /// Only those that stand where a clashing path, or one of its directories, must go.
    pub async fn in_the_way(self) -> Result<Self> {
        let Self { entries, clashes, .. } = self;
        let directories: HashSet<_> = clashes.iter().flat_map(with_ancestors).collect();
        let (mut entries, mut obstacles) = (entries.finish().await?, Self::default());
        while let Some(entry) = entries.next().await? {
            if (!entry.is_directory() && directories.contains(&entry.path))
                || with_ancestors(&entry.path).any(|path| clashes.contains(&path))
            {
                obstacles.push(entry).await?;
            }
        }
        Ok(obstacles)
    }
}

fn with_ancestors(path: &StorePath) -> impl Iterator<Item = StorePath> + use<> {
    std::iter::successors(Some(path.clone()), StorePath::parent)
}

/// Deletes `extras` from under `root`, or in a dry run only counts them. A directory that still
/// holds something, such as excluded files, stays.
pub async fn remove_extras(
    context: &Context,
    root: &Location,
    extras: Extras,
    dry_run: bool,
    report: &mut Report,
) -> Result<()> {
    let mut extras = extras.into_sorted().await?;
    loop {
        let batch = extras.next_batch(BATCH).await?;
        if batch.is_empty() {
            return root.store.sync().await;
        }
        if !dry_run {
            context.may_change()?;
        }
        let removal = |entry: &Entry| match entry.is_directory() {
            true => Removal::Directory(root.path.join(&entry.path)),
            false => Removal::File(root.path.join(&entry.path)),
        };
        let removals = batch.iter().filter(|_| !dry_run).map(removal).collect();
        let removing = async { Ok(remove_all(&*root.store, removals).await) };
        let mut still_there = HashSet::new();
        for (removal, error) in context.unless_cancelled(removing).await? {
            let path = StorePath::new(removal.path().relative_to(&root.path).unwrap_or_default());
            match removal {
                Removal::Directory(_) if error.is(ErrorKind::Conflict) => continue,
                Removal::Directory(_) => {}
                Removal::File(_) => drop(still_there.insert(path.clone())),
            }
            report.fail(&context.progress, path, error);
        }
        for file in batch.iter().filter(|e| !e.is_directory() && !still_there.contains(&e.path)) {
            report.files_deleted += 1;
            context.progress.notify(Notice::Deleted(&file.path));
        }
    }
}

/// Removes a directory of our own files, with all that it holds. It need not exist.
pub async fn remove_tree(context: &Context, root: &Location) -> Result<()> {
    let (mut walk, mut all) = (Walk::sorting(root.clone(), Arc::new(|_| true)), Extras::default());
    if walk.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
        return Ok(());
    }
    while let Some(entry) = walk.next().await? {
        all.push(entry).await?;
    }
    all.push(Entry::directory(StorePath::root())).await?;
    let (unwatched, mut report) =
        (Context { progress: Arc::default(), ..context.clone() }, Report::default());
    remove_extras(&unwatched, root, all, false, &mut report).await?;
    report.problem().map_or(Ok(()), Err)
}
