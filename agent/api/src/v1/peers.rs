//! The routes about peers, and those that peers call.

use axum::Json;
use bytes::Bytes;
use serde::Serialize;
use tiercel_runner::{Readied, ReceiptAnswer, ReceiptQuery};
use utoipa::ToSchema;

use super::input::{JsonBody, Path, Query};
use crate::Guard;
use crate::federation::{Notice, Verdict};
use crate::guard::{Answer, PeersReport};

/// Each peer's health, its queue, and where its entities differ from ours
#[utoipa::path(get, path = "/api/v1/peers",
    responses((status = 200, description = "The report", body = PeersReport)))]
pub(super) async fn list_peers(guard: Guard) -> Answer<Json<PeersReport>> {
    guard.peers().await.map(Json)
}

#[derive(Serialize, ToSchema)]
pub(super) struct Dropped {
    dropped: u64,
}

/// Give up the changes that wait for a peer; for superusers
#[utoipa::path(delete, path = "/api/v1/peers/{colo}/queue", params(("colo" = String, Path)),
    responses((status = 200, description = "How many there were", body = Dropped)))]
pub(super) async fn drop_queue(guard: Guard, Path(colo): Path<String>) -> Answer<Json<Dropped>> {
    guard.drop_queue(&colo).await.map(|dropped| Json(Dropped { dropped }))
}

/// For agents: make a change of an entity that was made on the sender
#[utoipa::path(post, path = "/api/v1/peer/changes", params(Notice),
    request_body(content = String, content_type = "application/xml"),
    responses((status = 200, description = "The final answer", body = Verdict)))]
pub(super) async fn take_change(
    guard: Guard,
    Query(notice): Query<Notice>,
    xml: Bytes,
) -> Answer<Json<Verdict>> {
    guard.receive(&notice, xml.into()).await.map(Json)
}

/// For agents: look now at instances that are ready on their source
#[utoipa::path(post, path = "/api/v1/peer/ready", request_body = Object,
    responses((status = 200, description = "It was heard", body = Object)))]
pub(super) async fn take_ready(
    guard: Guard,
    JsonBody(Readied { feed, cluster, instances }): JsonBody<Readied>,
) -> Answer<Json<serde_json::Value>> {
    instances.into_iter().try_for_each(|instance| guard.hear_of(&feed, &cluster, instance))?;
    Ok(Json(serde_json::json!({})))
}

/// For agents: whether a target that this agent serves has the listed files of an instance
#[utoipa::path(post, path = "/api/v1/peer/receipts", request_body = Object,
    responses((status = 200, description = "Whether it has, or what it lacks", body = Object)))]
pub(super) async fn vouch(
    guard: Guard,
    JsonBody(query): JsonBody<ReceiptQuery>,
) -> Answer<Json<ReceiptAnswer>> {
    guard.vouch(&query).await.map(Json)
}
