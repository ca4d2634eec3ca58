//! `tiercel extension`.

use std::path::PathBuf;

use reqwest::Method;
use serde::Serialize;
use serde_json::Value;

use super::call::{Call, Connection, ListFlags, Server, required, required_file};
use super::flags::OneOf;
use super::text;
use crate::commands::Common;
use crate::outcome::Outcome;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[value(rename_all = "camelCase")]
enum Action {
    /// List the extensions
    Enumerate,
    /// Print an extension's properties as JSON
    Definition,
    /// Print a properties file to start from
    Describe,
    /// Show an extension, or with -jobName a job
    Detail,
    /// List the jobs, of one extension or of all
    List,
    /// List a job's runs
    Instances,
    /// Store the job in -file
    Submit,
    /// Store it and start its runs
    SubmitAndSchedule,
    /// Check it against the stored clusters, and store nothing
    Validate,
    /// Replace a job's properties
    Update,
    /// Start a stored job's runs
    Schedule,
    /// Pause them
    Suspend,
    /// Let them go on
    Resume,
    /// Remove a job, but none of its data or snapshots
    Delete,
    /// Record an extension whose jobs Falcon's client builds from -path
    Register,
    /// Remove one that has no jobs
    Unregister,
    /// Let an extension take jobs again
    Enable,
    /// Refuse to submit, update or schedule its jobs
    Disable,
}

#[derive(Debug, clap::Args)]
#[command(rename_all = "camelCase")]
pub struct Arguments {
    #[command(flatten)]
    action: OneOf<Action>,
    /// hdfs-mirroring, hdfs-snapshot-mirroring, hive-mirroring or a registered one
    #[arg(long, value_name = "NAME")]
    extension_name: Option<String>,
    /// The job's properties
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
    /// The job's name [default: the file's jobName]
    #[arg(long, value_name = "NAME")]
    job_name: Option<String>,
    /// Where an extension's files are, to register it
    #[arg(long)]
    path: Option<String>,
    /// What it does
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    /// The first instance time, such as 2026-01-31T00:00Z
    #[arg(long, value_name = "TIME")]
    start: Option<String>,
    /// The time to stop before
    #[arg(long, value_name = "TIME")]
    end: Option<String>,
    /// List only the instances of this status
    #[arg(long, value_name = "STATUS")]
    instance_status: Option<String>,
    /// Accepted, with no effect
    #[arg(long, value_name = "LIST")]
    fields: Option<String>,
    /// The agents to ask, if this one has peers [default: all]
    #[arg(long)]
    colo: Option<String>,
}

impl Arguments {
    fn call(&self) -> Outcome<Call> {
        let extension = || required(&self.extension_name, "extensionName");
        let job = || required(&self.parameters.job_name, "jobName");
        let route = |method, verb: &str, names: &[&str]| {
            Call::new(method, &format!("extension/{verb}"), names)
        };
        let get = |verb, name| route(Method::GET, verb, &[name]);
        let post = |verb, name| route(Method::POST, verb, &[name]);
        let file = || required_file(&self.file);
        let call = match self.action.0 {
            Action::Enumerate => route(Method::GET, "enumerate", &[]),
            Action::Definition => get("definition", extension()?),
            Action::Describe => get("describe", extension()?),
            Action::Detail if job().is_ok() => get("extensionJobDetails", job()?),
            Action::Detail => get("detail", extension()?),
            Action::List => route(Method::GET, "list", extension().ok().as_slice()),
            Action::Instances => get("instances", job()?),
            Action::Submit => post("submit", extension()?).with_body(file()?),
            Action::SubmitAndSchedule => post("submitAndSchedule", extension()?).with_body(file()?),
            Action::Validate => post("validate", extension()?).with_body(file()?),
            Action::Update => {
                post("update", job().or_else(|missing| extension().or(Err(missing)))?)
                    .with_body(file()?)
            }
            Action::Schedule => post("schedule", job()?),
            Action::Suspend => post("suspend", job()?),
            Action::Resume => post("resume", job()?),
            Action::Delete => post("delete", job()?),
            Action::Register => {
                required(&self.parameters.path, "path")?;
                post("register", extension()?)
            }
            Action::Unregister => post("unregister", extension()?),
            Action::Enable => post("enable", extension()?),
            Action::Disable => post("disable", extension()?),
        };
        call.with_flags(&self.parameters)?.with_flags(&self.list)
    }
}

pub async fn run(common: Common, arguments: Arguments) -> Outcome {
    let call = arguments.call()?;
    let server = Server::new(&common, arguments.connection)?;
    let reply = server.json(call).await?;
    let message = text::message(&reply);
    match (arguments.action.0, serde_json::from_str::<Value>(&message)) {
        (Action::Enumerate | Action::Definition | Action::Detail, Ok(inner)) => {
            server.show(&inner, &format!("{inner:#}"))
        }
        (Action::List, _) => server.show(&reply, &text::extension_jobs(&reply)),
        (Action::Instances, _) => server.show(&reply, &text::instances(&reply)),
        _ => server.show(&reply, &message),
    }
}
