//! Falcon's graph of entities and instances. It is not stored: each request builds the part that it
//! needs from the definitions and the recorded lineage.

use std::collections::{BTreeMap, BTreeSet};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jiff::Timestamp;
use serde_json::{Value, json};
use tiercel_entities::{Catalog, Kind, Metadata, format_time, parse_time};
use tiercel_runner::EntityInfo;
use tiercel_state::{DataRef, Derivation};

pub const CLUSTER: &str = "cluster-entity";
pub const DATASOURCE: &str = "datasource-entity";
pub const FEED: &str = "feed-entity";
pub const PROCESS: &str = "process-entity";
pub const FEED_INSTANCE: &str = "feed-instance";
pub const PROCESS_INSTANCE: &str = "process-instance";
pub const USER: &str = "user";
pub const COLO: &str = "data-center";
pub const TAG: &str = "classification";
pub const GROUP: &str = "group";
pub const PIPELINE: &str = "pipelines";
pub const TYPES: [&str; 11] = [
    CLUSTER,
    DATASOURCE,
    FEED,
    PROCESS,
    FEED_INSTANCE,
    PROCESS_INSTANCE,
    USER,
    COLO,
    TAG,
    GROUP,
    PIPELINE,
];

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Vertex {
    pub kind: &'static str,
    pub name: String,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    pub from: Vertex,
    pub label: String,
    pub to: Vertex,
}

#[derive(Default)]
pub struct Graph {
    /// Each with when it was first known.
    pub vertices: BTreeMap<Vertex, Timestamp>,
    /// Each with when it was last recorded.
    pub edges: BTreeMap<Edge, Timestamp>,
    /// The owner, tags, groups and pipelines of each entity, which its instances share.
    marks: BTreeMap<Vertex, Vec<(String, Vertex)>>,
}

impl Vertex {
    pub fn new(kind: &'static str, name: &str) -> Self {
        Self { kind, name: name.to_owned() }
    }

    fn instance(kind: &'static str, entity: &str, time: Timestamp) -> Self {
        Self { kind, name: format!("{entity}/{}", format_time(time)) }
    }

    /// The entity and the time in an instance's name.
    pub fn entity_and_time(&self) -> Option<(&str, Timestamp)> {
        let (entity, time) = self.name.split_once('/')?;
        Some((entity, parse_time(time).ok()?))
    }

    /// It is the same on every agent and after any restart, and is safe in a URL.
    pub fn id(&self) -> String {
        BASE64_URL_SAFE_NO_PAD.encode(format!("{} {}", self.kind, self.name))
    }

    pub fn with_id(id: &str) -> Option<Self> {
        let text = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(id).ok()?).ok()?;
        let (kind, name) = text.split_once(' ')?;
        Some(Self::new(TYPES.into_iter().find(|it| *it == kind)?, name))
    }
}

impl Edge {
    /// It starts with the id of the vertex that it leaves, and a dot.
    pub fn id(&self) -> String {
        format!(
            "{}.{}.{}",
            self.from.id(),
            BASE64_URL_SAFE_NO_PAD.encode(&self.label),
            self.to.id()
        )
    }
}

impl Graph {
    pub fn of_entities(catalog: &Catalog, entities: &[EntityInfo]) -> Self {
        let mut graph = Self::default();
        for info in entities {
            graph.add_entity(catalog, info);
        }
        graph
    }

    fn add_entity(&mut self, catalog: &Catalog, info: &EntityInfo) -> Option<()> {
        let (name, time) = (info.name.as_str(), info.version.created_at);
        let mut links = Vec::new();
        let (kind, metadata, marks): (_, &Metadata, Vec<_>) = match info.kind {
            Kind::Cluster => {
                let cluster = catalog.cluster(name).ok()?;
                links.push(("collocated", Vertex::new(COLO, &cluster.colo)));
                (CLUSTER, &cluster.metadata, Vec::new())
            }
            Kind::Datasource => {
                let datasource = catalog.datasource(name).ok()?;
                links.extend(
                    datasource.colo.iter().map(|it| ("datasource-colo", Vertex::new(COLO, it))),
                );
                (DATASOURCE, &datasource.metadata, Vec::new())
            }
            Kind::Feed => {
                let feed = catalog.feed(name).ok()?;
                for cluster in &feed.clusters {
                    links.push(("stored-in", Vertex::new(CLUSTER, &cluster.name)));
                    let import = cluster.import.iter().map(|it| ("import", &it.source));
                    let tables =
                        import.chain(cluster.export.iter().map(|it| ("export", &it.target)));
                    links.extend(
                        tables.map(|(verb, it)| (verb, Vertex::new(DATASOURCE, &it.datasource))),
                    );
                }
                let groups = feed.groups.iter().map(|it| ("grouped-as", Vertex::new(GROUP, it)));
                (FEED, &feed.metadata, groups.collect())
            }
            Kind::Process => {
                let process = catalog.process(name).ok()?;
                links.extend(
                    process.clusters.iter().map(|it| ("runs-on", Vertex::new(CLUSTER, &it.name))),
                );
                links.extend(
                    process.outputs.iter().map(|it| ("output", Vertex::new(FEED, &it.feed))),
                );
                for input in &process.inputs {
                    self.link(
                        &Vertex::new(FEED, &input.feed),
                        "input",
                        Vertex::new(PROCESS, name),
                        time,
                    );
                }
                let pipelines =
                    process.pipelines.iter().map(|it| ("pipeline", Vertex::new(PIPELINE, it)));
                (PROCESS, &process.metadata, pipelines.collect())
            }
        };
        let owner = Vertex::new(USER, metadata.acl.owner.as_deref().unwrap_or(&info.submitter));
        let tags = metadata.tags.iter().map(|(key, value)| (key.as_str(), Vertex::new(TAG, value)));
        let marks: Vec<_> = marks.into_iter().chain([("owned-by", owner)]).chain(tags).collect();
        let vertex = Vertex::new(kind, name);
        self.vertices.insert(vertex.clone(), time);
        for (label, to) in links.into_iter().chain(marks.clone()) {
            self.link(&vertex, label, to, time);
        }
        self.marks
            .insert(vertex, marks.into_iter().map(|(label, to)| (label.to_owned(), to)).collect());
        Some(())
    }

