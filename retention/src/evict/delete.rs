//! Removes the planned entries of many instances, in requests that span them.

use std::collections::HashMap;

use futures::{StreamExt, stream};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, Removal, Sorter, StorePath, remove_all};

use super::Eviction;
use crate::Contents;
use crate::contents::Part;

const ENTRIES_AT_ONCE: usize = 8000;
const MOVES_AT_ONCE: usize = 16;

/// How one instance's deletion ended.
#[derive(Debug, Clone, Default)]
pub(super) struct Ending {
    pub failure: Option<Error>,
    /// One of its directories holds something that was not planned.
    pub has_grown: bool,
    pub files: u64,
    pub bytes: u64,
}

impl Ending {
    pub(super) fn is_complete(&self) -> bool {
        self.failure.is_none() && !self.has_grown
    }
}

/// An entry, and the position of its instance.
type Owned = (usize, Entry);

struct Deletion<'a> {
    of: &'a Eviction,
    all: &'a [&'a Contents],
    trash: Option<&'a StorePath>,
    endings: Vec<Ending>,
}

/// An instance loses no data while any of its flags is still up.
pub(super) async fn delete(
    of: &Eviction,
    all: &[&Contents],
    trash: Option<&StorePath>,
) -> Vec<Ending> {
    let mut deletion = Deletion { of, all, trash, endings: vec![Ending::default(); all.len()] };
    if let Err(error) = deletion.run().await {
        for ending in &mut deletion.endings {
            ending.failure.get_or_insert_with(|| error.clone());
        }
    }
    deletion.endings
}

impl Deletion<'_> {
    async fn run(&mut self) -> Result<()> {
        self.remove_each(|part| part == Part::Flag).await?;
        self.of.base.store.sync().await?;
        self.remove_each(|part| matches!(part, Part::Data | Part::Debris)).await?;

        // Backwards, so that a directory comes after all that it holds.
        let mut directories = Sorter::new(|a: &Owned, b| b.1.key_order(&a.1));
        for (index, contents) in self.all.iter().enumerate() {
            for listed in contents.entries().filter(|_| self.endings[index].failure.is_none()) {
                let (_, entry) = listed?;
                if entry.is_directory() {
                    directories.push((index, entry)).await?;
                }
            }
        }
        for ending in &mut self.endings {
            // So far this could only be a flag that is a directory, and is tried again now.
            ending.has_grown = false;
        }
        let mut directories = directories.finish().await?;
        while let batch @ [_, ..] = &directories.next_batch(ENTRIES_AT_ONCE).await?[..] {
            self.remove(batch).await?;
        }
        Ok(())
    }

    async fn remove_each(&mut self, is_due: fn(Part) -> bool) -> Result<()> {
        let (all, mut batch) = (self.all, Vec::new());
        for (index, contents) in all.iter().enumerate() {
            if self.endings[index].failure.is_some() {
                continue;
            }
            for listed in contents.entries() {
                let (part, entry) = listed?;
                batch.extend(is_due(part).then_some((index, entry)));
                if batch.len() >= ENTRIES_AT_ONCE {
                    self.remove(&std::mem::take(&mut batch)).await?;
                }
            }
        }
        self.remove(&batch).await
    }

    async fn remove(&mut self, batch: &[Owned]) -> Result<()> {
        let Eviction { context, base, .. } = self.of;
        context.may_change()?;
        let (mut removals, mut moves) = (Vec::new(), Vec::new());
        for (_, entry) in batch {
            let path = base.path.join(&entry.path);
            match self.trash {
                _ if entry.is_directory() => removals.push(Removal::Directory(path)),
                Some(trash) if entry.is_file() => moves.push(self.discard(path, trash)),
                _ => removals.push(Removal::File(path)),
            }
        }
        let removing = async {
            let moved = stream::iter(moves).buffer_unordered(MOVES_AT_ONCE);
            let mut failures = moved.concat().await;
            failures.extend(remove_all(&*base.store, removals).await);
            Ok(failures)
        };
        let failures = context.unless_cancelled(removing).await?;
        let mut failures: HashMap<_, _> =
            failures.into_iter().map(|(removal, error)| (removal.path().clone(), error)).collect();
        for (index, entry) in batch {
            let ending = &mut self.endings[*index];
            match failures.remove(&base.path.join(&entry.path)) {
                Some(error) if entry.is_directory() && error.is(ErrorKind::Conflict) => {
                    ending.has_grown = true;
                }
                Some(error) => drop(ending.failure.get_or_insert(error)),
                None if entry.is_directory() => {}
                None => {
                    (ending.files, ending.bytes) = (ending.files + 1, ending.bytes + entry.size)
                }
            }
        }
        Ok(())
    }

    /// Moves a file to the trash, and gives its failure as [`remove_all`] would.
    async fn discard(&self, path: StorePath, trash: &StorePath) -> Vec<(Removal, Error)> {
        let (store, mut to) = (&self.of.base.store, trash.join(&path));
        let moving = async {
            // As Hadoop does, so that an earlier file of this name can still be had back.
            if store.stat(&to).await?.is_some() {
                to = StorePath::new(format!("{to}{}", (self.of.context.clock)().as_millisecond()));
            }
            store.rename(&path, &to).await
        };
        Vec::from_iter(moving.await.err().map(|error| (Removal::File(path.clone()), error)))
    }
}
