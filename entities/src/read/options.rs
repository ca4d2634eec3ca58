//! The feed properties that have a meaning. Falcon passed over a bad value in silence, so here it
//! is a warning and not an error.

use std::fmt::Display;
use std::str::FromStr;

use super::{common, retention, schedule};
use crate::diagnostic::Problems;
use crate::xml::{Element, Value};
use crate::{EvictionOptions, ReplicationOptions, ScheduleOptions, TableOptions};

pub(super) const PATH_ZONE: &str = "tiercel.pathTimezone";
const ENGINE: &str = "tiercel.engine";
const SKIP_LINKS: &str = "tiercel.skipLinks";
const KEEP_REPLACED: &str = "tiercel.table.keepReplaced";
const NOTIFIES_BROKER: &str = "userJMSNotificationEnabled";
const HOLD: &str = "tiercel.retention.hold";
const MAX_INSTANCES: &str = "tiercel.retention.maxInstances";
const TRASH: &str = "tiercel.retention.trash";
const KEEP_BEYOND_VALIDITY: &str = "tiercel.retention.keepBeyondValidity";
pub(super) const FALCON_KEEP_BEYOND_VALIDITY: &str =
    "falcon.retention.keep.instances.beyond.validity";

const BACKFILL: &str = "tiercel.import.backfill";
const AT_LEAST_ONCE: &str = "tiercel.export.atLeastOnce";
const QUIET_PERIOD: &str = "tiercel.export.quietPeriod";

const KNOWN: &[&str] = &[
    "parallel",
    "order",
    "maxMaps",
    "mapBandwidth",
    "overwrite",
    "removeDeletedFiles",
    "skipChecksum",
    "ignoreErrors",
    "timeout",
    "preserveBlockSize",
    "preserveReplicationNumber",
    "preservePermission",
    "preserveUser",
    "preserveGroup",
    "preserveChecksumType",
    "preserveAcl",
    "preserveXattr",
    "preserveTimes",
    "tdeEncryptionEnabled",
    "job.counter",
    "queueName",
    "jobPriority",
    NOTIFIES_BROKER,
    ENGINE,
    SKIP_LINKS,
    KEEP_REPLACED,
    PATH_ZONE,
    BACKFILL,
    AT_LEAST_ONCE,
    QUIET_PERIOD,
    retention::ARCHIVE,
    HOLD,
    MAX_INSTANCES,
    TRASH,
    KEEP_BEYOND_VALIDITY,
    FALCON_KEEP_BEYOND_VALIDITY,
    EvictionOptions::REPORT_ONLY,
];

/// The properties without which more is deleted, or for good, or done twice.
pub(super) const SAFEGUARDS: [&str; 9] = [
    retention::ARCHIVE,
    HOLD,
    MAX_INSTANCES,
    TRASH,
    KEEP_BEYOND_VALIDITY,
    PATH_ZONE,
    schedule::EFFECTIVE_FROM,
    EvictionOptions::REPORT_ONLY,
    ScheduleOptions::ADOPTED_BEFORE,
];

pub(super) const CLEAR_OUTPUTS: &str = "tiercel.clearOutputs";

/// Those of ours that a process may have.
pub(super) fn known_to_processes() -> impl Iterator<Item = &'static str> {
    schedule::NAMES.into_iter().chain([CLEAR_OUTPUTS])
}

pub(super) fn known() -> impl Iterator<Item = &'static str> {
    KNOWN.iter().copied().chain(schedule::NAMES)
}

