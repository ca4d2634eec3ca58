//! Runs that another scheduler asks for.

use std::time::Duration;

use axum::Json;
use axum::response::IntoResponse;
use http::{StatusCode, header};
use serde::{Deserialize, Serialize};
use tiercel_entities::format_time;
use tiercel_runner::{RunInfo, Trigger};
use utoipa::{IntoParams, ToSchema};

use super::input::{JsonBody, Path, Query, time};
use super::instances::{Instance, reason};
use crate::guard::Answer;
use crate::{ApiError, Guard};

const LONGEST_WAIT: u64 = 60;

#[derive(Serialize, ToSchema)]
pub(super) struct Run {
    id: String,
    feed: String,
    lifecycle: &'static str,
    instance: String,
    /// As an instance's. Only `SUCCEEDED` means that the work is done.
    status: &'static str,
    /// What it waits for, or why it failed.
    reason: Option<String>,
    user: String,
    #[schema(format = DateTime)]
    created: String,
    /// Null until the status is final.
    #[schema(format = DateTime)]
    ended: Option<String>,
    /// One for each cluster and source.
    jobs: Vec<Instance>,
}

impl From<RunInfo> for Run {
    fn from(info: RunInfo) -> Self {
        Self {
            id: info.id,
            feed: info.feed,
            lifecycle: info.lifecycle.as_str(),
            instance: format_time(info.instance),
            status: info.status.as_str(),
            reason: reason(info.detail),
            user: info.author,
            created: info.created_at.to_string(),
            ended: info.ended_at.map(|time| time.to_string()),
            jobs: info.jobs.into_iter().map(Into::into).collect(),
        }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct RunRequest {
    /// The name of a feed or a process.
    feed: String,
    /// A time on the feed's grid, such as `2026-01-31T00:00Z`.
    instance: String,
    /// `import`, `replication`, `export` or `retention`, or for a process `execution`. The
    /// entity's first unless given.
    lifecycle: Option<String>,
    /// Do it again even if it was done. An export sends its rows again.
    force: Option<bool>,
    /// Start a new run if the last one ended as `FAILED`, `KILLED` or `TIMEDOUT`.
    retry: Option<bool>,
    /// Gets the ended run in a POST.
    callback_url: Option<String>,
}

impl RunRequest {
    async fn start(self, guard: &Guard) -> Answer<Run> {
        let lifecycle =
            self.lifecycle.map(|it| it.parse()).transpose().map_err(ApiError::invalid)?;
        let trigger = Trigger {
            feed: self.feed,
            instance: time(&self.instance)?,
            lifecycle,
            force: self.force == Some(true),
            retry: self.retry == Some(true),
            author: guard.user().to_owned(),
        };
        Ok(guard.trigger(trigger, self.callback_url.as_deref()).await?.run.into())
    }
}

/// Run an instance now; a repeat gives the same run
#[utoipa::path(post, path = "/api/v1/runs", request_body = RunRequest, responses(
    (status = 200, description = "The run has ended", body = Run),
    (status = 202, description = "The run has not ended yet", body = Run),
))]
pub(super) async fn start_run(
    guard: Guard,
    JsonBody(request): JsonBody<RunRequest>,
) -> Answer<impl IntoResponse> {
    let run = request.start(&guard).await?;
    let status = if run.ended.is_some() { StatusCode::OK } else { StatusCode::ACCEPTED };
    Ok((status, [(header::LOCATION, format!("/api/v1/runs/{}", run.id))], Json(run)))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Wait {
    /// Seconds to hold the reply back for the run to end; more than 60 count as 60.
    wait: Option<u64>,
}

/// A run's status
#[utoipa::path(get, path = "/api/v1/runs/{id}", params(("id" = String, Path), Wait),
    responses((status = 200, description = "The run", body = Run)))]
pub(super) async fn show_run(
    guard: Guard,
    Path(id): Path<String>,
    Query(Wait { wait }): Query<Wait>,
) -> Answer<Json<Run>> {
    let patience = Duration::from_secs(wait.unwrap_or(0).min(LONGEST_WAIT));
    Ok(Json(guard.run(&id, patience).await?.into()))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Notification {
    instance: String,
    lifecycle: Option<String>,
    /// The sender's own status. Any but `SUCCEEDED` starts nothing.
    status: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Notified {
    /// Null if the status started nothing.
    run: Option<Run>,
}

/// Run an instance now, for a sender that can only fetch a URL
#[utoipa::path(get, path = "/api/v1/notify/{feed}",
    params(
        ("feed" = String, Path),
        Notification,
        ("token" = Option<String>, Query, description = "A token with the role `trigger`"),
    ),
    responses((status = 200, description = "It was heard", body = Notified)))]
pub(super) async fn notify(
    guard: Guard,
    Path(feed): Path<String>,
    Query(Notification { instance, lifecycle, status }): Query<Notification>,
) -> Answer<Json<Notified>> {
    // Oozie calls on every change of status, and again unless it gets exactly 200.
    if status.is_some_and(|status| !status.eq_ignore_ascii_case("SUCCEEDED")) {
        return Ok(Json(Notified { run: None }));
    }
    let request =
        RunRequest { feed, instance, lifecycle, force: None, retry: None, callback_url: None };
    Ok(Json(Notified { run: Some(request.start(&guard).await?) }))
}

/// A callback gets the same JSON as the run's route gives.
pub fn callback_body(run: RunInfo) -> serde_json::Value {
    serde_json::json!(Run::from(run))
}
