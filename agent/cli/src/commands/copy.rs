use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use tiercel_copy::{
    AttributeReport, Backup, Comparison, Deletion, Notice, Progress, Report, Request,
};
use tiercel_core::format_bytes;
use tiercel_entities::PathTemplate;
use tiercel_storage::{Location, Preserve, Stores};
use tokio_util::sync::CancellationToken;

use super::Common;
use super::spark::EngineFlags;
use super::trees::{Resolved, Trees, refuse_state_as_tree};
use crate::outcome::{Failure, Outcome, counted, print, print_json};
use crate::terminal::{printable, with_progress};
use crate::wiring::{LimitFlags, StateUse, Wiring};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    trees: Trees,
    /// Delete files that only DST has, once everything else is copied
    #[arg(long)]
    delete: bool,
    /// With --delete: delete nothing, and fail, if more than N files would go
    #[arg(long, value_name = "N", requires = "delete")]
    max_delete: Option<u64>,
    /// Keep the files that are replaced or deleted in this folder, such as 'old/${YEAR}-${MONTH}-${DAY}'
    #[arg(long, value_name = "TEMPLATE")]
    backup_dir: Option<String>,
    /// Copy every file, changed or not
    #[arg(long, group = "comparison")]
    overwrite: bool,
    /// Compare every file by stored checksums or content, whatever earlier runs recorded
    #[arg(long, group = "comparison")]
    checksum: bool,
    /// Take files of one size for equal
    #[arg(long, group = "comparison")]
    size_only: bool,
    /// Keep these attributes: all, or some of times, owner, group, permissions, acls, xattrs,
    /// block-size and replication, with commas between them
    #[arg(long, value_name = "LIST")]
    preserve: Vec<Preserve>,
    /// Show what would be copied and deleted, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    engine: EngineFlags,
}

#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    report: &'a Report,
    dry_run: bool,
    seconds: f64,
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let (started, dry_run) = (Instant::now(), arguments.dry_run);
    let wiring = Wiring::new(&common, &arguments.limits)?;
    let spark = arguments.engine.clone().settings(&wiring.config)?;
    let progress = Arc::new(Progress::observed_by(observer(&common, dry_run)));
    let state_use = if dry_run { StateUse::IfPresent } else { StateUse::Helpful };
    let work = async {
        let Resolved { source, target, found, selection } =
            arguments.trees.resolve(&wiring).await?;
        refuse_state_as_tree(&wiring, [&source, &target])?;
        let comparison = arguments.comparison();
        let backup = arguments.backup(&wiring.stores, [&source, &target])?;
        let preserve = arguments.preserve.iter().fold(Preserve::NONE, |all, more| all | *more);
        let request = Request {
            selection,
            comparison,
            dry_run,
            backup,
            preserve,
            ..Request::new(source, target)?
        };
        let deletion = match arguments.delete {
            true => Deletion::Delete { most: arguments.max_delete },
            false => Deletion::Keep,
        };
        let copy = async |runner: tiercel_runner::Runner| {
            runner.copy(&request, found, deletion, spark).await
        };
        Ok(wiring.with_runner(state_use, cancel, progress.clone(), copy).await??)
    };
    let outcome = with_progress(progress.clone(), work).await;
    Ending { common: &common, started, dry_run, deletes: arguments.delete }.show(outcome)
}

/// How a copy's report becomes its output and exit code.
pub(super) struct Ending<'a> {
    pub common: &'a Common,
    pub started: Instant,
    pub dry_run: bool,
    pub deletes: bool,
}

