//! A dry run only pretends to copy and export, so retention finds held what the real run may evict.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use super::Reporter;
use crate::{
    DecisionStatus, Disposition, JobResult, LifecycleKind, RetentionReporter, RetentionResult, lock,
};

const REMARK: &str = "; the run would copy and export first, and evict what that releases";

/// The same reporters, but such holds say so.
pub(super) fn owning_up(
    jobs: Reporter,
    retention: RetentionReporter,
) -> (Reporter, RetentionReporter) {
    // Each feed that would be read, with the cluster.
    let read = Arc::new(Mutex::new(HashSet::new()));
    let noted = read.clone();
    let jobs = move |job: JobResult| {
        let cluster = match (job.status, job.lifecycle.parse()) {
            (Disposition::Copied, Ok(LifecycleKind::Replication)) => Some(&job.source),
            (Disposition::Copied, Ok(LifecycleKind::Export)) => Some(&job.cluster),
            _ => None,
        };
        lock(&noted).extend(cluster.map(|it| (job.feed.clone(), it.clone())));
        jobs(job);
    };
    let retention = move |mut result: RetentionResult| {
        let RetentionResult { feed, cluster, decision } = &mut result;
        if decision.status == DecisionStatus::Held
            && decision.reason.starts_with("awaits")
            && lock(&read).contains(&(feed.clone(), cluster.clone()))
        {
            decision.reason += REMARK;
        }
        retention(result);
    };
    (Arc::new(jobs), Arc::new(retention))
}
