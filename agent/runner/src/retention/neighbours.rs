//! Whose data may lie in whose tree.

use std::sync::Arc;

use tiercel_entities::{Access, Catalog, Feed, FeedCluster, Keyword, LocationKind, PathTemplate};
use tiercel_retention::Neighbour;
use tiercel_storage::{StoreUrl, Stores};

use super::stored::{Residence, Stored};

/// Every location and archive of every feed, on every cluster.
pub(super) struct Occupants<'a>(Vec<Occupant<'a>>);

struct Occupant<'a> {
    at: Residence<'a>,
    /// `None` for the archive.
    kind: Option<LocationKind>,
    template: PathTemplate,
    base: StoreUrl,
}

impl<'a> Occupants<'a> {
    pub(super) fn of(catalog: &'a Catalog, stores: &'a Arc<Stores>) -> Self {
        let mut all = Vec::new();
        let clusters = |feed: &'a Feed| feed.clusters.iter().map(move |it| (feed, it));
        for (feed, cluster) in catalog.feeds().flat_map(clusters) {
            let at = Residence { catalog, stores, feed, cluster };
            for (kind, written) in paths_of(feed, cluster) {
                let resolve = |access| catalog.resolve(feed, &cluster.name, written, access).ok();
                let mut templates: Vec<_> =
                    [Access::Write, Access::Read].into_iter().filter_map(resolve).collect();
                templates.dedup();
                all.extend(templates.into_iter().filter_map(|template| {
                    let base = StoreUrl::parse(&template.base()).ok()?;
                    Some(Occupant { at, kind, template, base })
                }));
            }
        }
        Self(all)
    }

    /// Those who must lose nothing when `at` evicts from its location `ours`.
    pub(super) fn around(
        &self,
        at: Residence<'_>,
        kind: LocationKind,
        ours: &Stored,
    ) -> Vec<Neighbour> {
        let neighbour = |other: &Occupant<'_>| {
            let Residence { feed, cluster, .. } = other.at;
            let is_own = (&feed.name, &cluster.name) == (&at.feed.name, &at.cluster.name);
            let what = other.kind.map_or("archive", LocationKind::word);
            let owner = format!("the {what} of feed `{}` on `{}`", feed.name, cluster.name);
            let found =
                Neighbour::new(owner, &other.base.path, other.template.levels(), &ours.base.path)?;
            let matters = match other.kind {
                Some(LocationKind::Data) if is_own => kind != LocationKind::Data,
                Some(_) => !is_own,
                // A feed may be there to expire another's archive.
                None => feed.name == at.feed.name || found.depth() > ours.template.levels().len(),
            };
            (matters && other.shares_store_with(ours)).then_some(found)
        };
        self.0.iter().filter_map(neighbour).collect()
    }
}

impl Occupant<'_> {
    /// One HDFS has two places where nothing ties its RPC address to its web address.
    fn shares_store_with(&self, ours: &Stored) -> bool {
        let seems_to = self.template.seems_to_share_store(&ours.template);
        let Ok(theirs) = self.at.base_of(&self.template) else { return seems_to };
        let our_url = StoreUrl::parse(&ours.template.base());
        theirs.store.identity().place == ours.base.store.identity().place
            || (seems_to && our_url.is_ok_and(|url| url.family != self.base.family))
    }
}

fn paths_of<'a>(feed: &'a Feed, cluster: &'a FeedCluster) -> Vec<(Option<LocationKind>, &'a str)> {
    let located = |kind: &LocationKind| Some((Some(*kind), cluster.storage.path(*kind)?));
    let archive = feed.eviction.archive.as_deref().map(|path| (None, path));
    LocationKind::ALL.iter().filter_map(located).chain(archive).collect()
}
