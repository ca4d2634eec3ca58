//! What the end of an attempt means for timelines.

use tiercel_state::{TimelineChange, TimelineKey};

use super::Job;
use crate::timelines::{Ranges, published, retracted};
use crate::{Disposition, JobResult};

impl Job {
    /// `is_news` tells a success that is announced from a check that has found the same again.
    pub(super) async fn timeline_changes(
        &self,
        result: &JobResult,
        is_news: bool,
        attempt: i64,
    ) -> Vec<TimelineChange> {
        let Some((key, dating)) = self.duty.timeline.as_ref().zip(self.duty.lifecycle.dating())
        else {
            return if is_news { self.work.gains() } else { Vec::new() };
        };
        let time = self.work.instance().time;
        match result.status {
            Disposition::Copied | Disposition::Unchanged => vec![published(key, dating, time)],
            Disposition::Failed if attempt > 0 && self.has_lost_instance(key).await => {
                vec![retracted(key, dating, time)]
            }
            _ => Vec::new(),
        }
    }

    /// Most failures leave a published instance as it was, but one in a swap leaves it no flag.
    async fn has_lost_instance(&self, key: &TimelineKey) -> bool {
        let stored = self.runner.state.timeline(key).await.unwrap_or_default();
        let (context, time) = (self.runner.reading_context(), self.work.instance().time);
        Ranges::from_iter(stored.ranges).contains(time)
            && context.cancel.run_until_cancelled(self.work.is_broken(&context)).await == Some(true)
    }
}
