//! The runs of a process that have missed their SLA.

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Kind, Process};
use tiercel_runner::{Page, Selection, Status};

use super::failure::{Failure, bad};
use super::lineage::Tagged;
use super::shape::Record;
use crate::Guard;

const MOST_RUNS: usize = 10_000;

/// From `start` to `end`, both included. As in Falcon only `shouldEndIn` counts, and a late success
/// clears the alert.
pub async fn overdue_runs(
    guard: &Guard,
    process: &Process,
    start: Timestamp,
    end: Timestamp,
) -> Result<Vec<Record>, Failure> {
    let mut statuses = Status::ALL.to_vec();
    statuses.retain(|it| !matches!(it, Status::Succeeded | Status::Skipped));
    let page = Page { statuses, newest_first: false, limit: MOST_RUNS + 1, ..Page::default() };
    let mut rows = Vec::new();
    for cluster in &process.clusters {
        let Some(limit) = cluster.sla.and_then(|it| it.should_end_in) else { continue };
        let due = guard.now().checked_sub(limit.duration()).unwrap_or(Timestamp::MIN);
        let end = end.checked_add(SignedDuration::from_millis(1)).unwrap_or(end).min(due);
        let selection = Selection {
            clusters: vec![cluster.name.clone()],
            start: Some(start),
            end: Some(end.max(start)),
            ..Selection::of(Kind::Process, &process.name)
        };
        let runs = guard.instances(&selection, &page).await?;
        if runs.len() > MOST_RUNS {
            let fix = "ask for a shorter time";
            return Err(bad(format_args!("More than {MOST_RUNS} instances are overdue; {fix}")));
        }
        rows.extend(runs.iter().map(|run| {
            let (cluster, name, time) = (&run.cluster, &run.feed, run.nominal_time);
            Tagged { cluster, kind: Kind::Process, name, time, tag: "Missed-SLA-High" }.record()
        }));
    }
    Ok(rows)
}
