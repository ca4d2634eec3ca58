//! What was made from what.

use axum::Json;
use serde::{Deserialize, Serialize};
use tiercel_state::{DataRef, Derivation, LineageFilter};
use utoipa::{IntoParams, ToSchema};

use super::input::{Query, optional_time};
use crate::Guard;
use crate::federation::PeerOutcome;
use crate::guard::Answer;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Whose {
    /// A feed or a datasource among the inputs and outputs.
    data: Option<String>,
    process: Option<String>,
    cluster: Option<String>,
    /// The time of the process's instance if one is named, and else of an input or an output.
    instance: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Derivations {
    derivations: Vec<Made>,
    /// Absent unless some peer's records are missing.
    #[serde(skip_serializing_if = "Option::is_none")]
    federation: Option<Partial>,
}

#[derive(Serialize, ToSchema)]
struct Partial {
    /// Always `PARTIAL`.
    status: &'static str,
    peers: Vec<PeerOutcome>,
}

/// A job's last success. An eviction's input is what went, and its output the archive's copy.
#[derive(Serialize, ToSchema)]
struct Made {
    /// `feed` or `process`.
    kind: String,
    name: String,
    lifecycle: String,
    cluster: String,
    #[schema(format = DateTime)]
    nominal_time: String,
    #[schema(format = DateTime)]
    recorded: String,
    inputs: Vec<Data>,
    outputs: Vec<Data>,
}

/// A feed's instance, or a datasource's table.
#[derive(Serialize, ToSchema)]
struct Data {
    name: String,
    /// Null for a table.
    cluster: Option<String>,
    #[schema(format = DateTime)]
    instance: Option<String>,
    /// A URL, or the table's name.
    location: String,
}

impl From<Derivation> for Made {
    fn from(it: Derivation) -> Self {
        let data = |DataRef { name, cluster, instance, location }| Data {
            name,
            cluster,
            instance: instance.map(|time| time.to_string()),
            location,
        };
        Self {
            kind: it.kind,
            name: it.name,
            lifecycle: it.lifecycle,
            cluster: it.cluster,
            nominal_time: it.nominal_time.to_string(),
            recorded: it.recorded.to_string(),
            inputs: it.links.inputs.into_iter().map(data).collect(),
            outputs: it.links.outputs.into_iter().map(data).collect(),
        }
    }
}

/// The jobs that read, wrote or evicted some data, each with all its inputs and outputs
#[utoipa::path(get, path = "/api/v1/lineage", params(Whose),
    responses((status = 200, description = "All of them", body = Derivations)))]
pub(super) async fn lineage(guard: Guard, Query(whose): Query<Whose>) -> Answer<Json<Derivations>> {
    let Whose { data, process, cluster, instance } = whose;
    let instance = optional_time(instance.as_deref())?;
    let lineage = guard.lineage(&LineageFilter { data, process, cluster, instance }).await?;
    let peers = Some(lineage.failures).filter(|it| !it.is_empty());
    Ok(Json(Derivations {
        derivations: lineage.derivations.into_iter().map(Into::into).collect(),
        federation: peers.map(|peers| Partial { status: "PARTIAL", peers }),
    }))
}