impl Ending<'_> {
    pub(super) fn show(self, outcome: Outcome<Report>) -> Outcome {
        let report = match outcome {
            Ok(report) => report,
            Err(failure) => Report { error: Some(failure.into_work_error()?), ..Report::default() },
        };
        let (elapsed, dry_run) = (self.started.elapsed(), self.dry_run);
        if self.common.json {
            print_json(&Summary { report: &report, dry_run, seconds: elapsed.as_secs_f64() })?;
        } else {
            print(summary_line(&report, dry_run, elapsed));
        }
        for failure in &report.failures {
            tracing::error!("{}", failure.error);
        }
        match (&report.error, report.files_failed) {
            (Some(error), _) => Err(Failure::work(printable(error))),
            (None, 0) => check_attributes(&report.attributes),
            (None, failed) => {
                let more = match failed - report.failures.len() as u64 {
                    0 => String::new(),
                    unnamed => format!(", {unnamed} of them not named above"),
                };
                let spared = self.deletes && report.files_deleted == 0;
                let kept = if spared { "; nothing was deleted" } else { "" };
                Err(Failure::work(format_args!("{} failed{more}{kept}", counted(failed, "file"))))
            }
        }
    }
}

/// An attribute for which the target has no place is no failure.
fn check_attributes(report: &AttributeReport) -> Outcome {
    let refused = report.attributes_not_kept.iter().filter(|loss| loss.refused);
    match &Vec::from_iter(
        refused.map(|it| format!("{} ({})", it.attribute, counted(it.count, "path"))),
    )[..]
    {
        [] => Ok(()),
        refused => {
            Err(Failure::work(format_args!("the data was copied, but not: {}", refused.join(", "))))
        }
    }
}

impl Arguments {
    fn backup(&self, stores: &Stores, trees: [&Location; 2]) -> Outcome<Option<Backup>> {
        let Some(template) = self.backup_dir.as_deref() else { return Ok(None) };
        let folder = PathTemplate::new(template).render(Timestamp::now(), &TimeZone::UTC);
        let folder = stores.locate(&folder.map_err(Failure::usage)?)?;
        match trees
            .into_iter()
            .find(|tree| folder.relative_to(tree).or(tree.relative_to(&folder)).is_some())
        {
            Some(tree) => Err(Failure::usage(format_args!(
                "--backup-dir {folder} overlaps {tree}; choose a folder beside it"
            ))),
            None => Ok(Some(Backup::new(folder))),
        }
    }

    fn comparison(&self) -> Comparison {
        match self {
            Self { overwrite: true, .. } => Comparison::OVERWRITE,
            Self { checksum: true, .. } => Comparison::CHECKSUMS,
            Self { size_only: true, .. } => Comparison::SIZE_ONLY,
            _ => Comparison::VERSIONS,
        }
    }
}

pub(super) fn observer(common: &Common, dry_run: bool) -> tiercel_copy::Observer {
    let lists_files = !common.json && (dry_run || common.verbose);
    let [copied, updated, deleted] = match dry_run {
        true => ["would copy", "would set the attributes of", "would delete"],
        false => ["copied", "set the attributes of", "deleted"],
    };
    Box::new(move |notice| match notice {
        Notice::Copied(path) if lists_files && !path.is_root() => {
            print(format_args!("{copied} {}", printable(path)));
        }
        Notice::Updated(path) if lists_files && !path.is_root() => {
            print(format_args!("{updated} {}", printable(path)));
        }
        Notice::Deleted(path) if lists_files => {
            print(format_args!("{deleted} {}", printable(path)))
        }
        Notice::SkippedSpecial(location) => super::warn_of_special(location),
        Notice::Failed(failure) => tracing::debug!("{}", failure.error),
        _ => {}
    })
}

fn summary_line(report: &Report, dry_run: bool, elapsed: Duration) -> String {
    let Report { files_skipped, files_deleted, files_failed, bytes_copied, .. } = *report;
    let (files, bytes) = (counted(report.files_copied, "file"), format_bytes(bytes_copied));
    let unchanged = match report.attributes.attributes_updated {
        0 => format!("{files_skipped} unchanged"),
        updated => format!("{files_skipped} unchanged ({updated} with new attributes)"),
    };
    if dry_run {
        return format!(
            "Dry run: would copy {files} ({bytes}) and delete {files_deleted}; \
             {unchanged}, {files_failed} failed."
        );
    }
    let seconds = elapsed.as_secs_f64();
    let rate = format_bytes((bytes_copied as f64 / seconds) as u64);
    format!(
        "Copied {files} ({bytes}) in {seconds:.1} s at {rate}/s; \
         {unchanged}, {files_deleted} deleted, {files_failed} failed."
    )
}
