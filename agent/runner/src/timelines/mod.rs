//! Timelines: which instances of a feed are available on each cluster, and from each source.
//!
//! Jobs and evictions keep them current in the state. What tiercel did not write, or wrote before
//! this state knew of it, comes from surveys of the storage. [`Coverage`] believes storage alone.

mod coverage;
mod erosion;
mod lookout;
mod place;
mod ranges;
mod sync;
mod timeline;
mod track;

use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_entities::{Catalog, Feed, FeedCluster, Role};

pub use self::coverage::Coverage;
pub(crate) use self::lookout::{Lookout, Rigour};
pub(crate) use self::ranges::Ranges;
pub use self::sync::SyncDepth;
pub use self::timeline::{InstanceRange, Timeline};
pub(crate) use self::track::{Track, published, retracted};
use crate::lifecycle::shifted;
use crate::{Runner, invalid, state_error};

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
        let mut stored = self.state.timelines(&[&feed.name]).await.map_err(state_error)?;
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

    /// Why each of `times` has not arrived on the cluster, if it has not. It looks in storage, by the
    /// rule of the timelines, and fails if that cannot say.
    pub(crate) async fn lacks(
        &self,
        catalog: &Catalog,
        feed: &Feed,
        cluster: &str,
        times: &[Timestamp],
    ) -> Result<Vec<Option<String>>> {
        let cluster = feed.cluster(cluster).map_err(invalid)?;
        let whole = Lookout::open(self, catalog, feed, Track::new(catalog, feed, cluster, None)?)?;
        let mut lacks = whole.lacks(times).await?;
        // The flag of a shared path is up from its first copy on, so there the receipts must tell.
        let is_shared = times.iter().any(|time| !whole.track.has_own_path(*time));
        let parts = if is_shared { Track::all(catalog, feed, cluster)? } else { Vec::new() };
        for part in Vec::from_iter(parts.into_iter().filter(Track::has_receipts)) {
            let part = Lookout::open(self, catalog, feed, part)?;
            for (lack, its) in lacks.iter_mut().zip(part.lacks(times).await?) {
                *lack = lack.take().or(its);
            }
        }
        Ok(lacks)
    }

    /// Whether the instances there come without a job of ours, so that only a look finds them.
    pub(crate) fn is_foreign(&self, catalog: &Catalog, feed: &Feed, cluster: &FeedCluster) -> bool {
        let is_sent = cluster.role == Some(Role::Target) && feed.sources().next().is_some();
        let mut writers = catalog.writers(&feed.name, &cluster.name);
        // Until some time after a move, the other scheduler may still finish what was adopted.
        let lately = Some(shifted((self.clock)(), -sync::FOREIGN_TRUST));
        let is_imported = cluster.import.is_some() && feed.schedule.adopted_before < lately;
        !is_sent
            && !is_imported
            && writers
                .all(|it| self.workflows.leaves_alone(it) || it.schedule.adopted_before >= lately)
    }
}
