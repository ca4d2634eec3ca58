//! An extension's job as the lifecycle of its process.

mod task;

use std::num::NonZeroU32;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_copy::{AttributeReport, Context, Loss, Report};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Catalog, Mirror, Process, ProcessCluster};
use tiercel_mirrors::Mirrored;
use tiercel_state::Lease;

use self::task::Task;
use crate::lifecycle::{
    Content, Instance, Lifecycle, Mode, Moved, Outcome, Readiness, Timetable, Verdict, Work,
};
use crate::{Runner, state_error};

const MEGABYTE: u64 = 1_000_000;

/// It contacts nobody.
pub(crate) fn open(
    runner: &Runner,
    catalog: &Catalog,
    process: &Process,
    cluster: &ProcessCluster,
    mirror: &Mirror,
) -> Result<Box<dyn Lifecycle>> {
    let task = Task::new(runner, catalog, process, cluster, mirror)?;
    let count = |option: Option<NonZeroU32>| option.map(|n| u64::from(n.get()));
    let maps = count(mirror.options.max_maps);
    let bandwidth = count(mirror.options.map_bandwidth).map(|it| it * MEGABYTE);
    let timetable = Timetable {
        transfers: maps.map(|maps| maps as usize),
        bandwidth: bandwidth.map(|it| it.saturating_mul(maps.unwrap_or(1))),
        newest_only: true,
        ..crate::process::timetable(process, cluster, task.stores())?
    };
    let job = Job { runner: runner.clone(), name: process.name.clone(), task };
    Ok(Box::new(Mirroring { job: Arc::new(job), timetable }))
}

struct Job {
    runner: Runner,
    name: String,
    task: Task,
}

struct Mirroring {
    job: Arc<Job>,
    timetable: Timetable,
}

#[async_trait]
impl Lifecycle for Mirroring {
    fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    fn work(&self, time: Timestamp, _now: Timestamp) -> Option<Box<dyn Work>> {
        let (location, resource) = self.job.task.target();
        let instance = Instance { nominal_time: time, time, location, resource };
        Some(Box::new(Run { job: self.job.clone(), instance, lease: None, remarks: Vec::new() }))
    }
}

struct Run {
    job: Arc<Job>,
    instance: Instance,
    /// `None` in a dry run.
    lease: Option<Lease>,
    remarks: Vec<String>,
}

#[async_trait]
impl Work for Run {
    fn instance(&self) -> &Instance {
        &self.instance
    }

    async fn probe(&mut self) -> Result<Readiness> {
        Ok(Readiness::Ready)
    }

    fn claimed(&mut self, lease: &Lease) {
        self.lease = Some(lease.clone());
    }

    async fn perform(&mut self, context: &Context, mode: Mode) -> Outcome {
        let Mirrored { report, has_other_changes, mut remarks } = match self.contexts(context).await
        {
            Ok(contexts) => Box::pin(self.job.task.run(contexts, mode)).await,
            Err(error) => return Outcome { verdict: Err(error), moved: Moved::default() },
        };
        let Report { files_copied: files, files_deleted: deleted, bytes_copied: bytes, .. } =
            report;
        let content = Content { files, bytes, ..Content::default() };
        let AttributeReport { attributes_updated: updated, attributes_not_kept } =
            &report.attributes;
        remarks.extend((*updated > 0).then(|| format!("{updated} file(s) got other attributes")));
        let loss = |it: &Loss| format!("{} not kept for {}: {}", it.attribute, it.count, it.error);
        remarks.extend(attributes_not_kept.iter().map(loss));
        let is_unchanged =
            files + deleted + updated + report.directories_created == 0 && !has_other_changes;
        let verdict = match report.problem() {
            Some(error) if remarks.is_empty() || error.is(ErrorKind::Cancelled) => Err(error),
            Some(error) => {
                Err(Error::new(error.kind(), format!("{error} ({})", remarks.join("; "))))
            }
            None if is_unchanged => Ok(Verdict::Unchanged(content)),
            None => Ok(Verdict::Done(content)),
        };
        self.remarks = remarks;
        let summary = match (is_unchanged, mode.dry_run) {
            (true, _) => "there was nothing to do".to_owned(),
            (_, true) => format!("{files} file(s) to copy, {deleted} to delete"),
            (_, false) => format!("{files} file(s) copied, {deleted} deleted"),
        };
        self.remarks.insert(0, summary);
        Outcome { verdict, moved: Moved { files, deleted, bytes, rows: 0 } }
    }

    fn remarks(&self) -> Option<String> {
        (!self.remarks.is_empty()).then(|| self.remarks.join("; "))
    }
}

impl Run {
    /// One for each source. Each run goes on where the last stopped, so they all share journals.
    async fn contexts(&self, own: &Context) -> Result<Vec<Context>> {
        let (Job { runner, name, task }, mut contexts) = (&*self.job, Vec::new());
        for source in task.sources() {
            let scope = format!("mirror {name} of {source} to {}", self.instance.resource);
            let Some(lease) = &self.lease else {
                contexts.push(own.clone());
                continue;
            };
            let journal = runner.state.journal(lease, &scope, (runner.clock)()).await;
            let Context { journal, owner, .. } =
                runner.context(&scope, lease, &journal.map_err(state_error)?);
            contexts.push(Context { journal, owner, ..own.clone() });
        }
        Ok(contexts)
    }
}
