//! A feed against the other feeds.

use crate::diagnostic::Problems;
use crate::path::place::{Place, Stores};
use crate::read::{data_span, date_variables};
use crate::xml::Element;
use crate::{Access, Catalog, Feed, FeedCluster, LocationKind};

/// Compares a feed with those that loaded before it.
pub(crate) fn check_groups(
    feed: &Feed,
    root: &Element,
    catalog: &Catalog,
    problems: &mut Problems,
) {
    let dates =
        |feed: &Feed| feed.clusters.first().map(|it| date_variables(&it.storage, &feed.properties));
    for group in &feed.groups {
        let Some(member) = catalog.feeds().find(|other| other.groups.contains(group)) else {
            continue;
        };
        if member.frequency.duration() != feed.frequency.duration() || dates(member) != dates(feed)
        {
            let message = format!(
                "feed `{}` is in group `{group}` too, with another frequency or other date variables",
                member.name
            );
            problems.error(
                root.span_of("groups"),
                message,
                "make the two alike, or use another group",
            );
        }
    }
}

/// Where every feed that loaded keeps its data.
pub(crate) struct Occupants<'a> {
    catalog: &'a Catalog,
    places: Vec<(Place, &'a str)>,
}

impl<'a> Occupants<'a> {
    pub(crate) fn new(catalog: &'a Catalog) -> Self {
        let places = catalog.feeds().flat_map(|feed| {
            feed.clusters.iter().filter_map(move |cluster| {
                Some((place(catalog, feed, cluster)?, feed.name.as_str()))
            })
        });
        Self { catalog, places: places.collect() }
    }

    /// Warns where the feed's instances are another feed's too, or lie inside them.
    pub(crate) fn check(&self, feed: &Feed, root: &Element, problems: &mut Problems) {
        for (cluster, element) in feed.clusters.iter().zip(root.list("clusters")) {
            let Some(own) = place(self.catalog, feed, cluster) else { continue };
            let shared = self.places.iter().find(|(place, name)| {
                place.encloses(&own)
                    && *name != feed.name
                    && place.compare_stores(&own) == Stores::Same
            });
            if let Some((place, name)) = shared {
                let relation = if own.encloses(place) { "is the same as" } else { "lies inside" };
                let message = format!(
                    "this path {relation} that of feed `{name}`, so one feed's jobs can change or evict the other's data"
                );
                problems.warn(
                    data_span(root, element),
                    message,
                    "give each feed a path of its own",
                );
            }
        }
    }
}

fn place(catalog: &Catalog, feed: &Feed, cluster: &FeedCluster) -> Option<Place> {
    let locate = |access| catalog.locate(feed, &cluster.name, LocationKind::Data, access).ok();
    locate(Access::Write).or_else(|| locate(Access::Read)).map(|template| Place::of(&template))
}
