use std::sync::Mutex;

use jiff::Timestamp;

use crate::{JobResult, lock};

/// Instances that share one result: how many, and the latest of them.
#[derive(Default)]
pub(super) struct Tally(Mutex<(u64, Option<Timestamp>)>);

impl Tally {
    pub(super) fn add(&self, time: Timestamp) {
        let mut tally = lock(&self.0);
        *tally = (tally.0 + 1, tally.1.max(Some(time)));
    }

    /// `result`, standing for them all; `None` if there are none.
    pub(super) fn result(&self, result: JobResult) -> Option<JobResult> {
        let (count, instance) = *lock(&self.0);
        (count > 0).then_some(JobResult { instance, count, ..result })
    }
}
