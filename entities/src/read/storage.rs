use std::collections::BTreeMap;

use super::common;
use crate::diagnostic::{Problems, Span};
use crate::path::variables;
use crate::xml::Element;
use crate::{DateField, LocationKind, Properties, Storage};

/// The locations or table of a feed, or of one of its clusters. An empty list counts as none.
pub(super) fn read(parent: &Element, problems: &mut Problems) -> Option<Storage> {
    let mut paths = BTreeMap::new();
    for element in parent.list("locations") {
        let kind = element.required("type", "type=\"data\"", problems);
        let kind: Option<LocationKind> = kind.and_then(|kind| kind.keyword(problems));
        let path = element.required("path", "path=\"/data/${YEAR}/${MONTH}/${DAY}\"", problems);
        let (Some(kind), Some(path)) = (kind, path) else { continue };
        if paths.contains_key(&kind) {
            problems.warn(
                &element.span,
                format!("only the first {kind} location is used"),
                "remove one",
            );
        }
        paths.entry(kind).or_insert(common::storage_url(path, problems));
    }
    let Some(table) = parent.child("table") else {
        return (!paths.is_empty()).then_some(Storage::Files(paths));
    };
    if !parent.list("locations").is_empty() {
        problems.error(&table.span, "there are both <locations> and a <table>", "remove one");
    }
    let uri =
        table.required("uri", "uri=\"catalog:db:table#ds=${YEAR}-${MONTH}-${DAY}\"", problems);
    uri?.parse(problems).map(Storage::Table)
}

pub(super) fn is_declared(parent: &Element) -> bool {
    !parent.list("locations").is_empty() || parent.child("table").is_some()
}

/// Checks the storage that `cluster` ends up with against `model`, the one that it must resemble.
pub(super) fn check(
    (root, cluster): (&Element, &Element),
    storage: &Storage,
    model: &Storage,
    properties: &Properties,
    problems: &mut Problems,
) {
    let span = data_span(root, cluster);
    let [own, expected] = [storage, model].map(|storage| date_variables(storage, properties));
    let is_sound = |it: &Element| kind_of(it).is_some() && it.value("path").is_some();
    if storage.is_table() != model.is_table() {
        let fix = "use <locations> on every cluster, or <table> on every cluster";
        problems.error(span, "the feed mixes files and a table", fix);
    } else if !storage.has_data() && owner(root, cluster).list("locations").iter().all(is_sound) {
        let fix = "add <location type=\"data\">; a cluster's list replaces the feed's whole list";
        problems.error(span, "there is no data location", fix);
    } else if storage.has_data() && model.has_data() && own != expected {
        let spell = |fields: &[DateField]| match fields {
            [] => "none".to_owned(),
            _ => fields.iter().map(DateField::to_string).collect::<Vec<_>>().join(" "),
        };
        let message = format!(
            "the date variables here ({}) are not the feed's ({})",
            spell(&own),
            spell(&expected)
        );
        problems.error(span, message, "use the same ones on every cluster, in any order");
    }
}

/// Every use of a date variable in the data path or table, coarsest first.
pub(crate) fn date_variables(storage: &Storage, properties: &Properties) -> Vec<DateField> {
    let text = match storage {
        Storage::Files(_) => storage.path(LocationKind::Data).unwrap_or("").to_owned(),
        Storage::Table(table) => table.keys.iter().map(|(_, value)| value.as_str()).collect(),
    };
    let text = variables::with_properties(&text, properties);
    let mut fields: Vec<_> = variables::names(&text).filter_map(DateField::named).collect();
    fields.sort();
    fields
}

/// Where the data path or table that applies to `cluster` is written.
pub(crate) fn data_span<'a>(root: &'a Element, cluster: &'a Element) -> &'a Span {
    location_span(root, cluster, LocationKind::Data)
}

pub(super) fn location_span<'a>(
    root: &'a Element,
    cluster: &'a Element,
    kind: LocationKind,
) -> &'a Span {
    let owner = owner(root, cluster);
    let location = owner.list("locations").iter().find(|it| kind_of(it) == Some(kind));
    match (owner.child("table"), location) {
        (Some(table), _) => table.span_of("uri"),
        (None, Some(location)) => location.span_of("path"),
        (None, None) => &owner.child("locations").unwrap_or(owner).span,
    }
}

fn owner<'a>(root: &'a Element, cluster: &'a Element) -> &'a Element {
    if is_declared(cluster) { cluster } else { root }
}

fn kind_of(location: &Element) -> Option<LocationKind> {
    location.value("type")?.as_keyword()
}
