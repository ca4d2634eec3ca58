//! SLAs. `progress` is the one rule for whether an instance has met one. `review` applies it at each
//! deadline and announces what changes; `sla-alert` applies it to any period, and stores nothing.

mod news;
mod progress;
mod review;
mod run;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use tiercel_core::{Error, Result};
use tiercel_entities::{Calendar, Catalog, Interval, Keyword, Kind, Schedulable, Start};
use tiercel_state::{Series, Sla, SlaCount};

pub(crate) use self::review::Recheck;
pub(crate) use self::run::RunSlas;
use crate::Runner;
use crate::lifecycle::{Versions, just_after, kind_named, shifted};

/// Instances that are looked at, and stored, at once.
pub(crate) const PAGE: usize = 500;

/// Says why a definition's stores must not be contacted for a time.
pub(crate) type Pass = Box<dyn Fn(&Schedulable, Timestamp) -> Result<()> + Send + Sync>;

/// The stores that gave no answer, by cluster and URL, so that each feed need not wait to learn it.
pub(crate) type Outages = Arc<Mutex<HashMap<(String, String), Error>>>;

/// The SLAs of a feed or a process on one cluster. The newest definition sets the limits, and each
/// version says which instances its own times have.
pub(crate) struct Agreement {
    pub runner: Runner,
    pub catalog: Arc<Catalog>,
    pub entity: Schedulable,
    pub versions: Versions<Schedulable>,
    pub cluster: String,
    pub pass: Pass,
    pub outages: Outages,
}

pub(crate) fn series(kind: Kind, name: &str, cluster: &str) -> Series {
    Series {
        entity_kind: kind.word().to_owned(),
        entity_name: name.to_owned(),
        lifecycle: "sla".to_owned(),
        cluster: cluster.to_owned(),
        source: String::new(),
    }
}

/// The graver one is last.
pub(crate) fn limits(entity: &Schedulable, cluster: &str) -> Vec<(Sla, Interval)> {
    let both = match entity {
        _ if entity.schedule().start == Start::Paused => None,
        Schedulable::Feed(feed) => {
            let sla = feed.cluster(cluster).ok().and_then(|it| it.sla);
            sla.map(|it| [(Sla::Low, Some(it.low)), (Sla::High, Some(it.high))])
        }
        Schedulable::Process(process) => {
            let sla = process.cluster(cluster).ok().and_then(|it| it.sla);
            sla.map(|it| [(Sla::Start, it.should_start_in), (Sla::End, it.should_end_in)])
        }
    };
    both.into_iter().flatten().filter_map(|(sla, limit)| Some((sla, limit?))).collect()
}

impl Runner {
    /// The open misses of the catalog's entities on `clusters`. A state may also hold others'.
    pub(crate) async fn sla_counts(
        &self,
        catalog: &Catalog,
        clusters: &[String],
    ) -> tiercel_state::Result<Vec<SlaCount>> {
        let is_known = |it: &SlaCount| {
            kind_named(&it.kind).and_then(|kind| catalog.schedulable(kind, &it.name)).is_some()
        };
        let mut counts = self.state.sla_counts().await?;
        counts.retain(|it| clusters.contains(&it.cluster) && is_known(it));
        Ok(counts)
    }

    /// Those of `clusters` on which the entity's misses are announced. Of a process that is left to
    /// another scheduler we know no run.
    pub(crate) fn clusters_with_slas(&self, entity: &Schedulable, of: &[String]) -> Vec<String> {
        let is_ours = entity.as_process().is_none_or(|it| !self.workflows.leaves_alone(it));
        of.iter().filter(|it| is_ours && !limits(entity, it).is_empty()).cloned().collect()
    }
}

impl Agreement {
    pub fn series(&self) -> Series {
        series(self.entity.kind(), self.entity.name(), &self.cluster)
    }

    pub fn limits(&self) -> Vec<(Sla, Interval)> {
        limits(&self.entity, &self.cluster)
    }

    /// The instance times that are past `limit`. What retention may have taken is not late, nor is
    /// what was another scheduler's.
    pub fn due(&self, limit: Interval, now: Timestamp) -> Range<Timestamp> {
        let ours_from = self.entity.schedule().adopted_before.unwrap_or(Timestamp::MIN);
        self.kept_from(now).max(ours_from)..just_after(shifted(now, -limit.duration()))
    }

    /// Oldest first.
    pub fn instances(
        &self,
        within: Range<Timestamp>,
    ) -> impl DoubleEndedIterator<Item = Timestamp> + Send + use<> {
        let of_versions = self.versions.0.iter().filter_map(|it| {
            let (from, to) = (within.start.max(it.times.start), within.end.min(it.times.end));
            Some(calendar(&it.definition, &self.cluster)?.between(from.min(to), to))
        });
        of_versions.collect::<Vec<_>>().into_iter().flatten()
    }

    fn kept_from(&self, now: Timestamp) -> Timestamp {
        let side = self.entity.as_feed().and_then(|feed| feed.cluster(&self.cluster).ok());
        let retention = side.and_then(|it| it.retention);
        retention.map_or(Timestamp::MIN, |it| shifted(now, -it.limit.duration()))
    }
}

fn calendar(entity: &Schedulable, cluster: &str) -> Option<Calendar> {
    match entity {
        Schedulable::Feed(feed) => feed.calendar(feed.cluster(cluster).ok()?).ok(),
        Schedulable::Process(process) => process.calendar(process.cluster(cluster).ok()?).ok(),
    }
}
