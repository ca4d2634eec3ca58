//! Readies the target's directories for their files, while their own permissions must wait.

use tiercel_core::Result;
use tiercel_storage::{Entry, Location, Preserve, Setting, StorePath};

use super::Keeper;
use crate::{Context, Request, Step};

pub(super) const OWNER_ONLY: u32 = 0o700;

/// Whether the request sets the permissions of directories.
pub(super) fn may_have_closed(request: &Request) -> bool {
    request.preserve.has_mode()
        && !request.dry_run
        && request.target.store.capabilities().real_directories
}

/// Closes each new directory to others, and opens a read-only one to its owner.
pub(crate) struct Shield<'a> {
    context: &'a Context,
    request: &'a Request,
    /// The directory of the last step. It and all above it are ready.
    last: Option<StorePath>,
    /// Nobody else can reach what lies in this one.
    closed: Option<StorePath>,
}

impl<'a> Shield<'a> {
    pub(crate) fn of(context: &'a Context, request: &'a Request) -> Option<Self> {
        may_have_closed(request).then_some(Self { context, request, last: None, closed: None })
    }

    /// What fails here fails again in the step itself, which reports it.
    pub(crate) async fn prepare(&mut self, step: &Step) {
        let directory = match step {
            Step::CreateDirectory(path) => path.parent(),
            step => step.file().and_then(|file| file.path.parent()),
        };
        let Some(directory) = directory else { return };
        let last = self.last.replace(directory.clone());
        let is_new =
            |path: &StorePath| last.as_ref().is_none_or(|it| it.relative_to(path).is_none());
        let upwards = std::iter::successors(Some(directory), StorePath::parent);
        for path in Vec::from_iter(upwards.take_while(is_new)).into_iter().rev() {
            let is_hidden = self.closed.as_ref().is_some_and(|it| path.relative_to(it).is_some());
            if is_hidden || self.context.unless_cancelled(self.ready(path)).await.is_err() {
                break;
            }
        }
    }

    /// Makes a directory of our own that nobody else can enter. If that fails, so does its use.
    pub(crate) async fn close(&self, Location { store, path }: &Location) {
        if store.create_directory(path).await.is_ok()
            && let Err(error) = store.set_attribute(path, &Setting::Permissions(OWNER_ONLY)).await
        {
            tracing::warn!("{error}");
        }
    }

    async fn ready(&mut self, path: StorePath) -> Result<()> {
        let (context, request) = (self.context, self.request);
        if path.is_root() && !request.preserves_root {
            return Ok(());
        }
        let Location { store, path: at } =
            request.stage.as_ref().unwrap_or(&request.target).join(&path);
        let old_mode = match store.stat(&at).await? {
            None => None,
            Some(found) if !found.is_directory() => return Ok(()),
            Some(_) => store.attributes(&at, Preserve::PERMISSIONS).await?.permissions,
        };
        if old_mode.is_some_and(|mode| mode & OWNER_ONLY == OWNER_ONLY) {
            return Ok(());
        }
        // Without permissions to get in the end, it would keep these.
        let mut keeper = Keeper { preserve: Preserve::PERMISSIONS, ..request.keeper(context) };
        let entry = Entry::directory(path);
        if keeper.read(&request.source.join(&entry.path), &entry).await?.permissions.is_none() {
            return Ok(());
        }
        context.may_change()?;
        if old_mode.is_none() {
            store.create_directory(&at).await?;
        }
        // A new directory may have inherited its set-group-id bit, which its files go by.
        let mode = match old_mode {
            Some(mode) => mode,
            None => {
                store.attributes(&at, Preserve::PERMISSIONS).await?.permissions.unwrap_or(0)
                    & !0o777
            }
        };
        store.set_attribute(&at, &Setting::Permissions(mode | OWNER_ONLY)).await?;
        self.closed = old_mode.is_none().then_some(entry.path);
        Ok(())
    }
}
