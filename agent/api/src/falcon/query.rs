//! Filtering, ordering and paging an entity's instances.

use tiercel_entities::Schedulable;
use tiercel_runner::{InstanceInfo, Page, Selection, Status};

use super::failure::{Failure, bad};
use super::parameters::{Direction, Filters, Parameters, time};
use super::rows::{IGNORED, Row};
use crate::Guard;

const FILTERS: [&str; 4] = ["STATUS", "CLUSTER", "SOURCECLUSTER", "STARTEDAFTER"];
/// The most instances that one request reads.
pub const MOST_INSTANCES: usize = 100_000;

pub fn status_named(word: &str) -> Option<Status> {
    let word = word.to_ascii_uppercase();
    if word == IGNORED { Some(Status::Killed) } else { word.parse().ok() }
}

/// A list's filters, order and page. The state applies what it can, and the rest is done on rows.
pub struct Query<'a> {
    given: &'a Parameters,
    filters: Filters<'a>,
    /// `None` if a filter can match nothing.
    narrowed: Option<(Selection, Vec<Status>)>,
    direction: Option<Direction>,
}

impl<'a> Query<'a> {
    pub fn new(
        entity: &Schedulable,
        given: &'a Parameters,
        selection: Selection,
        statuses: &[Status],
    ) -> Result<Self, Failure> {
        let filters = given.filters(&FILTERS)?;
        let named = |key: &str| {
            if !filters.has(key) {
                return Some(Vec::new());
            }
            let names = entity.validities().into_iter().map(|(name, _)| name.to_owned());
            Some(names.filter(|it| filters.pass(key, [it])).collect())
                .filter(|it: &Vec<_>| !it.is_empty())
        };
        let wanted: Vec<_> = filters.values("STATUS").into_iter().map(status_named).collect();
        let mut statuses = statuses.to_vec();
        statuses.retain(|status| wanted.is_empty() || wanted.contains(&Some(*status)));
        let narrowed = match (named("CLUSTER"), named("SOURCECLUSTER"), statuses.len()) {
            (Some(clusters), Some(sources), count @ 1..) => {
                // With no status named, the state answers in one query.
                if count == Status::ALL.len() {
                    statuses.clear();
                }
                Some((Selection { clusters, sources, ..selection }, statuses))
            }
            _ => None,
        };
        Ok(Self { given, filters, narrowed, direction: given.direction()? })
    }

    pub async fn fetch(
        &self,
        guard: &Guard,
        all_attempts: bool,
    ) -> Result<Vec<InstanceInfo>, Failure> {
        let (given, page) = (self.given, self.given.page()?);
        let Some((selection, statuses)) = &self.narrowed else { return Ok(Vec::new()) };
        let is_sorted = self.direction.and(Row::order(&given.order_by())).is_some();
        let limit =
            match is_sorted || self.filters.has("STARTEDAFTER") || given.get("runid").is_some() {
                true => MOST_INSTANCES,
                false => page.offset.saturating_add(page.size).min(MOST_INSTANCES),
            };
        let newest_first = given.get("start").is_none() || self.direction.is_some();
        let page =
            Page { statuses: statuses.clone(), newest_first, offset: 0, limit, all_attempts };
        let instances = guard.instances(selection, &page).await?;
        if instances.len() >= MOST_INSTANCES {
            let fix = "bring start and end closer together";
            return Err(bad(format_args!("This reads {MOST_INSTANCES} instances or more; {fix}")));
        }
        Ok(instances)
    }

    pub fn page<'r>(&self, rows: impl Iterator<Item = Row<'r>>) -> Result<Vec<Row<'r>>, Failure> {
        let limits = self.filters.values("STARTEDAFTER").into_iter().map(time);
        let earliest = limits.collect::<Result<Vec<_>, _>>()?.into_iter().min();
        let mut rows: Vec<_> = rows.filter(|row| row.started() >= earliest).collect();
        if let Some((direction, order)) = self.direction.zip(Row::order(&self.given.order_by())) {
            rows.sort_by(|a, b| direction.apply(order(a, b)));
        }
        Ok(self.given.page()?.of(rows))
    }
}
