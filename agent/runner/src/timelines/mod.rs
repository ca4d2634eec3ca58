//! Timelines: which instances of a feed are available on each cluster, and from each source.
//!
//! Jobs and evictions keep them current in the state. What tiercel did not write, or wrote before
//! this state knew of it, comes from surveys of the storage. [`Coverage`] believes storage alone.

mod coverage;
mod lookout;
mod ranges;
mod sync;
mod timeline;
mod track;

use tiercel_core::Result;
use tiercel_entities::{Catalog, Feed, FeedCluster, Role};

pub use self::coverage::Coverage;
pub(crate) use self::lookout::{Lookout, Rigour};
pub(crate) use self::ranges::Ranges;
pub use self::sync::SyncDepth;
pub use self::timeline::{InstanceRange, Timeline};
pub(crate) use self::track::Track;
use crate::{Runner, state_error};

impl Runner {
    /// The feed's timelines on those of `clusters` that it has, as the state knows them. The first
    /// of each cluster is that of whole instances; a target with several sources has one more for
    /// each.
    pub async fn timelines(
        &self,
        catalog: &Catalog,
        feed: &Feed,
        clusters: &[String],
    ) -> Result<Vec<Timeline>> {
        let mut stored = self.state.timelines(Some(&feed.name)).await.map_err(state_error)?;
        let (mut all, now) = (Vec::new(), (self.clock)());
        for cluster in feed.clusters.iter().filter(|it| clusters.contains(&it.name)) {
            let (tracks, is_foreign) =
                (Track::all(catalog, feed, cluster)?, self.is_foreign(catalog, feed, cluster));
            let of_track = |track: &Track| {
                Timeline::new(track, stored.remove(&track.key).unwrap_or_default(), is_foreign, now)
            };
            let parts: Vec<_> = tracks.iter().map(of_track).collect();
            if parts.len() > 1 {
                all.extend(Timeline::together(&tracks, &parts));
            }
            all.extend(parts);
        }
        Ok(all)
    }

    /// Whether the instances there come without a job of ours, so that only a look finds them.
    pub(crate) fn is_foreign(&self, catalog: &Catalog, feed: &Feed, cluster: &FeedCluster) -> bool {
        let is_sent = cluster.role == Some(Role::Target) && feed.sources().next().is_some();
        let mut writers = catalog.writers(&feed.name, &cluster.name);
        !is_sent && cluster.import.is_none() && writers.all(|it| self.workflows.leaves_alone(it))
    }
}
