//! What the agent is moving now, and its metrics.

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use http::header;
use prometheus_client::encoding::prometheus_text::CONTENT_TYPE;
use serde::Serialize;
use tiercel_runner::{Totals, Traffic};
use utoipa::ToSchema;

use crate::guard::Answer;
use crate::{Api, Guard};

/// Metrics for Prometheus. With `[api] public_metrics`, they need no token
#[utoipa::path(get, path = "/metrics",
    responses((status = 200, description = "The text format, version 0.0.4",
        body = String, content_type = "text/plain")))]
pub(super) async fn scrape(State(api): State<Api>, guard: Answer<Guard>) -> Answer<Response> {
    let text = match api.exporter.is_public {
        true => api.exporter.text(&api.agent).await?,
        false => guard?.metrics().await?,
    };
    Ok(([(header::CONTENT_TYPE, CONTENT_TYPE)], text).into_response())
}

#[derive(Serialize, ToSchema)]
pub(super) struct Transfers {
    #[schema(format = DateTime)]
    now: String,
    /// When the agent started.
    #[schema(format = DateTime)]
    since: String,
    totals: TransferTotals,
    /// The last 60 whole slots of 5 seconds, oldest first.
    samples: Vec<ThroughputSample>,
    /// Oldest first.
    transfers: Vec<Transfer>,
}

/// What has been moved since the agent started. Evictions and workflows' outputs are left out.
#[derive(Serialize, ToSchema)]
struct TransferTotals {
    /// With what running jobs have sent so far.
    bytes: u64,
    files: u64,
    rows: u64,
}

#[derive(Serialize, ToSchema)]
struct ThroughputSample {
    /// The start of the slot.
    #[schema(format = DateTime)]
    time: String,
    bytes_per_second: u64,
}

/// A running job.
#[derive(Serialize, ToSchema)]
struct Transfer {
    /// `feed` or `process`.
    kind: String,
    name: String,
    lifecycle: String,
    cluster: String,
    /// Null except for a replication.
    source: Option<String>,
    #[schema(format = DateTime)]
    instance: String,
    #[schema(format = DateTime)]
    nominal_time: String,
    /// Counted from 0.
    attempt: i64,
    #[schema(format = DateTime)]
    started: String,
    /// Copied or compared so far.
    bytes: u64,
    /// It grows while the listing goes on. Null for a job that copies no files.
    bytes_planned: Option<u64>,
    files: u64,
    files_planned: Option<u64>,
    rows: u64,
}

impl From<tiercel_runner::Transfer> for Transfer {
    fn from(it: tiercel_runner::Transfer) -> Self {
        let (attempt, (bytes, bytes_planned), (files, files_planned)) =
            (it.attempt, it.bytes, it.files);
        let series = attempt.key.series;
        Self {
            kind: series.entity_kind,
            name: series.entity_name,
            lifecycle: series.lifecycle,
            cluster: series.cluster,
            source: Some(series.source).filter(|source| !source.is_empty()),
            instance: attempt.instance.to_string(),
            nominal_time: attempt.key.nominal_time.to_string(),
            attempt: attempt.number,
            started: format!("{:.3}", attempt.started),
            bytes,
            bytes_planned,
            files,
            files_planned,
            rows: it.rows,
        }
    }
}

/// This agent's running jobs, and its recent throughput
#[utoipa::path(get, path = "/api/v1/transfers",
    responses((status = 200, description = "As they are now", body = Transfers)))]
pub(super) async fn list_transfers(guard: Guard) -> Answer<Json<Transfers>> {
    let Traffic { now, since, totals, samples, transfers } = guard.traffic()?;
    let Totals { bytes, files, rows } = totals;
    let sample = |(time, bytes_per_second): (jiff::Timestamp, u64)| ThroughputSample {
        time: time.to_string(),
        bytes_per_second,
    };
    Ok(Json(Transfers {
        now: format!("{now:.3}"),
        since: format!("{since:.3}"),
        totals: TransferTotals { bytes, files, rows },
        samples: samples.into_iter().map(sample).collect(),
        transfers: transfers.into_iter().map(Into::into).collect(),
    }))
}
