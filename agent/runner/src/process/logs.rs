//! Where the workflows' folders and output are kept, in the state folder.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use tiercel_core::{Error, Result};
use tiercel_launch::Seat;
use tiercel_state::JobKey;

use crate::events::falcon_time;
use crate::{Runner, state_error};

/// The bytes of each log that a shared state keeps.
const SHARED: usize = 256 * 1024;

impl Runner {
    pub(crate) fn seats(&self) -> PathBuf {
        self.state.folder().join("workflows")
    }

    pub(crate) fn logs(&self) -> PathBuf {
        self.state.folder().join("logs")
    }

    /// Entities' names are safe in a path.
    pub(crate) fn log_file(
        &self,
        JobKey { series, nominal_time }: &JobKey,
        attempt: i64,
    ) -> PathBuf {
        let name = format!("{}.{attempt}.log", falcon_time(*nominal_time));
        self.logs().join(&series.entity_name).join(&series.cluster).join(name)
    }

    /// `None` if the attempt started no workflow, or its output has been pruned.
    pub(crate) async fn read_log(&self, key: &JobKey, attempt: i64) -> Result<Option<String>> {
        let file = self.log_file(key, attempt);
        match tokio::fs::read(&file).await {
            Ok(bytes) => Ok(Some(String::from_utf8_lossy(&bytes).into_owned())),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let stored = self.state.stored_log(&log_name(key, attempt)).await;
                Ok(stored.map_err(state_error)?.map(|it| String::from_utf8_lossy(&it).into_owned()))
            }
            Err(error) => Err(Error::from(error).during("read", file.display())),
        }
    }

    /// Lets the other agents of a shared state show the end of an attempt's output. Best effort.
    pub(crate) async fn share_log(&self, key: &JobKey, attempt: i64) {
        if !self.state.is_shared() {
            return;
        }
        let Ok(output) = tokio::fs::read(self.log_file(key, attempt)).await else { return };
        let (name, end) = (log_name(key, attempt), &output[output.len().saturating_sub(SHARED)..]);
        if let Err(error) = self.state.store_log(&name, end, (self.clock)()).await {
            tracing::warn!("the output of {key} stays on this machine: {error}");
        }
    }

    /// Best effort.
    pub(crate) async fn prune_logs(&self, before: Timestamp) {
        let logs = self.logs();
        let _ = tokio::task::spawn_blocking(move || prune(&logs, before)).await;
    }

    /// Ends the workflows that a crash has left running.
    pub(crate) async fn end_abandoned_workflows(&self) {
        Seat::clear_abandoned(&self.workflows.launch, &self.seats()).await;
    }
}

fn log_name(key: &JobKey, attempt: i64) -> String {
    format!("{key}/{attempt}")
}

fn prune(folder: &Path, before: Timestamp) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let Ok(metadata) = entry.metadata() else { continue };
        let modified = metadata.modified().ok().and_then(|it| Timestamp::try_from(it).ok());
        let is_old = modified.is_some_and(|it| it < before);
        if metadata.is_dir() {
            prune(&entry.path(), before);
            let _ = is_old.then(|| fs::remove_dir(entry.path()));
        } else if is_old && entry.path().extension().is_some_and(|it| it == "log") {
            let _ = fs::remove_file(entry.path());
        }
    }
}
