//! An instance that somebody else's program reads or writes.

use std::sync::Arc;

use tiercel_copy::{Context, OWN_DIRECTORY, Selection, SourceSummary, is_own, summarise};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Partition, Segment};
use tiercel_storage::{Entry, EntryKind, Location, Removal, StorePath, Walk, remove_all};

use crate::foreign::is_nested;
use crate::part::Part;

const REMOVALS_AT_ONCE: usize = 1000;

/// The files in a partition of an instance, without its flag. What is not there has none.
pub async fn summarise_part(
    instance: &Location,
    partition: &Partition,
    flag: &str,
) -> Result<SourceSummary> {
    let part = Part::new("", partition.clone(), flag);
    let root = instance.join(&part.root);
    match root.stat().await? {
        None => Ok(SourceSummary::default()),
        Some(Entry { kind: EntryKind::File, size, version, .. }) => {
            Ok(SourceSummary { files: 1, bytes: size, fingerprint: version.0 })
        }
        Some(_) => summarise(&root, &(Arc::new(part) as Arc<dyn Selection>)).await,
    }
}

/// Removes an instance, but not our own files in it, nor the locations that are `nested` there.
/// Returns the number of files.
pub async fn clear_instance(
    context: &Context,
    instance: &Location,
    nested: &[Vec<Segment>],
    dry_run: bool,
) -> Result<u64> {
    if !instance.stat().await?.is_some_and(|it| it.is_directory()) {
        return Ok(0);
    }
    let descend = Arc::new(|path: &StorePath| path.name() != OWN_DIRECTORY);
    let mut walk = Walk::sorting(instance.clone(), descend);
    let (mut files, mut directories, mut count) = (Vec::new(), Vec::new(), 0);
    while let Some(entry) = context.unless_cancelled(walk.next()).await? {
        let path = instance.path.join(&entry.path);
        match &entry.kind {
            _ if is_own(&entry) || entry.path.is_root() || is_nested(&entry.path, nested) => {}
            EntryKind::Unusable(why) => {
                return Err(Error::new(ErrorKind::Other, why).during("clear", instance));
            }
            EntryKind::Directory => directories.push(Removal::Directory(path)),
            _ => {
                count += 1;
                files.extend((!dry_run).then_some(Removal::File(path)));
            }
        }
        if files.len() == REMOVALS_AT_ONCE {
            remove(context, instance, std::mem::take(&mut files)).await?;
        }
    }
    if dry_run {
        return Ok(count);
    }
    let itself = (!instance.path.is_root()).then(|| Removal::Directory(instance.path.clone()));
    remove(context, instance, files.into_iter().chain(directories).chain(itself).collect()).await?;
    Ok(count)
}

/// A directory stays if it holds something that is spared.
async fn remove(context: &Context, instance: &Location, removals: Vec<Removal>) -> Result<()> {
    context.may_change()?;
    let mut failures = remove_all(&*instance.store, removals).await.into_iter();
    let failure = failures.find(|(removal, error)| {
        !(matches!(removal, Removal::Directory(_)) && error.is(ErrorKind::Conflict))
    });
    failure.map_or(Ok(()), |(_, error)| Err(error))
}
