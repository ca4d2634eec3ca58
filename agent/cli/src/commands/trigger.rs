use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Method, RequestBuilder};
use serde::Deserialize;
use serde_json::{Value, json};
use tiercel_entities::parse_time;
use tokio_util::sync::CancellationToken;

use super::Common;
use crate::client::{Client, Reach};
use crate::outcome::{Failure, Outcome, print};
use crate::terminal::printable;

/// How long the agent is asked to hold each reply back.
const WAIT_SECONDS: u32 = 30;
const PAUSE: Duration = Duration::from_secs(1);
/// Enough for a restart.
const MOST_FAILURES: u32 = 120;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The feed's name
    feed: String,
    /// The instance's time, such as 2026-01-31T00:00Z
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    instance: Timestamp,
    /// import, replication, export or retention, or for a process execution [default: the first]
    #[arg(long)]
    lifecycle: Option<String>,
    /// Try again if the last run failed, was killed or timed out; finished work is not repeated
    #[arg(long)]
    retry: bool,
    /// Do it again even if it was done; an export sends its rows again
    #[arg(long)]
    force: bool,
    /// Have the agent POST the result here; `[api] allow` must name it
    #[arg(long, value_name = "URL")]
    callback_url: Option<String>,
    /// Wait for the end, and exit with 0 only if the run succeeds
    #[arg(long)]
    wait: bool,
    /// Give up after this long, such as 90 (seconds), 10m or 2h; the run goes on
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    timeout: Option<Duration>,
    #[command(flatten)]
    reach: Reach,
}

/// The part of the agent's reply that we act on.
#[derive(Deserialize)]
struct Run {
    id: String,
    feed: String,
    lifecycle: String,
    instance: String,
    status: String,
    ended: Option<String>,
    reason: Option<String>,
    #[serde(skip)]
    whole: Value,
}

enum Miss {
    /// The agent is busy or restarting.
    Passing(Failure),
    Lasting(Failure),
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let mut latest = None;
    let following = cancel.run_until_cancelled(follow(&common, &arguments, &mut latest));
    let outcome = tokio::time::timeout(arguments.timeout.unwrap_or(Duration::MAX), following).await;
    let outcome = outcome.ok().flatten();
    let Some(mut run) = latest else {
        return outcome.unwrap_or_else(|| Err(Failure::work("gave up before the agent answered")));
    };
    if outcome.is_none() {
        run = last_look(&common, &arguments.reach, &run.id).await.unwrap_or(run);
    }
    let Run { id, feed, lifecycle, instance, status, .. } = &run;
    match common.json {
        true => print(&run.whole),
        false => {
            print(printable(format_args!("{status} {feed} {lifecycle} {instance} (run {id})")))
        }
    }
    let reason = run.reason.as_deref().map(|it| format!(": {}", printable(it))).unwrap_or_default();
    match (outcome, run.ended.is_some()) {
        (_, true) if status == "SUCCEEDED" => Ok(()),
        (_, true) if status == "SKIPPED" => {
            Err(Failure::work(format_args!("the run ended as {status}{reason}")))
        }
        (_, true) => Err(Failure::work(format_args!(
            "the run ended as {status}{reason}; repeat the command with --retry to try again"
        ))),
        (None, _) => Err(Failure::work(format_args!("stopped waiting; the run goes on{reason}"))),
        (Some(outcome), _) => outcome,
    }
}

/// What we knew is as old as the wait that was cut short.
async fn last_look(common: &Common, reach: &Reach, id: &str) -> Option<Run> {
    let client = Client::new(common, reach).ok()?;
    let request = client.request(Method::GET, &format!("/api/v1/runs/{id}")).timeout(PAUSE);
    ask(&client, request).await.ok()
}

/// Starts the run, and keeps `latest` current for as long as we wait.
async fn follow(common: &Common, arguments: &Arguments, latest: &mut Option<Run>) -> Outcome {
    let Arguments { feed, instance, lifecycle, force, retry, callback_url, wait, reach, .. } =
        arguments;
    let body = json!({
        "feed": feed,
        "instance": instance,
        "lifecycle": lifecycle,
        "force": force,
        "retry": retry,
        "callback_url": callback_url,
    });
    let mut client = Client::new(common, reach)?;
    let request = client.request(Method::POST, "/api/v1/runs");
    let request = request.header(CONTENT_TYPE, "application/json").body(body.to_string());
    let started = ask(&client, request).await;
    let run = latest.insert(started.map_err(|(Miss::Passing(it) | Miss::Lasting(it))| it)?);

    let path = format!("/api/v1/runs/{}?wait={WAIT_SECONDS}", run.id);
    while *wait && run.ended.is_none() {
        tracing::debug!("waiting for run {}, which is {}", run.id, run.status);
        match ask(&client, client.request(Method::GET, &path)).await {
            Ok(current) => *run = current,
            Err(Miss::Lasting(failure)) => return Err(failure),
            Err(Miss::Passing(_)) => client = find_again(common, reach).await?,
        }
    }
    Ok(())
}

/// A restarted agent may be on another port.
async fn find_again(common: &Common, reach: &Reach) -> Outcome<Client> {
    for _ in 0..MOST_FAILURES {
        tokio::time::sleep(PAUSE).await;
        let Ok(client) = Client::new(common, reach) else { continue };
        let reply = client.send(client.request(Method::GET, "/readyz")).await;
        if reply.is_ok_and(|reply| reply.status().is_success()) {
            return Ok(client);
        }
    }
    Err(Failure::work("the agent has gone away; it will go on with the run when it is back"))
}

async fn ask(client: &Client, request: RequestBuilder) -> Result<Run, Miss> {
    let response = client.send(request).await.map_err(Miss::Passing)?;
    let status = response.status();
    let wants_token = response.headers().get("www-authenticate").is_some_and(|it| it == "Bearer");
    let body =
        response.bytes().await.map_err(|it| Miss::Passing(Failure::work(it.without_url())))?;
    let whole: Value = serde_json::from_slice(&body).unwrap_or_default();
    if let (true, Ok(run)) = (status.is_success(), Run::deserialize(&whole)) {
        return Ok(Run { whole, ..run });
    }
    let message = match whole["message"].as_str() {
        _ if wants_token && !client.has_token() => {
            format!("{} wants a token; give --token-file, or set TIERCEL_TOKEN", client.url())
        }
        Some(message) => printable(message),
        None => format!("{} answered {status}, but not as an agent does", client.url()),
    };
    Err(match status.as_u16() {
        400 | 404 => Miss::Lasting(Failure::usage(message)),
        429 | 502..=504 => Miss::Passing(Failure::work(message)),
        _ => Miss::Lasting(Failure::work(message)),
    })
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let with_unit = || text.parse::<SignedDuration>().ok()?.try_into().ok();
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let parsed = seconds.or_else(with_unit).filter(|duration| !duration.is_zero());
    parsed.ok_or("write seconds, or a time such as 10m or 2h")
}
