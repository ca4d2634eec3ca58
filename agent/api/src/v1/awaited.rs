//! What a process's instance waits for.

use std::collections::BTreeMap;

use axum::Json;
use serde::{Deserialize, Serialize};
use tiercel_entities::{Kind, Period, format_time};
use tiercel_runner::{Awaited, Page, Selection, Status};
use utoipa::{IntoParams, ToSchema};

use super::input::{Path, Query, time};
use crate::Guard;
use crate::guard::Answer;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct OfInstance {
    /// The nominal time.
    instance: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct AwaitedInputs {
    /// For each cluster on which the instance is `WAITING` or `TIMEDOUT`.
    clusters: BTreeMap<String, Vec<AwaitedInput>>,
}

#[derive(Serialize, ToSchema)]
struct AwaitedInput {
    input: String,
    feed: String,
    /// Null where `latest` or `future` finds too few.
    instance: Option<String>,
    reason: String,
}

impl From<Awaited> for AwaitedInput {
    fn from(Awaited { input, feed, instance, reason }: Awaited) -> Self {
        Self { input, feed, instance: instance.map(format_time), reason }
    }
}

/// The inputs that an instance lacks, as the stores have them just now
#[utoipa::path(get, path = "/api/v1/processes/{process}/awaited",
    params(("process" = String, Path), OfInstance),
    responses((status = 200, description = "All of them", body = AwaitedInputs)))]
pub(super) async fn awaited_inputs(
    guard: Guard,
    Path(process): Path<String>,
    Query(asked): Query<OfInstance>,
) -> Answer<Json<AwaitedInputs>> {
    let Period { start, end } = Period::at(time(&asked.instance)?);
    let of =
        Selection { start: Some(start), end: Some(end), ..Selection::of(Kind::Process, &process) };
    let page = Page { limit: guard.clusters()?.len(), ..Page::default() };
    let mut clusters = BTreeMap::new();
    for instance in guard.instances(&of, &page).await? {
        if matches!(instance.status, Status::Waiting | Status::TimedOut) {
            let inputs = guard.awaited_inputs(&instance).await?;
            clusters.insert(instance.cluster, inputs.into_iter().map(Into::into).collect());
        }
    }
    Ok(Json(AwaitedInputs { clusters }))
}
