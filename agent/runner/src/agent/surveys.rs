//! Timelines in the agent. Its jobs keep their own current; this looks for what others write.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Feed, Kind, Schedulable};
use tiercel_state::State;
use tokio::time::{Instant, sleep, timeout};

use super::{Agent, AgentError, AgentResult, EntityStatus};
use crate::timelines::Track;
use crate::{Overview, SyncDepth, Timeline, invalid, state_error};

/// So that a store that hangs does not keep the others from their turn for ever.
const PATIENCE_FOR_RECENT: Duration = Duration::from_secs(30);
const PATIENCE_FOR_WHOLE: Duration = Duration::from_secs(600);
/// In one survey, so that a thousand new timelines do not keep an idle agent busy.
const MOST_WHOLE: usize = 30;
/// After this long, a survey begins no other.
const TIME_FOR_WHOLE: Duration = Duration::from_secs(10);
/// One survey in so many looks past the very newest instances, since a stalled feed lacks them all.
const DEEPER_EVERY: usize = 10;

/// A feed's name and a cluster's.
type Place = (String, String);

/// One feed on one cluster that is owed a look.
struct Owed {
    feed: Arc<Feed>,
    cluster: String,
    /// Of its newest instances.
    recent: Option<usize>,
    is_owed_sync: bool,
}

impl Agent {
    /// The entities on its clusters, each lane with its newest `strip` instances.
    pub async fn overview(&self, strip: usize) -> AgentResult<Overview> {
        Ok(self.0.runner.overview(&self.catalog(), self.clusters(), strip).await?)
    }

    pub fn feed(&self, name: &str) -> AgentResult<Arc<Feed>> {
        let missing = || AgentError::NotFound { kind: Kind::Feed, name: name.to_owned() };
        self.catalog().shared_feed(name).ok_or_else(missing)
    }

    /// Those on its clusters.
    pub async fn timelines(&self, feed: &Feed) -> Result<Vec<Timeline>> {
        self.0.runner.timelines(&self.catalog(), feed, self.clusters()).await
    }

    pub(super) async fn survey_regularly(self) {
        let (pause, mut tried) = (self.settings().survey.duration().unsigned_abs(), HashMap::new());
        sleep(pause / 6).await;
        for round in (0..DEEPER_EVERY).cycle() {
            let depth = if round == 0 { SyncDepth::Foreign } else { SyncDepth::Newest };
            if !self.is_in_safe_mode()
                && let Err(error) = self.survey(depth, &mut tried).await
            {
                tracing::error!("cannot survey the timelines: {error}");
            }
            sleep(pause).await;
        }
    }

    /// Looks at the newest instances of what others write, and reads a few timelines in full.
    /// `tried` has when each was last tried in full, so that one that always fails takes only its
    /// turn.
    async fn survey(&self, depth: SyncDepth, tried: &mut HashMap<Place, Timestamp>) -> Result<()> {
        let (mut owed, mut hung) = (self.owed_looks(depth).await?, HashSet::new());
        for it in &owed {
            let Some(looks) = it.recent.filter(|_| !hung.contains(&it.cluster)) else { continue };
            if !self.look_over(it, depth, PATIENCE_FOR_RECENT).await {
                hung.insert(it.cluster.clone());
            }
            let rate = self.settings().polls_per_second.get();
            sleep(Duration::from_secs(looks as u64) / rate).await;
        }
        let (place, began) =
            (|it: &Owed| (it.feed.name.clone(), it.cluster.clone()), Instant::now());
        owed.retain(|it| it.is_owed_sync);
        *tried = owed.iter().filter_map(|it| tried.remove_entry(&place(it))).collect();
        owed.retain(|it| !hung.contains(&it.cluster));
        owed.sort_by_cached_key(|it| tried.get(&place(it)).copied());
        for it in owed.iter().take(MOST_WHOLE) {
            tried.insert(place(it), self.now());
            self.look_over(it, SyncDepth::Owed, PATIENCE_FOR_WHOLE).await;
            if began.elapsed() > TIME_FOR_WHOLE {
                break;
            }
        }
        Ok(())
    }

    async fn owed_looks(&self, depth: SyncDepth) -> Result<Vec<Owed>> {
        let (catalog, now, mut owed) = (self.catalog(), self.now(), Vec::new());
        let mut feeds =
            Vec::from_iter(catalog.schedulables().filter_map(|it| it.as_feed().cloned()));
        feeds.retain(|feed| {
            let status = self.entity(Kind::Feed, &feed.name).map(|it| it.status);
            matches!(status, Ok(EntityStatus::Running | EntityStatus::Completed))
        });
        for feeds in feeds.chunks(State::TIMELINES_AT_ONCE) {
            let names = Vec::from_iter(feeds.iter().map(|it| it.name.as_str()));
            let mut stored = self.0.runner.state.timelines(&names).await.map_err(state_error)?;
            let places =
                feeds.iter().flat_map(|feed| feed.clusters.iter().map(move |it| (feed, it)));
            for (feed, cluster) in places.filter(|(_, it)| self.clusters().contains(&it.name)) {
                let is_foreign = self.0.runner.is_foreign(&catalog, feed, cluster);
                let (mut recent, mut is_owed_sync) = (None, false);
                for track in Track::all(&catalog, feed, cluster).unwrap_or_default() {
                    let stored = stored.remove(&track.key).unwrap_or_default();
                    let unseen = || track.unseen(&stored, (depth, true), now);
                    let unseen = is_foreign.then(unseen).flatten();
                    recent = recent.max(unseen.map(|it| track.count(&it).min(Track::RECENT)));
                    is_owed_sync |= Track::is_owed_sync(&stored, is_foreign, now);
                }
                if recent.is_some() || is_owed_sync {
                    let (feed, cluster) = (feed.clone(), cluster.name.clone());
                    owed.push(Owed { feed, cluster, recent, is_owed_sync });
                }
            }
        }
        Ok(owed)
    }

    /// False if the storage gave no answer.
    async fn look_over(&self, of: &Owed, depth: SyncDepth, patience: Duration) -> bool {
        let (Owed { feed, cluster, .. }, snapshot) = (of, self.snapshot());
        // An update since the round began leaves it to the next one.
        if self.is_in_safe_mode() || snapshot.catalog.shared_feed(&feed.name).as_ref() != Some(feed)
        {
            return true;
        }
        let sync = async {
            let entity = Schedulable::Feed(feed.clone());
            snapshot.pass(self.0.options.gate.as_ref(), &entity, self.now())?;
            let cluster = feed.cluster(cluster).map_err(invalid)?;
            self.0.runner.sync_timelines(&snapshot.catalog, feed, cluster, depth).await
        };
        let late = |_| Err(Error::new(ErrorKind::TimedOut, "its storage took too long"));
        let Err(error) = timeout(patience, sync).await.unwrap_or_else(late) else { return true };
        tracing::debug!("the timeline of {} on {cluster}: {error}", feed.name);
        !matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Unavailable)
    }
}
