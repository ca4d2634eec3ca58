//! `tiercel metadata`.

use reqwest::Method;
use serde::Serialize;
use serde_json::json;

use super::call::{Call, Connection, Server, required};
use super::flags::OneOf;
use super::text;
use crate::commands::Common;
use crate::outcome::{Failure, Outcome};

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Action {
    /// Draw the processes of -pipeline and the feeds between them, as DOT
    Lineage,
    /// List the names of one -type
    List,
    /// Show what the -type and -name are linked to
    Relations,
    /// Show the vertex with -id
    Vertex,
    /// Find the vertices whose -key has -value
    Vertices,
    /// Follow the edges of the vertex with -id in a -direction
    Edges,
    /// Show the edge with -id
    Edge,
}

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    action: OneOf<Action>,
    /// cluster_entity, feed_entity, process_entity, datasource_entity, user, colo, tags, groups or
    /// pipelines; for -list also replication_metrics
    #[arg(long = "type", value_name = "TYPE")]
    dimension: Option<String>,
    /// The name whose relations to show
    #[arg(long)]
    name: Option<String>,
    /// The feed whose replication metrics to list
    #[arg(long, value_name = "NAME", conflicts_with = "process")]
    feed: Option<String>,
    /// The process whose replication metrics to list
    #[arg(long, value_name = "NAME")]
    process: Option<String>,
    /// A vertex's or an edge's _id
    #[arg(long)]
    id: Option<String>,
    /// out, in or both, alone or followed by E, Ids or Count
    #[arg(long)]
    direction: Option<String>,
    #[command(flatten)]
    parameters: Parameters,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Debug, clap::Args, Serialize)]
#[command(rename_all = "camelCase")]
#[serde(rename_all = "camelCase")]
struct Parameters {
    /// The pipeline to draw
    #[arg(long, value_name = "NAME")]
    pipeline: Option<String>,
    /// List only the feeds or processes on this cluster
    #[arg(long, value_name = "NAME")]
    cluster: Option<String>,
    /// name, type or timestamp
    #[arg(long)]
    key: Option<String>,
    /// What -key must be; an instance is named like clicks/2026-01-31T00:00Z
    #[arg(long)]
    value: Option<String>,
    /// Replication metrics to show [default: 10]
    #[arg(long, value_name = "N")]
    num_results: Option<u32>,
    /// The agents whose records to read [default: all]
    #[arg(long, value_name = "LIST")]
    colo: Option<String>,
}

impl Arguments {
    fn call(&self) -> Outcome<Call> {
        let (given, id) = (&self.parameters, || required(&self.id, "id"));
        let dimension = || required(&self.dimension, "type");
        let get = |names: &[&str]| Call::new(Method::GET, "metadata", names);
        let call = match self.action.0 {
            Action::Lineage => {
                required(&given.pipeline, "pipeline")?;
                get(&["lineage", "entities"])
            }
            Action::List if dimension()?.eq_ignore_ascii_case("replication_metrics") => {
                let (kind, name) = match (&self.feed, &self.process) {
                    (Some(feed), _) => ("feed", feed),
                    (_, Some(process)) => ("process", process),
                    _ => return Err(Failure::usage("Missing argument: feed or process")),
                };
                get(&["discovery", name, "replication-metrics", "list"])
                    .with_flags(&json!({ "type": kind }))?
            }
            Action::List => get(&["discovery", dimension()?, "list"]),
            Action::Relations => {
                get(&["discovery", dimension()?, required(&self.name, "name")?, "relations"])
            }
            Action::Vertex => get(&["lineage", "vertices", id()?]),
            Action::Vertices => {
                required(&given.key, "key").and(required(&given.value, "value"))?;
                get(&["lineage", "vertices"])
            }
            Action::Edges => {
                get(&["lineage", "vertices", id()?, required(&self.direction, "direction")?])
            }
            Action::Edge => get(&["lineage", "edges", id()?]),
        };
        call.with_flags(given)
    }
}

pub async fn run(common: Common, arguments: Arguments) -> Outcome {
    let call = arguments.call()?;
    let server = Server::new(&common, arguments.connection)?;
    let reply = server.json(call).await?;
    let text =
        if arguments.action.0 == Action::Lineage { text::dot(&reply) } else { reply.to_string() };
    server.show(&reply, &text)
}
