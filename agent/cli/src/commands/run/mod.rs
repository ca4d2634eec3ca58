mod output;

use std::sync::Arc;

use jiff::Timestamp;
use tiercel_copy::{Notice, Progress};
use tiercel_entities::parse_time;
use tiercel_runner::{RunOptions, Runner};
use tokio_util::sync::CancellationToken;

use self::output::Output;
use super::Common;
use super::definitions::{Definitions, Served, acting_time};
use crate::delivery::delivering;
use crate::outcome::{Failure, Outcome, counted};
use crate::terminal::with_progress;
use crate::wiring::{LimitFlags, StateUse, Wiring};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    definitions: Definitions,
    /// Only this feed or process
    #[arg(long, visible_alias = "process", value_name = "NAME")]
    feed: Option<String>,
    /// Act as at this time, such as 2026-01-31T00:00Z; a future one needs --dry-run
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    now: Option<Timestamp>,
    /// Show each instance and why it would be copied, evicted, held or left; change nothing
    #[arg(long)]
    dry_run: bool,
    /// Compare finished instances with their sources again, and mend any difference
    #[arg(long)]
    recheck: bool,
    #[command(flatten)]
    limits: LimitFlags,
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let Arguments { definitions, feed, now, dry_run, recheck, limits } = arguments;
    let wiring = Wiring::new(&common, &limits)?;
    let now = acting_time(now, dry_run)?;
    let Served { catalog, clusters, broken_files, unloaded, .. } =
        definitions.load(&wiring.config, feed.as_deref())?;
    let options = RunOptions { clusters, feed, now, dry_run, recheck, unloaded };

    let output = Arc::new(Output::start(&common, &options));
    let progress = Arc::new(Progress::observed_by(Box::new(|notice| match notice {
        Notice::SkippedSpecial(location) => super::warn_of_special(location),
        Notice::Failed(failure) => tracing::debug!("{}", failure.error),
        _ => {}
    })));
    let (catalog, listener, retention_listener) = (&catalog, output.clone(), output.clone());
    let report = Arc::new(move |result| listener.add(&result));
    let report_retention = Arc::new(move |result| retention_listener.add_retention(&result));
    let (config, clusters) = (&wiring.config, options.clusters.clone());
    let work = |runner: Runner| async move {
        let jobs = runner.run(catalog, options, report, report_retention);
        if dry_run {
            jobs.await;
            return Ok(());
        }
        delivering(config, &runner, Some((catalog, &clusters)), jobs).await
    };
    let state_use = if dry_run { StateUse::IfPresent } else { StateUse::Required };
    let running = wiring.with_runner(state_use, cancel.clone(), progress.clone(), work);
    with_progress(progress, running).await??;

    match (output.finish()?, broken_files) {
        _ if cancel.is_cancelled() => Err(Failure::work("cancelled")),
        (0, 0) => Ok(()),
        (failed, 0) => Err(Failure::work(format_args!("{} failed", counted(failed, "job")))),
        (_, broken) => Err(Failure::usage(format_args!(
            "left out {} with errors; the other entities were run",
            counted(broken, "entity file")
        ))),
    }
}
