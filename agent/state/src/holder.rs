//! This process as one that takes leases, and how it tells the others that live from the dead.

use std::collections::HashSet;
use std::sync::Arc;

use crate::Result;
use crate::holds::Hold;
use crate::lock_file::LockFile;
use crate::shared::{self, Membership, Term};
use crate::sql::Executor;

#[derive(Debug, Clone)]
pub(crate) enum Holder {
    Local(Arc<LockFile>),
    Shared(Arc<Membership>),
}

/// What keeps one lease alive.
#[derive(Debug, Clone)]
pub(crate) enum Grip {
    File { file: Arc<LockFile>, _hold: Arc<Hold> },
    Term { term: Arc<Term>, _hold: Arc<Hold> },
}

pub(crate) enum Living {
    Locking(Arc<LockFile>),
    Unexpired(HashSet<String>),
}

impl Holder {
    /// Never the same for two processes.
    pub fn id(&self) -> String {
        match self {
            Self::Local(file) => file.id.clone(),
            Self::Shared(membership) => membership.server.term().id.clone(),
        }
    }

    /// Call before the lease is committed.
    pub fn grip(&self, epoch: i64) -> Grip {
        match self {
            Self::Local(file) => Grip::File { file: file.clone(), _hold: file.holds.add(epoch) },
            Self::Shared(membership) => {
                let term = membership.server.term();
                Grip::Term { _hold: term.holds.add(epoch), term }
            }
        }
    }

    /// Call after the leases in question have been read.
    pub async fn living(&self, on: impl Executor) -> Result<Living> {
        Ok(match self {
            Self::Local(file) => Living::Locking(file.clone()),
            Self::Shared(_) => Living::Unexpired(shared::living(on).await?),
        })
    }
}

impl Grip {
    pub fn holder(&self) -> &str {
        match self {
            Self::File { file, .. } => &file.id,
            Self::Term { term, .. } => &term.id,
        }
    }

    pub fn is_firm(&self) -> bool {
        match self {
            Self::File { file, .. } => file.is_registered(),
            Self::Term { term, .. } => term.is_valid(),
        }
    }

    /// As with a crash, its leases' rows are then no longer its to change.
    pub fn has_lapsed(&self) -> bool {
        matches!(self, Self::Term { term, .. } if !term.is_valid())
    }
}

impl Living {
    pub fn has(&self, id: &str) -> bool {
        match self {
            Self::Locking(file) => file.is_alive(id),
            Self::Unexpired(all) => all.contains(id),
        }
    }

    /// Whether a lease of `id` stands. A shared state disowns forsaken ones by itself.
    pub fn has_lease(&self, id: &str, epoch: i64) -> bool {
        match self {
            Self::Locking(file) if file.id == id => file.holds.has(epoch),
            _ => self.has(id),
        }
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Locking(file) => file.count_alive(),
            Self::Unexpired(all) => all.len(),
        }
    }
}
