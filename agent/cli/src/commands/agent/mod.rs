//! The daemon: its start, reloads and end.

mod folder;
mod log;
mod systemd;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tiercel_api::{Api, Listener, LocalAgent, Rules, Server, StartError, parse_listen};
use tiercel_runner::{Agent, AgentOptions, Runner};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::Common;
use super::definitions::Definitions;
use crate::config::LogFormat;
use crate::entity_files::user_name;
use crate::outcome::{Failure, Outcome, counted};
use crate::process::{self, StopSignals};
use crate::terminal;
use crate::wiring::{LimitFlags, StateUse, Wiring};

const USUAL_DRAIN_SECONDS: u16 = 60;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    definitions: Definitions,
    /// The API's address; port 0 takes a free one [default: 127.0.0.1:15000]
    #[arg(long, value_name = "ADDR", value_parser = parse_listen)]
    listen: Option<SocketAddr>,
    #[command(flatten)]
    limits: LimitFlags,
}

pub fn run(common: Common, Arguments { definitions, listen, limits }: Arguments) -> Outcome {
    let mut wiring = terminal::with_log(common.verbose, || Wiring::new(&common, &limits))?;
    let config = &mut wiring.config;
    (config.cluster, config.entities) = definitions.or_configured(config);
    config.api.listen = listen.or(config.api.listen);
    log::start(if common.json { LogFormat::Json } else { config.log_format }, common.verbose);

    let outcome = process::block_on(async move { start(&common, &wiring).await });
    outcome.map_err(|failure| failure.reported_by(|message| tracing::error!("{message}")))
}

/// All that can be wrong in the settings is found before a job starts.
async fn start(common: &Common, wiring: &Wiring) -> Outcome {
    let hangups = signal(SignalKind::hangup()).map_err(Failure::work)?;
    let stops = StopSignals::new()?;
    let (config, state) = (&wiring.config, wiring.state_folder()?);
    if let Ok(Some(other)) = LocalAgent::find(&state) {
        return Err(Failure::work(format_args!(
            "another agent is already running on the state in {}, at {}; stop it, or give this \
             one its own with --state",
            state.display(),
            other.url
        )));
    }
    config.entities.as_deref().map(folder::check).transpose()?;
    let listener = Listener::bind(&config.api).await?;
    let rules = Rules::new(&config.api, &wiring.store_urls, &state, &wiring.own_files(common))?;

    let work = |runner| serve(wiring, runner, rules, listener, (hangups, stops));
    wiring.with_runner(StateUse::Required, CancellationToken::new(), Arc::default(), work).await?
}

async fn serve(
    Wiring { config, .. }: &Wiring,
    runner: Runner,
    rules: Rules,
    listener: Listener,
    (hangups, mut stops): (Signal, StopSignals),
) -> Outcome {
    let options = AgentOptions {
        clusters: config.cluster.clone(),
        user: user_name(),
        settings: config.scheduler.clone(),
        sinks: config.sinks(),
        gate: Some(rules.gate()),
        bounds: Some(rules.bounds()),
        broker_gate: Some(rules.broker_gate()),
        callback_body: Some(tiercel_api::callback_body),
    };
    let files = folder::read(config.entities.clone()).await;
    let (agent, broken) = Agent::start(runner, options, files).await.map_err(Failure::work)?;
    folder::report(&agent, &broken);

    let api = Api::new(rules, agent.clone());
    let federated = api.federate().await.map_err(Failure::work);
    let mut server = match federated.and_then(|()| Ok(listener.serve(api.clone())?)) {
        Ok(server) => server,
        Err(error) => {
            agent.drain(Duration::ZERO).await;
            return Err(error);
        }
    };
    tracing::info!("listening on {}", server.url());
    systemd::ready(&status(&agent, &server));

    let life = async {
        tokio::select! {
            () = stops.next() => {}
            never = reload_on(hangups, &api, &agent, &mut server, &config.entities) => match never {},
        }
        let seconds = config.drain_timeout.unwrap_or(USUAL_DRAIN_SECONDS);
        drain(&agent, Duration::from_secs(seconds.into()), &mut stops).await;
    };
    tokio::select! {
        () = life => {}
        never = systemd::watchdog(|| async { agent.is_draining() || agent.is_alive().await }) => match never {},
    }
    server.stop().await;
    tracing::info!("stopped");
    Ok(())
}

async fn reload_on(
    mut hangups: Signal,
    api: &Api,
    agent: &Agent,
    server: &mut Server,
    entities: &Option<PathBuf>,
) -> Infallible {
    while hangups.recv().await.is_some() {
        systemd::reloading();
        if let Err(error) = server.renew_certificate() {
            tracing::error!("{error}; the old certificate stays in use");
        }
        match api.reload(folder::read(entities.clone()).await).await {
            Ok(broken) => folder::report(agent, &broken),
            Err(error) => tracing::error!("cannot reload the entities: {error}"),
        }
        let status = status(agent, server);
        tracing::info!("reloaded: {status}");
        systemd::ready(&status);
    }
    std::future::pending().await
}

/// A second signal cuts the wait short.
async fn drain(agent: &Agent, deadline: Duration, stops: &mut StopSignals) {
    systemd::stopping();
    let running = counted(agent.running_jobs() as u64, "running job");
    tracing::info!("stopping; waiting up to {deadline:?} for {running}");
    let mut draining = std::pin::pin!(agent.drain(deadline));
    let is_whole = tokio::select! {
        is_whole = &mut draining => is_whole,
        () = stops.another() => {
            agent.runner().cancel.cancel();
            draining.await;
            false
        }
    };
    if !is_whole {
        tracing::warn!("running jobs were cut off, and will resume at the next start");
    }
}

fn status(agent: &Agent, server: &Server) -> String {
    let feeds = counted(agent.catalog().feeds().count() as u64, "feed");
    let feeds = match agent.catalog().processes().count() {
        0 => feeds,
        1 => format!("{feeds} and 1 process"),
        processes => format!("{feeds} and {processes} processes"),
    };
    match agent.broken_files().len() as u64 {
        0 => format!("{feeds} at {}", server.url()),
        broken => format!("{feeds} at {}; {}", server.url(), counted(broken, "broken file")),
    }
}

impl From<StartError> for Failure {
    fn from(error: StartError) -> Self {
        match error {
            StartError::Settings(_) => Self::usage(error),
            _ => Self::work(error),
        }
    }
}
