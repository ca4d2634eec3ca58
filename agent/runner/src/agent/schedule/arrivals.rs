//! Starts the consumers of an instance as soon as it is known to be there.

use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use tiercel_entities::Kind;
use tokio::sync::broadcast::error::RecvError;

use super::Lane;
use crate::LifecycleKind;
use crate::agent::{Agent, just_after};
use crate::lifecycle::shifted;

/// Of the runs that read one instance. The others are left to the sweep.
const MOST_EXPECTED: usize = 100;

impl Agent {
    /// Has the replications from `cluster`, and the exports and processes on it, look at once.
    pub fn data_arrived(&self, feed: &str, cluster: &str, instance: Timestamp) {
        let now = self.now();
        for lane in self.lanes(Kind::Feed, feed) {
            let series = lane.plan.series();
            let reads_there = match lane.plan.kind() {
                LifecycleKind::Replication => series.source == cluster,
                LifecycleKind::Export => series.cluster == cluster,
                _ => false,
            };
            let time = lane.plan.time_of(instance).filter(|it| *it <= now);
            if reads_there && !lane.plan.timetable().newest_only {
                lane.expect(time.into_iter(), now);
            }
        }
        self.hint_at_progress((Kind::Feed, feed, cluster), instance);
        self.0.runner.workflows.shelves.refresh(feed, cluster);
        // An older run may be done and have no record left, which only the sweep can tell.
        let recorded_from = shifted(now, -self.settings().history.duration());
        for (lane, runs) in self.readers(feed, cluster, instance) {
            let due = runs.start.max(recorded_from)..runs.end.min(just_after(now));
            lane.hasten(&runs, now);
            if !lane.plan.timetable().newest_only {
                lane.expect(lane.plan.times(due).take(MOST_EXPECTED), now);
            }
            if runs.start < recorded_from {
                lane.sweep_wanted.notify_one();
            }
        }
    }

    /// What the poll of one process finds, all that wait for it hear of.
    pub(in crate::agent) async fn pass_on_findings(self) {
        let mut findings = self.0.runner.workflows.shelves.findings();
        loop {
            match findings.recv().await {
                Ok((feed, cluster, instance)) => {
                    let readers = self.readers(&feed, &cluster, instance);
                    readers.iter().for_each(|(lane, runs)| lane.hasten(runs, self.now()));
                }
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return,
            }
        }
    }

    fn readers(
        &self,
        feed: &str,
        cluster: &str,
        instance: Timestamp,
    ) -> Vec<(Arc<Lane>, Range<Timestamp>)> {
        let mut readers = Vec::new();
        for lane in
            self.lanes_of_processes().iter().filter(|it| it.plan.series().cluster == cluster)
        {
            let eras = lane.plan.eras();
            let runs = eras.flat_map(|era| era.duty.lifecycle.runs_reading(feed, instance));
            let all = runs.filter(|it| !it.is_empty());
            let span = all.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
            readers.extend(span.map(|runs| (lane.clone(), runs)));
        }
        readers
    }
}
