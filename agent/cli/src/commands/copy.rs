use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use tiercel_copy::{Backup, Comparison, Deletion, Notice, Progress, Report, Request};
use tiercel_core::format_bytes;
use tiercel_entities::PathTemplate;
use tiercel_storage::{Location, Stores};
use tokio_util::sync::CancellationToken;

use super::Common;
use super::trees::{Resolved, Trees, state_location};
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
    /// Show what would be copied and deleted, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    limits: LimitFlags,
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
    let progress = Arc::new(Progress::observed_by(observer(&common, dry_run)));
    let state_use = if dry_run { StateUse::IfPresent } else { StateUse::Helpful };
    let work = async {
        let Resolved { source, target, found, selection } =
            arguments.trees.resolve(&wiring).await?;
        refuse_state_as_tree(&wiring, [&source, &target])?;
        let comparison = arguments.comparison();
        let backup = arguments.backup(&wiring.stores, [&source, &target])?;
        let request =
            Request { selection, comparison, dry_run, backup, ..Request::new(source, target)? };
        let deletion = match arguments.delete {
            true => Deletion::Delete { most: arguments.max_delete },
            false => Deletion::Keep,
        };
        let copy =
            async |runner: tiercel_runner::Runner| runner.copy(&request, found, deletion).await;
        Ok(wiring.with_runner(state_use, cancel, progress.clone(), copy).await??)
    };
    let outcome: Outcome<Report> = with_progress(progress.clone(), work).await;
    let report = match outcome {
        Ok(report) => report,
        Err(failure) => Report { error: Some(failure.into_work_error()?), ..Report::default() },
    };

    let elapsed = started.elapsed();
    if common.json {
        print_json(&Summary { report: &report, dry_run, seconds: elapsed.as_secs_f64() })?;
    } else {
        print(summary_line(&report, dry_run, elapsed));
    }
    for failure in &report.failures {
        tracing::error!("{}", failure.error);
    }
    match (&report.error, report.files_failed) {
        (Some(error), _) => Err(Failure::work(printable(error))),
        (None, 0) => Ok(()),
        (None, failed) => {
            let unnamed = failed - report.failures.len() as u64;
            let more = if unnamed > 0 {
                format!(", {unnamed} of them not named above")
            } else {
                String::new()
            };
            let kept = if arguments.delete && report.files_deleted == 0 {
                "; nothing was deleted"
            } else {
                ""
            };
            Err(Failure::work(format_args!("{} failed{more}{kept}", counted(failed, "file"))))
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

fn refuse_state_as_tree(wiring: &Wiring, trees: [&Location; 2]) -> Outcome {
    match state_location(wiring) {
        Some(state) if trees.iter().any(|tree| state.relative_to(tree) == Some("")) => Err(
            Failure::usage(format_args!("{state} is the state folder; give another with --state")),
        ),
        _ => Ok(()),
    }
}

fn observer(common: &Common, dry_run: bool) -> tiercel_copy::Observer {
    let lists_files = !common.json && (dry_run || common.verbose);
    let (copied, deleted) =
        if dry_run { ("would copy", "would delete") } else { ("copied", "deleted") };
    Box::new(move |notice| match notice {
        Notice::Copied(path) if lists_files && !path.is_root() => {
            print(format_args!("{copied} {}", printable(path)));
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
    if dry_run {
        return format!(
            "Dry run: would copy {files} ({bytes}) and delete {files_deleted}; \
             {files_skipped} unchanged, {files_failed} failed."
        );
    }
    let seconds = elapsed.as_secs_f64();
    let rate = format_bytes((bytes_copied as f64 / seconds) as u64);
    format!(
        "Copied {files} ({bytes}) in {seconds:.1} s at {rate}/s; \
         {files_skipped} unchanged, {files_deleted} deleted, {files_failed} failed."
    )
}
