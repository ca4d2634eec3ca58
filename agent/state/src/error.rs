use std::path::PathBuf;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot use the state folder {}: {cause}; choose another with --state", .folder.display())]
    Folder { folder: PathBuf, cause: std::io::Error },
    #[error(
        "cannot open {}: {cause}; if it is damaged, move it away, which loses history but no data",
        .file.display()
    )]
    Open { file: PathBuf, cause: String },
    #[error("{place} was written by a newer tiercel; upgrade this one")]
    Newer { place: String },
    #[error("{0}")]
    Address(String),
    #[error(
        "cannot open the state in {place}: {cause}; check the server, the database and the login"
    )]
    Server { place: String, cause: String },
    #[error("there is no state in {0}; name the agent's with --config or --state")]
    Absent(String),
    #[error("the state in {0} is being restored or migrated; try again when that has ended")]
    Recalled(String),
    #[error("the state in {from} was migrated to {to}; set `state` to that")]
    Moved { from: String, to: String },
    #[error("another tiercel keeps the state in {0} open; stop it, and try again")]
    InUse(String),
    #[error("cannot use {}: {cause}", .file.display())]
    File { file: PathBuf, cause: std::io::Error },
    /// A backup, a restore or a migration that would lose something, or cannot work.
    #[error("{0}")]
    Refused(String),
    #[error("the state database failed: {0}")]
    Database(#[from] sqlx::Error),
    #[error("the state database holds {0}, which this version does not understand")]
    Unreadable(String),
    #[error(
        "another agent is already running on the state in {}; stop it, give this one its own --state, or keep the state in PostgreSQL",
        .0.display()
    )]
    AnotherAgent(PathBuf),
    #[error("the lease on {0} was lost, so another run may be working there")]
    LeaseLost(String),
}

impl Error {
    /// Whether a shared state's server is out of reach, which may pass.
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Database(error) if crate::shared::is_outage(error))
    }
}
