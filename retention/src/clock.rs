//! Checks our idea of the time against a store's.

use bytes::Bytes;
use jiff::{SignedDuration, Timestamp};
use tiercel_copy::{Context, OWN_DIRECTORY};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::format_time;
use tiercel_storage::{Location, Metadata, Removal, remove_all};

/// How far our clock may be ahead of a store's before eviction pauses.
pub const MOST_AHEAD: SignedDuration = SignedDuration::from_hours(1);

/// Fails if `now` is well ahead of the time that the store gives a new file below `base`.
pub(crate) async fn check(context: &Context, base: &Location, now: Timestamp) -> Result<()> {
    let own = base.join(OWN_DIRECTORY);
    // The name is the same on every run of a job, so a crash leaves nothing for long.
    let probe = own.join(format!("clock-{}", context.owner));
    context.may_change()?;
    let options = context.write_options(Metadata::default());
    let written = probe.store.put(&probe.path, Bytes::new().into(), &options).await;
    written.map_err(|error| paused(format_args!("the store's clock is unknown: {error}")))?;
    let found = probe.stat().await;

    let mut removals = vec![Removal::File(probe.path)];
    if base.store.capabilities().real_directories {
        removals.push(Removal::Directory(own.path));
    }
    for (removal, error) in remove_all(&*base.store, removals).await {
        if matches!(removal, Removal::File(_)) {
            tracing::warn!("{error}");
        }
    }
    match found?.and_then(|probe| probe.modified) {
        Some(theirs) if now.duration_since(theirs) <= MOST_AHEAD => Ok(()),
        Some(theirs) => Err(paused(format_args!(
            "our clock says {} and the store's says {}; correct the one that is wrong",
            format_time(now),
            format_time(theirs)
        ))),
        None => Err(paused("the store's clock is unknown: it gave a new file no time")),
    }
}

fn paused(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Other, format!("eviction is paused, because {why}"))
}
