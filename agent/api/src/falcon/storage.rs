//! Looks into storage, and the route `listing`.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Catalog, Feed, FeedCluster, Kind, format_time};
use tiercel_runner::{Availability, Stock, StockRequest};

use super::failure::{Failure, bad};
use super::parameters::Parameters;
use super::reply::Format::Json;
use super::reply::{Accept, Message};
use super::shape::{Dialect, Record};
use super::{Answer, upper, window};
use crate::Guard;

/// Each costs a request to a store, or several.
const MOST_LOOKS: usize = 10_000;
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Looks into storage for one request, within its limits.
pub struct Inspector<'a> {
    guard: &'a Guard,
    catalog: &'a Catalog,
    with_sizes: bool,
    looks: usize,
    deadline: tokio::time::Instant,
}

impl<'a> Inspector<'a> {
    pub fn new(guard: &'a Guard, catalog: &'a Catalog) -> Self {
        let deadline = tokio::time::Instant::now() + PATIENCE;
        Self { guard, catalog, with_sizes: false, looks: 0, deadline }
    }

    pub async fn look(
        &mut self,
        feed: &Feed,
        cluster: &str,
        times: Vec<Timestamp>,
    ) -> Result<Vec<Stock>, Failure> {
        self.looks += times.len();
        if self.looks > MOST_LOOKS {
            let fix = "ask for a shorter time";
            return Err(bad(format_args!("This looks at more than {MOST_LOOKS} instances; {fix}")));
        }
        let request = StockRequest { feed, cluster, times, with_sizes: self.with_sizes };
        let stock = tokio::time::timeout_at(self.deadline, self.guard.stock(self.catalog, request));
        let late = |_| bad(format_args!("Cluster {cluster} did not answer within {PATIENCE:?}"));
        Ok(stock.await.map_err(late)??)
    }
}

/// The instance times from `start` to `end`, both included, cut off just past the limit.
fn times(
    feed: &Feed,
    cluster: &FeedCluster,
    start: Timestamp,
    end: Timestamp,
) -> Result<Vec<Timestamp>, Failure> {
    let end = end.checked_add(SignedDuration::from_nanos(1)).unwrap_or(end);
    Ok(feed.calendar(cluster)?.between(start, end).take(MOST_LOOKS + 1).collect())
}

pub fn word(availability: Availability) -> &'static str {
    match availability {
        Availability::Missing => "MISSING",
        Availability::Partial => "PARTIAL",
        Availability::Empty => "EMPTY",
        Availability::Available => "AVAILABLE",
    }
}

/// A size as Falcon showed it: whole units of 1,024, such as `3 MB`.
fn rounded_down(bytes: u64) -> String {
    let power = bytes.checked_ilog(1024).unwrap_or(0);
    let unit = ["bytes", "KB", "MB", "GB", "TB", "PB", "EB"][power as usize];
    format!("{} {unit}", bytes >> (10 * power))
}

pub async fn listing(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, kind) = (accept.choose(&[Json])?, window::kind_with_instances(&given)?);
    if kind != Kind::Feed {
        return Err(bad(format_args!("getLocation is not applicable for {}", upper(kind))));
    }
    let (catalog, filters) = (guard.catalog()?, given.filters(&["CLUSTER"])?);
    let feed = catalog.feed(given.name()?)?;
    let (start, end) = window::bounds(&window::entity(&catalog, &given)?, &given, guard.now())?;
    let mut inspector = Inspector { with_sizes: true, ..Inspector::new(&guard, &catalog) };
    let mut rows = Vec::new();
    for cluster in &feed.clusters {
        if !filters.pass("CLUSTER", [&cluster.name]) {
            continue;
        }
        for stock in inspector.look(feed, &cluster.name, times(feed, cluster, start, end)?).await? {
            let row = Record::new()
                .text("cluster", &cluster.name)
                .text("instance", format_time(stock.time))
                .text("status", word(stock.availability))
                .text("uri", stock.location)
                .number("creationTime", stock.modified.map_or(0, Timestamp::as_millisecond))
                .number("size", stock.bytes.map_or(-1, i128::from));
            rows.push(row.text_if("sizeH", stock.bytes.map(rounded_down)));
        }
    }
    let result = Message::new("Success").succeeded().list("instances", rows);
    Ok(format.record("feedInstanceResult", Dialect::Natural, result))
}
