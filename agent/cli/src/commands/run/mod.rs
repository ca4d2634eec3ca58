mod output;

use std::path::PathBuf;
use std::sync::Arc;

use jiff::Timestamp;
use tiercel_copy::{Notice, Progress};
use tiercel_entities::{Catalog, Scope, format_time, parse_time};
use tiercel_runner::{RunOptions, Runner};
use tokio_util::sync::CancellationToken;

use self::output::Output;
use super::Common;
use crate::entity_files;
use crate::outcome::{Failure, Outcome, counted};
use crate::terminal::with_progress;
use crate::wiring::{LimitFlags, StateUse, Wiring};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The cluster to work for; may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    cluster: Vec<String>,
    /// The folder of entity files
    #[arg(long, value_name = "DIR")]
    entities: Option<PathBuf>,
    /// Only this feed
    #[arg(long, value_name = "NAME")]
    feed: Option<String>,
    /// Act as at this time, such as 2026-01-31T00:00Z; a future one needs --dry-run
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    now: Option<Timestamp>,
    /// Show each instance and why it would be copied, skipped or waited for; change nothing
    #[arg(long)]
    dry_run: bool,
    /// Compare finished instances with their sources again, and mend any difference
    #[arg(long)]
    recheck: bool,
    #[command(flatten)]
    limits: LimitFlags,
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let Arguments { cluster, entities, feed, now, dry_run, recheck, limits } = arguments;
    let wiring = Wiring::new(&common, &limits)?;
    let clock = Timestamp::now();
    let now = now.unwrap_or(clock);
    if now > clock && !dry_run {
        return Err(Failure::usage(format_args!(
            "--now {} is later than the clock ({}); add --dry-run to look ahead",
            format_time(now),
            format_time(clock)
        )));
    }
    let folder = entities.or(wiring.config.entities.clone()).ok_or_else(|| {
        Failure::usage("no entities; give --entities DIR, or set `entities` in the configuration")
    })?;
    let mut loaded = entity_files::load(&[folder], Scope::Together, clock);
    // Warnings are for `validate`; here they would fill the log on every run.
    loaded.reports.retain(|report| !report.is_valid());
    entity_files::show(&loaded.reports);

    let clusters = if cluster.is_empty() { wiring.config.cluster.clone() } else { cluster };
    let options = RunOptions { clusters, feed, now, dry_run, recheck };
    check_names(&loaded.catalog, &options)?;

    let output = Arc::new(Output::start(&common, &options));
    let progress = Arc::new(Progress::observed_by(Box::new(|notice| match notice {
        Notice::SkippedSpecial(location) => super::warn_of_special(location),
        Notice::Failed(failure) => tracing::debug!("{}", failure.error),
        _ => {}
    })));
    let (catalog, listener) = (&loaded.catalog, output.clone());
    let report = Arc::new(move |result| listener.add(&result));
    let work = |runner: Runner| async move { runner.run(catalog, options, report).await };
    let state_use = if dry_run { StateUse::IfPresent } else { StateUse::Required };
    let running = wiring.with_runner(state_use, cancel.clone(), progress.clone(), work);
    with_progress(progress, running).await?;

    match (output.finish()?, loaded.reports.len() as u64) {
        _ if cancel.is_cancelled() => Err(Failure::work("cancelled")),
        (0, 0) => Ok(()),
        (failed, 0) => Err(Failure::work(format_args!("{} failed", counted(failed, "job")))),
        (_, broken) => Err(Failure::usage(format_args!(
            "left out {} with errors; the other entities were run",
            counted(broken, "entity file")
        ))),
    }
}

fn check_names(catalog: &Catalog, options: &RunOptions) -> Outcome {
    let clusters = || listed(catalog.clusters().map(|cluster| cluster.name.as_str()));
    if options.clusters.is_empty() {
        return Err(Failure::usage(format_args!(
            "no cluster; give --cluster NAME, or set `cluster` in the configuration ({})",
            clusters()
        )));
    }
    if let Some(name) = options.clusters.iter().find(|name| catalog.cluster(name).is_err()) {
        return Err(Failure::usage(format_args!(
            "no valid cluster is named `{name}` ({})",
            clusters()
        )));
    }
    let Some(name) = &options.feed else { return Ok(()) };
    let Ok(feed) = catalog.feed(name) else {
        let feeds = listed(catalog.feeds().map(|feed| feed.name.as_str()));
        return Err(Failure::usage(format_args!("no valid feed is named `{name}` ({feeds})")));
    };
    if options.clusters.iter().all(|cluster| feed.cluster(cluster).is_err()) {
        let its = listed(feed.clusters.iter().map(|cluster| cluster.name.as_str()));
        return Err(Failure::usage(format_args!("the feed `{name}` is on other clusters ({its})")));
    }
    Ok(())
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    match names.take(20).collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => "there is none".to_owned(),
        names => format!("there are: {names}"),
    }
}
