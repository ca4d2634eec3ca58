//! The agent as a whole.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::openapi::OpenApi;
use utoipa::{IntoParams, ToSchema};

use super::input::{JsonBody, Query, limit};
use super::problem::{Finding, findings};
use crate::guard::Answer;
use crate::{Api, ApiError, AuditEntry, Guard, Refusal};

const HEALTH_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Serialize, ToSchema)]
pub(super) struct Health {
    /// Always `ok`.
    status: &'static str,
}

/// Whether the scheduler and the state database answer
#[utoipa::path(get, path = "/healthz", security(()),
    responses((status = 200, description = "They do", body = Health)))]
pub(super) async fn health(State(api): State<Api>) -> Answer<Json<Health>> {
    match tokio::time::timeout(HEALTH_PATIENCE, api.agent.is_alive()).await {
        Ok(true) => Ok(Json(Health { status: "ok" })),
        _ => Err(ApiError::new(Refusal::Unavailable, "the scheduler does not answer")),
    }
}

/// Whether the agent is healthy and not stopping
#[utoipa::path(get, path = "/readyz", security(()),
    responses((status = 200, description = "It is", body = Health)))]
pub(super) async fn readiness(State(api): State<Api>) -> Answer<Json<Health>> {
    if api.agent.is_draining() {
        return Err(ApiError::new(Refusal::Unavailable, "the agent is stopping"));
    }
    health(State(api)).await
}

/// This document
#[utoipa::path(get, path = "/api/v1/openapi.json", security(()),
    responses((status = 200, description = "OpenAPI 3.1", body = Object)))]
pub(super) async fn openapi() -> Json<OpenApi> {
    Json(super::document())
}

#[derive(Serialize, ToSchema)]
pub(super) struct AgentStatus {
    version: &'static str,
    /// The caller.
    user: String,
    /// `token`, `simple` or `kerberos`.
    auth: &'static str,
    /// The clusters that the agent works for.
    clusters: Vec<String>,
    safe_mode: bool,
    running_jobs: usize,
    /// What is wrong in the entities folder, as of the last reload.
    findings: Vec<Finding>,
    sinks: Vec<Sink>,
}

/// A webhook or a broker.
#[derive(Serialize, ToSchema)]
struct Sink {
    name: String,
    /// Events that it has not been sent yet.
    backlog: u64,
    /// Why the last attempt failed.
    failure: Option<String>,
}

/// What the agent serves, and what is wrong
#[utoipa::path(get, path = "/api/v1/status",
    responses((status = 200, description = "The status", body = AgentStatus)))]
pub(super) async fn status(guard: Guard) -> Answer<Json<AgentStatus>> {
    let sinks = guard.sinks().await?.into_iter();
    let sinks = sinks.map(|it| Sink { name: it.name, backlog: it.backlog, failure: it.failure });
    Ok(Json(AgentStatus {
        version: env!("CARGO_PKG_VERSION"),
        user: guard.user().to_owned(),
        auth: guard.auth(),
        clusters: guard.clusters()?.to_vec(),
        safe_mode: guard.is_in_safe_mode()?,
        running_jobs: guard.running_jobs()?,
        findings: guard.broken_files()?.iter().flat_map(findings).collect(),
        sinks: sinks.collect(),
    }))
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct SafeMode {
    on: bool,
}

/// Stop all work, or let it go on; for superusers
#[utoipa::path(put, path = "/api/v1/safe-mode", request_body = SafeMode,
    responses((status = 200, description = "The mode now", body = SafeMode)))]
pub(super) async fn set_safe_mode(
    guard: Guard,
    JsonBody(mode): JsonBody<SafeMode>,
) -> Answer<Json<SafeMode>> {
    guard.set_safe_mode(mode.on).await.map(|()| Json(mode))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct AuditPage {
    /// The number of the last record that was seen.
    after: Option<i64>,
    /// 100 unless given, and 1000 at most.
    limit: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Audit {
    records: Vec<AuditEntry>,
}

/// Who changed what, oldest first; for superusers
#[utoipa::path(get, path = "/api/v1/audit", params(AuditPage),
    responses((status = 200, description = "One page", body = Audit)))]
pub(super) async fn audit(guard: Guard, Query(page): Query<AuditPage>) -> Answer<Json<Audit>> {
    let records = guard.audit(page.after.unwrap_or(0), limit(page.limit)?).await?;
    Ok(Json(Audit { records: records.into_iter().map(Into::into).collect() }))
}
