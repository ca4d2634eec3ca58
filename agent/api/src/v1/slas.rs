//! The SLAs that have been missed and not yet cleared.

use axum::Json;
use serde::{Deserialize, Serialize};
use tiercel_entities::{Keyword, Kind};
use tiercel_state::{SlaCount, SlaMiss};
use utoipa::{IntoParams, ToSchema};

use super::input::{Query, limit};
use crate::guard::Answer;
use crate::{ApiError, Guard};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct SlaFilter {
    /// Only this feed.
    feed: Option<String>,
    /// Only this process.
    process: Option<String>,
    /// 100 unless given, and 1000 at most.
    limit: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct SlaMisses {
    /// Newest first: `kind`, `name`, `cluster`, `sla`, `instance_time`, `due_at` and `missed_at`.
    #[schema(value_type = Vec<Object>)]
    misses: Vec<SlaMiss>,
    /// Of all, whatever the limit: `kind`, `name`, `cluster`, `sla`, `open` and `oldest_due_at`.
    #[schema(value_type = Vec<Object>)]
    counts: Vec<SlaCount>,
}

/// List the open SLA misses
#[utoipa::path(get, path = "/api/v1/sla", params(SlaFilter),
    responses((status = 200, description = "The misses", body = SlaMisses)))]
pub(super) async fn list_sla_misses(
    guard: Guard,
    Query(filter): Query<SlaFilter>,
) -> Answer<Json<SlaMisses>> {
    let entity = match (filter.feed.as_deref(), filter.process.as_deref()) {
        (Some(_), Some(_)) => return Err(ApiError::invalid("give `feed` or `process`, not both")),
        (Some(feed), None) => Some((Kind::Feed, feed)),
        (None, process) => process.map(|name| (Kind::Process, name)),
    };
    entity.map(|(kind, name)| guard.entity(kind, name)).transpose()?;
    let entity = entity.map(|(kind, name)| (kind.word(), name));
    let misses = guard.sla_misses(entity, limit(filter.limit)?).await?;
    let mut counts = guard.sla_counts().await?;
    counts.retain(|it| entity.is_none_or(|only| only == (it.kind.as_str(), it.name.as_str())));
    Ok(Json(SlaMisses { misses, counts }))
}
