//! Finds the directories above instances that are left empty, without listing them again.

use tiercel_core::ErrorKind;
use tiercel_storage::{Removal, StorePath, remove_all};

use super::batch::{Fate, Outcome};
use super::{Listener, Pass};
use crate::{Decision, Status};

/// Follows the walk. The base is never among its directories.
#[derive(Default)]
pub(super) struct Pruner {
    open: Vec<Directory>,
    emptied: Vec<StorePath>,
}

struct Directory {
    path: StorePath,
    /// It has lost something, or is so old that an interrupted run may have emptied it.
    is_spent: bool,
    is_occupied: bool,
}

impl Pruner {
    pub(super) fn note(&mut self, outcome: &Outcome) {
        self.leave_until(|directory| outcome.path.relative_to(directory).is_some());
        match outcome.fate {
            Fate::Entered { is_over } => {
                let path = outcome.path.clone();
                self.open.push(Directory { path, is_spent: is_over, is_occupied: false });
            }
            fate => self.tell_parent(fate == Fate::Gone),
        }
    }

    pub(super) fn take_emptied(&mut self) -> Vec<StorePath> {
        std::mem::take(&mut self.emptied)
    }

    pub(super) fn finish(mut self) -> Vec<StorePath> {
        self.leave_until(|_| false);
        self.emptied
    }

    fn leave_until(&mut self, is_still_inside: impl Fn(&StorePath) -> bool) {
        while let Some(left) = self.open.pop_if(|directory| !is_still_inside(&directory.path)) {
            let goes = left.is_spent && !left.is_occupied;
            self.tell_parent(goes);
            self.emptied.extend(goes.then_some(left.path));
        }
    }

    fn tell_parent(&mut self, is_gone: bool) {
        if let Some(parent) = self.open.last_mut() {
            parent.is_spent |= is_gone;
            parent.is_occupied |= !is_gone;
        }
    }
}

impl Pass {
    /// Only an empty directory or a folder marker can go this way, whatever has happened since.
    /// Returns the failures.
    pub(super) async fn prune(
        &self,
        directories: Vec<StorePath>,
        listener: &Listener,
    ) -> Vec<Decision> {
        let (base, mut failures) = (&self.of.base, Vec::new());
        if self.dry_run || self.of.context.may_change().is_err() {
            return failures;
        }
        let removals = directories.iter().map(|path| Removal::Directory(base.path.join(path)));
        for (removal, error) in remove_all(&*base.store, removals.collect()).await {
            if !error.is(ErrorKind::Conflict) {
                let path = removal.path().relative_to(&base.path).unwrap_or_default();
                failures.push(self.of.decision(Status::Failed, &path.into(), error));
            }
        }
        failures.iter().cloned().for_each(&**listener);
        failures
    }
}
