//! Attributes, from whichever protocol has the call for each.

use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};

use super::FileDefaults;
use super::namespace::Namespace;
use super::protocol::Status;
use crate::attributes::PRIVATE_FILE;
use crate::webhdfs::Web;
use crate::{AclEntry, Attributes, Preserve, Setting, StorePath};

/// All the bits of a mode that HDFS has.
pub(crate) const MODE_BITS: u32 = 0o1777;

/// The calls on a file's or directory's attributes that RPC and WebHDFS both have.
#[async_trait]
pub(crate) trait Inodes: Send + Sync {
    /// At least the `wanted` ones of those that a status shows, and always the permissions.
    async fn status_attributes(&self, path: &StorePath, wanted: Preserve) -> Result<Attributes>;

    /// The entries that the permissions do not show.
    async fn acl(&self, path: &StorePath) -> Result<Vec<AclEntry>>;

    async fn set(&self, path: &StorePath, setting: &Setting) -> Result<()>;
}

/// The cluster that holds a path, for what a [`Protocol`](super::Protocol) does not carry.
pub(crate) struct Reach {
    /// As that cluster calls it.
    pub path: StorePath,
    pub inodes: Arc<dyn Inodes>,
    pub web: Arc<Web>,
}

impl Reach {
    pub(crate) fn by_web(web: &Arc<Web>, path: &StorePath) -> Self {
        Self { path: path.clone(), inodes: web.clone(), web: web.clone() }
    }

    pub(super) async fn attributes(&self, wanted: Preserve) -> Result<Attributes> {
        let mut found = self.inodes.status_attributes(&self.path, wanted).await?;
        if wanted.contains(Preserve::ACLS) {
            let entries = match self.inodes.acl(&self.path).await {
                // The cluster has ACLs switched off.
                Err(error) if error.is(ErrorKind::Unsupported) => Vec::new(),
                entries => entries?,
            };
            found.acl = Some(AclEntry::completed(entries, found.permissions.unwrap_or_default()));
        }
        if wanted.contains(Preserve::XATTRS) {
            found.xattrs = Some(self.web.xattrs(&self.path).await?);
        }
        Ok(found.only(wanted))
    }

    pub(super) async fn set(&self, setting: &Setting) -> Result<()> {
        let set = async |setting: &Setting| self.inodes.set(&self.path, setting).await;
        match *setting {
            Setting::Xattr(..) => self.web.set(&self.path, setting).await,
            Setting::Permissions(mode) if mode & !MODE_BITS != 0 => {
                set(&Setting::Permissions(mode & MODE_BITS)).await?;
                Err(Error::new(
                    ErrorKind::Unsupported,
                    "HDFS has no set-user-id or set-group-id bit",
                ))
            }
            Setting::Times { modified, .. } if modified < Timestamp::UNIX_EPOCH => {
                Err(Error::new(ErrorKind::Unsupported, "HDFS has no times before 1970"))
            }
            Setting::Times { modified, accessed: Some(_) } => match set(setting).await {
                // Hadoop 2 refuses an access time if it keeps none.
                Err(error) if error.is(ErrorKind::Other) => {
                    set(&Setting::Times { modified, accessed: None }).await
                }
                outcome => outcome,
            },
            _ => set(setting).await,
        }
    }
}

/// What a file must be given as it is made.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Shape {
    pub mode: Option<u32>,
    pub block_size: Option<u64>,
    pub replication: Option<u32>,
}

impl Shape {
    pub(super) fn of(attributes: Option<&Attributes>) -> Self {
        attributes.map_or_else(Self::default, |it| Self {
            mode: it.permissions.map(|_| PRIVATE_FILE),
            block_size: it.block_size,
            replication: it.replication,
        })
    }
}

impl FileDefaults {
    pub(crate) fn shaped(self, shape: Shape) -> Self {
        Self {
            file_mode: shape.mode.unwrap_or(self.file_mode),
            block_size: shape.block_size.or(self.block_size),
            replication: shape.replication.or(self.replication),
            ..self
        }
    }
}

impl Namespace {
    /// Clears the way for a staging file: one that a crash left read-only cannot be overwritten.
    pub(super) async fn make_room(&self, staging: &StorePath, attributes: Option<&Attributes>) {
        if attributes.is_some_and(Attributes::is_read_only) {
            let _ = self.protocol.delete(staging).await;
        }
    }

    /// Gives a closed staging file what it will take of `attributes`, and returns its status then.
    /// Its writer learns of the rest by reading them back.
    pub(super) async fn dress(
        &self,
        staging: &StorePath,
        status: Status,
        attributes: Option<&Attributes>,
    ) -> Result<Status> {
        let Some(attributes) = attributes else { return Ok(status) };
        let Ok(reach) = self.protocol.reach(staging) else { return Ok(status) };
        for setting in attributes.settings_when_new() {
            match reach.set(&setting).await {
                Err(error) if error.is_transient() => return Err(error),
                _ => {}
            }
        }
        if attributes.modified.is_some() { self.protocol.status(staging).await } else { Ok(status) }
    }
}

/// From HDFS's milliseconds since 1970.
pub(crate) fn time_of(millis: u64) -> Option<Timestamp> {
    Timestamp::from_millisecond(i64::try_from(millis).ok()?).ok()
}

/// As HDFS takes a time, with -1 for one that is to stay.
pub(crate) fn millis_of(time: Option<Timestamp>) -> i64 {
    time.map_or(-1, |time| time.as_millisecond().max(0))
}

pub(crate) fn replication_declined() -> Error {
    Error::new(ErrorKind::Unsupported, "an erasure-coded file has no replication")
}
