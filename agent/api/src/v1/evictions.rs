//! What a feed's retention will evict next, and why.

use axum::Json;
use serde::Serialize;
use tiercel_entities::{Keyword, format_time};
use tiercel_runner::{Decision, DecisionStatus, NextEviction, Outlook};
use utoipa::ToSchema;

use super::input::Path;
use crate::Guard;
use crate::guard::Answer;

#[derive(Serialize, ToSchema)]
pub(super) struct Evictions {
    clusters: Vec<ClusterEvictions>,
}

#[derive(Serialize, ToSchema)]
struct ClusterEvictions {
    cluster: String,
    /// Null if instances are kept for ever.
    limit: Option<String>,
    /// `delete` or `archive`.
    action: Option<&'static str>,
    /// It deletes nothing until `tiercel retention enable`.
    report_only: bool,
    cut_off: Option<String>,
    /// What a pass would do now with each path that is not inside the limit; 1000 at most.
    due: Vec<DueEviction>,
    /// There may be more.
    truncated: bool,
    next: Option<ComingEviction>,
}

#[derive(Serialize, ToSchema)]
struct DueEviction {
    instance: Option<String>,
    location: String,
    /// `evicted` for what would be, `held`, `ignored` or `failed`.
    #[schema(value_type = String)]
    status: DecisionStatus,
    reason: String,
    /// It is held only because retention is report-only.
    report_only: bool,
    files: u64,
    bytes: u64,
}

/// The oldest instance of the timeline that has not expired.
#[derive(Serialize, ToSchema)]
struct ComingEviction {
    instance: String,
    /// The first pass from then on evicts it, unless it is held.
    #[schema(format = DateTime)]
    expires: String,
}

impl From<Decision> for DueEviction {
    fn from(decision: Decision) -> Self {
        let Decision { status, location, instance, reason, report_only, files, bytes, .. } =
            decision;
        let instance = instance.map(format_time);
        Self { instance, location, status, reason, report_only, files, bytes }
    }
}

impl From<Outlook> for ClusterEvictions {
    fn from(it: Outlook) -> Self {
        let coming = |NextEviction { instance, expires }| ComingEviction {
            instance: format_time(instance),
            expires: expires.to_string(),
        };
        Self {
            cluster: it.cluster,
            limit: it.retention.map(|retention| retention.limit.to_string()),
            action: it.retention.map(|retention| retention.action.word()),
            report_only: it.report_only,
            cut_off: it.cut_off.map(format_time),
            due: it.decisions.into_iter().map(Into::into).collect(),
            truncated: it.is_truncated,
            next: it.next.map(coming),
        }
    }
}

/// A dry run of the feed's retention on the agent's clusters; it reads storage
#[utoipa::path(get, path = "/api/v1/feeds/{feed}/evictions", params(("feed" = String, Path)),
    responses((status = 200, description = "What would happen now, and next", body = Evictions)))]
pub(super) async fn evictions(guard: Guard, Path(feed): Path<String>) -> Answer<Json<Evictions>> {
    let outlooks = guard.outlooks(&feed).await?;
    Ok(Json(Evictions { clusters: outlooks.into_iter().map(Into::into).collect() }))
}
