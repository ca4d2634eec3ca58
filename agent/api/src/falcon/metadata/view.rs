//! Reads as much lineage as a question about the graph needs.

use axum::response::Response;
use http::StatusCode;
use serde_json::{Value, json};
use tiercel_state::LineageFilter;

use super::graph::{
    CLUSTER, COLO, DATASOURCE, FEED, FEED_INSTANCE, Graph, PROCESS, PROCESS_INSTANCE, Vertex,
};
use crate::falcon::failure::Failure;
use crate::falcon::reply::Format;
use crate::federation::PeerOutcome;
use crate::{Guard, guard};

pub struct View {
    pub graph: Graph,
    failures: Vec<PeerOutcome>,
}

impl View {
    /// With no instances.
    pub fn of_entities(guard: &Guard) -> guard::Answer<Self> {
        let graph = Graph::of_entities(&*guard.catalog()?, &guard.entities()?);
        Ok(Self { graph, failures: Vec::new() })
    }

    pub async fn of_everything(guard: &Guard) -> guard::Answer<Self> {
        let mut view = Self::of_entities(guard)?;
        view.read(guard, &LineageFilter::default()).await.map(|()| view)
    }

    /// The vertex with this id, and a view that has all its edges. Those that enter it may be many,
    /// and are left out unless wanted.
    pub async fn around(
        guard: &Guard,
        id: &str,
        with_entering: bool,
    ) -> Result<(Self, Vertex), Failure> {
        let missing =
            || Failure::new(StatusCode::NOT_FOUND, format!("Vertex with [{id}] cannot be found."));
        let (mut view, vertex) =
            (Self::of_entities(guard)?, Vertex::with_id(id).ok_or_else(missing)?);
        if with_entering || !view.graph.vertices.contains_key(&vertex) {
            view.read_around(guard, &vertex).await?;
        }
        if view.graph.vertices.contains_key(&vertex) { Ok((view, vertex)) } else { Err(missing()) }
    }

    pub async fn read_around(&mut self, guard: &Guard, vertex: &Vertex) -> guard::Answer<()> {
        let filters: Vec<_> = match vertex.kind {
            COLO => Vec::new(),
            CLUSTER | DATASOURCE | FEED | PROCESS | FEED_INSTANCE | PROCESS_INSTANCE => {
                filter_for(vertex).into_iter().collect()
            }
            // An owner, a tag, a group or a pipeline is on its entities' instances too.
            _ => {
                let marked = self.graph.entering(vertex).map(|edge| &edge.from);
                marked
                    .filter(|it| [FEED, PROCESS].contains(&it.kind))
                    .filter_map(filter_for)
                    .collect()
            }
        };
        match &filters[..] {
            [] => Ok(()),
            [one] => self.read(guard, one).await,
            // One bounded reading, and not one for each entity.
            _ => self.read(guard, &LineageFilter::default()).await,
        }
    }

    async fn read(&mut self, guard: &Guard, filter: &LineageFilter) -> guard::Answer<()> {
        let lineage = guard.lineage(filter).await?;
        lineage.derivations.iter().for_each(|made| self.graph.add_derivation(made));
        self.failures = lineage.failures;
        Ok(())
    }

    pub fn list(&self, results: Vec<Value>) -> Response {
        self.reply(json!({ "totalSize": results.len(), "results": results }))
    }

    pub fn reply(&self, mut body: Value) -> Response {
        if !self.failures.is_empty() {
            body["status"] = "PARTIAL".into();
            body["message"] = String::from_iter(self.failures.iter().map(PeerOutcome::line)).into();
        }
        Format::Json.reply(body.to_string())
    }
}

fn filter_for(vertex: &Vertex) -> Option<LineageFilter> {
    let (name, instance) = match vertex.kind {
        FEED_INSTANCE | PROCESS_INSTANCE => {
            vertex.entity_and_time().map(|(name, time)| (name, Some(time)))?
        }
        _ => (vertex.name.as_str(), None),
    };
    let (name, filter) =
        (Some(name.to_owned()), LineageFilter { instance, ..LineageFilter::default() });
    Some(match vertex.kind {
        CLUSTER => LineageFilter { cluster: name, ..filter },
        PROCESS | PROCESS_INSTANCE => LineageFilter { process: name, ..filter },
        _ => LineageFilter { data: name, ..filter },
    })
}
