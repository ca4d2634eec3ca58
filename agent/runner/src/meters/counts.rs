use std::ops::AddAssign;

use jiff::SignedDuration;
use tiercel_state::Status;

/// The upper bounds of the durations' buckets, in seconds. They are few, since every feed has them.
pub const DURATION_BOUNDS: [f64; 7] = [1.0, 10.0, 60.0, 300.0, 1800.0, 7200.0, f64::INFINITY];

#[derive(Debug, Clone, Copy, Default)]
pub struct Totals {
    pub bytes: u64,
    pub files: u64,
    pub rows: u64,
}

impl AddAssign for Totals {
    fn add_assign(&mut self, more: Self) {
        self.bytes += more.bytes;
        self.files += more.files;
        self.rows += more.rows;
    }
}

/// One series' attempts since the agent started.
#[derive(Debug, Clone, Default)]
pub struct Counts {
    /// For retention, what was evicted.
    pub moved: Totals,
    pub running: u64,
    pub successes: u64,
    pub failures: u64,
    pub retries: u64,
    /// The successes and failures, by the first of [`DURATION_BOUNDS`] that each was within.
    pub durations: [u64; DURATION_BOUNDS.len()],
    pub seconds: f64,
}

impl Counts {
    /// One that was cut off is neither a success nor a failure, and its duration says nothing.
    pub(super) fn add_attempt(&mut self, status: Status, is_retry: bool, took: SignedDuration) {
        match status {
            Status::Succeeded => self.successes += 1,
            Status::Failed => self.failures += 1,
            _ => return,
        }
        self.retries += u64::from(is_retry);
        // The clock may have been set back.
        let seconds = took.as_secs_f64().max(0.0);
        self.seconds += seconds;
        self.durations[DURATION_BOUNDS.partition_point(|bound| *bound < seconds)] += 1;
    }
}
