//! A process's instances on the clusters that the agent serves.

use axum::Json;
use jiff::SignedDuration;
use serde::{Deserialize, Serialize};
use tiercel_entities::Kind;
use tiercel_runner::{Page, Selection};
use utoipa::{IntoParams, ToSchema};

use super::input::{JsonBody, Path, Query, time};
use super::instances::{Chosen, Filter, InstanceVerb, Instances, Summary, Window};
use crate::Guard;
use crate::guard::Answer;

/// List a process's instances, newest first
#[utoipa::path(get, path = "/api/v1/processes/{process}/instances",
    params(("process" = String, Path), Filter),
    responses((status = 200, description = "One page", body = Instances)))]
pub(super) async fn list_runs(
    guard: Guard,
    Path(process): Path<String>,
    Query(filter): Query<Filter>,
) -> Answer<Json<Instances>> {
    filter.list(&guard, Kind::Process, &process).await
}

/// Count a process's instances
#[utoipa::path(get, path = "/api/v1/processes/{process}/summary",
    params(("process" = String, Path), Window),
    responses((status = 200, description = "The counts", body = Summary)))]
pub(super) async fn count_runs(
    guard: Guard,
    Path(process): Path<String>,
    Query(window): Query<Window>,
) -> Answer<Json<Summary>> {
    window.count(&guard, Kind::Process, &process).await
}

/// Kill, suspend, resume or rerun a process's instances of a period
#[utoipa::path(post, path = "/api/v1/processes/{process}/instances/{action}", request_body = Chosen,
    params(("process" = String, Path), ("action" = InstanceVerb, Path)),
    responses((status = 200, description = "The instances now", body = Instances)))]
pub(super) async fn act_on_runs(
    guard: Guard,
    Path((process, verb)): Path<(String, InstanceVerb)>,
    JsonBody(chosen): JsonBody<Chosen>,
) -> Answer<Json<Instances>> {
    chosen.act(&guard, Kind::Process, &process, verb).await
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Attempt {
    /// The nominal time.
    instance: String,
    /// Counted from 0. The last unless given.
    attempt: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Logs {
    /// One for each cluster on which the attempt started its workflow.
    logs: Vec<Log>,
}

#[derive(Serialize, ToSchema)]
struct Log {
    cluster: String,
    attempt: u32,
    /// Standard output and standard error, as they came.
    output: String,
}

/// What a workflow printed
#[utoipa::path(get, path = "/api/v1/processes/{process}/logs",
    params(("process" = String, Path), Attempt),
    responses((status = 200, description = "The output", body = Logs)))]
pub(super) async fn logs(
    guard: Guard,
    Path(process): Path<String>,
    Query(asked): Query<Attempt>,
) -> Answer<Json<Logs>> {
    let start = time(&asked.instance)?;
    let end = start.checked_add(SignedDuration::from_secs(1)).ok();
    let of = Selection { start: Some(start), end, ..Selection::of(Kind::Process, &process) };
    let (page, mut logs) = (Page { limit: guard.clusters()?.len(), ..Page::default() }, Vec::new());
    for instance in guard.instances(&of, &page).await? {
        let Some(last) = instance.attempts.last() else { continue };
        let attempt = asked.attempt.unwrap_or(last.number);
        let log = guard.log(&instance, attempt).await?;
        logs.extend(log.map(|it| Log { cluster: instance.cluster, attempt, output: it.text }));
    }
    Ok(Json(Logs { logs }))
}
