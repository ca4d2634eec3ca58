//! The renames and deletions of a difference.
//!
//! Parking and deleting can be repeated for as long as nothing has been placed, and placing for
//! ever. One rename of the parking directory divides the two, so a crash anywhere rolls forward.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use tiercel_copy::{
    Context, Extras, OWN_DIRECTORY, Report, Request, is_own, open_directories, open_directory,
    remove_extras,
};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, EntryKind, Location, Setting, StorePath, Walk};

use super::plan::{Difference, lineage};
use super::workplace::Workplace;
use crate::CALLS_AT_ONCE;

/// Ends the name of a directory that stands for something that the target never had.
const ABSENT: &str = ".absent";
const OWNER_ONLY: u32 = 0o700;

pub(super) struct Rearrangement<'a> {
    context: &'a Context,
    request: &'a Request,
    difference: &'a Difference,
    /// The number under which each old name is parked.
    slots: BTreeMap<&'a StorePath, usize>,
    parking: Location,
    placing: Location,
}

impl<'a> Rearrangement<'a> {
    pub(super) fn new(context: &'a Context, request: &'a Request, all: &'a Difference) -> Self {
        let work = Workplace::for_difference(&request.target, all);
        let (parking, placing) = (work.join("parking"), work.join("placing"));
        let slots = all.moves.keys().zip(0..).collect();
        Self { context, request, difference: all, slots, parking, placing }
    }

    /// Gives the new names for which the target had nothing to move.
    pub(super) async fn run(&self, report: &mut Report) -> Result<Vec<StorePath>> {
        if self.request.dry_run {
            return self.delete(report).await.map(|()| Vec::new());
        }
        let store = &self.request.target.store;
        if self.placing.stat().await?.is_none() {
            self.open_above(&self.request.target.join(OWN_DIRECTORY)).await?;
            self.context.may_change()?;
            store.create_directory(&self.parking.path).await?;
            // What is parked may come from a directory that others cannot enter.
            if !self.slots.is_empty() {
                store.set_attribute(&self.parking.path, &Setting::Permissions(OWNER_ONLY)).await?;
            }
            for level in levels(self.difference.moves.keys()).into_values().rev() {
                at_once(level.into_iter().map(|(slot, old)| self.park(slot, old)).collect())
                    .await?;
            }
            self.delete(report).await?;
            self.context.may_change()?;
            store.move_directory(&self.parking.path, &self.placing.path).await?;
        }
        let mut absent = Vec::new();
        for level in levels(self.difference.moves.values()).into_values() {
            let placings = level.into_iter().map(|(slot, new)| self.place(slot, new));
            absent.extend(at_once(placings.collect()).await?.into_iter().flatten());
        }
        Ok(absent)
    }

    async fn park(&self, slot: usize, old: &StorePath) -> Result<()> {
        let parked = self.parking.join(slot.to_string());
        if parked.stat().await?.is_some()
            || self.shift(&self.request.target.join(old), &parked).await?
        {
            return Ok(());
        }
        parked.store.create_directory(&self.parking.path.join(format!("{slot}{ABSENT}"))).await
    }

    async fn place(&self, slot: usize, new: &StorePath) -> Result<Option<StorePath>> {
        let parked = self.placing.join(slot.to_string());
        if self.shift(&parked, &self.request.target.join(new)).await? {
            return Ok(None);
        }
        Ok(self.placing.join(format!("{slot}{ABSENT}")).stat().await?.map(|_| new.clone()))
    }

    /// False if there is nothing at `from`.
    async fn shift(&self, from: &Location, to: &Location) -> Result<bool> {
        let Some(entry) = from.stat().await? else { return Ok(false) };
        self.open_above(from).await?;
        self.open_above(to).await?;
        self.context.may_change()?;
        match entry.is_directory() {
            true => from.store.move_directory(&from.path, &to.path).await?,
            false => from.store.rename(&from.path, &to.path).await?,
        }
        Ok(true)
    }

