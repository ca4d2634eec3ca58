//! Copies the contents of one or more directories into another.

use std::sync::Arc;

use tiercel_copy::{
    Context, Deletion, Extras, OWN_DIRECTORY, Report, Request, copy, is_own, remove_extras,
};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, EntryKind, Location, StorePath, Walk};

use crate::Mirrored;

/// The copies have one target, and each a journal of its own. With `deletes`, what no source has
/// goes once every file has arrived, unless a source has no files.
pub async fn mirror_directories(copies: &[(Context, Request)], deletes: bool) -> Mirrored {
    let mut done = Mirrored::default();
    let outcome = mirror(copies, deletes, &mut done).await;
    done.ending(outcome)
}

async fn mirror(copies: &[(Context, Request)], deletes: bool, done: &mut Mirrored) -> Result<()> {
    let Some((context, first)) = copies.first() else { return Ok(()) };
    let (sources, target) = (Vec::from_iter(copies.iter().map(|it| &it.1.source)), &first.target);
    let mut roots = Vec::new();
    for source in &sources {
        let root = context.unless_cancelled(source.stat()).await?.filter(Entry::is_directory);
        let missing = || Error::new(ErrorKind::NotFound, "there is no such directory");
        roots.push(root.ok_or_else(|| missing().during("mirror", source))?);
    }
    let is_merged = sources.len() > 1;
    if is_merged {
        context.unless_cancelled(survey(&sources, None, &[])).await?;
    }
    let deletion =
        if deletes && !is_merged { Deletion::Delete { most: None } } else { Deletion::Keep };
    let mut clashes_before = u64::MAX;
    loop {
        let mut report = Report::default();
        for ((context, request), root) in copies.iter().zip(&roots) {
            report.include(copy(context, request, root.clone(), deletion).await);
        }
        // A file where a directory must go, or the reverse, has to be deleted first.
        let needs_room =
            report.failed_only_with(ErrorKind::Conflict) && report.files_failed < clashes_before;
        let clashes = Vec::from_iter(report.failures.iter().map(|it| it.path.clone()));
        clashes_before = report.files_failed;
        let outcome = done.add(report);
        if !deletes
            || !is_merged
            || (outcome.is_err() && !needs_room)
            || target.stat().await?.is_none()
        {
            return outcome;
        }
        let Surplus { extras, lacks_files } =
            context.unless_cancelled(survey(&sources, Some(target), &clashes)).await?;
        // What is extra now may be the only copy of what was renamed since it was listed.
        if lacks_files && extras.files() > 0 && !needs_room && !first.dry_run {
            done.remarks
                .push("nothing was deleted, since a source has changed meanwhile".to_owned());
            return Ok(());
        }
        let mut report = Report::default();
        let removal = remove_extras(context, target, extras, first.dry_run, &mut report).await;
        done.add(report).and(removal)?;
        if !needs_room {
            return Ok(());
        }
    }
}

struct Surplus {
    extras: Extras,
    /// A source has a file that the target does not.
    lacks_files: bool,
}

/// Walks the trees side by side. It refuses a file that two sources have, as DistCp does, and
/// gives what only `target` has: with `clashes`, just what is in the way of those paths.
async fn survey(
    sources: &[&Location],
    target: Option<&Location>,
    clashes: &[StorePath],
) -> Result<Surplus> {
    let descend = Arc::new(|path: &StorePath| path.name() != OWN_DIRECTORY);
    let walk = |root: &Location| Walk::sorting(root.clone(), descend.clone());
    let mut walks: Vec<_> = sources.iter().copied().chain(target).map(walk).collect();
    let (mut extras, mut has_files) = (Extras::default(), vec![false; sources.len()]);
    let (mut links, mut lacks_files) = (Vec::<StorePath>::new(), false);
    let is_in_the_way = |entry: &Entry| {
        clashes.iter().any(|clash| {
            entry.path.relative_to(clash).is_some()
                || (!entry.is_directory() && clash.relative_to(&entry.path).is_some())
        })
    };
    while let Some((entry, holders)) = next(&mut walks).await? {
        let in_sources = &holders[..holders.partition_point(|it| *it < sources.len())];
        links.retain(|link| entry.path.as_str().starts_with(link.as_str()));
        match (&entry.kind, in_sources) {
            _ if is_own(&entry) => {}
            (EntryKind::Unusable(why), _) => return Err(Error::new(ErrorKind::Other, why.clone())),
            (EntryKind::File, [one, other, ..]) => {
                let [one, other] = [one, other].map(|it| sources[*it].join(&entry.path));
                let problem =
                    format!("{one} and {other} would be one file; give each a job and a target");
                return Err(Error::new(ErrorKind::Config, problem));
            }
            (EntryKind::File, [only]) => {
                has_files[*only] = true;
                lacks_files |= holders.len() == 1;
            }
            (EntryKind::Special, [_, ..]) => links.push(entry.path),
            // A source may well have it, behind a link that was not followed.
            (_, []) if links.iter().any(|link| entry.path.relative_to(link).is_some()) => {}
            // An object store shows no directory that merely holds something.
            (EntryKind::Directory, [])
                if is_any_inside(&mut walks[..sources.len()], &entry).await? => {}
            (_, []) if clashes.is_empty() || is_in_the_way(&entry) => extras.push(entry).await?,
            _ => {}
        }
    }
    match has_files.iter().position(|has| !has).filter(|_| extras.files() > 0) {
        Some(empty) => {
            let (count, source) = (extras.files(), sources[empty]);
            let problem = format!("deleted none of the {count} extra files: {source} has no files");
            Err(Error::new(ErrorKind::Other, problem))
        }
        None => Ok(Surplus { extras, lacks_files }),
    }
}

/// The least entry of all the walks, with the numbers of those that have it.
async fn next(walks: &mut [Walk]) -> Result<Option<(Entry, Vec<usize>)>> {
    let mut least: Option<(Entry, Vec<usize>)> = None;
    for (number, walk) in walks.iter_mut().enumerate() {
        let Some(entry) = walk.peek().await? else { continue };
        match &mut least {
            Some((other, holders)) if entry.key_order(other).is_eq() => holders.push(number),
            Some((other, _)) if entry.key_order(other).is_gt() => {}
            _ => least = Some((entry.clone(), vec![number])),
        }
    }
    for &number in least.iter().flat_map(|(_, holders)| holders) {
        walks[number].next().await?;
    }
    Ok(least)
}

async fn is_any_inside(walks: &mut [Walk], directory: &Entry) -> Result<bool> {
    for walk in walks {
        if walk.peek().await?.is_some_and(|it| it.path.relative_to(&directory.path).is_some()) {
            return Ok(true);
        }
    }
    Ok(false)
}
