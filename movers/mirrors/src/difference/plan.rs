//! From HDFS's report on two snapshots to what must be done to a copy of the older one.
//!
//! The report names everything but a rename's destination as the older tree does, and says nothing
//! of the order in which things happened. So whatever was renamed is first parked, deepest first,
//! and then placed, shallowest first. That serves swaps, chains and nested renames alike.

use std::collections::{BTreeMap, BTreeSet};

use sha2::{Digest, Sha256};
use tiercel_storage::{Change, StorePath};

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Difference {
    /// The name of the older snapshot.
    pub base: String,
    /// From the old name to the new.
    pub moves: BTreeMap<StorePath, StorePath>,
    /// By their old names, each with all that it holds once the moves are parked.
    pub deleted: BTreeSet<StorePath>,
    /// From the old name to the new. Of a directory only the attributes count.
    pub modified: BTreeMap<StorePath, StorePath>,
    /// By their new names, each with all that it holds but for what was moved there.
    pub created: BTreeSet<StorePath>,
}

impl Difference {
    /// The copy has nothing at a path that `is_hidden`, so a rename from there is a creation and
    /// one to there a deletion.
    pub(crate) fn new(changes: &[Change], is_hidden: impl Fn(&StorePath) -> bool) -> Self {
        let (renames, mut all) = (Renames::of(changes), Self::default());
        for change in changes {
            match change {
                Change::Renamed { from, to } => match (is_hidden(from), is_hidden(to)) {
                    (false, false) => drop(all.moves.insert(from.clone(), to.clone())),
                    (false, true) => drop(all.deleted.insert(from.clone())),
                    (true, false) => drop(all.created.insert(to.clone())),
                    (true, true) => {}
                },
                Change::Deleted(old) => all.deleted.extend((!is_hidden(old)).then(|| old.clone())),
                Change::Created(path) => {
                    all.created.extend(Some(renames.of_created(path)).filter(|it| !is_hidden(it)));
                }
                Change::Modified(old) => {
                    let new = renames.apply(old);
                    if !is_hidden(old) && !is_hidden(&new) {
                        all.modified.insert(old.clone(), new);
                    }
                }
            }
        }
        all.deleted = outermost(&all.deleted, &all.moves.keys().collect());
        all.created = outermost(&all.created, &all.moves.values().collect());
        all
    }

    /// The same for two differences that park and delete the same in the same tree.
    pub(crate) fn digest(&self) -> String {
        let moves = self.moves.iter().flat_map(|(from, to)| [from.as_str(), to.as_str()]);
        let paths = [self.base.as_str()]
            .into_iter()
            .chain(moves)
            .chain(["/"])
            .chain(self.deleted.iter().map(StorePath::as_str));
        let hash = paths.fold(Sha256::new(), |hash, it| hash.chain_update(it).chain_update("//"));
        hex::encode(&hash.finalize()[..16])
    }

    /// What `seen` holds that applying this, in whole or in part, would not have done: each path
    /// with what happened to it.
    pub(crate) fn unexplained<'a>(&self, seen: &'a Self) -> Vec<(&'a StorePath, &'static str)> {
        let written: BTreeSet<_> = self.moves.values().chain(self.modified.values()).collect();
        let moves = seen.moves.iter().filter(|(from, to)| self.moves.get(*from) != Some(*to));
        // A file is replaced by renaming its new copy over it.
        let deleted = seen.deleted.iter().filter(|old| {
            !self.moves.contains_key(*old)
                && !self.modified.contains_key(*old)
                && !lineage(old).any(|it| self.deleted.contains(&it))
        });
        let created = seen.created.iter().filter(|new| {
            !written.contains(new) && !lineage(new).any(|it| self.created.contains(&it))
        });
        let modified = seen.modified.keys().filter(|old| !self.modified.contains_key(*old));
        (moves.map(|(from, _)| (from, "renamed")))
            .chain(deleted.map(|path| (path, "deleted or replaced")))
            .chain(created.map(|path| (path, "created")))
            .chain(modified.map(|path| (path, MODIFIED)))
            .collect()
    }
}

pub(crate) const MODIFIED: &str = "modified";

/// All the renames of a report.
pub(crate) struct Renames<'a>(BTreeMap<&'a StorePath, &'a StorePath>);

impl<'a> Renames<'a> {
    pub(crate) fn of(changes: &'a [Change]) -> Self {
        let renames = changes.iter().filter_map(|change| match change {
            Change::Renamed { from, to } => Some((from, to)),
            _ => None,
        });
        Self(renames.collect())
    }

    /// The new name of what the older tree has at `old`.
    fn apply(&self, old: &StorePath) -> StorePath {
        let moved = lineage(old).find_map(|it| Some(self.0.get(&it)?.join(old.relative_to(&it)?)));
        moved.unwrap_or_else(|| old.clone())
    }

    /// A new entry may have the very name that another gave up, so only its directory counts.
    pub(crate) fn of_created(&self, path: &StorePath) -> StorePath {
        self.apply(&path.parent().unwrap_or_default()).join(path.name())
    }
}

/// `path` and then each directory above it.
pub(crate) fn lineage(path: &StorePath) -> impl Iterator<Item = StorePath> + use<> {
    std::iter::successors(Some(path.clone()), StorePath::parent)
}

/// Those that lie in no other, unless one of `moved` comes between.
fn outermost(paths: &BTreeSet<StorePath>, moved: &BTreeSet<&StorePath>) -> BTreeSet<StorePath> {
    let is_covered = |path: &StorePath| {
        lineage(path).skip(1).take_while(|it| !moved.contains(it)).any(|it| paths.contains(&it))
    };
    paths.iter().filter(|path| !is_covered(path)).cloned().collect()
}
