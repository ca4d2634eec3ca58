//! Jobs, and the transactions that claim and finish them.

mod claim;
mod rows;

use std::fmt;

use jiff::Timestamp;

pub use self::claim::{AttemptResult, Availability, Claim, Claimed, Ending};
use crate::{Error, Result};

/// The jobs that differ only in their time.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Series {
    pub entity_kind: String,
    pub entity_name: String,
    pub lifecycle: String,
    pub cluster: String,
    /// The source cluster of a replication; otherwise empty.
    pub source: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JobKey {
    pub series: Series,
    pub nominal_time: Timestamp,
}

impl fmt::Display for JobKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Series { entity_kind, entity_name, lifecycle, cluster, source } = &self.series;
        write!(
            f,
            "{entity_kind}/{entity_name}/{lifecycle}/{cluster}/{source}/{}",
            self.nominal_time
        )
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Waiting,
    /// Also what a killed run leaves behind; the lease tells the two apart.
    Running,
    Succeeded,
    Failed,
    /// Deliberately not done.
    Skipped,
}

impl Status {
    const ALL: [Self; 5] =
        [Self::Waiting, Self::Running, Self::Succeeded, Self::Failed, Self::Skipped];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Waiting => "WAITING",
            Self::Running => "RUNNING",
            Self::Succeeded => "SUCCEEDED",
            Self::Failed => "FAILED",
            Self::Skipped => "SKIPPED",
        }
    }

    fn parse(text: &str) -> Result<Self> {
        let known = Self::ALL.into_iter().find(|status| status.as_str() == text);
        known.ok_or_else(|| Error::Unreadable(format!("the job status {text}")))
    }
}

/// Where a job stands.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JobRecord {
    pub status: Status,
    /// Why it waits, failed or was skipped.
    pub detail: String,
    /// What the job changes, and takes a lease on.
    pub resource: String,
    pub definition_version: String,
    pub checked_at: Timestamp,
    /// When to look again; `None` once there is no reason to.
    pub next_check_at: Option<Timestamp>,
}
