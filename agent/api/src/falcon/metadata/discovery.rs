//! The routes about entities, and their owners, colos, tags, groups and pipelines.

use std::collections::BTreeSet;

use serde_json::json;
use tiercel_entities::{Kind, Process, format_time};
use tiercel_runner::{InstanceInfo, LifecycleKind, Page, Selection, Status};

use super::graph::{self, Edge, Vertex};
use super::view::View;
use crate::Guard;
use crate::falcon::Answer;
use crate::falcon::failure::{Failure, bad};
use crate::falcon::parameters::Parameters;
use crate::falcon::query::MOST_INSTANCES;
use crate::falcon::reply::Format::Json;
use crate::falcon::shape::{Dialect, Record};

const DIMENSIONS: [(&str, &str); 9] = [
    ("cluster_entity", graph::CLUSTER),
    ("feed_entity", graph::FEED),
    ("process_entity", graph::PROCESS),
    ("datasource_entity", graph::DATASOURCE),
    ("user", graph::USER),
    ("colo", graph::COLO),
    ("tags", graph::TAG),
    ("groups", graph::GROUP),
    ("pipelines", graph::PIPELINE),
];

/// The type of the vertices of the dimension in the path.
fn dimension(given: &Parameters) -> Result<&'static str, Failure> {
    let word = given.required("subject")?;
    let known =
        DIMENSIONS.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(&word.replace('-', "_")));
    known.map(|(_, kind)| kind).ok_or_else(|| {
        let all = DIMENSIONS.map(|(name, _)| name).join(", ");
        bad(format_args!("Invalid Dimension type : {word}; write one of {all}"))
    })
}

pub async fn list(guard: Guard, given: Parameters) -> Answer {
    let view = View::of_entities(&guard)?;
    let names = view.graph.names(dimension(&given)?, given.get("cluster"));
    Ok(view.list(names.into_iter().map(Into::into).collect()))
}

pub async fn relations(guard: Guard, given: Parameters) -> Answer {
    let (view, vertex) =
        (View::of_entities(&guard)?, Vertex::new(dimension(&given)?, given.name()?));
    let graph = &view.graph;
    if !graph.vertices.contains_key(&vertex) {
        return Ok(view.reply(json!({})));
    }
    let related = |other: &Vertex, Edge { label, .. }: &Edge| json!({ "name": other.name, "type": other.kind, "label": label });
    let mut body = graph.vertex_json(&vertex);
    body["inVertices"] = graph.entering(&vertex).map(|it| related(&it.from, it)).collect();
    body["outVertices"] = graph.leaving(&vertex).map(|it| related(&it.to, it)).collect();
    Ok(view.reply(body))
}

/// The newest copies that succeeded.
pub async fn replication_metrics(guard: Guard, given: Parameters) -> Answer {
    let (kind, name) = (given.kind()?, given.required("subject")?);
    let lifecycle = match kind {
        Kind::Feed => LifecycleKind::Replication,
        Kind::Process => LifecycleKind::Execution,
        _ => {
            return Err(bad(format_args!(
                "Invalid entity type: {kind}. Expected [feed, process]."
            )));
        }
    };
    let selection = Selection { lifecycles: vec![lifecycle], ..Selection::of(kind, name) };
    let limit = given.page()?.size.min(MOST_INSTANCES);
    let page = Page { statuses: vec![Status::Succeeded], limit, ..Page::default() };
    let row = |instance: InstanceInfo| {
        let attempt = instance.attempts.last()?;
        let row = Record::new()
            .text("name", format!("{name}/{}", format_time(instance.instance_time)))
            .text("cluster", &instance.cluster)
            .number("TIMETAKEN", attempt.ended?.duration_since(attempt.started).as_millis());
        Some(row.number("BYTESCOPIED", attempt.bytes).number("COPY", attempt.files))
    };
    let rows = guard.instances(&selection, &page).await?.into_iter().filter_map(row).collect();
    Ok(Json.record("", Dialect::Natural, Record::results(rows)))
}

/// The processes of a pipeline, with an edge for each feed that one writes and another reads.
pub async fn pipeline(guard: Guard, given: Parameters) -> Answer {
    let (catalog, pipeline) = (guard.catalog()?, given.required("pipeline")?);
    let is_in = |process: &&Process| process.pipelines.iter().any(|it| it == pipeline);
    let processes: Vec<_> = catalog.processes().filter(is_in).collect();
    if processes.is_empty() {
        return Err(bad(format_args!("No processes belonging to pipeline {pipeline}")));
    }
    let mut edges = BTreeSet::new();
    for (writer, output) in
        processes.iter().flat_map(|it| it.outputs.iter().map(move |output| (it, output)))
    {
        let readers =
            processes.iter().filter(|it| it.inputs.iter().any(|input| input.feed == output.feed));
        edges.extend(readers.map(|reader| (&writer.name, &reader.name, &output.feed)));
    }
    let edge =
        |(from, to, feed)| Record::new().text("from", from).text("to", to).text("label", feed);
    let graph = Record::new()
        .list("vertices", processes.iter().map(|it| it.name.clone()))
        .list("edges", edges.into_iter().map(edge));
    Ok(Json.record("", Dialect::Mapped, graph))
}
