use jiff::Timestamp;
use serde::Serialize;
use tiercel_state::Series;

/// What a run did about a job, or in a dry run would do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Disposition {
    Copied,
    /// It was done already.
    Unchanged,
    Waiting,
    /// It is not wanted.
    Skipped,
    /// Another run is at it.
    Running,
    Failed,
}

#[derive(Debug, Clone, Serialize)]
pub struct JobResult {
    /// The feed's name, or the process's.
    pub feed: String,
    pub lifecycle: String,
    pub cluster: String,
    pub source: String,
    /// Absent when the result is about the feed as a whole.
    pub instance: Option<Timestamp>,
    /// The instance's time plus the source's delay.
    pub nominal_time: Option<Timestamp>,
    /// More than 1 where one result stands for this instance and those before it.
    pub count: u64,
    pub status: Disposition,
    pub reason: String,
    pub location: Option<String>,
    pub files_copied: u64,
    pub files_deleted: u64,
    pub bytes_copied: u64,
    pub rows: u64,
}

impl JobResult {
    pub(crate) fn new(series: &Series, status: Disposition, reason: impl ToString) -> Self {
        Self {
            feed: series.entity_name.clone(),
            lifecycle: series.lifecycle.clone(),
            cluster: series.cluster.clone(),
            source: series.source.clone(),
            instance: None,
            nominal_time: None,
            count: 1,
            status,
            reason: reason.to_string(),
            location: None,
            files_copied: 0,
            files_deleted: 0,
            bytes_copied: 0,
            rows: 0,
        }
    }
}
