//! Lists the contents of many instances in few requests.

use std::collections::HashMap;
use std::sync::Arc;

use futures::{StreamExt, stream};
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Entry, StorePath, Walk};

use super::Eviction;
use crate::contents::Spool;
use crate::{Contents, Instance};

const LISTINGS_AT_ONCE: usize = 16;

/// For each of `paths`, in key order, its shortest start that no unwanted path shares. So a whole
/// month or year is listed at once, and nothing that stays is listed with it.
pub(super) fn sweeps(paths: &[(&StorePath, bool)]) -> Vec<Option<String>> {
    let mut lengths = vec![0; paths.len()];
    let forwards: Vec<_> = (0..paths.len()).collect();
    for order in [forwards.iter().rev().copied().collect(), forwards] {
        let mut unwanted = "";
        for index in order {
            let (path, is_wanted) = (paths[index].0.as_str(), paths[index].1);
            let shared = path.chars().zip(unwanted.chars()).take_while(|(a, b)| a == b).count();
            lengths[index] = lengths[index].max(shared + 1);
            unwanted = if is_wanted { unwanted } else { path };
        }
    }
    let start = |((path, is_wanted), length): (&(&StorePath, bool), usize)| {
        is_wanted.then(|| path.as_str().chars().take(length).collect())
    };
    paths.iter().zip(lengths).map(start).collect()
}

/// The contents of each instance, which comes with its [sweep](sweeps). One that has gone is empty.
pub(super) async fn list(
    of: &Arc<Eviction>,
    instances: &[(&Instance, &str)],
) -> Vec<Result<Contents>> {
    let (spool, store) = (Spool::default(), &of.base.store);
    let can_sweep = store.list_starting(&of.base.path, "").is_some();
    let groups = instances.chunk_by(|(_, a), (_, b)| can_sweep && a == b);
    let listings: Vec<_> = groups.map(|group| list_group(of, group, &spool)).collect();
    stream::iter(listings).buffered(LISTINGS_AT_ONCE).concat().await
}

async fn list_group(
    of: &Arc<Eviction>,
    group: &[(&Instance, &str)],
    spool: &Spool,
) -> Vec<Result<Contents>> {
    let mut all: Vec<_> = group.iter().map(|(it, _)| Ok(Contents::new(it, spool))).collect();
    let (first, sweep) = group[0];
    let listed = match (Walk::starting(of.base.clone(), sweep), &mut all[0]) {
        (None, Ok(contents)) => walk_one(of, first, contents).await,
        (None, Err(_)) => Ok(()),
        (Some(walk), _) => share_out(of, walk, group, &mut all).await,
    };
    match listed {
        Ok(()) => all,
        Err(error) => group.iter().map(|_| Err(error.clone())).collect(),
    }
}

async fn share_out(
    of: &Eviction,
    mut walk: Walk,
    group: &[(&Instance, &str)],
    all: &mut [Result<Contents>],
) -> Result<()> {
    let keys = group.iter().map(|(it, _)| (it.path.as_str(), it.is_directory));
    let positions: HashMap<_, _> = keys.zip(0..).collect();
    while let Some(entry) = walk.next().await? {
        let path = entry.path.as_str();
        let key = match path.match_indices('/').nth(of.policy.levels.len() - 1) {
            Some((end, _)) => (&path[..end], true),
            None => (path, entry.is_directory()),
        };
        if let Some(slot) = positions.get(&key).and_then(|&position: &usize| all.get_mut(position))
            && let Ok(contents) = slot
            && let Err(error) = contents.add(&of.policy, entry)
        {
            *slot = Err(error);
        }
    }
    Ok(())
}

pub(super) async fn walk_one(
    of: &Arc<Eviction>,
    instance: &Instance,
    contents: &mut Contents,
) -> Result<()> {
    let (location, path) = (of.base.join(&instance.path), instance.path.clone());
    if !instance.is_directory {
        let file = location.stat().await?.filter(Entry::is_file);
        return file.map_or(Ok(()), |file| contents.add(&of.policy, Entry { path, ..file }));
    }
    let planner = of.clone();
    let is_ours = move |inside: &StorePath| planner.policy.owner_of(&path.join(inside)).is_none();
    let mut walk = Walk::sorting(location, Arc::new(is_ours));
    if walk.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
        return Ok(());
    }
    contents.add(&of.policy, Entry::directory(instance.path.clone()))?;
    while let Some(entry) = walk.next().await? {
        contents.add(&of.policy, Entry { path: instance.path.join(&entry.path), ..entry })?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sweep_takes_in_all_that_it_can_and_nothing_that_stays() {
        let listed = [
            ("2023/11/30", true, Some("2023")),
            ("2023/12/31", true, Some("2023")),
            ("2024/01/09", true, Some("2024/01/0")),
            ("2024/01/10", true, Some("2024/01/10")),
            ("2024/01/11", false, None),
            ("2024/02/01", true, Some("2024/02/01")),
            ("2024/02/01.keep", false, None),
        ];
        let paths = listed.map(|(path, ..)| StorePath::new(path));
        let wanted: Vec<_> = paths.iter().zip(listed.map(|(_, is_wanted, _)| is_wanted)).collect();
        assert_eq!(sweeps(&wanted), listed.map(|(.., sweep)| sweep.map(str::to_owned)));
    }
}
