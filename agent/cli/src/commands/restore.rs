use std::sync::{Arc, Mutex, PoisonError};

use jiff::Timestamp;
use serde::Serialize;
use tiercel_copy::Progress;
use tiercel_core::format_bytes;
use tiercel_entities::{format_time, parse_time};
use tiercel_runner::{Origin, RestoreRequest, RestoreStatus, Restored, Runner};
use tokio_util::sync::CancellationToken;

use super::Common;
use super::definitions::Definitions;
use super::json_lists::JsonLists;
use crate::entity_files::user_name;
use crate::outcome::{Failure, Outcome, counted, print};
use crate::terminal::printable;
use crate::wiring::{LimitFlags, StateUse, Wiring};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    feed: String,
    /// Another of the feed's clusters, or the word `archive`
    #[arg(long, value_name = "CLUSTER|archive")]
    from: String,
    /// The first instance, such as 2026-01-31T00:00Z
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start: Timestamp,
    /// Up to, but not including, this time; the same as --start for one instance
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    end: Timestamp,
    /// Show what would be copied and pinned, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    definitions: Definitions,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Default, Serialize)]
struct Totals {
    restored: u64,
    unchanged: u64,
    missing: u64,
    failed: u64,
    pinned: u64,
    files_copied: u64,
    bytes_copied: u64,
    dry_run: bool,
    #[serde(skip)]
    json: Option<JsonLists>,
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let Arguments { feed, from: origin, start, end, dry_run, definitions, limits } = arguments;
    let wiring = Wiring::new(&common, &limits)?;
    let json = common.json.then(|| JsonLists::new(&["instances"]));
    let totals = Mutex::new(Totals { dry_run, json, ..Totals::default() });
    let report = |result| totals.lock().unwrap_or_else(PoisonError::into_inner).add(&result);
    let work = async |runner: Runner| -> Outcome {
        let served = definitions.load_with_sent(&wiring.config, &runner, Some(&feed)).await?;
        // A cluster may be called `archive` too, and is meant if the feed has no other.
        let has_archive = served
            .catalog
            .feed(&feed)
            .is_ok_and(|it| it.eviction.archive.is_some() || it.cluster("archive").is_err());
        let (from, cluster) = match origin == "archive" && has_archive {
            true => (Origin::Archive, None),
            false => (Origin::Cluster(origin.clone()), Some(origin.as_str())),
        };
        let span = served.span(&feed, cluster, (start, end))?;
        let request = RestoreRequest { span, from, by: user_name(), dry_run };
        Ok(runner.restore(&served.catalog, &request, report).await?)
    };
    let state_use = if dry_run { StateUse::IfPresent } else { StateUse::Required };
    wiring.with_runner(state_use, cancel.clone(), Arc::new(Progress::default()), work).await??;

    let mut totals = totals.into_inner().unwrap_or_else(PoisonError::into_inner);
    match totals.json.take() {
        Some(json) => json.close(&totals)?,
        None => print(totals.summary()),
    }
    match (totals.failed, totals.restored + totals.unchanged) {
        _ if cancel.is_cancelled() => Err(Failure::work("cancelled")),
        (0, 0) => Err(Failure::work(format_args!(
            "`{origin}` has no instance of those times that lies in the feed's validity"
        ))),
        (0, _) => Ok(()),
        (failed, _) => Err(Failure::work(format_args!("{} failed", counted(failed, "instance")))),
    }
}

impl Totals {
    fn add(&mut self, result: &Restored) {
        let Restored { from, location, files_copied, bytes_copied, .. } = result;
        let size = format!("{}, {}", counted(*files_copied, "file"), format_bytes(*bytes_copied));
        let restored = if self.dry_run { "would copy" } else { "restored" };
        let (count, verb, detail) = match result.status {
            RestoreStatus::Restored => {
                (&mut self.restored, restored, format!("{location}, {size}"))
            }
            RestoreStatus::Unchanged => {
                (&mut self.unchanged, "unchanged", format!("{location} has it all"))
            }
            RestoreStatus::Missing => (&mut self.missing, "missing", format!("there is no {from}")),
            RestoreStatus::Failed => (&mut self.failed, "failed", location.clone()),
        };
        *count += 1;
        self.pinned += u64::from(result.pinned);
        self.files_copied += files_copied;
        self.bytes_copied += bytes_copied;
        let time = format_time(result.instance);
        if let Some(error) = &result.error {
            tracing::error!("{time}: {error}");
        }
        let pinned = if result.pinned { "; pinned, as it is past the limit" } else { "" };
        match &mut self.json {
            Some(json) => json.add("instances", result),
            None => print(printable(format_args!("{verb:<10} {time}: {detail}{pinned}"))),
        }
    }

    fn summary(&self) -> String {
        let Self { unchanged, missing, failed, pinned, .. } = self;
        format!(
            "{} {} ({}, {}); {pinned} pinned, {unchanged} unchanged, {missing} missing, {failed} failed.",
            if self.dry_run { "Dry run: would restore" } else { "Restored" },
            counted(self.restored, "instance"),
            counted(self.files_copied, "file"),
            format_bytes(self.bytes_copied),
        )
    }
}
