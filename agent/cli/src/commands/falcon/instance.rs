//! `tiercel instance`.

use std::collections::HashMap;
use std::path::PathBuf;

use reqwest::Method;
use serde::Serialize;

use super::call::{Call, Connection, ListFlags, Server, read_file, required};
use super::flags::OneOf;
use super::text;
use crate::commands::Common;
use crate::outcome::{Failure, Outcome, diagnose};

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Action {
    /// List the instances of a feed or a process, and their statuses
    Status,
    /// The same as -status
    List,
    /// List those that are running
    Running,
    /// Count them by cluster and status
    Summary,
    /// Stop those from -start up to -end, for good
    Kill,
    /// Pause them
    Suspend,
    /// Let them go on
    Resume,
    /// Run those that have ended again
    Rerun,
    /// Show what a process's workflow printed, by -runid
    Logs,
    /// Show what the instance at -start runs with
    Params,
    /// Show what is in storage for each instance
    Listing,
    /// Show the processes that write and read the instance at -instanceTime
    Dependency,
    /// Draw the way upstream from the instance at -start as DOT, and name what is missing
    Triage,
    /// List the instances of many feeds
    Search,
}

#[derive(Debug, clap::Args)]
#[command(rename_all = "camelCase")]
pub struct Arguments {
    #[command(flatten)]
    action: OneOf<Action>,
    /// The entity's name
    #[arg(long)]
    name: Option<String>,
    /// Change only the instances on these clusters
    #[arg(long, value_name = "LIST")]
    clusters: Option<String>,
    /// Change only the instances from these clusters
    #[arg(long, value_name = "LIST")]
    source_clusters: Option<String>,
    /// Java properties to send with a change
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
    /// feed or process
    #[arg(long = "type", value_name = "TYPE")]
    #[serde(rename = "type")]
    kind: Option<String>,
    /// The first instance time, such as 2026-01-31T00:00Z
    #[arg(long, value_name = "TIME")]
    start: Option<String>,
    /// The time to stop before
    #[arg(long, value_name = "TIME")]
    end: Option<String>,
    /// replication, eviction, import or export [default: replication]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    lifecycle: Vec<String>,
    /// Show every attempt, not only the last
    #[arg(long)]
    all_attempts: bool,
    /// Rerun even what is complete and unchanged
    #[arg(long)]
    force: bool,
    /// The attempt whose log to show, counted from 0
    #[arg(long, value_name = "N")]
    runid: Option<u32>,
    /// The instance whose dependencies to show
    #[arg(long, value_name = "TIME")]
    instance_time: Option<String>,
    /// The status to search for
    #[arg(long, value_name = "STATUS")]
    instance_status: Option<String>,
    /// The agents to ask, if this one has peers [default: all]
    #[arg(long)]
    colo: Option<String>,
}

impl Arguments {
    fn call(&self) -> Outcome<Call> {
        let given = &self.parameters;
        if given.force && self.action.0 != Action::Rerun {
            return Err(Failure::usage("Force option can be used only with instance rerun"));
        }
        let call = match self.action.0 {
            Action::Status | Action::List => self.read("status"),
            Action::Running => self.read("running"),
            Action::Summary => self.read("summary"),
            Action::Logs => self.read("logs"),
            Action::Params => self.read("params"),
            Action::Listing => self.read("listing"),
            Action::Dependency => {
                required(&given.instance_time, "instanceTime").and(self.read("dependencies"))
            }
            Action::Triage => required(&given.start, "start").and(self.read("triage")),
            Action::Search => Ok(Call::new(Method::GET, "instance/search", &[])),
            Action::Kill => self.change("kill"),
            Action::Suspend => self.change("suspend"),
            Action::Resume => self.change("resume"),
            Action::Rerun => self.change("rerun"),
        };
        call?.with_flags(given)?.with_flags(&self.list)
    }

    fn route(&self, method: Method, verb: &str) -> Outcome<Call> {
        let (name, kind) =
            (required(&self.name, "name")?, required(&self.parameters.kind, "type")?);
        Ok(Call::new(method, &format!("instance/{verb}"), &[kind, name]))
    }

    fn read(&self, verb: &str) -> Outcome<Call> {
        let refuse = |flag, key| {
            Err(Failure::usage(format_args!("Invalid argument: {flag}; use -filterBy {key}:NAME")))
        };
        match (&self.clusters, &self.source_clusters) {
            (Some(_), _) => refuse("clusters", "CLUSTER"),
            (_, Some(_)) => refuse("sourceClusters", "SOURCECLUSTER"),
            _ => self.route(Method::GET, verb),
        }
    }

    fn change(&self, verb: &str) -> Outcome<Call> {
        let call = self.route(Method::POST, verb)?;
        required(&self.parameters.start, "start")?;
        required(&self.parameters.end, "end")?;
        let limits: HashMap<_, _> = [
            ("falcon.instance.action.clusters", &self.clusters),
            ("falcon.instance.source.clusters", &self.source_clusters),
        ]
        .into_iter()
        .filter_map(|(key, list)| Some((key.to_owned(), list.clone()?)))
        .collect();
        let mut body = self.file.as_deref().map(read_file).transpose()?.unwrap_or_default();
        // The first newline ends the file's last line, and the second a line that it continues.
        body.extend(b"\n\n");
        java_properties::write(&mut body, &limits).map_err(Failure::usage)?;
        Ok(call.with_body(body))
    }
}

pub async fn run(common: Common, arguments: Arguments) -> Outcome {
    let call = arguments.call()?;
    let server = Server::new(&common, arguments.connection)?;
    let reply = server.json(call).await?;
    let text = match arguments.action.0 {
        Action::Summary => text::instance_summary(&reply),
        Action::Listing => text::listing(&reply),
        Action::Dependency => text::dependencies(&reply),
        Action::Triage => text::triage(&reply),
        Action::Logs => {
            let run = arguments.parameters.runid.map(|run| run.to_string());
            text::logs(&reply, run.as_deref().unwrap_or("latest"))
        }
        _ => text::instances(&reply),
    };
    let shown = server.show(&reply, &text);
    text::causes(&reply).into_iter().for_each(diagnose);
    shown
}
