use jiff::Timestamp;
use tiercel_core::ErrorKind;
use tiercel_entities::{FileReport, Kind, Severity, format_time};

pub type AgentResult<T> = Result<T, AgentError>;

const REFERRERS_NAMED: usize = 10;

#[derive(Debug, thiserror::Error)]
pub enum AgentError {
    #[error("there is no {kind} named `{name}`")]
    NotFound { kind: Kind, name: String },
    #[error("there is no run `{0}`")]
    NoSuchRun(String),
    #[error("there is no version {0}")]
    NoSuchVersion(u32),
    #[error("the {kind} `{name}` exists, with another definition; update it instead")]
    AlreadyExists { kind: Kind, name: String },
    #[error("the {kind} `{name}` is used by {}; delete or change those first", referrers(.by))]
    Referenced { kind: Kind, name: String, by: Vec<(Kind, String)> },
    #[error("the {kind} `{name}` is not scheduled; schedule it first")]
    NotScheduled { kind: Kind, name: String },
    #[error("the definition has errors: {}", errors(.0))]
    Definition(FileReport),
    #[error("`{feed}` has no instance at {}; the nearest is {}", exact(*.time), format_time(*.nearest))]
    OffGrid { feed: String, time: Timestamp, nearest: Timestamp },
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Conflict(String),
    #[error("{0}")]
    Busy(String),
    #[error("the agent is in safe mode; turn that off first")]
    SafeMode,
    #[error("the agent is stopping")]
    Draining,
    #[error(transparent)]
    State(#[from] tiercel_state::Error),
}

/// The outbox's errors.
impl From<tiercel_core::Error> for AgentError {
    fn from(error: tiercel_core::Error) -> Self {
        match error.kind() {
            ErrorKind::Config => Self::Invalid(error.to_string()),
            _ => Self::Busy(error.to_string()),
        }
    }
}

/// Without its seconds, a time just off the grid would look like its nearest.
fn exact(time: Timestamp) -> String {
    match time.as_nanosecond() % 60_000_000_000 {
        0 => format_time(time),
        _ => time.to_string(),
    }
}

pub(super) fn referrers(by: &[(Kind, String)]) -> String {
    let named = by.iter().take(REFERRERS_NAMED).map(|(kind, name)| format!("{kind} `{name}`"));
    let more = by.len().checked_sub(REFERRERS_NAMED).filter(|more| *more > 0);
    named.chain(more.map(|more| format!("and {more} more"))).collect::<Vec<_>>().join(", ")
}

pub(super) fn errors(report: &FileReport) -> String {
    let errors = report.diagnostics.iter().filter(|it| it.severity == Severity::Error);
    let described = errors.map(|error| {
        let line = error.position.as_ref().map(|it| format!("line {}: ", it.line));
        format!("{}{} ({})", line.unwrap_or_default(), error.message, error.fix)
    });
    described.collect::<Vec<_>>().join("; ")
}
