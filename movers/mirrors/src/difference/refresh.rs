//! Copies what a difference created or modified, without listing the directories around it.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt, future};
use tiercel_copy::{
    Context, Filter, Plan, Report, Request, Step, preserve_directories, preserve_directory,
    transfer,
};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, EntryKind, Location, StagingName, StorePath, Walk};

use super::plan::lineage;
use super::{Difference, is_hidden};
use crate::CALLS_AT_ONCE;

type Steps = BoxStream<'static, Result<Step>>;

/// `created` may have more than the difference does. `leftovers` are staging files in the target.
pub(super) async fn refresh(
    context: &Context,
    request: &Request,
    difference: &Difference,
    created: BTreeSet<StorePath>,
    leftovers: Vec<StorePath>,
) -> Report {
    let moved = difference.moves.values().filter(|new| !created.contains(*new)).cloned().collect();
    let scout = Arc::new(Scout { request: request.clone(), moved });
    let modified = difference.modified.values().filter(|new| !created.contains(*new));
    let paths = modified.map(|path| (path.clone(), false));
    let paths: Vec<_> = paths.chain(created.iter().map(|path| (path.clone(), true))).collect();
    let steps = stream::iter(paths).map(move |(path, is_new)| scout.clone().look(path, is_new));
    let leftover = |path| Ok(Step::Leftover(Entry::of_kind(path, EntryKind::File)));
    let steps = steps.buffered(CALLS_AT_ONCE).try_flatten();
    let steps = steps.chain(stream::iter(leftovers).map(leftover));
    let mut plan = Plan::of_steps(context, steps.boxed());
    let mut report = transfer(context, request, &mut plan).await.report;
    if report.is_success() && !request.preserve.is_empty() && !request.dry_run {
        report.error = preserve(context, request, difference, &created, &mut report).await.err();
    }
    report
}

async fn preserve(
    context: &Context,
    request: &Request,
    difference: &Difference,
    created: &BTreeSet<StorePath>,
    report: &mut Report,
) -> Result<()> {
    let is_directory = async |path: &StorePath| {
        Ok::<_, Error>(request.source.join(path).stat().await?.is_some_and(|it| it.is_directory()))
    };
    for path in created {
        if is_directory(path).await? {
            let (source, target) = (request.source.join(path), request.target.join(path));
            // What the selection leaves out is not in the target, and it goes by other paths.
            let selection = Arc::new(Filter::default());
            let below =
                Request { source, target, selection, preserves_root: true, ..request.clone() };
            preserve_directories(context, &below, report).await?;
        }
    }
    // Replacing a file changes its directory's time, and a copy opens every read-only one above.
    let mut directories = BTreeSet::new();
    for path in difference.modified.values() {
        directories.extend(lineage(path).skip(usize::from(!is_directory(path).await?)));
    }
    for path in directories.iter().rev().filter(|path| request.preserves_root || !path.is_root()) {
        preserve_directory(context, request, path, report).await?;
    }
    Ok(())
}

struct Scout {
    request: Request,
    /// What the target has already, by a rename.
    moved: HashSet<StorePath>,
}

impl Scout {
    async fn look(self: Arc<Self>, path: StorePath, is_new: bool) -> Result<Steps> {
        let (source, target) = (self.request.source.join(&path), self.request.target.join(&path));
        let (found, existing) = future::try_join(source.stat(), target.stat()).await?;
        let Some(found) = found else {
            let missing =
                Error::new(ErrorKind::NotFound, "the report names it, but it is not there");
            return Err(missing.during("read", source));
        };
        // A dry run has not moved away what has that name now.
        let existing = existing.filter(|_| !(is_new && self.request.dry_run));
        let (entry, has_copy) = (Entry { path: path.clone(), ..found }, existing.is_some());
        if !entry.is_directory() {
            return Ok(stream::iter(self.step(entry, existing).map(Ok)).boxed());
        } else if !is_new {
            return Ok(stream::empty().boxed());
        }
        let itself = stream::iter(self.step(entry, None).map(Ok));
        let leftovers = stream::iter(has_copy.then(|| self.below(&self.request.target, &path)));
        let leftovers = leftovers.flatten().try_filter_map(|it| {
            let is_staging = it.is_file() && StagingName::parse(it.path.name()).is_some();
            future::ok(is_staging.then_some(Step::Leftover(it)))
        });
        let contents = self.below(&self.request.source, &path);
        let contents = contents.map_ok(move |entry| self.clone().compare(entry, has_copy));
        let contents = contents.try_buffered(CALLS_AT_ONCE).try_filter_map(future::ok);
        Ok(itself.chain(contents).chain(leftovers).boxed())
    }

    /// What the directory `path` holds, named from `root`, without what was moved there.
    fn below(
        self: &Arc<Self>,
        root: &Location,
        path: &StorePath,
    ) -> BoxStream<'static, Result<Entry>> {
        let (scout, above) = (self.clone(), path.clone());
        let descend = move |inner: &StorePath| {
            let path = above.join(inner);
            !scout.moved.contains(&path) && !is_hidden(&scout.request, &path)
        };
        let walk = Walk::by_level(root.join(path), Arc::new(descend));
        let entries = stream::try_unfold(walk, |mut walk| async move {
            Ok(walk.next().await?.map(|entry| (entry, walk)))
        });
        let (scout, above) = (self.clone(), path.clone());
        let named = entries.map_ok(move |entry| Entry { path: above.join(&entry.path), ..entry });
        named.try_filter(move |entry| future::ready(!scout.moved.contains(&entry.path))).boxed()
    }

    async fn compare(self: Arc<Self>, entry: Entry, may_exist: bool) -> Result<Option<Step>> {
        let existing = match may_exist && entry.is_file() {
            true => self.request.target.join(&entry.path).stat().await?,
            false => None,
        };
        Ok(self.step(entry, existing))
    }

    fn step(&self, file: Entry, existing: Option<Entry>) -> Option<Step> {
        let existing = existing.map(|it| Entry { path: file.path.clone(), ..it });
        Some(match (&file.kind, existing) {
            (EntryKind::Unusable(why), _) => {
                Step::Unusable { reason: why.clone(), path: file.path }
            }
            _ if is_hidden(&self.request, &file.path) => return None,
            _ if !self.request.selection.includes(&file.path) => return None,
            (EntryKind::Special, _) => Step::SkipSpecial(file.path),
            (EntryKind::Directory, _) => Step::CreateDirectory(file.path),
            // Only its attributes changed, or a run that was cut short has copied it.
            (_, Some(existing)) if existing.is_file() && existing.size == file.size => {
                Step::Compare { file, existing }
            }
            (_, replaces) => Step::Copy { file, replaces },
        })
    }
}
