//! Instances counted by the day.

use std::collections::BTreeMap;

use axum::Json;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use tiercel_entities::{Kind, format_time};
use tiercel_runner::Selection;
use utoipa::ToSchema;

use super::input::{Path, Query};
use super::instances::Window;
use crate::guard::Answer;
use crate::{ApiError, Guard};

const DAY: SignedDuration = SignedDuration::from_hours(24);
const MOST_DAYS: i32 = 62;

#[derive(Default, Serialize, ToSchema)]
pub(super) struct Calendar {
    /// The number of instances by cluster, by the start of each 24 hours that have any, and by
    /// status.
    clusters: BTreeMap<String, BTreeMap<String, BTreeMap<String, u64>>>,
}

/// Count a feed's instances for each day from `start` to `end`, 62 at most
#[utoipa::path(get, path = "/api/v1/feeds/{feed}/calendar", params(("feed" = String, Path), Window),
    responses((status = 200, description = "The counts", body = Calendar)))]
pub(super) async fn feed_calendar(
    guard: Guard,
    Path(feed): Path<String>,
    Query(window): Query<Window>,
) -> Answer<Json<Calendar>> {
    count_by_day(&guard, window.of(Kind::Feed, &feed)?).await.map(Json)
}

/// Count a process's instances for each day from `start` to `end`, 62 at most
#[utoipa::path(get, path = "/api/v1/processes/{process}/calendar",
    params(("process" = String, Path), Window),
    responses((status = 200, description = "The counts", body = Calendar)))]
pub(super) async fn process_calendar(
    guard: Guard,
    Path(process): Path<String>,
    Query(window): Query<Window>,
) -> Answer<Json<Calendar>> {
    count_by_day(&guard, window.of(Kind::Process, &process)?).await.map(Json)
}

async fn count_by_day(guard: &Guard, of: Selection) -> Answer<Calendar> {
    let is_short =
        |(start, end): &(Timestamp, Timestamp)| end.duration_since(*start) <= DAY * MOST_DAYS;
    let (mut start, end) = of.start.zip(of.end).filter(is_short).ok_or_else(|| {
        ApiError::invalid(format_args!("give `start` and `end`, at most {MOST_DAYS} days apart"))
    })?;
    let mut calendar = Calendar::default();
    while start < end {
        let next = start.checked_add(DAY).map_or(end, |next| next.min(end));
        let day = Selection { start: Some(start), end: Some(next), ..of.clone() };
        for summary in guard.summary(&day).await? {
            let days = calendar.clusters.entry(summary.cluster).or_default();
            for (status, count) in summary.counts.into_iter().filter(|(_, count)| *count > 0) {
                days.entry(format_time(start)).or_default().insert(status.as_str().into(), count);
            }
        }
        start = next;
    }
    Ok(calendar)
}
