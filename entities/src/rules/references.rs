use std::collections::BTreeSet;

use crate::diagnostic::{Problems, nearest};
use crate::xml::Element;
use crate::{Catalog, Kind, Role, Severity};

/// Checks that what a feed or process names has loaded. `declared` also has what failed to load.
pub(crate) fn check(
    root: &Element,
    catalog: &Catalog,
    declared: &BTreeSet<(Kind, String)>,
    problems: &mut Problems,
) {
    let clusters = root.list("clusters");
    let is_source =
        |it: &&Element| it.value("type").and_then(|role| role.as_keyword()) == Some(Role::Source);
    let imports =
        clusters.iter().filter(is_source).filter_map(|it| it.child("import")?.child("source"));
    let exports = clusters.iter().filter_map(|it| it.child("export")?.child("target"));
    let feeds = root.list("inputs").iter().chain(root.list("outputs"));
    let references = (clusters.iter().map(|it| (Kind::Cluster, it, "name")))
        .chain(imports.chain(exports).map(|it| (Kind::Datasource, it, "name")))
        .chain(super::mirror::cluster_properties(root).map(|it| (Kind::Cluster, it, "value")))
        .chain(feeds.map(|it| (Kind::Feed, it, "feed")));
    for (kind, element, attribute) in references {
        let Some(value) = element.value(attribute) else { continue };
        let name = value.text();
        let found = match kind {
            Kind::Cluster => catalog.cluster(name).map(|it| &it.metadata),
            Kind::Datasource => catalog.datasource(name).map(|it| &it.metadata),
            _ => catalog.feed(name).map(|it| &it.metadata),
        };
        match found {
            Ok(metadata) if kind == Kind::Cluster => {
                check_revision(element, metadata.revision, problems)
            }
            Ok(_) => {}
            Err(_) if declared.contains(&(kind, name.to_owned())) => {
                problems.error(
                    &value.span,
                    format!("the {kind} `{name}` has errors"),
                    "correct those first",
                );
            }
            Err(error) => {
                let known = declared.iter().filter(|it| it.0 == kind).map(|it| it.1.as_str());
                match nearest(name, known) {
                    Some(meant) => problems.error(
                        &value.span,
                        format!("the {kind} `{name}` is not defined"),
                        format!("did you mean `{meant}`?"),
                    ),
                    None => problems.report(Severity::Error, &value.span, &error),
                }
            }
        }
    }
}

fn check_revision(reference: &Element, actual: u32, problems: &mut Problems) {
    let wanted = reference.value("version").and_then(|it| it.text().parse::<u32>().ok());
    if let Some(wanted) = wanted.filter(|wanted| *wanted > actual) {
        let message =
            format!("this asks for version {wanted} of the cluster, which is at {actual}");
        problems.error(reference.span_of("version"), message, "remove the version attribute");
    }
}
