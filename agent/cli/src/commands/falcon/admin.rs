//! `tiercel admin`.

use reqwest::Method;
use serde_json::json;

use super::call::{Call, Connection, Server};
use crate::commands::Common;
use crate::outcome::{Failure, Outcome};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    action: Action,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Debug, clap::Args)]
#[group(required = true, multiple = false)]
#[command(next_help_heading = "Actions")]
struct Action {
    /// Say whether the agent is running
    #[arg(long)]
    status: bool,
    /// Show the agent's version and mode
    #[arg(long)]
    version: bool,
    /// Show the agent's threads
    #[arg(long)]
    stack: bool,
    /// Stop all work, or let it go on
    #[arg(long, value_name = "true|false")]
    setsafemode: Option<String>,
}

pub async fn run(common: Common, arguments: Arguments) -> Outcome {
    let Arguments { action, connection } = arguments;
    let server = Server::new(&common, connection)?;
    let get = |names: &[&str]| Call::new(Method::GET, "admin", names);
    if let Some(mode) = &action.setsafemode {
        let mode = server.text(get(&["setSafeMode", mode])).await?;
        let reply = json!({ "safemode": mode == "true" });
        return server.show(&reply, &format!("Falcon server safemode set to : {mode}"));
    }
    if action.stack {
        let threads = server.text(get(&["stack"])).await?;
        return server.show(&json!({ "stack": threads }), &threads);
    }
    let (url, version) = (server.url(), server.json(get(&["version"])).await);
    if action.version {
        let version = version?;
        return server.show(&version, &format!("Falcon server build version: {version}"));
    }
    let version = version.map_err(|failure| {
        let why = failure.message();
        Failure::work(format_args!("Falcon server doesn't seem to be running on {url}: {why}"))
    })?;
    server.show(&version, &format!("Falcon server is running (on {url})"))
}
