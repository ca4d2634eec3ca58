//! `tiercel entity`.

use std::path::PathBuf;

use reqwest::Method;
use serde::Serialize;
use serde_json::json;

use super::call::{Call, Connection, ListFlags, Server, required, required_file};
use super::flags::OneOf;
use super::text;
use crate::commands::Common;
use crate::outcome::Outcome;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[value(rename_all = "camelCase")]
enum Action {
    /// Store the entity in -file
    Submit,
    /// Store it and start its jobs
    SubmitAndSchedule,
    /// Check it against the stored entities, and store nothing
    Validate,
    /// Replace an entity's definition
    Update,
    /// Start a stored feed's jobs
    Schedule,
    /// Pause its jobs
    Suspend,
    /// Let them go on
    Resume,
    /// Plan its jobs again from the same definition
    Touch,
    /// Remove an entity, but none of its data
    Delete,
    /// Print SUBMITTED, RUNNING, SUSPENDED or COMPLETED
    Status,
    /// Print its XML
    Definition,
    /// List what it uses and what uses it
    Dependency,
    /// List entities
    List,
    /// List the entities on -cluster with their latest instances
    Summary,
    /// Find the feeds that -path belongs to
    Lookup,
    /// List instances that are missing past their SLA
    SlaAlert,
    /// Accepted for Falcon's scripts: a cluster's update reaches its feeds at once
    UpdateClusterDependents,
}

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    action: OneOf<Action>,
    /// cluster, datasource, feed or process
    #[arg(long = "type", value_name = "TYPE")]
    kind: Option<String>,
    /// The entity's XML
    #[arg(long)]
    file: Option<PathBuf>,
    #[command(flatten)]
    parameters: Parameters,
    #[command(flatten)]
    list: ListFlags,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Debug, clap::Args, Serialize)]
#[command(rename_all = "camelCase")]
#[serde(rename_all = "camelCase")]
struct Parameters {
    /// The entity's name
    #[arg(long)]
    name: Option<String>,
    /// The first instance that an update applies to [default: the next]
    #[arg(long, value_name = "TIME")]
    effective: Option<String>,
    /// The cluster to summarise
    #[arg(long, value_name = "NAME")]
    cluster: Option<String>,
    /// The first instance time, such as 2026-01-31T00:00Z
    #[arg(long, value_name = "TIME")]
    start: Option<String>,
    /// The time to stop before
    #[arg(long, value_name = "TIME")]
    end: Option<String>,
    /// An instance's path, to look up
    #[arg(long)]
    path: Option<String>,
    /// More columns: status, tags, pipelines, clusters
    #[arg(long, value_name = "LIST")]
    fields: Option<String>,
    /// Tags that a listed entity must have, as KEY=VALUE,...
    #[arg(long, value_name = "LIST")]
    tags: Option<String>,
    /// Instances for each entity in a summary [default: 7]
    #[arg(long, value_name = "N")]
    num_instances: Option<u32>,
    /// Name the scheduler in the status
    #[arg(long)]
    show_scheduler: bool,
    /// The agents to ask, if this one has peers [default: all]
    #[arg(long)]
    colo: Option<String>,
    /// Accepted, with no effect
    #[arg(long, value_name = "LIST")]
    properties: Option<String>,
    /// Accepted, with no effect
    #[arg(long)]
    skip_dry_run: bool,
}

impl Arguments {
    fn call(&self) -> Outcome<Call> {
        let kind = || required(&self.kind, "type");
        let name = || required(&self.parameters.name, "name");
        let cluster = || required(&self.parameters.cluster, "cluster");
        let route = |method, route: &str, names: &[&str]| -> Outcome<Call> {
            Ok(Call::new(method, &format!("entities/{route}"), names))
        };
        let named = |method, verb| route(method, verb, &[kind()?, name()?]);
        let with_file = |call: Outcome<Call>| -> Outcome<Call> {
            Ok(call?.with_body(required_file(&self.file)?))
        };
        let posted = |verb| with_file(route(Method::POST, verb, &[kind()?]));
        let call = match self.action.0 {
            Action::Submit => posted("submit"),
            Action::SubmitAndSchedule => posted("submitAndSchedule"),
            Action::Validate => posted("validate"),
            Action::Update => with_file(named(Method::POST, "update")),
            Action::Schedule => named(Method::POST, "schedule"),
            Action::Suspend => named(Method::POST, "suspend"),
            Action::Resume => named(Method::POST, "resume"),
            Action::Touch => named(Method::POST, "touch"),
            Action::Delete => named(Method::DELETE, "delete"),
            Action::Status => named(Method::GET, "status"),
            Action::Definition => named(Method::GET, "definition"),
            Action::Dependency => named(Method::GET, "dependencies"),
            Action::List => route(Method::GET, "list", kind().ok().as_slice()),
            Action::Summary => cluster().and(route(Method::GET, "summary", &[kind()?])),
            Action::Lookup => required(&self.parameters.path, "path").and(route(
                Method::GET,
                "lookup",
                &[kind()?],
            )),
            Action::SlaAlert => {
                required(&self.parameters.start, "start")?;
                route(Method::GET, "sla-alert", &[kind()?])
            }
            Action::UpdateClusterDependents => {
                route(Method::POST, "updateClusterDependents", &[cluster()?])
            }
        };
        call?.with_flags(&self.parameters)?.with_flags(&self.list)
    }
}

pub async fn run(common: Common, arguments: Arguments) -> Outcome {
    let call = arguments.call()?;
    let server = Server::new(&common, arguments.connection)?;
    if arguments.action.0 == Action::Definition {
        let xml = server.text(call).await?;
        return server.show(&json!({ "definition": xml }), xml.trim_end());
    }
    let reply = server.json(call).await?;
    let text = match arguments.action.0 {
        Action::List if !text::has_entities(&reply) => {
            format!("No entity of type ({}) found.", arguments.kind.unwrap_or_default())
        }
        Action::List | Action::Dependency => text::entities(&reply),
        Action::Summary => text::entity_summary(&reply),
        Action::Lookup => text::lookup(&reply),
        Action::SlaAlert => text::sla_alerts(&reply),
        _ => text::message(&reply),
    };
    server.show(&reply, &text)
}