    /// An earlier run may have made its directory read-only. HDFS reports that one as modified, so
    /// it gets its permissions again in the end.
    async fn open_above(&self, place: &Location) -> Result<()> {
        let mut above =
            lineage(&StorePath::new(place.relative_to(&self.request.target).unwrap_or(""))).skip(1);
        while !self.request.preserve.is_empty()
            && let Some(directory) = above.next()
        {
            if self.request.target.join(&directory).stat().await?.is_some() {
                return open_directory(self.context, self.request, &directory).await;
            }
        }
        Ok(())
    }

    async fn delete(&self, report: &mut Report) -> Result<()> {
        let Request { target, selection, dry_run, .. } = self.request;
        let mut extras = Extras::default();
        let deleted: Vec<_> = self.difference.deleted.iter().collect();
        for batch in deleted.chunks(64 * CALLS_AT_ONCE) {
            for (old, entry) in at_once(batch.iter().map(|old| self.find(old)).collect()).await? {
                let Some(entry) = entry else { continue };
                let now = entry.path.clone();
                self.open_above(&target.join(&now)).await?;
                if entry.is_directory() {
                    let inside = Request {
                        target: target.join(&now),
                        preserves_root: true,
                        ..self.request.clone()
                    };
                    open_directories(self.context, &inside).await?;
                }
                let is_wanted = |it: &Entry| {
                    let old = old.join(it.path.relative_to(&now).unwrap_or_default());
                    let is_staging =
                        it.is_file() && is_own(&Entry { path: old.clone(), ..it.clone() });
                    is_staging || selection.includes(&old)
                };
                collect(target, entry, is_wanted, &mut extras).await?;
            }
        }
        remove_extras(self.context, target, extras, *dry_run, report).await?;
        report.problem().map_or(Ok(()), Err)
    }

    /// What had the name `old`, under the name that it has while all that moves is parked.
    async fn find<'p>(&self, old: &'p StorePath) -> Result<(&'p StorePath, Option<Entry>)> {
        let target = &self.request.target;
        let parked = lineage(old).skip(1).find_map(|above| {
            let slot = self.slots.get(&above).filter(|_| !self.request.dry_run)?;
            let parking = StorePath::new(self.parking.relative_to(target)?);
            Some(parking.join(slot.to_string()).join(old.relative_to(&above)?))
        });
        let path = parked.unwrap_or_else(|| old.clone());
        Ok((old, target.join(&path).stat().await?.map(|entry| Entry { path, ..entry })))
    }
}

/// The numbered paths of each depth.
fn levels<'p>(
    paths: impl Iterator<Item = &'p StorePath>,
) -> BTreeMap<usize, Vec<(usize, &'p StorePath)>> {
    let mut levels = BTreeMap::<_, Vec<_>>::new();
    for (slot, path) in paths.enumerate() {
        levels.entry(path.segments().count()).or_default().push((slot, path));
    }
    levels
}

pub(super) async fn at_once<T>(calls: Vec<impl Future<Output = Result<T>>>) -> Result<Vec<T>> {
    stream::iter(calls).buffered(CALLS_AT_ONCE).try_collect().await
}

/// Adds `entry`, which is named from `root`, and what it holds.
pub(super) async fn collect(
    root: &Location,
    entry: Entry,
    is_wanted: impl Fn(&Entry) -> bool,
    extras: &mut Extras,
) -> Result<()> {
    if entry.is_directory() {
        let mut walk = Walk::sorting(root.join(&entry.path), Arc::new(|_| true));
        while let Some(inner) = walk.next().await? {
            let inner = Entry { path: entry.path.join(&inner.path), ..inner };
            match inner.kind {
                EntryKind::Unusable(why) => return Err(Error::new(ErrorKind::Other, why)),
                _ if is_wanted(&inner) => extras.push(inner).await?,
                _ => {}
            }
        }
    }
    if is_wanted(&entry) { extras.push(entry).await } else { Ok(()) }
}
