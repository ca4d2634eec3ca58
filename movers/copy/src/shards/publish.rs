//! The driver's last step for a file that executors have copied.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Checksum, Entry, Location, Version};

use crate::Layout;
use crate::file::{FileCopy, Route, upload};
use crate::progress::Meter;

/// A file whose bytes are all in the target's store, and not yet under its name.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ready {
    /// The bytes of it that this run's executors sent.
    pub(crate) sent: u64,
    pub(super) how: How,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum How {
    /// It has its whole path in the target's store.
    Move(Entry),
    /// The journal has every part. `witnessed` is the CRC of bytes that match the source's checksum.
    Commit { route: Route, witnessed: Option<u64> },
    /// An earlier run has put it in the request's stage.
    There(Version),
}

impl Ready {
    pub(crate) async fn publish(&self, job: &FileCopy) -> Result<Version> {
        let version = match &self.how {
            How::Move(staged) => move_in(job, staged).await?,
            How::Commit { route, .. } => {
                let layout = Layout::by_route(job.file.size, *route, job.to.store.capabilities())?;
                upload::copy(job, layout, *route).await?
            }
            How::There(version) => version.clone(),
        };
        job.meter.read(job.file.size);
        Ok(version)
    }

    /// A sum that stands in for the source's own, and that needs no bytes to be read again.
    pub(crate) fn vouched_sum(&self) -> Option<Checksum> {
        let How::Commit { witnessed, .. } = self.how else { return None };
        witnessed.map(Checksum::Crc64Nvme)
    }
}

async fn move_in(job: &FileCopy, staged: &Entry) -> Result<Version> {
    let from = job.to.at(staged.path.clone());
    if from.store.capabilities().atomic_rename {
        job.context.may_change()?;
        match from.store.rename(&from.path, &job.to.path).await {
            Ok(()) => return version_at(&job.to, staged).await,
            // No rename crosses a mount or an encryption zone.
            Err(error) if error.is(ErrorKind::Other) || error.is(ErrorKind::Unsupported) => {}
            // The store's message names only the file in the workplace.
            Err(error) => {
                return Err(Error::new(error.kind(), error.to_string()).during("write", &job.to));
            }
        }
    }
    let meter = Arc::new(Meter::unwatched());
    FileCopy { from, file: staged.clone(), meter, ready: None, ..job.clone() }.send().await
}

/// A rename can change a version, but not the time of the last write.
async fn version_at(to: &Location, staged: &Entry) -> Result<Version> {
    let is_it = |it: &Entry| (it.size, it.modified) == (staged.size, staged.modified);
    to.stat().await?.filter(is_it).map(|it| it.version).ok_or_else(|| {
        Error::new(ErrorKind::Changed, "it was written to meanwhile").during("publish", to)
    })
}
