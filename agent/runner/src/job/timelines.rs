//! What the end of an attempt means for timelines.

use tiercel_state::TimelineChange;

use super::Job;
use crate::timelines::{Ranges, Track};
use crate::{Disposition, JobResult};

impl Job {
    /// `is_news` tells a success that is announced from a check that has found the same again.
    pub(super) async fn timeline_changes(
        &self,
        result: &JobResult,
        is_news: bool,
        attempt: i64,
    ) -> Vec<TimelineChange> {
        let Some(track) = &self.duty.track else {
            return if is_news { self.work.gains() } else { Vec::new() };
        };
        let time = self.work.instance().time;
        match result.status {
            Disposition::Copied | Disposition::Unchanged => vec![track.published(time)],
            Disposition::Failed if attempt > 0 && self.has_lost_instance(track).await => {
                vec![track.retracted(time)]
            }
            _ => Vec::new(),
        }
    }

    /// Most failures leave a published instance as it was, but one in a swap leaves it no flag.
    async fn has_lost_instance(&self, track: &Track) -> bool {
        let stored = self.runner.state.timeline(&track.key).await.unwrap_or_default();
        let (context, time) = (self.runner.reading_context(), self.work.instance().time);
        Ranges::from_iter(stored.ranges).contains(time)
            && context.cancel.run_until_cancelled(self.work.is_broken(&context)).await == Some(true)
    }
}
