//! Errors as JSON.

use axum::Json;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tiercel_entities::{FileReport, format_time};
use tiercel_runner::AgentError;
use utoipa::{ToResponse, ToSchema};

use crate::{ApiError, Refusal};

/// Why a request was not carried out.
#[derive(Serialize, ToSchema, ToResponse)]
pub(super) struct Problem {
    error: Refusal,
    message: String,
    /// For a time that is off the feed's grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    nearest: Option<String>,
    /// For an entity with errors.
    #[serde(skip_serializing_if = "Option::is_none")]
    findings: Option<Vec<Finding>>,
}

/// An error or a warning about an entity's XML.
#[derive(Serialize, ToSchema)]
pub(super) struct Finding {
    file: String,
    line: Option<usize>,
    /// `error` or `warning`.
    severity: String,
    message: String,
    fix: String,
}

pub(super) fn findings(report: &FileReport) -> Vec<Finding> {
    let all = report.diagnostics.iter().map(|diagnostic| Finding {
        file: report.file.clone(),
        line: diagnostic.position.as_ref().map(|position| position.line),
        severity: diagnostic.severity.to_string(),
        message: diagnostic.message.clone(),
        fix: diagnostic.fix.clone(),
    });
    all.collect()
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let (nearest, findings) = match self.cause.as_deref() {
            Some(AgentError::OffGrid { nearest, .. }) => (Some(format_time(*nearest)), None),
            Some(AgentError::Definition(report)) => (None, Some(findings(report))),
            _ => (None, None),
        };
        let status = self.status();
        let problem = Problem { error: self.refusal, message: self.message, nearest, findings };
        (status, Json(problem)).into_response()
    }
}
