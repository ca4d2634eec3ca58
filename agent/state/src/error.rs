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
    #[error("{} was written by a newer tiercel; upgrade this one", .file.display())]
    Newer { file: PathBuf },
    #[error("the state database failed: {0}")]
    Database(#[from] sqlx::Error),
    #[error("the state database holds {0}, which this version does not understand")]
    Unreadable(String),
    #[error(
        "another agent is already running on the state in {}; stop it, or give this one its own --state",
        .0.display()
    )]
    AnotherAgent(PathBuf),
    #[error("the lease on {0} was lost, so another run may be working there")]
    LeaseLost(String),
}
