//! Prints a run's results as they come, so that none is held in memory.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use serde::Serialize;
use tiercel_core::format_bytes;
use tiercel_entities::format_time;
use tiercel_runner::{Disposition, JobResult, LifecycleKind, RetentionResult, RunOptions};

use crate::commands::Common;
use crate::commands::decisions::Decisions;
use crate::commands::json_lists::JsonLists;
use crate::outcome::{Outcome, counted, print};
use crate::terminal::printable;

/// A real run names this many waiting instances, unless it is verbose.
const WAITING_NAMED: u64 = 10;

pub(super) struct Output {
    is_json: bool,
    dry_run: bool,
    shows_all: bool,
    started: Instant,
    totals: Mutex<Totals>,
}

#[derive(Default, Serialize)]
struct Totals {
    copied: u64,
    unchanged: u64,
    waiting: u64,
    skipped: u64,
    running: u64,
    failed: u64,
    files_copied: u64,
    files_deleted: u64,
    bytes_copied: u64,
    rows: u64,
    #[serde(flatten)]
    retention: Decisions,
    dry_run: bool,
    seconds: f64,
    #[serde(skip)]
    json: JsonLists,
    #[serde(skip)]
    has_workflows: bool,
}

impl Output {
    pub(super) fn start(common: &Common, options: &RunOptions) -> Self {
        Self {
            is_json: common.json,
            dry_run: options.dry_run,
            shows_all: options.dry_run || common.verbose,
            started: Instant::now(),
            totals: Mutex::new(Totals {
                retention: Decisions::new(common, options.dry_run),
                json: JsonLists::new(&["instances", "retention"]),
                ..Totals::default()
            }),
        }
    }

    pub(super) fn add(&self, result: &JobResult) {
        let mut totals = self.totals.lock().unwrap_or_else(PoisonError::into_inner);
        totals.files_copied += result.files_copied;
        totals.files_deleted += result.files_deleted;
        totals.bytes_copied += result.bytes_copied;
        totals.rows += result.rows;
        totals.has_workflows |= is_workflow(result);
        let count = match result.status {
            Disposition::Copied => &mut totals.copied,
            Disposition::Unchanged => &mut totals.unchanged,
            Disposition::Waiting => &mut totals.waiting,
            Disposition::Skipped => &mut totals.skipped,
            Disposition::Running => &mut totals.running,
            Disposition::Failed => &mut totals.failed,
        };
        *count += result.count;
        let is_shown = match result.status {
            _ if self.shows_all => true,
            Disposition::Unchanged | Disposition::Skipped => result.instance.is_none(),
            Disposition::Waiting => self.is_json || *count <= WAITING_NAMED,
            Disposition::Copied | Disposition::Running | Disposition::Failed => true,
        };
        if result.status == Disposition::Failed {
            tracing::error!("{}: {}", subject(result), result.reason);
        }
        if is_shown && self.is_json {
            totals.json.add("instances", result);
        } else if is_shown {
            print(printable(self.line(result)));
        }
    }

    pub(super) fn add_retention(&self, result: &RetentionResult) {
        let mut totals = self.totals.lock().unwrap_or_else(PoisonError::into_inner);
        let subject = format!("{} on {}", result.feed, result.cluster);
        match totals.retention.add(&subject, &result.decision) {
            true if self.is_json => totals.json.add("retention", result),
            true => print(totals.retention.line(&subject, &result.decision)),
            false => {}
        }
    }

    fn line(&self, result: &JobResult) -> String {
        let (files, bytes) =
            (counted(result.files_copied, "file"), format_bytes(result.bytes_copied));
        let deleted = match result.files_deleted {
            0 => String::new(),
            count if self.dry_run => format!(", {count} to delete"),
            count => format!(", {count} deleted"),
        };
        let reason = &result.reason;
        let (verb, detail) = match result.status {
            Disposition::Copied if is_workflow(result) && self.dry_run => {
                ("would run", reason.clone())
            }
            Disposition::Copied if is_workflow(result) => {
                ("ran", format!("wrote {files} ({bytes}){deleted}"))
            }
            Disposition::Copied if result.source.is_empty() => {
                let lifecycle = &result.lifecycle;
                return match self.dry_run {
                    true => line(&format!("would {lifecycle}"), result, reason),
                    false => {
                        let detail =
                            format!("{} in {files} ({bytes})", counted(result.rows, "row"));
                        line(&format!("{lifecycle}ed"), result, &detail)
                    }
                };
            }
            Disposition::Copied if self.dry_run => {
                ("would copy", format!("{reason}; {files} ({bytes}){deleted}"))
            }
            Disposition::Copied => ("copied", format!("{files} ({bytes}){deleted}")),
            Disposition::Unchanged | Disposition::Skipped => ("skipped", reason.clone()),
            Disposition::Waiting => ("waiting", reason.clone()),
            Disposition::Running => ("running", reason.clone()),
            Disposition::Failed => return format!("{:<10} {}", "failed", subject(result)),
        };
        line(verb, result, &detail)
    }

    /// Prints the totals, and returns how many jobs failed.
    pub(super) fn finish(&self) -> Outcome<u64> {
        let mut totals = self.totals.lock().unwrap_or_else(PoisonError::into_inner);
        (totals.dry_run, totals.seconds) = (self.dry_run, self.started.elapsed().as_secs_f64());
        let all_failed = totals.failed + totals.retention.failed;
        if self.is_json {
            totals.failed = all_failed;
            return std::mem::take(&mut totals.json).close(&*totals).map(|()| all_failed);
        }
        let Totals { unchanged, waiting, skipped, running, failed, seconds, .. } = *totals;
        let instances = counted(totals.copied, "instance");
        let rows = (totals.rows > 0).then(|| format!("{}, ", counted(totals.rows, "row")));
        let size = format!(
            "{}{}, {}",
            rows.unwrap_or_default(),
            counted(totals.files_copied, "file"),
            format_bytes(totals.bytes_copied)
        );
        let (verb, past) = if totals.has_workflows { ("run", "Ran") } else { ("copy", "Copied") };
        let done = match self.dry_run {
            true => format!("Dry run: would {verb} {instances} ({size})"),
            false => format!("{past} {instances} ({size}) in {seconds:.1} s"),
        };
        let elsewhere =
            if running > 0 { format!(", {running} running elsewhere") } else { String::new() };
        print(format_args!(
            "{done}; {unchanged} unchanged, {waiting} waiting, {skipped} skipped{elsewhere}, {failed} failed."
        ));
        if !totals.retention.is_empty() {
            print(totals.retention.summary());
        }
        Ok(all_failed)
    }
}

fn is_workflow(result: &JobResult) -> bool {
    result.lifecycle == LifecycleKind::Execution.as_str()
}

fn line(verb: &str, result: &JobResult, detail: &str) -> String {
    format!("{verb:<10} {}: {detail}", subject(result))
}

fn subject(result: &JobResult) -> String {
    let JobResult { feed, source, cluster, .. } = result;
    let time = match (result.instance.map(format_time), result.count) {
        (None, _) => String::new(),
        (Some(time), 1) => format!(" {time}"),
        (Some(time), count) => format!(" {count} instances up to {time}"),
    };
    match source.is_empty() {
        true => format!("{feed}{time} ({} on {cluster})", result.lifecycle),
        false => format!("{feed}{time} ({source} -> {cluster})"),
    }
}
