use std::sync::{Arc, Mutex, PoisonError};

use jiff::Timestamp;
use tiercel_entities::{format_time, parse_time};
use tiercel_retention::{Pin, PinKind, Status};
use tiercel_runner::{PinRequest, RetentionResult, RunOptions, Runner, Span};
use tokio_util::sync::CancellationToken;

use super::Common;
use super::definitions::{Definitions, Served};
use super::json_lists::JsonLists;
use crate::entity_files::user_name;
use crate::outcome::{Failure, Outcome, print};
use crate::terminal::printable;
use crate::wiring::{LimitFlags, StateUse, Wiring};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Keep instances, whatever their age, until they are released
    Add {
        #[command(flatten)]
        instances: Instances,
        /// Why; it is shown wherever the hold is
        #[arg(long, value_name = "TEXT", value_parser = parse_reason)]
        reason: String,
    },
    /// Take pins away. Targets, exports and processes still hold what they need
    Release {
        #[command(flatten)]
        instances: Instances,
        /// Also evict them when they expire though a target, an export or a process needs them
        #[arg(long, requires = "reason")]
        force: bool,
        /// Why
        #[arg(long, value_name = "TEXT", value_parser = parse_reason)]
        reason: Option<String>,
    },
    /// Show pins, waivers, and each expired instance that is held
    List {
        /// Only this feed
        feed: Option<String>,
        #[command(flatten)]
        definitions: Definitions,
    },
}

#[derive(Debug, clap::Args)]
pub struct Instances {
    feed: String,
    /// The instance at this time, such as 2026-01-31T00:00Z
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    #[arg(required_unless_present = "start", conflicts_with_all = ["start", "end"])]
    instance: Option<Timestamp>,
    /// The instances from this time
    #[arg(long, value_name = "TIME", value_parser = parse_time, requires = "end")]
    start: Option<Timestamp>,
    /// ... up to, but not including, this one
    #[arg(long, value_name = "TIME", value_parser = parse_time, requires = "start")]
    end: Option<Timestamp>,
    #[command(flatten)]
    definitions: Definitions,
}

impl Instances {
    async fn load(self, wiring: &Wiring, runner: &Runner) -> Outcome<(Served, Span)> {
        let served =
            self.definitions.load_with_sent(&wiring.config, runner, Some(&self.feed)).await?;
        let times = self.instance.or(self.start).zip(self.instance.or(self.end));
        let times = times.ok_or_else(|| Failure::usage("give --instance, or --start and --end"))?;
        let span = served.span(&self.feed, None, times)?;
        Ok((served, span))
    }
}

fn parse_reason(text: &str) -> Result<String, &'static str> {
    Some(text.trim().to_owned()).filter(|it| !it.is_empty()).ok_or("write a few words")
}

pub async fn run(common: Common, command: Command, cancel: CancellationToken) -> Outcome {
    let wiring = Wiring::new(&common, &LimitFlags::default())?;
    let json = common.json.then(|| JsonLists::new(&["pins", "held"]));
    let output = Arc::new(Mutex::new(Output { json, failed: 0 }));
    let only_reads = matches!(command, Command::List { .. });
    let state_use = if only_reads { StateUse::IfPresent } else { StateUse::Required };
    let work = |runner| perform(runner, &wiring, command, output.clone());
    wiring.with_runner(state_use, cancel.clone(), Arc::default(), work).await??;

    let mut output = output.lock().unwrap_or_else(PoisonError::into_inner);
    let totals = serde_json::json!({ "failed": output.failed });
    output.json.take().map_or(Ok(()), |json| json.close(&totals))?;
    let is_whole = output.failed == 0 && !(only_reads && cancel.is_cancelled());
    if is_whole { Ok(()) } else { Err(Failure::work("the list is not complete")) }
}

async fn perform(
    runner: Runner,
    wiring: &Wiring,
    command: Command,
    output: Arc<Mutex<Output>>,
) -> Outcome {
    let (instances, kind, reason) = match command {
        Command::List { feed, definitions } => {
            let served =
                definitions.load_with_sent(&wiring.config, &runner, feed.as_deref()).await?;
            list(&runner, served, feed, output).await;
            return Ok(());
        }
        Command::Add { instances, reason } => (instances, Some(PinKind::Pin), reason),
        Command::Release { instances, force, reason } => {
            let reason = reason.unwrap_or_else(|| "no reason given".to_owned());
            (instances, force.then_some(PinKind::Waiver), reason)
        }
    };
    let (served, span) = instances.load(wiring, &runner).await?;
    let request = PinRequest { span, kind: kind.unwrap_or(PinKind::Pin), reason, by: user_name() };
    let (verb, pins) = match kind {
        Some(_) => (None, runner.add_pins(&served.catalog, &request).await?),
        None => (Some("released"), runner.remove_pins(&served.catalog, &request).await?),
    };
    if pins.is_empty() {
        tracing::warn!(
            "there was no pin; to evict what a target, an export or a process holds, add --force"
        );
    }
    let mut output = output.lock().unwrap_or_else(PoisonError::into_inner);
    pins.iter().for_each(|pin| output.pin(verb, &request.span.cluster, pin));
    Ok(())
}

async fn list(runner: &Runner, served: Served, feed: Option<String>, output: Arc<Mutex<Output>>) {
    let Served { catalog, clusters, unloaded, .. } = served;
    let now = Timestamp::now();
    let options = RunOptions { clusters, feed, now, dry_run: true, recheck: false, unloaded };
    for feed in options.feeds(&catalog) {
        let served = feed.clusters.iter().filter(|it| options.clusters.contains(&it.name));
        for cluster in served {
            let pins = runner.pins(&catalog, &feed.name, &cluster.name).await;
            let mut output = output.lock().unwrap_or_else(PoisonError::into_inner);
            match pins {
                Ok(pins) => pins.iter().for_each(|pin| output.pin(None, &cluster.name, pin)),
                Err(error) => output.fail(&feed.name, error),
            }
        }
    }
    let report = move |result| output.lock().unwrap_or_else(PoisonError::into_inner).held(&result);
    runner.retain(&catalog, &options, Arc::new(report)).await;
}

struct Output {
    json: Option<JsonLists>,
    failed: u64,
}

impl Output {
    fn pin(&mut self, verb: Option<&str>, cluster: &str, pin: &Pin) {
        let verb = verb.unwrap_or(if pin.kind == PinKind::Pin { "pinned" } else { "waived" });
        let Pin { feed, by, reason, .. } = pin;
        let Some(json) = &mut self.json else {
            let (time, written) = (format_time(pin.start), format_time(pin.written));
            let line = format!("{verb:<10} {feed} {time} on {cluster}: {reason} ({by}, {written})");
            return print(printable(line));
        };
        let mut item = serde_json::json!(pin);
        (item["cluster"], item["status"]) = (cluster.into(), verb.into());
        json.add("pins", &item);
    }

    fn held(&mut self, result: &RetentionResult) {
        let RetentionResult { feed, cluster, decision } = result;
        match (decision.status, &mut self.json) {
            (Status::Failed, _) => self.fail(feed, &decision.reason),
            (Status::Held, Some(json)) => json.add("held", result),
            (Status::Held, None) => {
                let (time, reason) = (decision.instance.map(format_time), &decision.reason);
                let time = time.unwrap_or_default();
                print(printable(format!("{:<10} {feed} {time} on {cluster}: {reason}", "held")));
            }
            _ => {}
        }
    }

    fn fail(&mut self, feed: &str, problem: impl std::fmt::Display) {
        tracing::error!("{feed}: {problem}");
        self.failed += 1;
    }
}
