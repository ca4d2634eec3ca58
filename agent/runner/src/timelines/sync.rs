//! Brings stored timelines in line with storage.

use jiff::{SignedDuration, Timestamp};
use tiercel_core::Result;
use tiercel_entities::{Catalog, Feed, FeedCluster};
use tiercel_state::{StoredTimeline, TimelineSurvey};

use super::{Lookout, Ranges, Rigour, Track};
use crate::{Runner, state_error};

/// A process may write instances whose time has not come.
const AHEAD: usize = 100;
/// Of looks at what may have changed under the last one.
const ROUNDS: usize = 3;
/// Others may also remove what they write, or fill old holes.
pub(super) const FOREIGN_TRUST: SignedDuration = SignedDuration::from_hours(24);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SyncDepth {
    /// As `Foreign`, but of those that were missing at the last look, only the very newest.
    Newest,
    /// The newest instances that it lacks, where no job of ours tells of them.
    Foreign,
    /// The same, whoever writes them: the jobs may keep another state.
    Recent,
    /// All that it lacks, whoever writes them.
    Lacking,
    /// All instances if the timeline has never been read in full, or others write it and that was
    /// long ago. Else none.
    Owed,
    /// All instances.
    Whole,
}

impl Track {
    /// How many of the newest instances get another look for as long as they are missing.
    pub(crate) const RECENT: usize = 24;
    /// Those of them that are likeliest to come next.
    const NEWEST: usize = 2;

    pub(crate) fn is_owed_sync(stored: &StoredTimeline, is_foreign: bool, now: Timestamp) -> bool {
        stored.synced_at.is_none_or(|at| is_foreign && now.duration_since(at) > FOREIGN_TRUST)
    }

    /// What a look of that depth is for, short of all instances. `None` if none is called for.
    pub(crate) fn unseen(
        &self,
        stored: &StoredTimeline,
        (depth, is_foreign): (SyncDepth, bool),
        now: Timestamp,
    ) -> Option<Ranges> {
        let due = self.due(now);
        let from = match depth {
            SyncDepth::Owed | SyncDepth::Whole => return None,
            SyncDepth::Lacking => due.start,
            SyncDepth::Newest | SyncDepth::Foreign | SyncDepth::Recent => {
                // After any look the overview takes the recent ones for known.
                let is_shallow = depth == SyncDepth::Newest && stored.checked_at.is_some();
                let count = if is_shallow { Self::NEWEST } else { Self::RECENT };
                let oldest = self.calendar().between(due.start, due.end).nth_back(count - 1);
                oldest.unwrap_or(due.start).min(stored.checked_at.unwrap_or(Timestamp::MAX))
            }
        };
        let known = Ranges::from_iter(stored.ranges.clone());
        let unseen = self.snapped(&Ranges::from(from..due.end).without(&known));
        // A job that fails may leave a partition behind, so there a look must not overrule it.
        let is_for_any = matches!(depth, SyncDepth::Recent | SyncDepth::Lacking);
        let is_open = is_foreign || (is_for_any && !self.is_table);
        let is_called_for = is_open && self.is_legible() && !unseen.is_empty();
        (is_called_for || stored.checked_at.is_none()).then_some(unseen)
    }
}

impl Runner {
    /// Reads a feed's storage on one cluster. A failure leaves the timeline as it was.
    pub async fn sync_timelines(
        &self,
        catalog: &Catalog,
        feed: &Feed,
        cluster: &FeedCluster,
        depth: SyncDepth,
    ) -> Result<()> {
        let (is_foreign, now) = (self.is_foreign(catalog, feed, cluster), (self.clock)());
        for track in Track::all(catalog, feed, cluster)? {
            let stored = self.state.timeline(&track.key).await.map_err(state_error)?;
            let is_whole = match depth {
                SyncDepth::Newest | SyncDepth::Foreign | SyncDepth::Recent | SyncDepth::Lacking => {
                    false
                }
                SyncDepth::Owed => Track::is_owed_sync(&stored, is_foreign, now),
                SyncDepth::Whole => true,
            };
            let unseen = track.unseen(&stored, (depth, is_foreign), now);
            if !is_whole && unseen.is_none() {
                continue;
            }
            let lookout = Lookout::open(self, catalog, feed, track)?;
            let is_blank = match unseen {
                Some(times) => {
                    let has_found = self.compare(&lookout, times, false).await?;
                    !has_found && stored.ranges.is_empty() && stored.synced_at.is_none()
                }
                None => false,
            };
            // Without its latest instance, however old, a timeline has no true lag.
            if is_whole || is_blank {
                let calendar = lookout.track.calendar();
                let end = calendar.between(now, Timestamp::MAX).nth(AHEAD);
                let times = Timestamp::MIN..end.unwrap_or(Timestamp::MAX);
                self.compare(&lookout, times.into(), true).await?;
            }
        }
        Ok(())
    }

    /// Stores only the differences, so that what a job or an eviction changes meanwhile stands.
    /// Where one may have crossed a difference, that gets another look. True if any was found.
    async fn compare(&self, lookout: &Lookout, mut times: Ranges, is_whole: bool) -> Result<bool> {
        let (state, track, mut has_found) = (&self.state, &lookout.track, false);
        let survey = TimelineSurvey {
            key: track.key.clone(),
            template_scope: lookout.template_scope(),
            at: (self.clock)(),
            is_whole,
        };
        if !track.is_legible() {
            times = Ranges::default();
        }
        for _ in 0..ROUNDS {
            let last_event = state.last_event().await.map_err(state_error)?;
            let stored = state.timeline(&track.key).await.map_err(state_error)?;
            let known = Ranges::from_iter(stored.ranges).within(&times);
            let found = lookout.survey(&times, Rigour::Arrived).await?.found;
            let (come, gone) = (found.without(&known), known.without(&found));
            let mut changes = Vec::from_iter(come.iter().map(|it| track.change(it, true)));
            changes.extend(gone.iter().map(|it| track.change(it, false)));
            state.note_survey(&survey, &changes).await.map_err(state_error)?;
            has_found |= !found.is_empty();
            times = come.with(&gone);
            if times.is_empty() || state.last_event().await.map_err(state_error)? == last_event {
                break;
            }
        }
        Ok(has_found)
    }
}
