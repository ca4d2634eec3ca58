//! Triage: from an instance upstream, through processes, replications and peers, to the first
//! things that are missing or have failed.

mod examine;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use serde::Deserialize;
use tiercel_entities::{Catalog, format_time};
use tiercel_runner::{Peer, PeerRequest};
use tokio::time::{Instant, timeout_at};

use super::failure::{Failure, bad};
use super::lineage::Tagged;
use super::parameters::Parameters;
use super::reply::{Accept, Format, Message, date_time};
use super::shape::{Dialect, Record};
use super::storage::Inspector;
use super::{Answer, upper};
use crate::federation::{PeerOutcome, refusal_in};
use crate::{ApiError, Guard};

const MOST_EDGES: usize = 10_000;
/// How many agents in a row may hand a walk on. The last one looks into the storage itself.
const MOST_HOPS: usize = 4;
/// For all that peers are asked: a little more than one spends looking into storage.
const PATIENCE: Duration = Duration::from_secs(65);

#[derive(Default, Deserialize)]
#[serde(default)]
struct Graph {
    /// The vertex that was asked about.
    root: String,
    vertices: Vec<String>,
    edges: Vec<Edge>,
    causes: Vec<Cause>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
struct Edge {
    from: String,
    to: String,
    label: String,
}

/// Something that is not as it should be, although all that is upstream of it is.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Cause {
    instance_time: String,
    entity_type: String,
    entity_name: String,
    cluster: String,
    reason: String,
}

/// What was found of one instance.
struct Finding<'a> {
    label: String,
    /// `None` if it is there, or has succeeded.
    trouble: Option<String>,
    /// What it is made from, each with its edge's label.
    upstream: Vec<(Tagged<'a>, &'static str)>,
}

struct Walk<'a> {
    guard: &'a Guard,
    catalog: &'a Catalog,
    inspector: Inspector<'a>,
    hops: usize,
    deadline: Instant,
    /// A peer that has failed is not asked again.
    failures: Vec<PeerOutcome>,
}

pub async fn triage(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, catalog) = (accept.choose(&[Format::Json])?, guard.catalog()?);
    let mut roots = Tagged::named(&catalog, &given, given.required_time("start")?)?;
    roots.retain(|root| given.get("cluster").is_none_or(|it| it == root.cluster));
    roots.retain(|root| guard.selects(&catalog, root.cluster));
    let (inspector, hops) = (Inspector::new(&guard, &catalog), given.number("hops")?.unwrap_or(0));
    let (deadline, failures) = (Instant::now() + PATIENCE, Vec::new());
    let mut walk = Walk { guard: &guard, catalog: &catalog, inspector, hops, deadline, failures };
    let mut graphs = Vec::new();
    for root in roots {
        graphs.push(walk.starting_at(root).await?.record());
    }
    let result = Message::new("Success").beside(&walk.failures).list("triageGraphs", graphs);
    Ok(format.record("result", Dialect::Natural, result))
}

impl<'a> Walk<'a> {
    async fn starting_at(&mut self, root: Tagged<'a>) -> Result<Graph, Failure> {
        let (mut graph, mut findings) = (Graph::default(), BTreeMap::new());
        let (mut pending, mut links, mut explained) =
            (VecDeque::from([root]), Vec::new(), BTreeSet::new());
        while let Some(vertex) = pending.pop_front() {
            if findings.contains_key(&vertex) {
                continue;
            }
            let finding = match self.delegate(vertex).await {
                Some(Graph { root, vertices, edges, causes }) => {
                    let trouble = causes.first().map(|_| String::new());
                    explained.insert(vertex);
                    graph.vertices.extend(vertices);
                    graph.edges.extend(edges);
                    graph.causes.extend(causes);
                    Finding { label: root, trouble, upstream: Vec::new() }
                }
                None => self.examine(vertex).await?,
            };
            links.extend(finding.upstream.iter().map(|(from, verb)| (*from, vertex, *verb)));
            pending.extend(finding.upstream.iter().map(|(from, _)| *from));
            findings.insert(vertex, finding);
            if links.len() + graph.edges.len() > MOST_EDGES {
                return Err(bad(format_args!("The graph has more than {MOST_EDGES} edges")));
            }
        }

        let label =
            |vertex: &Tagged| findings.get(vertex).map(|it| it.label.clone()).unwrap_or_default();
        let is_troubled =
            |vertex: &Tagged| findings.get(vertex).is_some_and(|it| it.trouble.is_some());
        explained.extend(links.iter().filter(|(from, ..)| is_troubled(from)).map(|(_, to, _)| *to));
        // In a circle of definitions each instance waits for another.
        let is_circle = graph.causes.is_empty()
            && findings.keys().all(|it| !is_troubled(it) || explained.contains(it));
        let first = findings
            .iter()
            .filter(|(it, _)| !explained.contains(*it) || (is_circle && **it == root));
        graph.causes.extend(
            first.filter_map(|(it, finding)| Some(Cause::at(*it, finding.trouble.clone()?))),
        );
        let edge = |(from, to, verb): &(_, _, &str)| Edge {
            from: label(from),
            to: label(to),
            label: (*verb).to_owned(),
        };
        graph.edges.splice(..0, links.iter().map(edge));
        graph.vertices.splice(..0, findings.values().map(|it| it.label.clone()));
        Ok(Graph { root: label(&root), ..graph })
    }