    pub fn add_derivation(&mut self, made: &Derivation) {
        let Derivation { kind, name, lifecycle, cluster, nominal_time, recorded: time, links } =
            made;
        let (here, time) = (Vertex::new(CLUSTER, cluster), *time);
        let mut instances = |all: &[DataRef]| -> Vec<_> {
            all.iter().filter_map(|data| self.add_data(data, time)).collect()
        };
        let (inputs, outputs) = (instances(&links.inputs), instances(&links.outputs));
        let table = |all: &[DataRef]| all.first().map(|it| Vertex::new(DATASOURCE, &it.name));
        let (instances, label, to) = match lifecycle.as_str() {
            _ if kind == "process" => {
                let run = Vertex::instance(PROCESS_INSTANCE, name, *nominal_time);
                self.add_instance(&run, Vertex::new(PROCESS, name), time);
                self.link(&run, "runs-on", here, time);
                inputs.iter().for_each(|input| self.link(input, "input", run.clone(), time));
                return outputs
                    .into_iter()
                    .for_each(|output| self.link(&run, "output", output, time));
            }
            "replication" => (outputs, "replicated-to", Some(here)),
            "retention" => (inputs, "evicted-from", Some(here)),
            "import" => (outputs, "import", table(&links.inputs)),
            _ => (inputs, "export", table(&links.outputs)),
        };
        let Some(to) = to else { return };
        instances.iter().for_each(|instance| self.link(instance, label, to.clone(), time));
    }

    /// `None` for a table.
    fn add_data(&mut self, data: &DataRef, time: Timestamp) -> Option<Vertex> {
        let vertex = Vertex::instance(FEED_INSTANCE, &data.name, data.instance?);
        self.add_instance(&vertex, Vertex::new(FEED, &data.name), time);
        self.link(&vertex, "stored-in", Vertex::new(CLUSTER, data.cluster.as_ref()?), time);
        Some(vertex)
    }

    fn add_instance(&mut self, instance: &Vertex, entity: Vertex, time: Timestamp) {
        for (label, to) in self.marks.get(&entity).cloned().unwrap_or_default() {
            self.link(instance, &label, to, time);
        }
        self.link(instance, "instance-of", entity, time);
    }

    fn link(&mut self, from: &Vertex, label: &str, to: Vertex, time: Timestamp) {
        for end in [from, &to] {
            self.vertices.entry(end.clone()).and_modify(|it| *it = time.min(*it)).or_insert(time);
        }
        let edge = Edge { from: from.clone(), label: label.to_owned(), to };
        self.edges.entry(edge).and_modify(|it| *it = time.max(*it)).or_insert(time);
    }

    pub fn leaving<'a>(&'a self, vertex: &'a Vertex) -> impl Iterator<Item = &'a Edge> {
        self.edges.keys().filter(move |edge| edge.from == *vertex)
    }

    pub fn entering<'a>(&'a self, vertex: &'a Vertex) -> impl Iterator<Item = &'a Edge> {
        self.edges.keys().filter(move |edge| edge.to == *vertex)
    }

    /// The vertices of one type, or those of them that are stored or run on a cluster.
    pub fn names(&self, kind: &str, cluster: Option<&str>) -> BTreeSet<&str> {
        let Some(cluster) = cluster.filter(|_| [FEED, PROCESS].contains(&kind)) else {
            return self.vertices.keys().filter(|it| it.kind == kind).map(|it| &*it.name).collect();
        };
        let cluster = Vertex::new(CLUSTER, cluster);
        let on_it = self.edges.keys().filter(|edge| edge.to == cluster && edge.from.kind == kind);
        on_it.map(|edge| &*edge.from.name).collect()
    }

    pub fn properties(&self, vertex: &Vertex) -> Value {
        let timestamp = self.vertices.get(vertex).copied().map(format_time);
        json!({ "name": vertex.name, "type": vertex.kind, "timestamp": timestamp })
    }

    pub fn vertex_json(&self, vertex: &Vertex) -> Value {
        let mut json = self.properties(vertex);
        (json["_id"], json["_type"]) = (vertex.id().into(), "vertex".into());
        json
    }

    pub fn edge_json(&self, edge: &Edge) -> Value {
        json!({
            "_id": edge.id(),
            "_type": "edge",
            "_outV": edge.from.id(),
            "_inV": edge.to.id(),
            "_label": edge.label,
            "timestamp": self.edges.get(edge).copied().map(format_time),
        })
    }
}
