use serde::{Serialize, Serializer};
use tiercel_core::{Error, ErrorKind};
use tiercel_storage::StorePath;

use crate::{AttributeReport, Notice, Progress};

/// A report names this many failures, and after them the first of each further kind. It counts
/// the rest; an observer hears of all.
const FAILURES_KEPT: usize = 100;

#[derive(Debug, Clone, Serialize)]
pub struct Failure {
    pub path: StorePath,
    #[serde(serialize_with = "as_text")]
    pub error: Error,
}

/// What a copy did, or in a dry run would do.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Report {
    pub files_copied: u64,
    /// Already equal on both sides.
    pub files_skipped: u64,
    pub files_deleted: u64,
    pub files_failed: u64,
    /// Sent by this run; parts that an earlier run sent do not count.
    pub bytes_copied: u64,
    pub directories_created: u64,
    /// Links, sockets, pipes and devices in the source.
    pub specials_skipped: u64,
    #[serde(flatten)]
    pub attributes: AttributeReport,
    pub failures: Vec<Failure>,
    /// Why the work as a whole stopped early or was refused.
    #[serde(serialize_with = "as_optional_text")]
    pub error: Option<Error>,
}

impl Report {
    pub fn is_success(&self) -> bool {
        self.files_failed == 0 && self.error.is_none()
    }

    /// Whether files failed, each of them with `kind`, and nothing else went wrong.
    pub fn failed_only_with(&self, kind: ErrorKind) -> bool {
        self.error.is_none()
            && self.files_failed > 0
            && self.failures.iter().all(|failure| failure.error.is(kind))
    }

    /// One error that stands for all that went wrong.
    pub fn problem(&self) -> Option<Error> {
        let Some(Failure { error, .. }) = self.failures.first() else { return self.error.clone() };
        match (&self.error, self.files_failed - 1) {
            (Some(stop), _) if stop.is(ErrorKind::Cancelled) => Some(stop.clone()),
            (_, 0) => Some(error.clone()),
            (_, more) => Some(Error::new(error.kind(), format!("{error} (and {more} more)"))),
        }
    }

    /// Takes in what an earlier pass over the same trees did. Its files show as skipped in this one.
    pub fn include_earlier(&mut self, earlier: &Self) {
        self.files_skipped = self.files_skipped.saturating_sub(earlier.files_copied);
        self.files_copied += earlier.files_copied;
        self.files_deleted += earlier.files_deleted;
        self.bytes_copied += earlier.bytes_copied;
        self.directories_created += earlier.directories_created;
        self.attributes.attributes_updated += earlier.attributes.attributes_updated;
    }

    /// Takes in what a copy of other trees did.
    pub fn include(&mut self, other: Self) {
        self.files_copied += other.files_copied;
        self.files_skipped += other.files_skipped;
        self.files_deleted += other.files_deleted;
        self.files_failed += other.files_failed;
        self.bytes_copied += other.bytes_copied;
        self.directories_created += other.directories_created;
        self.specials_skipped += other.specials_skipped;
        self.attributes.include(other.attributes);
        other.failures.into_iter().for_each(|failure| self.keep(failure));
        self.error = self.error.take().or(other.error);
    }

    pub(crate) fn names_every_failure(&self) -> bool {
        self.failures.len() as u64 == self.files_failed
    }

    pub(crate) fn fail(&mut self, progress: &Progress, path: StorePath, error: Error) {
        let failure = Failure { path, error };
        progress.notify(Notice::Failed(&failure));
        self.files_failed += 1;
        self.keep(failure);
    }

    fn keep(&mut self, failure: Failure) {
        let is_of_its_kind = |kept: &Failure| kept.error.is(failure.error.kind());
        if self.failures.len() < FAILURES_KEPT || !self.failures.iter().any(is_of_its_kind) {
            self.failures.push(failure);
        }
    }
}

fn as_text<S: Serializer>(error: &Error, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(error)
}

fn as_optional_text<S: Serializer>(error: &Option<Error>, out: S) -> Result<S::Ok, S::Error> {
    error.as_ref().map(Error::to_string).serialize(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_report_still_takes_in_another_kind_of_failure() {
        let failing = |kind, count| {
            let mut report = Report::default();
            for _ in 0..count {
                report.fail(&Progress::default(), "f".into(), Error::new(kind, "no"));
            }
            report
        };
        let mut all = failing(ErrorKind::Conflict, FAILURES_KEPT);
        all.include(failing(ErrorKind::PermissionDenied, 2));
        assert!(!all.failed_only_with(ErrorKind::Conflict));
        assert_eq!(all.failures.len(), FAILURES_KEPT + 1);
    }
}
