//! Jobs, and the transactions that claim and finish them.

mod claim;
mod due;
mod glance;
mod history;
mod rivals;
mod rows;
mod spans;
mod successes;

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::claim::{AttemptResult, Claim, Claimed, Ending};
pub use self::due::Appointment;
pub use self::glance::{JobGroup, JobStretch};
pub use self::history::{AttemptRecord, JobFilter, JobHistory};
pub(crate) use self::rows::revise;
pub use self::rows::{Note, Revision};
pub use self::spans::JobSpan;
use crate::{Error, Result};

/// The jobs that differ only in their time.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Series {
    pub entity_kind: String,
    pub entity_name: String,
    pub lifecycle: String,
    pub cluster: String,
    /// The source cluster of a replication; otherwise empty.
    pub source: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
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

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Status {
    Waiting,
    /// It runs as soon as there is room.
    Ready,
    /// Also what a killed run leaves behind; the lease tells the two apart.
    Running,
    Suspended,
    Succeeded,
    Failed,
    Killed,
    /// Its input did not come in time.
    TimedOut,
    /// Deliberately not done.
    Skipped,
}

impl Status {
    pub const ALL: [Self; 9] = [
        Self::Waiting,
        Self::Ready,
        Self::Running,
        Self::Suspended,
        Self::Succeeded,
        Self::Failed,
        Self::Killed,
        Self::TimedOut,
        Self::Skipped,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Waiting => "WAITING",
            Self::Ready => "READY",
            Self::Running => "RUNNING",
            Self::Suspended => "SUSPENDED",
            Self::Succeeded => "SUCCEEDED",
            Self::Failed => "FAILED",
            Self::Killed => "KILLED",
            Self::TimedOut => "TIMEDOUT",
            Self::Skipped => "SKIPPED",
        }
    }

    /// Somebody has stopped it, and only somebody can start it again.
    pub fn is_stopped(self) -> bool {
        matches!(self, Self::Suspended | Self::Killed)
    }

    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Waiting | Self::Ready | Self::Running | Self::Suspended)
    }

    fn parse(text: &str) -> Result<Self> {
        text.parse().map_err(|_| Error::Unreadable(format!("the job status {text}")))
    }
}

impl FromStr for Status {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let known = Self::ALL.into_iter().find(|it| it.as_str().eq_ignore_ascii_case(text.trim()));
        let names = || Self::ALL.map(Self::as_str).join(", ");
        known.ok_or_else(|| format!("`{text}` is not a status; use one of {}", names()))
    }
}

/// Whether somebody has asked for a job. It lasts until the job succeeds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Request {
    #[default]
    None = 0,
    Asked = 1,
    /// Even what was done once is to be done again.
    Forced = 2,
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
    /// When its wait began, it was last published, or it began to fail. While it is forced,
    /// when that was asked for.
    pub since: Timestamp,
    /// Failures since it last succeeded or was asked for.
    pub failures: u32,
    pub request: Request,
    pub checked_at: Timestamp,
    /// When to look again; `None` once there is no reason to, and for a ready job that waits its turn.
    pub next_check_at: Option<Timestamp>,
}

impl JobRecord {
    /// The next check of a job that somebody has asked for, which puts it before all others.
    pub const AT_ONCE: Timestamp = Timestamp::UNIX_EPOCH;
}
