//! Whether a bucket's settings undo what eviction is for.

use tiercel_core::Error;
use tiercel_storage::{Keeping, Location};

use super::{Area, Finding};

/// The findings name the bucket, so that those of its many feeds merge.
pub(super) fn judge(base: &Location, keeping: &Keeping) -> Vec<Finding> {
    let bucket = &base.store.identity().url;
    let warn = |detail: String, fix| Finding::warning(Area::Store, bucket, detail, fix);
    let mut findings = Vec::new();
    match keeping.versions_expire(&base.path) {
        _ if !keeping.versions => {}
        Some(days) => {
            let detail = format!("it is versioned, and a rule removes evicted files after {}", span(days));
            findings.push(Finding::ok(Area::Store, bucket, detail));
        }
        None => findings.push(warn(
            "versioning is on, so eviction frees no space: each deleted file stays as an old version".to_owned(),
            "add a lifecycle rule that removes every old (noncurrent) version below the feed, or \
             turn versioning off",
        )),
    }
    findings.extend(keeping.soft_delete_days.map(|days| {
        warn(
            format!("soft delete keeps each evicted file, and bills it, for {} more", span(days)),
            "shorten the feed's limit by that much, or turn soft delete off for the account",
        )
    }));
    findings.extend(keeping.lock.iter().map(|lock| {
        warn(
            format!("it has {lock}, so what is locked cannot be removed when it expires"),
            "keep instances at least as long as the lock does, or keep the feed somewhere else",
        )
    }));
    findings.extend(keeping.unknown.iter().map(|(setting, error)| unknown(base, setting, error)));
    findings
}

pub(super) fn unknown(base: &Location, setting: &str, error: &Error) -> Finding {
    Finding::warning(
        Area::Store,
        &base.store.identity().url,
        format_args!("its {setting} cannot be read, so evicted files may stay: {error}"),
        format_args!(
            "look at its {setting} yourself, or let this login read that; no job needs to"
        ),
    )
}

fn span(days: u32) -> String {
    format!("{days} day{}", if days == 1 { "" } else { "s" })
}
