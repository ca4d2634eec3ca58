//! `tiercel peers`: how an agent's peers are, and where they differ from it.

use reqwest::Method;
use serde_json::Value;

use super::Common;
use super::falcon::{Call, Connection, Server};
use crate::outcome::{Failure, Outcome, counted};
use crate::terminal::printable;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Give up the changes that wait for this peer
    #[arg(long, value_name = "COLO")]
    drop: Option<String>,
    #[command(flatten)]
    connection: Connection,
}

pub async fn run(common: Common, Arguments { drop, connection }: Arguments) -> Outcome {
    let server = Server::new(&common, connection)?;
    if let Some(colo) = drop {
        let reply = server.json(Call::new(Method::DELETE, "v1/peers", &[&colo, "queue"])).await?;
        let dropped = counted(reply["dropped"].as_u64().unwrap_or_default(), "change");
        return server.show(&reply, &format!("gave up {dropped}"));
    }
    let report = server.json(Call::new(Method::GET, "v1/peers", &[])).await?;
    let peers = items(&report["peers"]);
    let mut lines: Vec<_> = peers.iter().flat_map(describe).collect();
    if lines.is_empty() {
        lines.push("no [[peer]] is configured".to_owned());
    } else if !items(&report["unserved"]).is_empty() {
        lines.push(format!("no agent is known in: {}", joined(&report["unserved"])));
    }
    server.show(&report, &Vec::from_iter(lines.iter().map(printable)).join("\n"))?;
    match peers.iter().filter(|peer| !is_in_step(peer)).count() as u64 {
        0 => Ok(()),
        count => Err(Failure::work(format_args!("{} not in step", counted(count, "peer")))),
    }
}

fn is_in_step(peer: &Value) -> bool {
    peer["failure"].is_null() && peer["queued"] == 0 && items(&peer["differences"]).is_empty()
}

fn describe(peer: &Value) -> Vec<String> {
    let mut heading = format!("{} at {}: ", joined(&peer["colos"]), text(&peer["url"]));
    heading += match peer["failure"].as_str() {
        Some(failure) => failure,
        None if is_in_step(peer) => "in step",
        None => "not in step",
    };
    let queued = peer["queued"].as_u64().filter(|count| *count > 0);
    let queued = queued.map(|count| format!("  {} queued", counted(count, "change")));
    let differences = items(&peer["differences"]).iter().map(|it| {
        let [kind, name, ours, theirs] =
            ["kind", "name", "ours", "theirs"].map(|key| text(&it[key]));
        match text(&it["what"]) {
            "missing" => format!("  {kind} {name} is missing there"),
            "status" => format!("  {kind} {name} is {theirs} there, and {ours} here"),
            _ => format!("  {kind} {name} has another definition there"),
        }
    });
    let refused = items(&peer["refused"]).iter().map(|it| {
        let [change, time, message] = ["change", "time", "message"].map(|key| text(&it[key]));
        format!("  refused {change} of {time}: {message}")
    });
    [heading].into_iter().chain(queued).chain(differences).chain(refused).collect()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn text(field: &Value) -> &str {
    field.as_str().unwrap_or_default()
}

fn joined(list: &Value) -> String {
    Vec::from_iter(items(list).iter().map(text)).join(",")
}
