use std::sync::Arc;

use tiercel_core::ErrorKind::{Changed, NotFound};
use tiercel_core::{Error, Result};
use tiercel_storage::{Entry, Location, Preserve, StorePath, Version};

use super::Settled;
use crate::compare::is_equal;
use crate::file::FileCopy;
use crate::preserve::Mended;
use crate::progress::Meter;
use crate::{Context, Doubt, Loss, Pair, Ready, Request, Step};

/// What came of one step.
pub(super) enum Done {
    /// The step needed no I/O.
    Nothing(Step),
    Copied {
        settled: Settled,
        bytes: u64,
        losses: Vec<Loss>,
    },
    /// The target's content stays. `is_updated` if its attributes were changed.
    Kept {
        pair: Pair,
        is_news: bool,
        is_updated: bool,
        losses: Vec<Loss>,
    },
    CreatedDirectory,
    Failed {
        path: StorePath,
        error: Error,
        bytes: u64,
    },
}

/// Does the I/O of single steps.
pub(super) struct Worker {
    context: Context,
    pub(super) request: Request,
    /// An earlier run may have left finished files in the stage.
    stage_exists: bool,
}

impl Worker {
    pub(super) async fn new(context: &Context, request: &Request) -> Result<Self> {
        let stage_exists = request.has_stage().await?;
        Ok(Self { context: context.clone(), request: request.clone(), stage_exists })
    }

    pub(super) fn has_work_for(&self, step: &Step) -> bool {
        step.file().is_some()
            || matches!(step, Step::CreateDirectory(_))
            || (matches!(step, Step::Keep { .. }) && !self.request.preserve.is_empty())
    }

    pub(super) async fn perform(&self, step: Step) -> Done {
        let mut prepared = None;
        let (file, existing, may_be_equal) = match step {
            Step::Copy { file, replaces } => (file, replaces, false),
            Step::Compare { file, existing } => (file, Some(existing), true),
            Step::Publish { file, replaces, ready } => {
                prepared = Some(ready);
                (file, replaces, false)
            }
            Step::CreateDirectory(path) => {
                return match self.create_directory(&path).await {
                    Ok(()) => Done::CreatedDirectory,
                    Err(error) => Done::Failed { path, error, bytes: 0 },
                };
            }
            Step::Keep { pair, is_news } => {
                let path = pair.path.clone();
                match Box::pin(self.revisit(pair, is_news)).await {
                    Ok(Ok(done)) => return done,
                    Ok(Err((file, existing))) => {
                        self.context.progress.plan(file.size);
                        (file, existing, false)
                    }
                    Err(error) => {
                        // It was there when it was listed.
                        let kind = if error.is(NotFound) { Changed } else { error.kind() };
                        return Done::Failed {
                            path,
                            error: Error::new(kind, error.to_string()),
                            bytes: 0,
                        };
                    }
                }
            }
            step => return Done::Nothing(step),
        };
        let meter = Arc::new(Meter::new(self.context.progress.clone(), file.size));
        if let Some(ready) = &prepared {
            meter.sent(ready.sent);
        }
        let path = file.path.clone();
        let outcome = self.settle(file, existing, may_be_equal, prepared, &meter).await;
        outcome.unwrap_or_else(|error| Done::Failed { path, error, bytes: meter.total_sent() })
    }

    /// Sees to the attributes of a file that the plan keeps, or gives the two files for a copy.
    async fn revisit(
        &self,
        pair: Pair,
        is_news: bool,
    ) -> Result<Result<Done, (Entry, Option<Entry>)>> {
        let (source, target) =
            (self.request.source.join(&pair.path), self.request.target.join(&pair.path));
        let mut file = Entry::file(pair.path.clone(), pair.size, pair.source.clone());
        // An object with no record has only its own time to give.
        if source.store.capabilities().object_metadata
            && self.request.preserve.contains(Preserve::TIMES)
        {
            file.modified = source.stat().await?.and_then(|found| found.modified);
        }
        let existing = Entry::file(target.path, pair.size, pair.target);
        Ok(self.keep(&file, &existing, is_news).await?.ok_or((file, Some(existing))))
    }

