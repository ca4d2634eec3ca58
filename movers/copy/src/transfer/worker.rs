use std::sync::Arc;

use tiercel_core::ErrorKind::{Changed, Corrupt, PermissionDenied};
use tiercel_core::{Error, Result};
use tiercel_storage::{Entry, Location, StorePath, Version};

use super::Settled;
use crate::compare::{Comparer, Side};
use crate::file::FileCopy;
use crate::progress::Meter;
use crate::{Comparison, Context, Pair, Request, Step};

/// What came of one step.
pub(super) enum Done {
    /// The step needed no I/O.
    Nothing(Step),
    Copied {
        settled: Settled,
        bytes: u64,
    },
    FoundEqual(Settled),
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
        let stage_exists = match &request.stage {
            Some(stage) => stage.stat().await?.is_some(),
            None => false,
        };
        Ok(Self { context: context.clone(), request: request.clone(), stage_exists })
    }

    pub(super) fn has_work_for(step: &Step) -> bool {
        matches!(step, Step::Copy { .. } | Step::Compare { .. } | Step::CreateDirectory(_))
    }

    pub(super) async fn perform(&self, step: Step) -> Done {
        let (file, existing, may_be_equal) = match step {
            Step::Copy { file, replaces } => (file, replaces, false),
            Step::Compare { file, existing } => (file, Some(existing), true),
            Step::CreateDirectory(path) => {
                return match self.create_directory(&path).await {
                    Ok(()) => Done::CreatedDirectory,
                    Err(error) => Done::Failed { path, error, bytes: 0 },
                };
            }
            step => return Done::Nothing(step),
        };
        let meter = Arc::new(Meter::new(self.context.progress.clone(), file.size));
        let path = file.path.clone();
        let outcome = self.settle(file, existing, may_be_equal, &meter).await;
        outcome.unwrap_or_else(|error| Done::Failed { path, error, bytes: meter.total_sent() })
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
        meter: &Arc<Meter>,
    ) -> Result<Done> {
        let request = &self.request;
        let target = request.target.join(&file.path);
        target.store.check_name(&target.path)?;
        if let Some(existing) = existing.as_ref().filter(|_| may_be_equal)
            && self.is_equal(&file, &target, existing, meter).await?
        {
            let pair = Pair::new(file, existing.version.clone());
            return Ok(Done::FoundEqual(Settled { pair, is_staged: false, replaces: None }));
        }

        // Also with no `existing`, since a listing can miss a file.
        if let Some(backup) = request.backup.as_ref().filter(|_| !request.dry_run) {
            Box::pin(backup.keep_replaced(&self.context, &request.target, &file.path)).await?;
        }
        let is_replacing = existing.is_some() && request.stage.is_none();
        let (is_staged, replaces) = (request.stage.is_some(), existing.map(|old| old.version));
        let copied = |file, version, bytes| {
            let settled = Settled { pair: Pair::new(file, version), is_staged, replaces };
            Ok(Done::Copied { settled, bytes })
        };
        if request.dry_run {
            let size = file.size;
            return copied(file, Version::default(), size);
        }
        let to = request.stage.as_ref().map_or(target, |stage| stage.join(&file.path));
        if self.stage_exists
            && let Some(staged) = to.stat().await?.filter(|e| e.is_file() && e.size == file.size)
            && self.is_equal(&file, &to, &staged, meter).await?
        {
            return copied(file, staged.version, 0);
        }

        let mut context = self.context.clone();
        if request.file_bandwidth.is_some() {
            context.budget = context.budget.narrowed(None, request.file_bandwidth);
        }
        let is_thorough = request.comparison == Comparison::CHECKSUMS;
        let from = request.source.join(&file.path);
        let mut copy =
            FileCopy { context, from, file, to, is_thorough, is_replacing, meter: meter.clone() };
        let version = copy.run().await?;
        copied(copy.file, version, meter.total_sent())
    }

    async fn is_equal(
        &self,
        file: &Entry,
        location: &Location,
        other: &Entry,
        meter: &Arc<Meter>,
    ) -> Result<bool> {
        let comparer = Comparer {
            context: &self.context,
            source: Side { location: self.request.source.join(&file.path), file },
            target: Side { location: location.clone(), file: other },
            meter: meter.clone(),
        };
        match self.context.unless_cancelled(Box::pin(comparer.by_checksums())).await {
            // A copy follows a change, and mends a target that cannot be read back.
            Err(e) if matches!(e.kind(), Changed | Corrupt | PermissionDenied) => Ok(false),
            outcome => outcome,
        }
    }
}