    /// The graph from an instance on, by the agent that serves its cluster.
    async fn delegate(&mut self, vertex: Tagged<'a>) -> Option<Graph> {
        let peer = self.guard.agent_of(self.catalog, vertex.cluster)?;
        if self.hops >= MOST_HOPS || self.failures.iter().any(|it| it.colo == peer.name()) {
            return None;
        }
        let asked = timeout_at(self.deadline, ask(peer, vertex, self.hops + 1)).await;
        match asked.unwrap_or_else(|_| Err(ApiError::invalid("the walk has run out of time"))) {
            Ok((graph, message)) => {
                for (colo, why) in message.lines().filter_map(|it| it.split_once("/FAILED: ")) {
                    let is_news = self.failures.iter().all(|it| it.colo != colo);
                    self.failures.extend(is_news.then(|| PeerOutcome::failed(colo, why)));
                }
                Some(graph)
            }
            Err(error) => {
                self.failures.push(PeerOutcome::failed(peer.name(), error));
                None
            }
        }
    }
}

/// The message names the peers that this one could not ask in turn.
async fn ask(peer: &Peer, vertex: Tagged<'_>, hops: usize) -> Result<(Graph, String), ApiError> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Reply {
        triage_graphs: (Graph,),
        message: String,
    }
    let (Tagged { cluster, kind, name, .. }, start) = (vertex, format_time(vertex.time));
    let target =
        format!("/api/instance/triage/{kind}/{name}?start={start}&cluster={cluster}&hops={hops}");
    let request = PeerRequest { target, patience: PATIENCE, ..PeerRequest::default() };
    let reply = peer.send(request).await.map_err(ApiError::invalid)?;
    let parsed = serde_json::from_slice::<Reply>(&reply.body);
    parsed.map(|it| (it.triage_graphs.0, it.message)).map_err(|_| refusal_in(&reply))
}

impl Cause {
    fn at(vertex: Tagged<'_>, reason: String) -> Self {
        Self {
            instance_time: date_time(vertex.time),
            entity_type: upper(vertex.kind),
            entity_name: vertex.name.to_owned(),
            cluster: vertex.cluster.to_owned(),
            reason,
        }
    }
}

impl Graph {
    /// Two ways upstream may meet on a peer, so each thing is kept once.
    fn record(self) -> Record {
        fn distinct<T: Clone + Ord>(all: Vec<T>) -> impl Iterator<Item = T> {
            let mut seen = BTreeSet::new();
            all.into_iter().filter(move |it| seen.insert(it.clone()))
        }
        let edge = |it: Edge| {
            Record::new().text("from", it.from).text("to", it.to).text("label", it.label)
        };
        let cause = |it: Cause| {
            Record::new()
                .text("entityName", it.entity_name)
                .text("entityType", it.entity_type)
                .text("cluster", it.cluster)
                .text("instanceTime", it.instance_time)
                .text("reason", it.reason)
        };
        Record::new()
            .list("vertices", distinct(self.vertices))
            .list("edges", distinct(self.edges).map(edge))
            .text("root", self.root)
            .list("causes", BTreeSet::from_iter(self.causes).into_iter().map(cause))
    }
}
