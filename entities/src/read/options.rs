//! The feed properties that have a meaning. Falcon passed over a bad value in silence, so here it
//! is a warning and not an error.

use std::str::FromStr;

use super::{common, retention};
use crate::diagnostic::{Problems, nearest};
use crate::xml::{Element, Value};
use crate::{Properties, ReplicationOptions};

pub(super) const PATH_ZONE: &str = "tiercel.pathTimezone";

const KNOWN: [&str; 27] = [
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
    "userJMSNotificationEnabled",
    PATH_ZONE,
    retention::ARCHIVE,
    "tiercel.retention.hold",
    "tiercel.retention.maxInstances",
];

pub(super) fn read(root: &Element, problems: &mut Problems) -> ReplicationOptions {
    let count = "write a whole number, 1 or more";
    ReplicationOptions {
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
        overwrite: switch(root, "overwrite", problems),
        remove_deleted_files: switch(root, "removeDeletedFiles", problems),
        skip_checksum: switch(root, "skipChecksum", problems),
        ignore_errors: switch(root, "ignoreErrors", problems),
        timeout: option(
            root,
            "timeout",
            parsed,
            "write a length of time, such as hours(6)",
            problems,
        ),
    }
}

fn parsed<T: FromStr>(value: &Value) -> Option<T> {
    value.text().parse().ok()
}

fn option<T>(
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

fn switch(root: &Element, name: &str, problems: &mut Problems) -> Option<bool> {
    let is_named = |it: &&Element| it.string("name").as_deref() == Some(name);
    let value = root.list("properties").iter().find(is_named)?.any_attribute("value")?;
    Some(value.text().to_ascii_lowercase().parse().unwrap_or_else(|_| {
        let message = format!("`{}` is not understood, so {name} is false", value.text());
        problems.warn(&value.span, message, "write true or false");
        false
    }))
}

/// A feed may have any property, so only a near miss, or an unknown one of ours, is reported.
pub(super) fn check_names(root: &Element, properties: &Properties, problems: &mut Problems) {
    for name in root.list("properties").iter().filter_map(|property| property.value("name")) {
        if KNOWN.contains(&name.text()) {
            continue;
        }
        let fix = match nearest(name.text(), KNOWN) {
            Some(meant) if !properties.contains_key(meant) => format!("did you mean `{meant}`?"),
            _ if name.text().starts_with("tiercel.") => "correct its name, or remove it".to_owned(),
            _ => continue,
        };
        problems.warn(&name.span, format!("the property `{}` has no effect", name.text()), fix);
    }
}
