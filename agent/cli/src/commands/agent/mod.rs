//! The daemon: its start, reloads and end.

mod folder;
mod log;
mod recall;
mod systemd;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tiercel_api::{Api, Listener, LocalAgent, Rules, Server, StartError, parse_listen};
use tiercel_runner::{Agent, AgentOptions, Runner};
use tiercel_state::StatePlace;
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
const PUBLISHED_EVERY: Duration = Duration::from_secs(1);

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

/// Why the agent has stopped serving.
enum End {
    Stopped,
    /// A restore or a migration wants the state. It was listening at this address.
    Recalled(SocketAddr),
}

struct Signals {
    hangups: Signal,
    stops: StopSignals,
}

pub fn run(common: Common, Arguments { definitions, listen, limits }: Arguments) -> Outcome {
    let configure = || -> Outcome<Wiring> {
        let mut wiring = Wiring::new(&common, &limits)?;
        let config = &mut wiring.config;
        (config.cluster, config.entities) = definitions.clone().or_configured(config);
        config.api.listen = listen.or(config.api.listen);
        Ok(wiring)
    };
    let mut wiring = terminal::with_log(common.verbose, configure)?;
    let format = if common.json { LogFormat::Json } else { wiring.config.log_format };
    log::start(format, common.verbose);

    let common = &common;
    let outcome = process::block_on(async move {
        let hangups = signal(SignalKind::hangup()).map_err(Failure::work)?;
        let mut signals = Signals { hangups, stops: StopSignals::new()? };
        while let End::Recalled(address) = start(common, &wiring, &mut signals).await? {
            wiring = tokio::select! {
                wiring = recall::sit_out(wiring, configure) => wiring?,
                () = signals.stops.next() => break,
                never = systemd::watchdog(|| async { true }) => match never {},
            };
            wiring.config.api.listen = Some(address);
        }
        tracing::info!("stopped");
        Ok(())
    });
    outcome.map_err(|failure| failure.reported_by(|message| tracing::error!("{message}")))
}

/// All that can be wrong in the settings is found before a job starts.
async fn start(common: &Common, wiring: &Wiring, signals: &mut Signals) -> Outcome<End> {
    let (config, StatePlace { folder: state, server }) = (&wiring.config, wiring.state_place()?);
    if let (None, Ok(Some(other))) = (server, LocalAgent::find(&state)) {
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

    let work = |runner| serve(wiring, runner, rules, listener, signals);
    wiring.with_runner(StateUse::Required, CancellationToken::new(), Arc::default(), work).await?
}

async fn serve(
    Wiring { config, .. }: &Wiring,
    runner: Runner,
    rules: Rules,
    listener: Listener,
    Signals { hangups, stops }: &mut Signals,
) -> Outcome<End> {
    let state = runner.state.clone();
    let options = AgentOptions {
        clusters: config.cluster.clone(),
        user: user_name(),
        settings: config.scheduler.clone(),
        sinks: config.sinks(),
        gate: Some(rules.gate()),
        bounds: Some(rules.bounds()),
        broker_gate: Some(rules.broker_gate()),
        leaves_folder_to_others: state.is_shared() && config.entities.is_none(),
        callback_body: Some(tiercel_api::callback_body),
    };
    let files = folder::read(config.entities.clone()).await;
    let (agent, broken) = Agent::start(runner, options, files).await.map_err(Failure::work)?;
    folder::report(&agent, &broken);

    let api = Api::new(rules, agent.clone());
    let mut server = match api
        .start()
        .await
        .map_err(Failure::work)
        .and_then(|()| Ok(listener.serve(api.clone())?))
    {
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
            () = state.recalled() => {
                tracing::warn!("the state is being restored or migrated, so work is paused");
                agent.drain(Duration::ZERO).await;
                return true;
            }
            never = reload_on(hangups, &api, &agent, &mut server, &config.entities) => match never {},
        }
        let seconds = config.drain_timeout.unwrap_or(USUAL_DRAIN_SECONDS);
        drain(&agent, Duration::from_secs(seconds.into()), stops).await;
        false
    };
    let is_recalled = tokio::select! {
        is_recalled = life => is_recalled,
        never = systemd::watchdog(|| async { !agent.needs_restart().await }) => match never {},
    };
    let end = if is_recalled { End::Recalled(server.address()) } else { End::Stopped };
    server.stop().await;
    Ok(end)
}

async fn reload_on(
    hangups: &mut Signal,
    api: &Api,
    agent: &Agent,
    server: &mut Server,
    entities: &Option<PathBuf>,
) -> Infallible {
    loop {
        tokio::select! {
            Some(()) = hangups.recv() => {}
            () = tokio::time::sleep(PUBLISHED_EVERY), if agent.runner().state.is_shared() => {
                server.succeed_neighbour();
                continue;
            }
            else => return std::future::pending().await,
        }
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
    let feeds = match agent.catalog().processes().count() as u64 {
        0 => feeds,
        processes => format!("{feeds} and {}", counted(processes, "process")),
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
