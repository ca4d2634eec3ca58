//! Choosing entities by name, tags and filters.

use tiercel_entities::{Catalog, Keyword, Kind, Metadata};
use tiercel_runner::EntityInfo;

use super::failure::{Failure, bad};
use super::parameters::{Direction, Filters, Parameters, kind};

const FILTERS: [&str; 6] = ["TYPE", "NAME", "STATUS", "PIPELINES", "CLUSTER", "TAGS"];

/// An entity with all that a list can show or filter on.
pub struct Found {
    pub info: EntityInfo,
    /// Each is `key=value`.
    pub tags: Vec<String>,
    pub pipelines: Vec<String>,
    pub clusters: Vec<String>,
}

impl Found {
    fn new(catalog: &Catalog, info: EntityInfo) -> Option<Self> {
        let name = &info.name;
        let (metadata, pipelines, clusters): (&Metadata, &[String], Vec<_>) = match info.kind {
            Kind::Cluster => (&catalog.cluster(name).ok()?.metadata, &[], vec![name.clone()]),
            Kind::Datasource => (&catalog.datasource(name).ok()?.metadata, &[], Vec::new()),
            Kind::Feed => {
                let feed = catalog.feed(name).ok()?;
                (&feed.metadata, &[], feed.clusters.iter().map(|it| it.name.clone()).collect())
            }
            Kind::Process => {
                let process = catalog.process(name).ok()?;
                let clusters = process.clusters.iter().map(|it| it.name.clone()).collect();
                (&process.metadata, &process.pipelines, clusters)
            }
        };
        let tags = metadata.tags.iter().map(|(key, value)| format!("{key}={value}")).collect();
        Some(Self { tags, pipelines: pipelines.to_vec(), clusters, info })
    }
}

pub struct Search<'a> {
    given: &'a Parameters,
    kinds: Vec<Kind>,
    filters: Filters<'a>,
}

impl<'a> Search<'a> {
    pub fn new(given: &'a Parameters) -> Result<Self, Failure> {
        let kinds: Vec<_> = given.list("type").into_iter().map(kind).collect::<Result<_, _>>()?;
        let filters = given.filters(&FILTERS)?;
        if filters.has("PIPELINES") && kinds.iter().any(|kind| *kind != Kind::Process) {
            return Err(bad("Invalid filterBy key for non process entities PIPELINES"));
        }
        Ok(Self { given, kinds, filters })
    }

    /// Whether a list has this column: it was asked for, or filtered on.
    pub fn shows(&self, field: &str) -> bool {
        self.given.list("fields").iter().any(|asked| asked.eq_ignore_ascii_case(field))
            || self.filters.has(field)
            || (field == "TAGS" && self.given.get("tags").is_some())
    }

    pub fn among(&self, catalog: &Catalog, all: Vec<EntityInfo>) -> Result<Vec<Found>, Failure> {
        let direction = self.given.direction()?.unwrap_or(Direction::Ascending);
        let all =
            all.into_iter().filter(|it| self.kinds.is_empty() || self.kinds.contains(&it.kind));
        let all = all.filter_map(|info| Found::new(catalog, info));
        let mut found: Vec<_> = all.filter(|it| self.admits(it)).collect();
        if self.given.order_by() == "name" {
            found.sort_by(|a, b| direction.apply(a.info.name.cmp(&b.info.name)));
        }
        Ok(found)
    }

    fn admits(&self, found: &Found) -> bool {
        let (Self { given, filters, .. }, info) = (self, &found.info);
        let has_word = |word: &&str| {
            found.tags.iter().any(|tag| tag.to_lowercase().contains(&word.to_lowercase()))
        };
        let has_tag = |wanted: &&str| found.tags.iter().any(|tag| tag == wanted);
        filters.pass("TYPE", [info.kind.word()])
            && filters.pass("NAME", [&info.name])
            && filters.pass("STATUS", [info.status.as_str()])
            && filters.pass("PIPELINES", &found.pipelines)
            && filters.pass("CLUSTER", &found.clusters)
            && filters.values("TAGS").iter().chain(&given.list("tags")).all(has_tag)
            && given.list("tagkeys").iter().all(has_word)
            && given.get("nameseq").is_none_or(|letters| has_in_order(&info.name, letters))
    }
}

fn has_in_order(name: &str, letters: &str) -> bool {
    let mut rest = name.chars();
    letters.chars().all(|letter| rest.any(|it| it.eq_ignore_ascii_case(&letter)))
}
