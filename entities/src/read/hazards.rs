//! Warnings about feeds that Falcon accepted, but that lose data or do nothing there.

use jiff::SignedDuration;

use super::{options, storage};
use crate::diagnostic::{Problems, Span, nearest};
use crate::path::variables;
use crate::xml::Element;
use crate::{
    DateField, Error, Feed, FeedCluster, LocationKind, PathTemplate, Role, Severity, Storage,
};

pub(super) fn check(feed: &Feed, root: &Element, problems: &mut Problems) {
    let has_files = feed.clusters.iter().any(|cluster| !cluster.storage.is_table());
    let is_read =
        feed.targets().next().is_some() || feed.clusters.iter().any(|it| it.export.is_some());
    if has_files && is_read && feed.availability_flag.is_none() {
        let message =
            "with no availabilityFlag, an instance can be read while it is still being written";
        let fix = "add <availabilityFlag>_SUCCESS</availabilityFlag>, naming the file that is written last";
        problems.warn(&root.span, message, fix);
    }
    if has_files && feed.zone.rules().is_ok() && !feed.zone.is_utc() && feed.path_zone.is_none() {
        let message = format!(
            "the feed's time zone is {}, but the dates in its paths are UTC; Falcon wrote them as UTC and evicted them as local",
            feed.zone
        );
        let fix = format!(
            "set the property {} to UTC or {}, whichever the paths use",
            options::PATH_ZONE,
            feed.zone
        );
        problems.warn(root.span_of("timezone"), message, fix);
    }
    for (cluster, element) in feed.clusters.iter().zip(root.list("clusters")) {
        check_overlap(feed, cluster, element, problems);
        check_pairing(feed, cluster, element, problems);
        let span = storage::data_span(root, element);
        let mut fields = storage::date_variables(&cluster.storage, &feed.properties);
        fields.dedup();
        if cluster.storage.has_data() {
            check_dates(&fields, span, problems);
        }
        check_granularity(feed, cluster, &fields, span, problems);
        match &cluster.storage {
            Storage::Table(table) => table
                .keys
                .iter()
                .for_each(|(_, value)| check_variables(feed, value, span, problems)),
            Storage::Files(paths) => {
                for (kind, path) in paths {
                    let span = storage::location_span(root, element, *kind);
                    check_path(feed, cluster, (*kind, path), span, problems);
                }
            }
        }
    }
}

fn check_overlap(feed: &Feed, target: &FeedCluster, element: &Element, problems: &mut Problems) {
    let sources = feed.sources().filter(|_| target.role == Some(Role::Target));
    for source in sources.filter(|source| source.validity.overlap(target.validity).is_none()) {
        let message = format!(
            "this validity does not overlap that of `{}`, so nothing is copied from there",
            source.name
        );
        let span = &element.child("validity").unwrap_or(element).span;
        problems.warn(span, message, "widen one of the two");
    }
}

fn check_pairing(feed: &Feed, target: &FeedCluster, element: &Element, problems: &mut Problems) {
    for source in feed.sources().filter(|_| target.role == Some(Role::Target)) {
        if let Err(error @ Error::Unpaired(..)) = feed.check_window(source, target) {
            let span = &element.child("validity").unwrap_or(element).span;
            problems.report(Severity::Warning, span, &error);
        }
    }
}

fn check_path(
    feed: &Feed,
    cluster: &FeedCluster,
    (kind, path): (LocationKind, &str),
    span: &Span,
    problems: &mut Problems,
) {
    check_variables(feed, path, span, problems);
    let template = PathTemplate::new(&variables::with_properties(path, &feed.properties));
    if kind != LocationKind::Data && !template.date_fields().is_empty() {
        check_dates(&template.date_fields(), span, problems);
    }
    if cluster.retention.is_some() && template.is_datable() && path.contains('=') {
        let message = "Falcon never evicted from a path with `=` in it, so the first eviction here may remove a long backlog";
        problems.warn(span, message, "look at `tiercel run --dry-run` before the first real run");
    }
}

/// Those that start with `cluster.` are checked against the cluster later.
fn check_variables(feed: &Feed, text: &str, span: &Span, problems: &mut Problems) {
    let text = variables::with_properties(text, &feed.properties);
    let is_unknown =
        |name: &&str| DateField::named(name).is_none() && !name.starts_with("cluster.");
    for name in variables::names(&text).filter(is_unknown).take(10) {
        match nearest(name, DateField::ALL.map(DateField::name)) {
            Some(meant) => problems.warn(
                span,
                format!("the variable `${{{name}}}` is unknown"),
                format!("did you mean `${{{meant}}}`?"),
            ),
            None => {
                problems.report(Severity::Warning, span, &Error::UnknownVariable(name.to_owned()))
            }
        }
    }
}

fn check_dates(fields: &[DateField], span: &Span, problems: &mut Problems) {
    let needed = &DateField::ALL[..fields.len().max(1)];
    if let Some(missing) = needed.iter().find(|field| !fields.contains(field)) {
        let message = format!(
            "with no {missing}, instances share paths and have no date, so none is ever evicted"
        );
        problems.warn(span, message, format!("add {missing}"));
    }
}

fn check_granularity(
    feed: &Feed,
    cluster: &FeedCluster,
    fields: &[DateField],
    span: &Span,
    problems: &mut Problems,
) {
    let Some(finest) = fields.last() else { return };
    let minutes = [12 * 31 * 24 * 60, 31 * 24 * 60, 24 * 60, 60, 1][*finest as usize];
    if feed.frequency.duration() < SignedDuration::from_mins(minutes) {
        let refused = match cluster.import.is_some() || cluster.export.is_some() {
            true => ", which import and export refuse",
            false => "",
        };
        let message = format!(
            "the path changes only with {finest}, so instances {} apart share it{refused}",
            feed.frequency
        );
        problems.warn(span, message, "add finer date variables, or lengthen the frequency");
    }
}
