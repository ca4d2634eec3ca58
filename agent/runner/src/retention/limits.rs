//! What a job remembers of its last limit, so as to say when that has shrunk.

use tiercel_core::Result;
use tiercel_entities::{Feed, Interval};
use tiercel_state::RetentionJob;

use super::feed_job;
use crate::{Runner, state_error};

/// The limit of a feed with no retention.
const UNLIMITED: &str = "for ever";

impl Runner {
    /// Remembers on which of the `served` clusters these feeds have no retention.
    pub(crate) async fn note_unlimited(&self, feeds: &[&Feed], served: &[String]) -> Result<()> {
        let mut scopes = Vec::new();
        for feed in feeds {
            let unlimited = feed.clusters.iter().filter(|it| it.retention.is_none());
            let ours = unlimited.filter(|it| served.contains(&it.name));
            scopes.extend(ours.map(|cluster| feed_job(feed, cluster).scope));
        }
        self.state.note_limits(&scopes, UNLIMITED).await.map_err(state_error)
    }

    /// The job's last limit, if that was longer than `limit`.
    pub(super) async fn longer_limit(
        &self,
        job: &RetentionJob,
        limit: Interval,
    ) -> Result<Option<String>> {
        let last = self.state.last_limit(job).await.map_err(state_error)?;
        let is_longer = |last: Interval| last.duration() > limit.duration();
        Ok(last.filter(|last| last == UNLIMITED || last.parse().is_ok_and(is_longer)))
    }
}
