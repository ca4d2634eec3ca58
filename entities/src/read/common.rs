use std::collections::HashSet;

use crate::diagnostic::Problems;
use crate::path::place::is_storage_scheme;
use crate::path::split_root;
use crate::xml::{Element, Value, secrets};
use crate::{Acl, Error, Metadata, Properties, Severity, Validity, Zone, parse_time};

/// Names become parts of paths and URLs, so they keep to characters that are safe in both.
pub(super) fn name(root: &Element, problems: &mut Problems) -> Option<String> {
    let value = root.required("name", "name=\"my-name\"", problems)?;
    let name = value.text();
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || !name.chars().all(is_allowed) {
        let fix = "start with a letter, and use only letters a to z, digits, - and _";
        problems.error(&value.span, format!("`{name}` is not a valid name"), fix);
    }
    Some(value.string())
}

pub(super) fn metadata(root: &Element, problems: &mut Problems) -> Metadata {
    let acl = root.child("ACL").map(|acl| Acl {
        owner: acl.string("owner"),
        group: acl.string("group"),
        permission: acl.string("permission"),
    });
    Metadata {
        description: root.string("description"),
        tags: root
            .value("tags")
            .and_then(|tags| tags.read(read_tags, problems))
            .unwrap_or_default(),
        acl: acl.unwrap_or_default(),
        revision: revision(root, problems),
        version: root.version(),
    }
}

pub(super) fn revision(element: &Element, problems: &mut Problems) -> u32 {
    let invalid = |text: &str| Error::invalid(text, "a version", "write a whole number, such as 0");
    let read = |text: &str| text.parse().map_err(|_| invalid(text));
    element.value("version").and_then(|version| version.read(read, problems)).unwrap_or(0)
}

fn read_tags(text: &str) -> Result<Vec<(String, String)>, Error> {
    let tag = |tag: &str| match tag.split_once('=') {
        Some((key, value)) if !key.trim().is_empty() => {
            Ok((key.trim().to_owned(), value.trim().to_owned()))
        }
        _ => Err(Error::invalid(tag, "a tag", "write key=value, with commas between tags")),
    };
    comma_list(text).map(tag).collect()
}

pub(super) fn comma_list(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty())
}

/// The names in `<groups>` or `<pipelines>`, between commas or spaces.
pub(super) fn words(root: &Element, name: &str, problems: &mut Problems) -> Vec<String> {
    /// Each is looked for among those of every other entity.
    const MOST_WORDS: usize = 1000;
    let Some(value) = root.value(name) else { return Vec::new() };
    let list = value.text().strip_suffix(',').unwrap_or(value.text());
    if list.split(',').any(|item| item.trim().is_empty()) {
        problems.error(
            &value.span,
            format!("<{name}> has an empty name"),
            "remove the extra comma",
        );
    }
    let mut words = comma_list(list).flat_map(str::split_whitespace).map(str::to_owned);
    let kept = words.by_ref().take(MOST_WORDS).collect();
    if words.next().is_some() {
        let message = format!("<{name}> has more than {MOST_WORDS} names");
        problems.error(&value.span, message, "remove some");
    }
    kept
}

pub(super) fn properties(parent: &Element, problems: &mut Problems) -> Properties {
    no_repeats(parent.list("properties"), "name", problems);
    lenient_properties(parent, problems)
}

/// The last of two equal names wins.
pub(super) fn lenient_properties(parent: &Element, problems: &mut Problems) -> Properties {
    let pairs = parent.list("properties").iter().filter_map(|property| {
        let name = property.required("name", "name=\"...\"", problems);
        let value = property.any_attribute("value");
        if value.is_none() {
            property.lacks("value", "value=\"...\"", problems);
        }
        Some((name?.string(), value?.exact.clone()))
    });
    Properties(pairs.collect())
}

