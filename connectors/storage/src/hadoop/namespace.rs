//! Changes to the name space that take more than one call to be safe.

use std::sync::Arc;
use std::time::Duration;

use tiercel_core::{Error, ErrorKind, Result};
use tokio::time::{Instant, sleep};

use super::Reach;
use super::names::is_addressable;
use super::protocol::{Protocol, Status, not_a_directory, not_a_file};
use crate::{Removal, StorePath, Version};

const RECOVERY_POLL: Duration = Duration::from_millis(50);
/// Longer than a DataNode's heartbeat, because asking again may start the recovery again.
const RECOVERY_RETRY: Duration = Duration::from_secs(4);

#[derive(Debug, Clone)]
pub(super) struct Namespace {
    pub protocol: Arc<dyn Protocol>,
    url: Arc<str>,
}

impl Namespace {
    pub(super) fn new(protocol: Arc<dyn Protocol>, url: &str) -> Self {
        Self { protocol, url: url.into() }
    }

    /// Gives an error its operation and location.
    pub(super) fn during(&self, verb: &'static str, path: &StorePath) -> impl Fn(Error) -> Error {
        move |error| error.during(verb, format_args!("{}/{path}", self.url))
    }

    pub(super) async fn find(&self, path: &StorePath) -> Result<Option<Status>> {
        if !is_addressable(path) {
            return Ok(None);
        }
        match self.protocol.status(path).await {
            Ok(status) => Ok(Some(status)),
            Err(error) if self.means_absent(&error, path).await => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Whether `error` only says that nothing is at `path`. HDFS reports a path that leads through
    /// a file as a denied permission.
    pub(super) async fn means_absent(&self, error: &Error, path: &StorePath) -> bool {
        match error.kind() {
            ErrorKind::NotFound => true,
            ErrorKind::PermissionDenied | ErrorKind::Conflict => {
                self.file_above(path).await.is_some()
            }
            _ => false,
        }
    }

    async fn file_above(&self, path: &StorePath) -> Option<StorePath> {
        let mut ancestor = path.parent()?;
        loop {
            match self.protocol.status(&ancestor).await {
                Ok(status) => return status.is_file().then_some(ancestor),
                Err(error) if error.is_transient() => return None,
                Err(_) => ancestor = ancestor.parent()?,
            }
        }
    }

    /// The error of a failed write to `path`, made exact where HDFS's own class is not.
    pub(super) async fn explain(&self, error: Error, path: &StorePath) -> Error {
        if error.is(ErrorKind::PermissionDenied)
            && let Some(file) = self.file_above(path).await
        {
            return Error::new(ErrorKind::Conflict, format!("/{file} is a file, not a directory"));
        }
        error
    }

    /// Moves the file `from`, which has `version`, over any file at `to`.
    pub(super) async fn publish(
        &self,
        from: &StorePath,
        to: &StorePath,
        version: &Version,
    ) -> Result<()> {
        let Err(error) = self.protocol.rename(from, to).await else { return Ok(()) };
        if error.is_transient() {
            return Err(error);
        }
        match self.find(to).await? {
            Some(there) if there.is_directory() => Err(not_a_file()),
            // An earlier attempt worked, and its reply was lost.
            Some(there) if there.version() == *version && self.find(from).await?.is_none() => {
                Ok(())
            }
            _ => Err(self.explain(error, to).await),
        }
    }

    pub(super) async fn rename(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        let Some(source) = self.find(from).await? else {
            // This is how a repeat looks after a lost reply.
            let moved = self.find(to).await?.is_some_and(|there| there.is_file());
            return if moved { Ok(()) } else { Err(missing()) };
        };
        if source.is_directory() {
            return Err(not_a_file());
        }
        if from == to {
            return Ok(());
        }
        let version = source.version();
        match (self.publish(from, to, &version).await, to.parent()) {
            (Err(error), Some(parent)) if error.is(ErrorKind::NotFound) => {
                self.make_directories(&parent).await?;
                self.publish(from, to, &version).await
            }
            (outcome, _) => outcome,
        }
    }

    pub(super) async fn move_directory(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        match (self.find(from).await?, self.find(to).await?) {
            // This is how a repeat looks after a lost reply.
            (None, Some(there)) if there.is_directory() => Ok(()),
            (None, _) => Err(missing()),
            (Some(source), _) if !source.is_directory() => Err(not_a_directory()),
            (Some(_), Some(_)) => Err(Error::new(ErrorKind::Conflict, "the new name is taken")),
            (Some(_), None) => {
                self.make_directories(&to.parent().unwrap_or_default()).await?;
                self.protocol.rename(from, to).await
            }
        }
    }

    /// As [`Protocol::reach`], for a path that may be one which HDFS would take for another.
    pub(super) fn reach(&self, path: &StorePath) -> Result<Reach> {
        if is_addressable(path) { self.protocol.reach(path) } else { Err(missing()) }
    }

    pub(super) async fn make_directories(&self, path: &StorePath) -> Result<()> {
        match self.protocol.make_directories(path).await {
            Ok(()) => Ok(()),
            Err(error) => Err(self.explain(error, path).await),
        }
    }

    /// HDFS has one call for files and empty directories, so the kind is checked first.
    pub(super) async fn remove(&self, removal: &Removal) -> Result<()> {
        let path = removal.path();
        let Some(status) = self.find(path).await? else { return Ok(()) };
        match (removal, status.is_directory()) {
            (Removal::File(_), true) => return Err(not_a_file()),
            (Removal::Directory(_), false) => return Err(not_a_directory()),
            _ => {}
        }
        if !self.protocol.delete(path).await? && self.find(path).await?.is_some() {
            return Err(Error::new(ErrorKind::Conflict, "HDFS declined to remove it"));
        }
        Ok(())
    }

    /// Closes a staging file whose writer may have died, and gives its real length. `None` if it
    /// is gone, or still open after `patience`.
    pub(super) async fn recover(
        &self,
        path: &StorePath,
        patience: Duration,
    ) -> Result<Option<u64>> {
        let deadline = Instant::now() + patience;
        while let Some(before) = self.find(path).await?.filter(Status::is_file) {
            if self.protocol.recover_lease(path).await? {
                return Ok(self.find(path).await?.map(|closed| closed.len));
            }
            if Instant::now() >= deadline {
                break;
            }
            // Closing changes the modification time, and watching for that disturbs nothing.
            let retry = Instant::now() + RECOVERY_RETRY;
            while Instant::now() < retry && self.find(path).await?.as_ref() == Some(&before) {
                sleep(RECOVERY_POLL).await;
            }
        }
        Ok(None)
    }
}

pub(super) fn missing() -> Error {
    Error::new(ErrorKind::NotFound, "it does not exist")
}