pub(super) fn read(root: &Element, problems: &mut Problems) -> ReplicationOptions {
    let count = "write a whole number, 1 or more";
    let length = "write a length of time, such as hours(6)";
    let is_encrypted = switch(root, "tdeEncryptionEnabled", problems) == Some(true);
    ReplicationOptions {
        preserved: ReplicationOptions::PRESERVING
            .map(|it| switch(root, it, problems) == Some(true)),
        engine: option(root, ENGINE, Value::as_keyword, "write local or spark", problems),
        parallel: option(root, "parallel", parsed, count, problems),
        order: option(root, "order", Value::as_keyword, "write FIFO, LIFO or LAST_ONLY", problems),
        max_maps: option(root, "maxMaps", parsed, count, problems),
        map_bandwidth: option(
            root,
            "mapBandwidth",
            parsed,
            "write whole megabytes a second, such as 100",
            problems,
        ),
        overwrite: switch(root, "overwrite", problems).filter(|_| !is_encrypted),
        remove_deleted_files: switch(root, "removeDeletedFiles", problems),
        skip_checksum: switch(root, "skipChecksum", problems),
        ignore_errors: switch(root, "ignoreErrors", problems),
        skip_links: switch(root, SKIP_LINKS, problems).unwrap_or(false),
        timeout: option(root, "timeout", parsed, length, problems),
        keep_replaced: option(root, KEEP_REPLACED, parsed, length, problems),
    }
}

pub(super) fn eviction(root: &Element, problems: &mut Problems) -> EvictionOptions {
    let archive = common::property(root, retention::ARCHIVE);
    let archive = archive.map(|it| common::storage_url(it, problems));
    let mut switch = |name| cautious(root, name, true, "write true or false", problems);
    let keeps = [switch(KEEP_BEYOND_VALIDITY), switch(FALCON_KEEP_BEYOND_VALIDITY)];
    EvictionOptions {
        archive,
        holds: switch(HOLD).unwrap_or(true),
        trash: switch(TRASH).unwrap_or(false),
        report_only: switch(EvictionOptions::REPORT_ONLY).unwrap_or(false),
        keeps_beyond_validity: keeps[0].or(keeps[1]).unwrap_or(true),
        max_instances: cautious(root, MAX_INSTANCES, 0, "write a whole number", problems),
    }
}

pub(super) fn tables(root: &Element, problems: &mut Problems) -> TableOptions {
    let length = "write a length of time, such as minutes(10)";
    TableOptions {
        backfills: switch(root, BACKFILL, problems).unwrap_or(true),
        at_least_once: switch(root, AT_LEAST_ONCE, problems).unwrap_or(false),
        quiet_period: option(root, QUIET_PERIOD, parsed, length, problems),
    }
}

pub(super) fn notifies_broker(root: &Element, problems: &mut Problems) -> bool {
    cautious(root, NOTIFIES_BROKER, true, "write true or false", problems).unwrap_or(true)
}

/// A value that is not understood counts as `safest`.
fn cautious<T: FromStr + Display>(
    root: &Element,
    name: &str,
    safest: T,
    fix: &str,
    problems: &mut Problems,
) -> Option<T> {
    let value = any_value(root, name)?;
    Some(value.text().to_ascii_lowercase().parse().unwrap_or_else(|_| {
        let message = format!("`{}` is not understood, so {name} is {safest}", value.text());
        problems.warn(&value.span, message, fix);
        safest
    }))
}

pub(super) fn parsed<T: FromStr>(value: &Value) -> Option<T> {
    value.text().parse().ok()
}

pub(super) fn option<T>(
    root: &Element,
    name: &str,
    read: fn(&Value) -> Option<T>,
    fix: &str,
    problems: &mut Problems,
) -> Option<T> {
    let value = common::property(root, name)?;
    let option = read(value);
    if option.is_none() {
        let message = format!("`{}` is not understood, so {name} is left unset", value.text());
        problems.warn(&value.span, message, fix);
    }
    option
}

pub(super) fn switch(root: &Element, name: &str, problems: &mut Problems) -> Option<bool> {
    cautious(root, name, false, "write true or false", problems)
}

/// A property's value, even an empty one.
pub(super) fn any_value<'a>(root: &'a Element, name: &str) -> Option<&'a Value> {
    let is_named = |it: &&Element| it.string("name").as_deref() == Some(name);
    root.list("properties").iter().find(is_named)?.any_attribute("value")
}
