//! The work of Falcon's three mirroring extensions.
//!
//! A run brings the target up to the source as it is now, so missed runs need no catching up. What
//! a run must know after a crash is kept in the target; losing the journal costs only time.

mod difference;
mod directories;
mod hive;
mod snapshots;

use tiercel_copy::Report;

pub use self::difference::apply_difference;
pub use self::directories::mirror_directories;
pub use self::hive::HiveMirror;
pub use self::snapshots::{Keep, SnapshotMirror};

/// Calls to one store that are in flight at once, apart from the transfers.
const CALLS_AT_ONCE: usize = 16;

/// What one run did, or in a dry run would do.
#[derive(Debug, Default)]
pub struct Mirrored {
    pub report: Report,
    /// It renamed something, or changed snapshots, tables or partitions.
    pub has_other_changes: bool,
    /// What a person should know of it.
    pub remarks: Vec<String>,
}

impl Mirrored {
    /// Takes in the report of a part of the run, and fails if that part did.
    fn add(&mut self, part: Report) -> tiercel_core::Result<()> {
        let problem = part.problem();
        self.report.include(Report { files_failed: 0, failures: Vec::new(), error: None, ..part });
        problem.map_or(Ok(()), Err)
    }

    fn include(&mut self, part: Self) {
        self.report.include(part.report);
        self.has_other_changes |= part.has_other_changes;
        self.remarks.extend(part.remarks);
    }

    /// Records a change that is no copy.
    fn note(&mut self, change: String) {
        self.has_other_changes = true;
        self.remarks.push(change);
    }

    fn ending(mut self, outcome: tiercel_core::Result<()>) -> Self {
        self.report.error = outcome.err();
        self
    }
}
