//! Which instances of a feed are available. `tiercel timeline --json` prints the same.

use axum::Json;
use serde::Serialize;
use tiercel_entities::{Feed, Role, format_time};
use tiercel_runner::{InstanceRange, Timeline};
use utoipa::ToSchema;

use super::input::Path;
use crate::Guard;
use crate::guard::Answer;

#[derive(Serialize, ToSchema)]
pub struct TimelineReport {
    feed: String,
    frequency: String,
    /// The first target among the timelines, or else the first cluster. `first`, `latest` and
    /// `holes` are those of its whole instances.
    cluster: Option<String>,
    first: Option<String>,
    latest: Option<String>,
    holes: Vec<InstanceRun>,
    timelines: Vec<FeedTimeline>,
}

/// A feed on one cluster, or one source's part of it.
#[derive(Serialize, ToSchema)]
struct FeedTimeline {
    cluster: String,
    /// Null off a target, and for what several sources make up together.
    source: Option<String>,
    first: Option<String>,
    latest: Option<String>,
    /// The instances in the ranges.
    available: u64,
    /// The instances in the holes.
    missing: u64,
    /// For how long the first instance after the latest has been due; null if that is not known.
    lag_seconds: Option<i64>,
    ranges: Vec<InstanceRun>,
    /// What is missing between the first and the latest.
    holes: Vec<InstanceRun>,
    /// When storage was last read in full. While it is null, older instances may be unknown.
    #[schema(format = DateTime)]
    synced: Option<String>,
}

/// An unbroken run of instances.
#[derive(Serialize, ToSchema)]
pub struct InstanceRun {
    start: String,
    /// Not included.
    end: String,
    last: String,
    instances: u64,
}

impl From<InstanceRange> for InstanceRun {
    fn from(InstanceRange { start, end, last, instances }: InstanceRange) -> Self {
        let [start, end, last] = [start, end, last].map(format_time);
        Self { start, end, last, instances }
    }
}

fn runs(ranges: Vec<InstanceRange>) -> Vec<InstanceRun> {
    ranges.into_iter().map(Into::into).collect()
}

impl From<&Timeline> for FeedTimeline {
    fn from(timeline: &Timeline) -> Self {
        let ranges = runs(timeline.ranges());
        Self {
            cluster: timeline.cluster.clone(),
            source: timeline.source.clone(),
            first: timeline.first().map(format_time),
            latest: timeline.latest().map(format_time),
            available: ranges.iter().map(|it| it.instances).sum(),
            missing: timeline.missing(),
            lag_seconds: timeline.lag.map(|lag| lag.as_secs()),
            ranges,
            holes: runs(timeline.holes()),
            synced: timeline.synced_at.map(|time| time.to_string()),
        }
    }
}

impl TimelineReport {
    pub fn new(feed: &Feed, timelines: &[Timeline]) -> Self {
        let is_target = |it: &&Timeline| {
            feed.cluster(&it.cluster).is_ok_and(|it| it.role == Some(Role::Target))
        };
        let main = timelines.iter().find(is_target).or(timelines.first());
        Self {
            feed: feed.name.clone(),
            frequency: feed.frequency.to_string(),
            cluster: main.map(|it| it.cluster.clone()),
            first: main.and_then(Timeline::first).map(format_time),
            latest: main.and_then(Timeline::latest).map(format_time),
            holes: runs(main.map(Timeline::holes).unwrap_or_default()),
            timelines: timelines.iter().map(Into::into).collect(),
        }
    }
}

/// The first and the latest available instance and the holes between, on the agent's clusters
#[utoipa::path(get, path = "/api/v1/feeds/{feed}/timeline", params(("feed" = String, Path)),
    responses((status = 200, description = "As the state knows them", body = TimelineReport)))]
pub(super) async fn timeline(
    guard: Guard,
    Path(feed): Path<String>,
) -> Answer<Json<TimelineReport>> {
    let (feed, timelines) = guard.timelines(&feed).await?;
    Ok(Json(TimelineReport::new(&feed, &timelines)))
}
