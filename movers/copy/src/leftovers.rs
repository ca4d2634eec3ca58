//! Clears the staging files and uploads that crashed runs left, and nobody else's.

use std::collections::HashSet;

use jiff::SignedDuration;
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Entry, Removal, StagingName, Store, StorePath, remove_all};

use crate::{Context, Request, UploadRecord};

/// Another job's staging file that nobody has written to for this long is abandoned.
const ABANDONED_AFTER: SignedDuration = SignedDuration::from_hours(7 * 24);
/// How far from a journalled intent the store may date the upload that followed it.
const INTENT_WINDOW: SignedDuration = SignedDuration::from_secs(60);
/// More than a crash can leave; any others wait for the next run.
const MOST_AT_ONCE: usize = 10_000;

/// Discards a journalled upload.
pub async fn abandon_upload(store: &dyn Store, record: &UploadRecord) -> Result<()> {
    if let Some(id) = &record.id {
        return store.abort_upload(&record.path, id).await;
    }
    // The crash came between the intent and the id. Ours is then the only upload to that path
    // that is empty and began at that moment; on any doubt, none is touched.
    let mut uploads = match store.empty_uploads(&record.path).await {
        Err(e) if e.is(ErrorKind::PermissionDenied) || e.is(ErrorKind::Unsupported) => Vec::new(),
        uploads => uploads?,
    };
    uploads.retain(|(_, began)| began.duration_since(record.started).abs() <= INTENT_WINDOW);
    match &uploads[..] {
        [(id, _)] => store.abort_upload(&record.path, id).await,
        _ => Ok(()),
    }
}

/// The staging files that a plan found in the target.
#[derive(Default)]
pub(crate) struct Leftovers(Vec<Entry>);

impl Leftovers {
    pub(crate) fn push(&mut self, entry: Entry) {
        if self.0.len() < MOST_AT_ONCE {
            self.0.push(entry);
        }
    }

    /// Call once every step is done. Uploads to the `resumable` paths stay. A failure to clear
    /// something is only a warning: the copy itself is good.
    pub(crate) async fn clear(
        self,
        context: &Context,
        request: &Request,
        resumable: &HashSet<StorePath>,
        is_complete: bool,
    ) -> Result<()> {
        for record in context.journal.uploads().await? {
            if !resumable.contains(&record.path)
                && let Some(store) = store_of(&record, request)
            {
                context.may_change()?;
                match abandon_upload(store, &record).await {
                    Ok(()) => context.journal.forget_upload(&record.path).await?,
                    Err(error) => tracing::warn!("{error}"),
                }
            }
        }

        let kept: HashSet<_> = resumable.iter().map(|to| context.owner.staging_path(to)).collect();
        let mut removals = Vec::new();
        for entry in self.0 {
            let path = request.target.path.join(&entry.path);
            if !kept.contains(&path) && is_abandoned(context, request, &entry, is_complete).await {
                removals.push(Removal::File(path));
            }
        }
        context.may_change()?;
        for (_, error) in remove_all(&*request.target.store, removals).await {
            tracing::warn!("{error}");
        }
        Ok(())
    }
}

/// Backups share the target's journal. An upload to some other store is left to the sweep.
fn store_of<'a>(record: &UploadRecord, request: &'a Request) -> Option<&'a dyn Store> {
    let roots = request.backup.iter().map(|backup| &backup.folder).chain([&request.target]);
    let roots = roots.filter(|root| root.store.identity().place == record.place);
    // One bucket can have other credentials for each.
    let root = roots.max_by_key(|root| record.path.relative_to(&root.path).is_some())?;
    Some(&*root.store)
}

async fn is_abandoned(
    context: &Context,
    request: &Request,
    file: &Entry,
    is_complete: bool,
) -> bool {
    let Some(name) = StagingName::parse(file.path.name()) else { return false };
    let is_old = |written| (context.clock)().duration_since(written) > ABANDONED_AFTER;
    if name.owner == context.owner || file.modified.is_some_and(is_old) {
        return true;
    }
    // A run whose state was lost had another owner. Its file is moot once we have put that very
    // file in place; a writer that is still alive merely starts the file again.
    let destination = file.path.parent().unwrap_or_default().join(name.destination);
    is_complete
        && request.selection.includes(&destination)
        && request.source.join(destination).stat().await.is_ok_and(|found| found.is_some())
}
