//! How the definitions say that data flows.

use std::collections::BTreeSet;

use axum::Json;
use serde::Serialize;
use tiercel_entities::{Feed, Keyword, Kind, Metadata, Process};
use utoipa::ToSchema;

use crate::Guard;
use crate::guard::Answer;

#[derive(Serialize, ToSchema)]
pub(super) struct EntityGraph {
    nodes: Vec<GraphNode>,
    edges: Vec<GraphEdge>,
}

/// A datasource, a feed or a process.
#[derive(Serialize, ToSchema)]
struct GraphNode {
    kind: &'static str,
    name: String,
    description: Option<String>,
    /// Each as `key=value`.
    tags: Vec<String>,
    /// Null for a datasource.
    frequency: Option<String>,
    clusters: Vec<GraphCluster>,
}

#[derive(Serialize, ToSchema)]
struct GraphCluster {
    name: String,
    /// `source` or `target`, if a feed is replicated from or to it.
    role: Option<&'static str>,
    /// How long after its time an instance of this source is replicated.
    delay_seconds: i64,
}

/// An import, an export, an input or an output. Its ends are written `kind/name`.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
struct GraphEdge {
    from: String,
    to: String,
}

impl GraphNode {
    fn new(kind: Kind, name: &str, about: &Metadata) -> Self {
        Self {
            kind: kind.word(),
            name: name.to_owned(),
            description: about.description.clone(),
            tags: about.tags.iter().map(|(key, value)| format!("{key}={value}")).collect(),
            frequency: None,
            clusters: Vec::new(),
        }
    }

    fn of_feed(feed: &Feed) -> Self {
        let clusters = feed.clusters.iter().map(|it| GraphCluster {
            name: it.name.clone(),
            role: it.role.map(Keyword::word),
            delay_seconds: it.delay.map_or(0, |delay| delay.duration().as_secs()),
        });
        Self {
            frequency: Some(feed.frequency.to_string()),
            clusters: clusters.collect(),
            ..Self::new(Kind::Feed, &feed.name, &feed.metadata)
        }
    }

    fn of_process(process: &Process) -> Self {
        let clusters = process.clusters.iter().map(|it| GraphCluster {
            name: it.name.clone(),
            role: None,
            delay_seconds: 0,
        });
        Self {
            frequency: Some(process.frequency.to_string()),
            clusters: clusters.collect(),
            ..Self::new(Kind::Process, &process.name, &process.metadata)
        }
    }
}

/// This agent's datasources, feeds and processes with their tags, and which feeds which
#[utoipa::path(get, path = "/api/v1/graph",
    responses((status = 200, description = "All of them", body = EntityGraph)))]
pub(super) async fn entity_graph(guard: Guard) -> Answer<Json<EntityGraph>> {
    let (catalog, mut edges) = (guard.catalog()?, BTreeSet::new());
    let mut link = |from: (Kind, &str), to: (Kind, &str)| {
        let [from, to] = [from, to].map(|(kind, name)| format!("{kind}/{name}"));
        edges.insert(GraphEdge { from, to });
    };
    for feed in catalog.feeds() {
        let itself = (Kind::Feed, feed.name.as_str());
        for import in feed.clusters.iter().filter_map(|it| it.import.as_ref()) {
            link((Kind::Datasource, &import.source.datasource), itself);
        }
        for export in feed.clusters.iter().filter_map(|it| it.export.as_ref()) {
            link(itself, (Kind::Datasource, &export.target.datasource));
        }
    }
    for process in catalog.processes() {
        let itself = (Kind::Process, process.name.as_str());
        process.inputs.iter().for_each(|input| link((Kind::Feed, &input.feed), itself));
        process.outputs.iter().for_each(|output| link(itself, (Kind::Feed, &output.feed)));
    }
    let nodes = catalog
        .datasources()
        .map(|it| GraphNode::new(Kind::Datasource, &it.name, &it.metadata))
        .chain(catalog.feeds().map(GraphNode::of_feed))
        .chain(catalog.processes().map(GraphNode::of_process));
    Ok(Json(EntityGraph { nodes: nodes.collect(), edges: edges.into_iter().collect() }))
}
