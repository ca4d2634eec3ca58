use std::{fmt, io};

use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in terms that a caller can act on. Shards' results store these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ErrorKind {
    /// The path does not exist. A missing bucket or container is `Config`, never this.
    NotFound,
    /// A file is where a directory is needed, or the reverse, or a directory is not empty.
    Conflict,
    /// The store cannot hold this name.
    InvalidName,
    PermissionDenied,
    /// Credentials are missing, wrong or expired.
    Unauthenticated,
    /// The file is no longer the version that was asked for.
    Changed,
    /// Bytes failed a checksum or length check.
    Corrupt,
    Throttled,
    /// A connection failed, or the server reported a passing fault.
    Unavailable,
    TimedOut,
    NoSpace,
    Cancelled,
    /// Settings are wrong or incomplete; the message says how to fix them.
    Config,
    Unsupported,
    Other,
}

/// A failure of an outside system. Its text never holds a secret or a signed URL.
#[derive(Debug, Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    context: Option<(&'static str, String)>,
    /// Set once a retry loop has given up, so that an outer loop does not start again.
    attempts: Option<u32>,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), context: None, attempts: None }
    }

    /// An error whose text is `cause` followed by each of its sources.
    pub fn caused_by(kind: ErrorKind, cause: &dyn std::error::Error) -> Self {
        let mut message = cause.to_string();
        for source in std::iter::successors(cause.source(), |error| error.source()) {
            let text = source.to_string();
            if !message.contains(&text) {
                message = format!("{message}: {text}");
            }
        }
        Self::new(kind, message)
    }

    pub fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "cancelled")
    }

    /// Names the operation (a verb) and its object. The innermost context is kept.
    pub fn during(mut self, operation: &'static str, location: impl fmt::Display) -> Self {
        self.context.get_or_insert_with(|| (operation, location.to_string()));
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub fn is(&self, kind: ErrorKind) -> bool {
        self.kind == kind
    }

    /// Whether trying again may work.
    pub fn is_transient(&self) -> bool {
        use ErrorKind::{Corrupt, Throttled, TimedOut, Unavailable};
        self.attempts.is_none() && matches!(self.kind, Corrupt | Throttled | Unavailable | TimedOut)
    }

    pub(crate) fn after_attempts(mut self, attempts: u32) -> Self {
        self.attempts = Some(attempts);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((operation, location)) = &self.context {
            write!(f, "cannot {operation} {location}: ")?;
        }
        f.write_str(&self.message)?;
        match self.attempts {
            Some(attempts) if attempts > 1 => write!(f, " (tried {attempts} times)"),
            _ => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind as Io;
        let kind = match error.kind() {
            Io::NotFound => ErrorKind::NotFound,
            Io::PermissionDenied | Io::ReadOnlyFilesystem => ErrorKind::PermissionDenied,
            Io::AlreadyExists | Io::NotADirectory | Io::IsADirectory | Io::DirectoryNotEmpty => {
                ErrorKind::Conflict
            }
            Io::InvalidFilename => ErrorKind::InvalidName,
            Io::StorageFull | Io::QuotaExceeded | Io::FileTooLarge => ErrorKind::NoSpace,
            Io::TimedOut => ErrorKind::TimedOut,
            Io::ConnectionRefused
            | Io::ConnectionReset
            | Io::ConnectionAborted
            | Io::HostUnreachable
            | Io::NetworkUnreachable
            | Io::NetworkDown
            | Io::NotConnected
            | Io::BrokenPipe
            | Io::UnexpectedEof
            | Io::Interrupted => ErrorKind::Unavailable,
            _ => ErrorKind::Other,
        };
        Self::caused_by(kind, &error)
    }
}
