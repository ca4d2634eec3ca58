//! Tells whoever reads an instance that a restore has begun to fill it and has not finished.

use bytes::Bytes;
use tiercel_copy::{Context, OWN_DIRECTORY};
use tiercel_core::Result;
use tiercel_storage::Location;

use crate::{put, remove_file};

/// It lies beside the data, so it outlives a crash and other clusters can see it.
pub struct RestoreMarker(Location);

impl RestoreMarker {
    /// `base` and `label` are the feed's and the instance's on the cluster that is restored to.
    pub fn new(base: &Location, feed: &str, label: &str) -> Self {
        Self(base.join(format!("{OWN_DIRECTORY}/restoring/{feed}/{label}")))
    }

    pub async fn set(&self, context: &Context) -> Result<()> {
        put(context, &self.0, Bytes::new()).await?;
        self.0.store.sync().await
    }

    pub async fn clear(&self, context: &Context) -> Result<()> {
        remove_file(context, &self.0).await?;
        self.0.store.sync().await
    }

    /// Why the instance must not be read, if the marker is set.
    pub async fn awaited(&self) -> Result<Option<String>> {
        Ok(self.0.stat().await?.map(|_| {
            format!(
                "it is being restored; if that has stopped, restore it again or remove {}",
                self.0
            )
        }))
    }
}
