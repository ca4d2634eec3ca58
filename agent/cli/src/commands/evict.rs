use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use jiff::Timestamp;
use serde::Serialize;
use tiercel_copy::Progress;
use tiercel_entities::{Expiry, Interval, PathTemplate, Zone, parse_time};
use tiercel_retention::Decision;
use tiercel_runner::{EvictRequest, Runner};
use tiercel_storage::{Family, Preserve, StoreUrl};
use tokio_util::sync::CancellationToken;

use super::Common;
use super::decisions::Decisions;
use super::definitions::acting_time;
use super::json_lists::JsonLists;
use super::lengths::parse_limit;
use crate::delivery::delivering;
use crate::outcome::{Failure, Outcome, counted, print};
use crate::wiring::{LimitFlags, StateUse, Wiring};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A path or URL with date variables, in single quotes: 's3://logs/${YEAR}/${MONTH}/${DAY}'
    #[arg(value_name = "TEMPLATE")]
    template: String,
    /// How long to keep an instance: 'days(90)', or 90d, 36h, 2w, 30min, 6mo, 1y
    #[arg(long, value_name = "LIMIT", value_parser = parse_limit)]
    keep: Interval,
    /// Copy each instance here, verified, before it is deleted
    #[arg(long, value_name = "TEMPLATE")]
    archive: Option<String>,
    /// With --archive: keep these attributes, as `copy --preserve` does
    #[arg(long, value_name = "LIST", requires = "archive")]
    preserve: Option<Preserve>,
    /// On HDFS, move files to the trash
    #[arg(long)]
    trash: bool,
    /// Evict nothing, and fail, if more than N instances would go
    #[arg(long, value_name = "N")]
    max_instances: Option<u64>,
    /// The zone in which the paths spell their dates
    #[arg(long, value_name = "ZONE", default_value = "UTC")]
    timezone: String,
    /// The file that marks an instance as complete, which goes first
    #[arg(long, value_name = "NAME", default_value = "_SUCCESS")]
    flag: String,
    /// Act as at this time, such as 2026-01-31T00:00Z; a future one needs --dry-run
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    now: Option<Timestamp>,
    /// Show each path and why it would be evicted or left; change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Serialize)]
struct Totals<'a> {
    #[serde(flatten)]
    decisions: &'a Decisions,
    failed: u64,
    dry_run: bool,
    seconds: f64,
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let (started, dry_run, is_json) = (Instant::now(), arguments.dry_run, common.json);
    let wiring = Wiring::new(&common, &arguments.limits)?;
    let request = arguments.into_request()?;
    let base = request.template.base();

    let output = (Decisions::new(&common, dry_run), JsonLists::new(&["retention"]));
    let output = Arc::new(Mutex::new(output));
    let shared = output.clone();
    let listener = Arc::new(move |decision: Decision| {
        let (decisions, json) = &mut *shared.lock().unwrap_or_else(PoisonError::into_inner);
        match decisions.add("", &decision) {
            true if is_json => json.add("retention", &decision),
            true => print(decisions.line("", &decision)),
            false => {}
        }
    });
    let state_use = if dry_run { StateUse::IfPresent } else { StateUse::Required };
    let config = &wiring.config;
    let work = |runner: Runner| async move {
        let eviction = async { Ok::<_, Failure>(runner.evict(request, listener).await?) };
        if dry_run { eviction.await } else { delivering(config, &runner, None, eviction).await? }
    };
    wiring.with_runner(state_use, cancel.clone(), Arc::new(Progress::default()), work).await??;

    let (decisions, json) = &mut *output.lock().unwrap_or_else(PoisonError::into_inner);
    if decisions.is_empty() {
        tracing::warn!("found no instance below {base}");
    }
    let (failed, seconds) = (decisions.failed, started.elapsed().as_secs_f64());
    match is_json {
        true => std::mem::take(json).close(&Totals { decisions, failed, dry_run, seconds })?,
        false => print(decisions.summary()),
    }
    match failed {
        _ if cancel.is_cancelled() => Err(Failure::work("cancelled")),
        0 => Ok(()),
        _ => Err(Failure::work(format_args!("{} failed", counted(failed, "eviction")))),
    }
}

impl Arguments {
    fn into_request(self) -> Outcome<EvictRequest> {
        let template = PathTemplate::new(&self.template);
        let family = StoreUrl::parse(&template.base())?.family;
        if self.trash && !matches!(family, Family::Hdfs | Family::WebHdfs) {
            return Err(Failure::usage("only HDFS has a trash; use --archive to keep a copy"));
        }
        let zone = Zone::new(&self.timezone).rules().map_err(Failure::usage)?.clone();
        Ok(EvictRequest {
            template,
            expiry: Expiry::new(self.keep, zone),
            now: acting_time(self.now, self.dry_run)?,
            archive: self.archive.as_deref().map(PathTemplate::new),
            preserve: self.preserve.unwrap_or_default(),
            flag: self.flag,
            trash: self.trash,
            max_instances: self.max_instances,
            dry_run: self.dry_run,
        })
    }
}
