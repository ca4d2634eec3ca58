//! Whose data may lie in whose tree.

use jiff::tz::TimeZone;
use tiercel_entities::{Access, Catalog, Feed, FeedCluster, Keyword, LocationKind, PathTemplate};
use tiercel_retention::Neighbour;
use tiercel_storage::{Location, StorePath, StoreUrl};

use super::stored::{Residence, Stored};

/// Every location and archive of every feed, on every cluster.
pub(crate) struct Occupants(Vec<Occupant>);

struct Occupant {
    feed: String,
    cluster: String,
    /// `None` for the archive.
    kind: Option<LocationKind>,
    template: PathTemplate,
    base: StoreUrl,
}

impl Occupants {
    pub(crate) fn of(catalog: &Catalog) -> Self {
        let mut all = Vec::new();
        for (feed, cluster) in
            catalog.feeds().flat_map(|feed| feed.clusters.iter().map(move |it| (feed, it)))
        {
            for (kind, written) in paths_of(feed, cluster) {
                let resolve = |access| catalog.resolve(feed, &cluster.name, written, access).ok();
                let mut templates: Vec<_> =
                    [Access::Write, Access::Read].into_iter().filter_map(resolve).collect();
                templates.dedup();
                all.extend(templates.into_iter().filter_map(|template| {
                    let base = StoreUrl::parse(&template.base()).ok()?;
                    let (feed, cluster) = (feed.name.clone(), cluster.name.clone());
                    Some(Occupant { feed, cluster, kind, template, base })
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
        let neighbour = |other: &Occupant| {
            let Occupant { feed, cluster, base, .. } = other;
            // Most lie elsewhere, and are not worth describing.
            base.path.relative_to(&ours.base.path).or(ours.base.path.relative_to(&base.path))?;
            let is_own = (feed, cluster) == (&at.feed.name, &at.cluster.name);
            let what = other.kind.map_or("archive", LocationKind::word);
            let owner = format!("the {what} of feed `{feed}` on `{cluster}`");
            let found =
                Neighbour::new(owner, &other.base.path, other.template.levels(), &ours.base.path)?;
            let matters = match other.kind {
                Some(LocationKind::Data) if is_own => kind != LocationKind::Data,
                Some(_) => !is_own,
                // A feed may be there to expire another's archive.
                None => *feed == at.feed.name || found.depth() > ours.template.levels().len(),
            };
            (matters && other.shares_store_with(at, ours)).then_some(found)
        };
        self.0.iter().filter_map(neighbour).collect()
    }

    /// Those with files in or around a partition's `folder`, as seen from the root of its store.
    pub(super) fn near(&self, at: Residence<'_>, folder: &Location) -> Vec<Neighbour> {
        let neighbour = |other: &Occupant| {
            let (Occupant { feed, cluster, base, template, .. }, path) = (other, &folder.path);
            base.path.relative_to(path).or(path.relative_to(&base.path))?;
            let ours = Stored {
                base: folder.clone(),
                template: PathTemplate::new(&folder.to_string()),
                zone: TimeZone::UTC,
            };
            let what = other.kind.map_or("archive", LocationKind::word);
            let owner = format!("the {what} of feed `{feed}` on `{cluster}`");
            let found = Neighbour::new(owner, &base.path, template.levels(), &StorePath::root());
            found.filter(|_| other.shares_store_with(at, &ours))
        };
        self.0.iter().filter_map(neighbour).collect()
    }
}

impl Occupant {
    /// One HDFS has two places where nothing ties its RPC address to its web address.
    fn shares_store_with(&self, at: Residence<'_>, ours: &Stored) -> bool {
        let seems_to = self.template.seems_to_share_store(&ours.template);
        let theirs = Residence::of(at.catalog, at.stores, &self.feed, &self.cluster);
        let Ok(theirs) = theirs.and_then(|it| it.base_of(&self.template)) else { return seems_to };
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
