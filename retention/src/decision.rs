use jiff::Timestamp;
use serde::Serialize;

/// What became of a path, or in a dry run would.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Evicted,
    /// It has not expired.
    Kept,
    /// It has expired, but somebody needs it.
    Held,
    /// It is not understood, or not ours.
    Ignored,
    Failed,
}

/// One line of a plan. The dry run, the real run and the audit record all show this.
#[derive(Debug, Clone, Serialize)]
pub struct Decision {
    pub status: Status,
    pub location: String,
    /// The start of the period that the path names.
    pub instance: Option<Timestamp>,
    pub reason: String,
    /// The limit and its cut-off.
    pub rule: String,
    /// The time by which the rule was applied.
    pub time: Timestamp,
    pub files: u64,
    pub bytes: u64,
    /// Where the files are archived.
    pub archive: Option<String>,
    /// It is held only because the feed's retention is report-only.
    pub report_only: bool,
}

impl Decision {
    /// A decision about a location as a whole.
    pub fn new(
        status: Status,
        location: impl ToString,
        reason: impl ToString,
        time: Timestamp,
    ) -> Self {
        Self {
            status,
            location: location.to_string(),
            instance: None,
            reason: reason.to_string(),
            rule: String::new(),
            time,
            files: 0,
            bytes: 0,
            archive: None,
            report_only: false,
        }
    }

    /// The decision of a retention that only reports: what would have gone is held.
    pub fn only_reported(self) -> Self {
        if self.status != Status::Evicted {
            return self;
        }
        let reason = format!("retention is report-only; {}", self.reason);
        Self { status: Status::Held, report_only: true, reason, ..self }
    }
}
