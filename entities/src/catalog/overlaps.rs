//! Where the data of different entities may meet.

use super::{Access, Catalog, Written};
use crate::{Feed, Keyword, LocationKind, PathTemplate, Role, Segment};

impl Catalog {
    /// The locations and archives, of any feed, that lie inside this feed's instances on
    /// `cluster`. Each is given as its levels below the instance.
    pub fn nested_in(&self, feed: &Feed, cluster: &str) -> Vec<Vec<Segment>> {
        let Ok(outer) = self.locate(feed, cluster, LocationKind::Data, Access::Write) else {
            return Vec::new();
        };
        let places = self.places.get_or_init(|| self.all_places().into());
        places.iter().filter_map(|inner| Some(outer.levels_to(inner)?.to_vec())).collect()
    }

    fn all_places(&self) -> Vec<PathTemplate> {
        let mut places = Vec::new();
        for (feed, cluster) in
            self.feeds().flat_map(|feed| feed.clusters.iter().map(move |it| (feed, it)))
        {
            let locations = LocationKind::ALL.iter().filter_map(|kind| cluster.storage.path(*kind));
            for written in locations.chain(feed.eviction.archive.as_deref()) {
                let resolve = |access| self.resolve(feed, &cluster.name, written, access).ok();
                places.extend([Access::Write, Access::Read].into_iter().filter_map(resolve));
            }
        }
        places.extend(self.mirror_targets());
        places.dedup();
        places
    }

    /// Whether a mirror, or a job of another feed, may write in the feed's instances on a cluster.
    /// Locations further in are [nested](Self::nested_in) instead.
    pub fn is_written_under_another_name(&self, feed: &Feed, cluster: &str) -> bool {
        let written = self.written.get_or_init(|| self.all_written().into());
        self.locate(feed, cluster, LocationKind::Data, Access::Write).is_ok_and(|own| {
            written.iter().any(|(name, it)| name.as_ref() != Some(&feed.name) && it.may_cover(&own))
        })
    }

    fn all_written(&self) -> Vec<Written> {
        let mut all: Vec<_> = self.mirror_targets().map(|it| (None, it)).collect();
        for feed in self.feeds() {
            let sides = feed.clusters.iter();
            for side in
                sides.filter(|it| it.role == Some(Role::Target) || self.is_produced(feed, it))
            {
                let data = self.locate(feed, &side.name, LocationKind::Data, Access::Write);
                all.extend(data.map(|it| (Some(feed.name.clone()), it)));
            }
        }
        all
    }

    fn mirror_targets(&self) -> impl Iterator<Item = PathTemplate> {
        let mirrors = self.processes().filter_map(|it| it.mirror.as_ref());
        let urls = mirrors.filter_map(|it| it.places().last()?.0.url(self, Access::Write).ok());
        urls.map(|url| PathTemplate::verbatim(&url))
    }
}
