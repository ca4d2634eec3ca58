//! Whether a target is as one of its snapshots left it.

use std::cmp::Ordering;
use std::sync::Arc;

use tiercel_copy::Request;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Change, EntryKind, Location, StagingName, StorePath, Walk};

use super::plan::{MODIFIED, Renames};
use super::{Difference, is_hidden};

pub(crate) enum Inspection {
    /// With the staging files that have been left in it.
    Intact(Vec<StorePath>),
    /// With what was seen.
    Changed(String),
}

impl Inspection {
    /// `fix` ends the error for a target that was changed.
    pub(crate) fn require_intact(self, fix: &str) -> Result<Vec<StorePath>> {
        match self {
            Self::Intact(leftovers) => Ok(leftovers),
            Self::Changed(seen) => Err(Error::new(ErrorKind::Conflict, format!("{seen}; {fix}"))),
        }
    }
}

/// `begun` is the difference that may have been applied, in whole or in part, since `snapshot`.
/// It cannot be told from other changes on a cluster that gives no report: that is `Unsupported`.
pub(crate) async fn inspect(
    request: &Request,
    snapshot: &str,
    begun: Option<&Difference>,
) -> Result<Inspection> {
    let target = &request.target;
    let changes = match target.store.snapshot_diff(&target.path, snapshot, None).await {
        Err(error) if error.is(ErrorKind::Unsupported) && begun.is_none() => {
            Vec::from_iter(first_listed_change(request, snapshot, |_| true).await?)
        }
        changes => changes?,
    };
    let seen = Difference::new(&changes, |path| is_hidden(request, path));
    for (path, what) in begun.unwrap_or(&Difference::default()).unexplained(&seen) {
        // A directory shows as modified once anything has come and gone in it.
        if what == MODIFIED && is_directory(&target.in_snapshot(snapshot), path).await? {
            continue;
        }
        let seen = format!("{} was {what} after the snapshot {snapshot}", target.join(path));
        return Ok(Inspection::Changed(seen));
    }
    let renames = Renames::of(&changes);
    let leftovers = changes.iter().filter_map(|change| match change {
        Change::Created(path) => StagingName::parse(path.name()).map(|_| renames.of_created(path)),
        _ => None,
    });
    Ok(Inspection::Intact(leftovers.collect()))
}

async fn is_directory(root: &Location, path: &StorePath) -> Result<bool> {
    Ok(path.is_root() || root.join(path).stat().await?.is_some_and(|it| it.is_directory()))
}

/// The first change that `counts`, by listing the target and its snapshot. A file with another
/// version shows as deleted.
pub(crate) async fn first_listed_change(
    request: &Request,
    snapshot: &str,
    counts: fn(&Change) -> bool,
) -> Result<Option<Change>> {
    let walk = |root: Location| Walk::sorting(root, Arc::new(|_| true));
    let (mut before, mut now) =
        (walk(request.target.in_snapshot(snapshot)), walk(request.target.clone()));
    loop {
        let order = match (before.peek().await?, now.peek().await?) {
            (None, None) => return Ok(None),
            (Some(old), Some(new)) => old.key_order(new),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) if !counts(&Change::Created(StorePath::root())) => return Ok(None),
            (None, Some(_)) => Ordering::Greater,
        };
        let old = if order.is_le() { before.next().await? } else { None };
        let new = if order.is_ge() { now.next().await? } else { None };
        if let Some(EntryKind::Unusable(why)) = old.as_ref().or(new.as_ref()).map(|it| &it.kind) {
            return Err(Error::new(ErrorKind::Other, why.clone()));
        }
        let (path, change): (_, fn(StorePath) -> Change) = match (old, new) {
            (Some(old), Some(new)) if !old.is_file() || old.version == new.version => continue,
            (Some(old), _) => (old.path, Change::Deleted),
            (None, Some(new)) => (new.path, Change::Created),
            (None, None) => continue,
        };
        if !is_hidden(request, &path) && counts(&change(path.clone())) {
            return Ok(Some(change(path)));
        }
    }
}
