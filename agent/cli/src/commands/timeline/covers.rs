//! `--covers`, on which scripts gate.

use jiff::Timestamp;
use serde::Serialize;
use tiercel_api::{InstanceRun, TimelineReport};
use tiercel_core::ErrorKind;
use tiercel_entities::{Feed, FeedCluster, Period, Role, format_time};
use tiercel_runner::{Coverage, Runner};

use super::drawing::listed;
use crate::commands::definitions::Served;
use crate::outcome::{Failure, Outcome, counted, print, print_json};
use crate::terminal::printable;

#[derive(Serialize)]
struct Verdict {
    #[serde(flatten)]
    timelines: TimelineReport,
    complete: bool,
    covers: Vec<OnCluster>,
}

#[derive(Serialize)]
struct OnCluster {
    cluster: String,
    complete: bool,
    instances: u64,
    missing: Vec<InstanceRun>,
    reason: Option<String>,
}

pub(super) fn period(times: &[Timestamp]) -> Outcome<Period> {
    match *times {
        [start, end] if start == end => Ok(Period::at(start)),
        [start, end] if start < end => Ok(Period { start, end }),
        _ => Err(Failure::usage("--covers takes the start and then the end; swap them")),
    }
}

/// Unless they are named, sources leave it to their targets: they keep less, and for less long.
pub(super) fn deciding<'a>(
    served: &Served,
    feed: &'a Feed,
    are_named: bool,
) -> Vec<&'a FeedCluster> {
    let ours = || feed.clusters.iter().filter(|it| served.clusters.contains(&it.name));
    let targets = Vec::from_iter(ours().filter(|it| it.role == Some(Role::Target)));
    if are_named || targets.is_empty() { ours().collect() } else { targets }
}

/// Succeeds only if the period is complete on each of `clusters`. `json` asks for that form.
pub(super) async fn check(
    runner: &Runner,
    (served, feed): (&Served, &Feed),
    clusters: &[&FeedCluster],
    period: Period,
    json: Option<TimelineReport>,
) -> Outcome {
    let mut all = Vec::new();
    for &cluster in clusters {
        all.push(coverage(runner, served, (feed, cluster), period).await?);
    }
    let complete = !all.is_empty() && all.iter().all(Coverage::is_complete);
    let hint = match all.iter().find(|it| it.is_complete()) {
        Some(it) => format!("; to ask about one cluster, add --cluster {}", it.cluster),
        None => String::new(),
    };
    match json {
        Some(timelines) => {
            let covers = all.into_iter().map(Into::into).collect();
            print_json(&Verdict { timelines, complete, covers })?;
        }
        None => all.iter().flat_map(lines).for_each(|line| print(printable(line))),
    }
    if complete {
        return Ok(());
    }
    let (start, end) = (format_time(period.start), format_time(period.end));
    Err(Failure::work(format_args!("`{}` is not complete from {start} to {end}{hint}", feed.name)))
}

async fn coverage(
    runner: &Runner,
    served: &Served,
    (feed, cluster): (&Feed, &FeedCluster),
    period: Period,
) -> Outcome<Coverage> {
    let doubt = |reason| Coverage {
        cluster: cluster.name.clone(),
        instances: 0,
        missing: Vec::new(),
        reason: Some(reason),
    };
    // If a process writes it, an instance needs a flag, and a partition a run that has succeeded.
    let unloaded = served.unloaded_process.as_ref().filter(|_| cluster.role != Some(Role::Target));
    let unloaded = unloaded
        .filter(|_| cluster.storage.is_table() || !served.catalog.is_flagged(feed, cluster))
        .map(|file| format!("{file} has errors, and may define a process that writes it"));
    let mut feed = feed.clone();
    match &unloaded {
        Some(reason) if cluster.storage.is_table() => return Ok(doubt(reason.clone())),
        Some(_) => feed.availability_flag = Some(feed.flag_name().to_owned()),
        None => {}
    }
    let look = runner.coverage(&served.catalog, &feed, &cluster.name, period);
    match runner.cancel.run_until_cancelled(look).await {
        Some(Ok(mut coverage)) => {
            if let Some((reason, unloaded)) = coverage.reason.as_mut().zip(unloaded) {
                *reason = format!("{reason}; {unloaded}");
            }
            Ok(coverage)
        }
        Some(Err(error)) if error.is(ErrorKind::Config) => Err(error.into()),
        Some(Err(error)) => Ok(doubt(format!("its storage cannot be read: {error}"))),
        None => Err(Failure::work("cancelled")),
    }
}

fn lines(Coverage { cluster, instances, missing, reason }: &Coverage) -> Vec<String> {
    let Some(reason) = reason else {
        return vec![format!("{cluster}: complete, {}", counted(*instances, "instance"))];
    };
    let mut lines = vec![format!("{cluster}: not complete: {reason}")];
    lines.extend(listed("missing", missing));
    lines
}

impl From<Coverage> for OnCluster {
    fn from(coverage: Coverage) -> Self {
        let complete = coverage.is_complete();
        let Coverage { cluster, instances, missing, reason } = coverage;
        let missing = missing.into_iter().map(Into::into).collect();
        Self { cluster, complete, instances, missing, reason }
    }
}
