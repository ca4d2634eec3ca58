//! Processes as a lifecycle: one series on each of their clusters.
//!
//! A run waits for its inputs, takes its outputs' flags away, runs the workflow and publishes the
//! outputs. After a crash the workflow runs again from its start, once the old one has been ended.

mod depot;
mod execution;
mod files;
mod holds;
mod inputs;
mod logs;
mod outputs;
mod parameters;
mod settings;
mod shelf;
mod tables;
mod work;

use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_entities::{Catalog, Engine, Frequency, Order, Period, Process, ProcessCluster};
use tiercel_state::Series;

pub(crate) use self::execution::Execution;
pub(crate) use self::holds::readers;
pub use self::inputs::Awaited;
pub use self::settings::{ProcessSettings, Workflows};
use self::work::Running;
use crate::lifecycle::{Lifecycle, Opened, Survey, Timetable, Work};
use crate::{LifecycleKind, Runner, invalid};

/// It contacts nobody.
pub(crate) fn open(
    runner: &Runner,
    catalog: &Catalog,
    process: &Arc<Process>,
    cluster: &ProcessCluster,
) -> Opened {
    let series = series(process, &cluster.name);
    Opened { series, lifecycle: lifecycle(runner, catalog, process, cluster) }
}

fn lifecycle(
    runner: &Runner,
    catalog: &Catalog,
    process: &Arc<Process>,
    cluster: &ProcessCluster,
) -> Result<Box<dyn Lifecycle>> {
    if let Some(mirror) = &process.mirror {
        return crate::mirror::open(runner, catalog, process, cluster, mirror);
    }
    if let Some(refusal) = runner.workflows.refusal(process) {
        return Err(invalid(refusal));
    }
    let timetable = match process.workflow.engine {
        Engine::Oozie => timetable(process, cluster, format!("Oozie on {}", cluster.name))?,
        _ => Timetable {
            group_limit: Some(runner.workflows.concurrency()),
            ..timetable(process, cluster, "this machine".to_owned())?
        },
    };
    let execution = Arc::new(Execution::new(runner, catalog, process, &cluster.name)?);
    Ok(Box::new(Runs { execution, timetable }))
}

pub(crate) fn timetable(
    process: &Process,
    cluster: &ProcessCluster,
    stores: String,
) -> Result<Timetable> {
    let calendar = process.calendar(cluster).map_err(invalid)?;
    let usual = Timetable::new(Some(calendar), process.frequency, stores);
    Ok(Timetable {
        order: Some(process.order),
        parallel: Some(process.parallel),
        timeout: process.timeout.map(Frequency::duration).or(usual.timeout),
        // With nothing to wait for, the newest run is always ready.
        newest_only: process.order == Order::LastOnly
            && process.inputs.iter().all(|it| it.optional),
        ..usual
    })
}

pub(crate) fn series(process: &Process, cluster: &str) -> Series {
    LifecycleKind::Execution.series(&process.name, cluster, "")
}

struct Runs {
    execution: Arc<Execution>,
    timetable: Timetable,
}

impl Lifecycle for Runs {
    fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    fn work(&self, time: Timestamp, _now: Timestamp) -> Option<Box<dyn Work>> {
        Some(Box::new(Running::new(self.execution.clone(), time)))
    }

    fn survey(&self) -> Option<Box<dyn Survey>> {
        Some(Box::new(Gaps(self.execution.clone())))
    }

    fn runs_reading(&self, feed: &str, instance: Timestamp) -> Vec<Range<Timestamp>> {
        let inputs = self.execution.inputs.iter().filter(|it| it.port.feed.name == feed);
        inputs.map(|input| input.port.runs(Period::at(instance))).collect()
    }
}

struct Gaps(Arc<Execution>);

#[async_trait]
impl Survey for Gaps {
    /// The runs whose last instance of some input lies in one gap of its feed.
    async fn gap(&self, time: Timestamp) -> Option<Period> {
        for input in self.0.awaited_inputs().filter(|it| !it.port.counts_available()) {
            let Some(last) = input.port.instances(time).next_back() else { continue };
            if let Some(gap) = input.shelf.gap(last).await {
                let after = Period { start: gap.end, end: Timestamp::MAX };
                let (start, end) = (input.port.runs(gap).start, input.port.runs(after).start);
                let runs = Some(Period { start, end }).filter(|it| it.contains(time));
                return Some(runs.unwrap_or(Period::at(time)));
            }
        }
        None
    }
}
