//! `/api/metadata`: walking the graph of entities and instances.

mod discovery;
mod graph;
mod view;

use axum::Router;
use axum::response::IntoResponse;
use axum::routing::get;
use http::StatusCode;
use serde_json::{Value, json};

use self::graph::{FEED_INSTANCE, Graph, PROCESS_INSTANCE, Vertex};
use self::view::View;
use super::Answer;
use super::failure::{Failure, bad};
use super::parameters::Parameters;
use crate::{Api, Guard};

pub fn routes() -> Router<Api> {
    Router::new()
        .route("/lineage/entities", get(discovery::pipeline))
        .route("/lineage/serialize", get(serialize))
        .route("/lineage/vertices", get(vertices_with))
        .route("/lineage/vertices/all", get(all_vertices))
        .route("/lineage/vertices/properties/{id}", get(properties))
        .route("/lineage/vertices/{id}", get(vertex))
        .route("/lineage/vertices/{id}/{direction}", get(neighbours))
        .route("/lineage/edges/all", get(all_edges))
        .route("/lineage/edges/{id}", get(edge))
        .route("/discovery/{subject}/list", get(discovery::list))
        .route("/discovery/{subject}/{name}/relations", get(discovery::relations))
        .route("/discovery/{subject}/replication-metrics/list", get(discovery::replication_metrics))
}

fn vertices_of(graph: &Graph) -> Vec<Value> {
    graph.vertices.keys().map(|it| graph.vertex_json(it)).collect()
}

fn edges_of(graph: &Graph) -> Vec<Value> {
    graph.edges.keys().map(|it| graph.edge_json(it)).collect()
}

async fn all_vertices(guard: Guard) -> Answer {
    let view = View::of_everything(&guard).await?;
    Ok(view.list(vertices_of(&view.graph)))
}

async fn all_edges(guard: Guard) -> Answer {
    let view = View::of_everything(&guard).await?;
    Ok(view.list(edges_of(&view.graph)))
}

async fn serialize(guard: Guard) -> Answer {
    let dump = async {
        let graph = View::of_everything(&guard).await?.graph;
        Ok(json!({ "mode": "NORMAL", "vertices": vertices_of(&graph), "edges": edges_of(&graph) })
            .to_string())
    };
    Ok(guard.dump_lineage(dump).await?.into_response())
}

async fn vertices_with(guard: Guard, given: Parameters) -> Answer {
    let (key, value) = (given.required("key")?, given.required("value")?);
    let instances = [FEED_INSTANCE, PROCESS_INSTANCE];
    let view = match key {
        "name" => {
            let mut view = View::of_entities(&guard)?;
            for kind in instances {
                view.read_around(&guard, &Vertex::new(kind, value)).await?;
            }
            view
        }
        "type" if !instances.contains(&value) => View::of_entities(&guard)?,
        _ => View::of_everything(&guard).await?,
    };
    let found = view.graph.vertices.keys().filter(|it| view.graph.properties(it)[key] == value);
    Ok(view.list(found.map(|it| view.graph.vertex_json(it)).collect()))
}

async fn vertex(guard: Guard, given: Parameters) -> Answer {
    let (view, vertex) = View::around(&guard, given.required("id")?, false).await?;
    Ok(view.reply(json!({ "results": view.graph.vertex_json(&vertex) })))
}

async fn properties(guard: Guard, given: Parameters) -> Answer {
    let (view, vertex) = View::around(&guard, given.required("id")?, false).await?;
    let mut related = std::collections::BTreeMap::<_, Vec<_>>::new();
    for edge in view.graph.leaving(&vertex).filter(|_| given.is_true("relationships")) {
        related.entry(&edge.label).or_default().push(edge.to.name.as_str());
    }
    let mut properties = view.graph.properties(&vertex);
    for (label, names) in related {
        // A tag's key must not replace the name or the type.
        if properties.get(label).is_none() {
            properties[label] = names.join(",").into();
        }
    }
    let size = properties.as_object().map_or(0, serde_json::Map::len);
    Ok(view.reply(json!({ "results": properties, "totalSize": size })))
}

async fn neighbours(guard: Guard, given: Parameters) -> Answer {
    let direction = given.required("direction")?;
    let invalid = || {
        let fix = "write out, in or both, alone or followed by E, Ids or Count";
        bad(format_args!("Invalid direction: {direction}; {fix}"))
    };
    let ways = [("out", true, false), ("in", false, true), ("both", true, true)];
    let split = ways
        .into_iter()
        .find_map(|(word, out, into)| Some((direction.strip_prefix(word)?, out, into)));
    let (suffix, out, into) =
        split.filter(|it| ["", "E", "Ids", "Count"].contains(&it.0)).ok_or_else(invalid)?;

    let (view, vertex) = View::around(&guard, given.required("id")?, into).await?;
    let graph = &view.graph;
    let leaving = graph.leaving(&vertex).filter(|_| out).map(|edge| (edge, &edge.to));
    let found =
        leaving.chain(graph.entering(&vertex).filter(|_| into).map(|edge| (edge, &edge.from)));
    Ok(match suffix {
        "Count" => view.reply(json!({ "totalSize": found.count() })),
        "E" => view.list(found.map(|(edge, _)| graph.edge_json(edge)).collect()),
        "Ids" => view.list(found.map(|(_, other)| other.id().into()).collect()),
        _ => view.list(found.map(|(_, other)| graph.vertex_json(other)).collect()),
    })
}

async fn edge(guard: Guard, given: Parameters) -> Answer {
    let id = given.required("id")?;
    let missing =
        || Failure::new(StatusCode::NOT_FOUND, format!("Edge with [{id}] cannot be found."));
    let (view, from) =
        View::around(&guard, id.split_once('.').ok_or_else(missing)?.0, false).await?;
    let edge = view.graph.leaving(&from).find(|edge| edge.id() == id).ok_or_else(missing)?;
    Ok(view.reply(json!({ "results": view.graph.edge_json(edge) })))
}