    /// Leaves the content of `existing`. `None` if it must be written again for its attributes.
    async fn keep(&self, file: &Entry, existing: &Entry, is_news: bool) -> Result<Option<Done>> {
        let (request, mut pair) =
            (&self.request, Pair::new(file.clone(), existing.version.clone()));
        if request.preserve.is_empty() {
            return Ok(Some(Done::Kept { pair, is_news, is_updated: false, losses: Vec::new() }));
        }
        let (mut keeper, doubt) = (request.keeper(&self.context), request.comparison.doubt);
        let mending = async {
            let wanted = keeper.read(&request.source.join(&file.path), file).await?;
            let target = request.target.join(&file.path);
            keeper.mend((&target, existing), &wanted, doubt != Doubt::Leave).await
        };
        let is_updated = match self.context.unless_cancelled(Box::pin(mending)).await? {
            Mended::NeedsRewrite(_) => return Ok(None),
            Mended::Unchanged => false,
            Mended::Changed(version) => {
                pair.target = version;
                true
            }
        };
        // Files that were only taken for equal must not go on record as such.
        let is_news = is_news || (is_updated && matches!(doubt, Doubt::Compare | Doubt::Copy));
        Ok(Some(Done::Kept { pair, is_news, is_updated, losses: keeper.losses }))
    }

    async fn create_directory(&self, path: &StorePath) -> Result<()> {
        let Location { store, path } = self.request.target.join(path);
        store.check_name(&path)?;
        if self.request.dry_run || path.is_root() {
            return Ok(());
        }
        let _slot = self.context.budget.reserve(0).await?;
        self.context.may_change()?;
        store.create_directory(&path).await
    }

    async fn settle(
        &self,
        file: Entry,
        existing: Option<Entry>,
        may_be_equal: bool,
        ready: Option<Box<Ready>>,
        meter: &Arc<Meter>,
    ) -> Result<Done> {
        let request = &self.request;
        let target = request.target.join(&file.path);
        target.store.check_name(&target.path)?;
        if let Some(existing) = existing.as_ref().filter(|_| may_be_equal)
            && is_equal(&self.context, request, &file, (&target, existing), meter).await?
            && let Some(kept) = self.keep(&file, existing, true).await?
        {
            return Ok(kept);
        }

        // Also with no `existing`, since a listing can miss a file.
        if let Some(backup) = request.backup.as_ref().filter(|_| !request.dry_run) {
            Box::pin(backup.keep_replaced(&self.context, request, &file.path)).await?;
        }
        let (is_staged, replaces) = (request.stage.is_some(), existing.map(|old| old.version));
        let in_place = replaces.clone().filter(|_| !is_staged);
        let copied = |file, version, bytes, losses| {
            let settled = Settled { pair: Pair::new(file, version), is_staged, replaces };
            Ok(Done::Copied { settled, bytes, losses })
        };
        if request.dry_run {
            let size = file.size;
            return copied(file, Version::default(), size, Vec::new());
        }
        let to = request.stage.as_ref().map_or(target, |stage| stage.join(&file.path));
        if self.stage_exists
            && ready.is_none()
            && let Some(staged) = to.stat().await?.filter(|e| e.is_file() && e.size == file.size)
            && is_equal(&self.context, request, &file, (&to, &staged), meter).await?
        {
            let mut keeper = request.keeper(&self.context);
            let mut version = staged.version.clone();
            if !request.preserve.is_empty() {
                let wanted = Box::pin(keeper.read(&request.source.join(&file.path), &file)).await?;
                version = Box::pin(keeper.finish(&to, staged, &wanted)).await?;
            }
            return copied(file, version, 0, keeper.losses);
        }

        let mut copy = FileCopy::of(self.context.clone(), request, file, to, meter.clone());
        (copy.replaces, copy.ready) = (in_place, ready);
        let (version, losses) = copy.run_for(request).await?;
        copied(copy.file, version, copy.meter.total_sent(), losses)
    }
}
