//! Every feed and process at a glance. `tiercel status --json` prints the same.

use axum::Json;
use serde::{Deserialize, Serialize};
use tiercel_entities::{Keyword, format_time};
use tiercel_runner::{
    EntityOverview, JobCounts, LaneOverview, LaneProblem, Overview, RetentionOverview,
};
use utoipa::{IntoParams, ToSchema};

use super::input::Query;
use crate::guard::Answer;
use crate::{ApiError, Guard};

const LONGEST_STRIP: usize = 100;

#[derive(Serialize, ToSchema)]
pub struct OverviewReport {
    #[schema(format = DateTime)]
    now: String,
    safe_mode: bool,
    /// The feeds and then the processes, by name.
    entities: Vec<OverviewEntity>,
}

#[derive(Serialize, ToSchema)]
struct OverviewEntity {
    kind: &'static str,
    name: String,
    status: &'static str,
    frequency: String,
    /// That of the lane that is furthest behind.
    lag_seconds: Option<i64>,
    /// Instances with an open SLA miss.
    late: u64,
    /// Jobs and evictions.
    failed: u64,
    held: u64,
    pinned: u64,
    lanes: Vec<OverviewLane>,
    retention: Vec<OverviewRetention>,
}

/// A timeline, a series of jobs, or both.
#[derive(Serialize, ToSchema)]
struct OverviewLane {
    cluster: String,
    source: Option<String>,
    /// Null where a process, or somebody else, writes the feed.
    lifecycle: Option<&'static str>,
    /// Null for an export or a process, which has no timeline.
    latest: Option<String>,
    /// For how long the first instance after the latest has been due; null if that is not known.
    lag_seconds: Option<i64>,
    /// The instances in the timeline's holes.
    missing: u64,
    failed: u64,
    timed_out: u64,
    waiting: u64,
    /// Or ready to.
    running: u64,
    /// Killed or suspended.
    stopped: u64,
    problem: Option<OverviewProblem>,
    /// A letter for each of the newest instances, oldest first: `A`vailable or succeeded,
    /// `R`unning, `W`aiting, `F`ailed, `T`imed out, `K`illed or suspended, `S`kipped, `E`xpired,
    /// `M`issing, or `?` if nobody has looked.
    strip: String,
    /// Their times, in seconds since 1970.
    strip_times: Vec<i64>,
}

/// The newest job of the most pressing status.
#[derive(Serialize, ToSchema)]
struct OverviewProblem {
    /// Null if it is about the definition.
    instance: Option<String>,
    status: &'static str,
    reason: String,
}

/// As of the last pass, except for the pins.
#[derive(Serialize, ToSchema)]
struct OverviewRetention {
    cluster: String,
    /// It deletes nothing, and what would go counts as held.
    report_only: bool,
    /// Expired instances that were kept.
    held: u64,
    pinned: u64,
    failed: u64,
    oldest_held: Option<String>,
    hold_reason: Option<String>,
    failure: Option<String>,
    #[schema(format = DateTime)]
    ran: Option<String>,
}

impl OverviewReport {
    pub const USUAL_STRIP: usize = 24;
}

impl From<Overview> for OverviewReport {
    fn from(Overview { now, is_in_safe_mode, entities }: Overview) -> Self {
        let entities = entities.into_iter().map(Into::into).collect();
        Self { now: now.to_string(), safe_mode: is_in_safe_mode, entities }
    }
}

impl From<EntityOverview> for OverviewEntity {
    fn from(it: EntityOverview) -> Self {
        Self {
            kind: it.kind.word(),
            status: it.status.as_str(),
            frequency: it.frequency.to_string(),
            lag_seconds: it.lag().map(|lag| lag.as_secs()),
            late: it.late(),
            failed: it.failed(),
            held: it.held(),
            pinned: it.pinned(),
            name: it.name,
            lanes: it.lanes.into_iter().map(Into::into).collect(),
            retention: it.retention.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<LaneOverview> for OverviewLane {
    fn from(it: LaneOverview) -> Self {
        let JobCounts { failed, timed_out, waiting, running, stopped } = it.counts;
        let problem = |LaneProblem { instance, status, reason }| OverviewProblem {
            instance: instance.map(format_time),
            status: status.as_str(),
            reason,
        };
        Self {
            cluster: it.cluster,
            source: it.source,
            lifecycle: it.lifecycle.map(|kind| kind.as_str()),
            latest: it.latest.map(format_time),
            lag_seconds: it.lag.map(|lag| lag.as_secs()),
            missing: it.missing,
            failed,
            timed_out,
            waiting,
            running,
            stopped,
            problem: it.problem.map(problem),
            strip: it.strip.iter().map(|(_, mark)| mark.letter()).collect(),
            strip_times: it.strip.iter().map(|(time, _)| time.as_second()).collect(),
        }
    }
}

impl From<RetentionOverview> for OverviewRetention {
    fn from(it: RetentionOverview) -> Self {
        Self {
            cluster: it.cluster,
            report_only: it.report_only,
            held: it.held,
            pinned: it.pinned,
            failed: it.failed,
            oldest_held: it.oldest_held.map(format_time),
            hold_reason: it.hold_reason,
            failure: it.failure,
            ran: it.ran.map(|time| time.to_string()),
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Extent {
    /// The instances in each strip: 24 unless given, and 100 at most.
    strip: Option<usize>,
}

/// Every feed's and process's lag, failures and holds on the agent's clusters; it reads no storage
#[utoipa::path(get, path = "/api/v1/overview", params(Extent),
    responses((status = 200, description = "All of them", body = OverviewReport)))]
pub(super) async fn overview(
    guard: Guard,
    Query(extent): Query<Extent>,
) -> Answer<Json<OverviewReport>> {
    match extent.strip.unwrap_or(OverviewReport::USUAL_STRIP) {
        strip @ 0..=LONGEST_STRIP => Ok(Json(guard.overview(strip).await?.into())),
        _ => Err(ApiError::invalid(format_args!("`strip` must be from 0 to {LONGEST_STRIP}"))),
    }
}
