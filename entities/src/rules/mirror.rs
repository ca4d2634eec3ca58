//! An extension's job against its clusters.

use crate::diagnostic::Problems;
use crate::path::place::{Place, Stores};
use crate::xml::Element;
use crate::{Catalog, HiveMirror, Interface, Mirror, Mirrored, PathTemplate, Severity, extension};

/// The `<property>` elements whose values name clusters.
pub(super) fn cluster_properties(root: &Element) -> impl Iterator<Item = &Element> {
    let names = extension::of(root).map(|_| ["sourceCluster", "targetCluster"]);
    names.into_iter().flatten().filter_map(|name| property(root, name))
}

fn property<'a>(root: &'a Element, name: &str) -> Option<&'a Element> {
    root.list("properties").iter().find(|it| it.value("name").is_some_and(|it| it.text() == name))
}

pub(crate) fn check(
    job: &str,
    mirror: &Mirror,
    root: &Element,
    catalog: &Catalog,
    problems: &mut Problems,
) {
    let span = |name: &str| property(root, name).map_or(&root.span, |it| it.span_of("value"));
    // One that is not defined has been reported.
    if mirror.clusters().iter().any(|name| catalog.cluster(name).is_err()) {
        return;
    }
    let directory = match &mirror.subject {
        Mirrored::Directories { .. } => "Dir",
        Mirrored::Snapshots { .. } => "SnapshotDir",
        Mirrored::Hive(hive) => return check_metastores(hive, root, catalog, problems),
    };
    if let Some(rival) = mirror.rival(job, catalog) {
        let (severity, harm) = match rival.is_harmful {
            true => (Severity::Error, "one would delete"),
            false => (Severity::Warning, "one may change"),
        };
        let message =
            format!("the target overlaps the data of {}, so {harm} the other's files", rival.name);
        problems.add(
            severity,
            span(&format!("target{directory}")),
            &message,
            "give the job a directory of its own",
        );
    }
    let (mut places, mut target) = (mirror.places(), None::<Place>);
    while let Some((place, access)) = places.pop() {
        let side = if target.is_none() { "target" } else { "source" };
        let span = span(&format!("{side}{directory}"));
        let url = match place.url(catalog, access) {
            Ok(url) => url,
            Err(error) => return problems.report(Severity::Error, span, &error),
        };
        let place = Place::of(&PathTemplate::verbatim(&url));
        if matches!(mirror.subject, Mirrored::Snapshots { .. })
            && !place.is_hdfs()
            && !url.starts_with("viewfs:")
        {
            let message = format!("{url} is not on HDFS, so it has no snapshots");
            problems.error(span, message, "use hdfs-mirroring for other stores");
        }
        match &target {
            None => target = Some(place),
            Some(target)
                if target.compare_stores(&place) == Stores::Same
                    && (target.encloses(&place) || place.encloses(target)) =>
            {
                let message = format!("{url} and the target lie one inside the other");
                problems.error(span, message, "choose two separate directories");
            }
            Some(_) => {}
        }
    }
}

fn check_metastores(hive: &HiveMirror, root: &Element, catalog: &Catalog, problems: &mut Problems) {
    let span = |name: &str| property(root, name).map_or(&root.span, |it| it.span_of("value"));
    let sides = [("sourceCluster", &hive.source_cluster), ("targetCluster", &hive.target_cluster)];
    let [source, target] = sides.map(|(side, name)| {
        let endpoint = catalog.cluster(name).ok()?.endpoint(Interface::Registry);
        if endpoint.is_none() {
            let fix = "give it an <interface type=\"registry\" endpoint=\"thrift://HOST:9083\"/>";
            problems.error(span(side), format!("cluster `{name}` has no Metastore"), fix);
        }
        endpoint
    });
    if source.is_some() && source == target {
        let message = "the source and the target share one Metastore";
        problems.error(span("targetCluster"), message, "name a cluster with another");
    }
}
