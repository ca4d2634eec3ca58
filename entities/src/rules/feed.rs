//! A feed against its clusters and datasources.

use super::sharing;
use crate::diagnostic::Problems;
use crate::path::place::{Place, Stores};
use crate::read::data_span;
use crate::xml::Element;
use crate::{
    Access, Catalog, CopyEngine, Error, Feed, FeedCluster, Interface, LocationKind, Partition,
    PathTemplate, Role, Severity,
};

/// A source or target, resolved once for all the pairs that it is in.
pub(super) struct Side<'a> {
    pub cluster: &'a FeedCluster,
    pub element: &'a Element,
    pub partition: Option<Partition>,
    read: Option<Place>,
    pub write: Option<Place>,
    pub written: Option<PathTemplate>,
}

pub(crate) fn check(feed: &Feed, root: &Element, catalog: &Catalog, problems: &mut Problems) {
    let is_replicated = feed.targets().next().is_some();
    let mut sides = Vec::new();
    for (cluster, element) in feed.clusters.iter().zip(root.list("clusters")) {
        let Ok(definition) = catalog.cluster(&cluster.name) else { continue };
        check_export(cluster, element, catalog, problems);
        let registry = definition.endpoint(Interface::Registry);
        if cluster.storage.is_table() && !registry.is_some_and(|url| url.contains("://")) {
            let message =
                format!("a table feed needs a registry, and cluster `{}` has none", cluster.name);
            problems.error(
                element.span_of("name"),
                message,
                "give it <interface type=\"registry\" endpoint=\"thrift://host:9083\"/>",
            );
        }
        let [read, written] = [Access::Read, Access::Write].map(|access| {
            let template = catalog.locate(feed, &cluster.name, LocationKind::Data, access);
            let report = |error| report_location(&error, cluster, (root, element), problems);
            template.map_err(report).ok()
        });
        if is_replicated && cluster.role.is_some() {
            let partition = cluster.partition.as_ref().and_then(|expression| {
                let report =
                    |error| problems.report(Severity::Error, element.span_of("partition"), &error);
                expression.evaluate(definition).map_err(report).ok()
            });
            let [read, write] = [&read, &written].map(|it| it.as_ref().map(Place::of));
            sides.push(Side { cluster, element, partition, read, write, written });
        }
    }
    let (sources, targets): (Vec<_>, Vec<_>) =
        sides.iter().partition(|side| side.cluster.role == Some(Role::Source));
    for (index, source) in sources.iter().enumerate() {
        for target in targets.iter().filter(|target| overlap(source, target)) {
            let message = format!(
                "source `{}` and target `{}` resolve to the same directory, or one lies inside the other",
                source.cluster.name, target.cluster.name
            );
            problems.error(
                data_span(root, target.element),
                message,
                "give the target another endpoint, or <locations> of its own",
            );
        }
        for earlier in &sources[..index] {
            sharing::check_sources(feed, [earlier, source], &targets, problems);
        }
    }
    for (index, target) in targets.iter().enumerate() {
        for earlier in &targets[..index] {
            sharing::check_targets([earlier, target], root, problems);
        }
        let lacks_master = |it: &&Side| catalog.spark_host(it.cluster, target.cluster).is_none();
        if feed.replication.engine == Some(CopyEngine::Spark) && sources.iter().any(lacks_master) {
            problems.warn(
                target.element.span_of("name"),
                "tiercel.engine is spark, but neither this cluster nor its source has a master",
                "give one of them <interface type=\"spark\" endpoint=\"yarn\"/>",
            );
        }
    }
}

fn report_location(
    error: &Error,
    cluster: &FeedCluster,
    (root, element): (&Element, &Element),
    problems: &mut Problems,
) {
    let (name, path) = (element.span_of("name"), data_span(root, element));
    let is_written = cluster.role == Some(Role::Target) || cluster.import.is_some();
    match error {
        Error::NotWritable(_) if is_written => problems.report(Severity::Error, name, error),
        Error::NotWritable(_) if cluster.retention.is_some() => {
            problems.report(Severity::Warning, name, error)
        }
        // The others were reported when the feed was read.
        Error::UnknownVariable(variable) if variable.starts_with("cluster.") => {
            problems.report(Severity::Warning, path, error)
        }
        Error::Invalid { .. } => problems.report(Severity::Warning, path, error),
        _ => {}
    }
}

fn check_export(
    cluster: &FeedCluster,
    element: &Element,
    catalog: &Catalog,
    problems: &mut Problems,
) {
    let datasource =
        cluster.export.as_ref().and_then(|it| catalog.datasource(&it.target.datasource).ok());
    if let Some(datasource) = datasource.filter(|it| it.connection(Access::Write).is_none()) {
        let message = format!("datasource `{}` cannot be written to", datasource.name);
        problems.error(
            &element.child("export").unwrap_or(element).span,
            message,
            "give it an <interface type=\"write\">",
        );
    }
}

/// Whether the target would write where the source keeps its data.
fn overlap(source: &Side<'_>, target: &Side<'_>) -> bool {
    let Some(written) = &target.write else { return false };
    let sources = || source.read.iter().chain(&source.write);
    // Two ports for one protocol show that a host runs two file systems.
    let are_neighbours = sources().any(|place| {
        target
            .read
            .iter()
            .chain([written])
            .any(|other| place.compare_stores(other) == Stores::Neighbours)
    });
    sources().filter(|place| place.encloses(written) || written.encloses(place)).any(|place| {
        match place.compare_stores(written) {
            Stores::Same => true,
            Stores::Probably => !are_neighbours,
            Stores::Neighbours | Stores::Unrelated => false,
        }
    })
}
