//! A process against its feeds and clusters.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::diagnostic::{Problems, Span};
use crate::xml::Element;
use crate::{
    Catalog, Engine, Expression, Feed, FeedCluster, Input, Interface, Process, ProcessCluster,
    Severity, Validity, format_time,
};

/// Days after 1 January 1970 on which a year, a week of each kind, and a month that follows a
/// short one begin: the times at which expressions reach back least.
const KINDEST_DAYS: [i64; 8] = [0, 1, 2, 3, 4, 5, 6, 59];

pub(crate) fn check(
    process: &Process,
    root: &Element,
    catalog: &Catalog,
    now: Timestamp,
    problems: &mut Problems,
) {
    check_spark_master(process, root, catalog, problems);
    for (input, element) in process.inputs.iter().zip(root.list("inputs")) {
        let Ok(feed) = catalog.feed(&input.feed) else { continue };
        check_input(input, element, feed, problems);
        if process.late.as_ref().is_some_and(|late| late.inputs.contains(&input.name))
            && feed.late_cut_off.is_none()
        {
            let message =
                format!("this is a late input, but feed `{}` expects no late data", feed.name);
            problems.error(
                element.span_of("feed"),
                message,
                "give the feed <late-arrival cut-off=\"hours(6)\"/>",
            );
        }
        for (own, theirs) in shared_clusters(process, feed, element, problems) {
            let [start, end] = [("start", &input.start), ("end", &input.end)].map(|(name, it)| {
                first_instance(it, element.span_of(name), own, theirs.validity, problems)
            });
            let is_fixed = !input.start.counts_available() && !input.end.counts_available();
            if is_fixed && start.zip(end).is_some_and(|(start, end)| start > end) {
                problems.error(
                    element.span_of("end"),
                    "the input ends before it starts",
                    "swap or correct start and end",
                );
            }
            check_retention(input, element, theirs, now, problems);
        }
    }
    for (output, element) in process.outputs.iter().zip(root.list("outputs")) {
        let Ok(feed) = catalog.feed(&output.feed) else { continue };
        for (own, theirs) in shared_clusters(process, feed, element, problems) {
            first_instance(
                &output.instance,
                element.span_of("instance"),
                own,
                theirs.validity,
                problems,
            );
        }
    }
}

fn check_spark_master(
    process: &Process,
    root: &Element,
    catalog: &Catalog,
    problems: &mut Problems,
) {
    let needs_one = process.workflow.engine == Engine::Spark
        && process.spark.as_ref().is_some_and(|it| it.master.is_none());
    let cluster = process.clusters.first().and_then(|first| catalog.cluster(&first.name).ok());
    if needs_one && cluster.is_some_and(|cluster| cluster.endpoint(Interface::Spark).is_none()) {
        let span = &root.child("spark-attributes").unwrap_or(root).span;
        problems.error(
            span,
            "there is no Spark master",
            "add <master>, or give the cluster a spark interface",
        );
    }
}

fn check_input(input: &Input, element: &Element, feed: &Feed, problems: &mut Problems) {
    let is_table = feed.clusters.iter().any(|cluster| cluster.storage.is_table());
    if is_table && input.optional {
        problems.error(
            element.span_of("optional"),
            "an input from a table feed cannot be optional",
            "remove the attribute",
        );
    }
    let (used, declared) =
        (input.partition.as_ref().map_or(0, |it| it.depth()), feed.partitions.len());
    if used > declared {
        let message = format!(
            "the partition spans {used} level(s), but feed `{}` declares {declared}",
            feed.name
        );
        let fix = if is_table {
            "remove it; a table's partition is read whole"
        } else {
            "shorten it, or add to the feed's <partitions>"
        };
        problems.error(element.span_of("partition"), message, fix);
    }
}

/// Pairs each of the process's clusters with the feed's entry for it, which must exist.
fn shared_clusters<'a>(
    process: &'a Process,
    feed: &'a Feed,
    element: &Element,
    problems: &mut Problems,
) -> Vec<(&'a ProcessCluster, &'a FeedCluster)> {
    let pairs = process.clusters.iter().filter_map(|own| {
        let report = |error| problems.report(Severity::Error, element.span_of("feed"), &error);
        Some((own, feed.cluster(&own.name).map_err(report).ok()?))
    });
    pairs.collect()
}

/// What `expression` means for the process's first run, if that lies within the feed's validity.
fn first_instance(
    expression: &Expression,
    span: &Span,
    cluster: &ProcessCluster,
    feed: Validity,
    problems: &mut Problems,
) -> Option<Timestamp> {
    let time = expression.evaluate(cluster.validity.start(), &TimeZone::UTC);
    let within = time.filter(|time| (feed.start()..=feed.end()).contains(time));
    if within.is_none() {
        let message = format!(
            "for the first run on `{}` this means {}, outside the feed's validity of {} to {}",
            cluster.name,
            time.map_or_else(|| "no real date".to_owned(), format_time),
            format_time(feed.start()),
            format_time(feed.end()),
        );
        problems.error(span, message, "move the process's start, or widen the feed's validity");
    }
    within
}

/// Falcon judged this once, by the clock at submission. Files are loaded again and again, so what
/// fails only at some times of day is a warning, as is a lifecycle's limit, which Falcon ignored.
fn check_retention(
    input: &Input,
    element: &Element,
    feed: &FeedCluster,
    now: Timestamp,
    problems: &mut Problems,
) {
    let Some(retention) = feed.retention else { return };
    let is_too_old = |base: Timestamp| {
        let start = input.start.evaluate(base, &TimeZone::UTC);
        start.is_some_and(|start| base.duration_since(start) > retention.limit.duration())
    };
    if !is_too_old(now) {
        return;
    }
    let kindest =
        KINDEST_DAYS.map(|days| Timestamp::UNIX_EPOCH + SignedDuration::from_hours(24 * days));
    let is_hopeless = !retention.from_lifecycle && kindest.into_iter().all(is_too_old);
    let message = format!(
        "{} reaches back further than the {} for which `{}` keeps the feed",
        input.start, retention.limit, feed.name
    );
    let severity = if is_hopeless { Severity::Error } else { Severity::Warning };
    problems.add(
        severity,
        element.span_of("start"),
        &message,
        "start later, or keep the feed longer",
    );
}
