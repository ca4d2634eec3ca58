//! The attributes of an instance's directories, which must be in place before its flag is.

use tiercel_copy::{Request, open_directory, preserve_directories, preserve_directory};
use tiercel_core::Result;
use tiercel_storage::{Location, StorePath};

use super::Replication;

impl Replication<'_> {
    /// Raises the flags over directories that have their attributes, and says if that was news.
    pub(super) async fn publish(
        &mut self,
        request: &Request,
        is_flagged: bool,
        content: Option<&Location>,
    ) -> Result<bool> {
        let (context, report, root) = (self.context, &mut self.report, StorePath::root());
        preserve_directories(context, request, report).await?;
        if !is_flagged {
            open_directory(context, request, &root).await?;
        }
        let has_flagged = self.flags.publish(context, is_flagged, content).await?;
        if has_flagged || !is_flagged {
            // Writing the flag has changed the directory's time.
            preserve_directory(context, request, &root, report).await?;
        }
        Ok(has_flagged)
    }
}