/// The value of a property, if it has one that is not blank.
pub(super) fn property<'a>(parent: &'a Element, name: &str) -> Option<&'a Value> {
    let is_named = |it: &&Element| it.value("name").is_some_and(|value| value.text() == name);
    parent.list("properties").iter().find(is_named)?.value("value")
}

pub(super) fn no_repeats<'a>(
    items: impl IntoIterator<Item = &'a Element>,
    key: &str,
    problems: &mut Problems,
) {
    let mut seen = HashSet::new();
    for item in items {
        if let Some(value) = item.value(key).filter(|value| !seen.insert(value.text())) {
            let message = format!("the {} `{}` is listed twice", item.name, value.text());
            problems.error(&value.span, message, "remove or rename one");
        }
    }
}

/// The `<cluster>` elements of a feed or process.
pub(super) fn clusters<'a>(root: &'a Element, problems: &mut Problems) -> &'a [Element] {
    let clusters = root.list("clusters");
    if clusters.is_empty() {
        let example = "<clusters><cluster name=\"...\">...</cluster></clusters>";
        root.lacks("clusters", example, problems);
    }
    no_repeats(clusters, "name", problems);
    clusters
}

pub(super) fn validity(
    cluster: &Element,
    zone: &Zone,
    problems: &mut Problems,
) -> Option<Validity> {
    let example = "<validity start=\"2024-01-01T00:00Z\" end=\"2099-01-01T00:00Z\"/>";
    let element = cluster.required_child("validity", example, problems)?;
    let [start, end] = ["start", "end"].map(|name| {
        let value = element.required(name, example, problems)?;
        let time = value.read(parse_time, problems)?;
        let after_date = value.text().get(10..).unwrap_or("");
        if !zone.is_utc() && !after_date.contains(['Z', 'z', '+', '-', 'U', 'G']) {
            let message = format!("`{}` is read as UTC, not as {zone}", value.text());
            problems.warn(&value.span, message, "end the time with Z or an offset such as +05:30");
        }
        Some(time)
    });
    let validity = Validity::new(start?, end?);
    if validity.is_none() {
        problems.error(
            element.span_of("end"),
            "validity ends before it starts",
            "correct one of the two",
        );
    }
    validity
}

/// The entity's zone. Falcon's documentation also shows it as an attribute of `<validity>`.
pub(super) fn zone(root: &Element, problems: &mut Problems) -> Zone {
    let clusters = root.list("clusters").iter();
    let others = clusters.filter_map(|cluster| cluster.child("validity")?.value("timezone"));
    let mut values = root.value("timezone").into_iter().chain(others);
    let zone = values.next().map_or_else(Zone::utc, |value| named_zone(value, problems));
    for other in values.filter(|other| Zone::new(other.text()) != zone) {
        let message = format!("this time zone is ignored, because the {}'s is {zone}", root.name);
        problems.warn(&other.span, message, "give the zone once, in <timezone>");
    }
    zone
}

pub(super) fn named_zone(value: &Value, problems: &mut Problems) -> Zone {
    let zone = Zone::new(value.text());
    if let Err(error) = zone.rules() {
        problems.report(Severity::Warning, &value.span, &error);
    }
    zone
}

/// A path or a store's URL. Keys in it are dropped here, so that no later message can show them.
pub(super) fn storage_url(value: &Value, problems: &mut Problems) -> String {
    if let Some((scheme, ..)) = split_root(value.text()).filter(|url| !is_storage_scheme(url.0)) {
        let message = format!("`{scheme}` is not a storage scheme, so jobs that use it will fail");
        problems.warn(
            &value.span,
            message,
            "use file, hdfs, viewfs, webhdfs, s3, wasb, abfs or gs",
        );
    }
    let Some(url) = secrets::without_keys(value.text()) else { return value.string() };
    let fix = "take them out, and put them in a [[store]] in the configuration";
    problems.warn(&value.span, "the keys in this URL are not used", fix);
    url
}
