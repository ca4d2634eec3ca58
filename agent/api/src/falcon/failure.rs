//! Errors in Falcon's words. They are XML whatever the caller accepts, and nearly all are 400.

use axum::response::{IntoResponse, Response};
use http::StatusCode;
use tiercel_entities::{Diagnostic, Kind, Severity};
use tiercel_runner::AgentError;

use super::reply::{Format, Message};
use super::shape::Dialect;
use super::upper;
use crate::{ApiError, Refusal};

#[derive(Debug)]
pub struct Failure {
    status: StatusCode,
    message: String,
}

impl Failure {
    pub fn new(status: StatusCode, message: impl ToString) -> Self {
        Self { status, message: message.to_string() }
    }

    pub fn into_message(self) -> String {
        self.message
    }
}

pub fn bad(message: impl ToString) -> Failure {
    Failure::new(StatusCode::BAD_REQUEST, message)
}

pub fn not_found(kind: Kind, name: &str) -> Failure {
    bad(format_args!("{name} ({}) not found", upper(kind)))
}

/// `headline`, then each error in a definition as a cause.
pub fn invalid(headline: &str, diagnostics: &[Diagnostic]) -> Failure {
    let errors = diagnostics.iter().filter(|it| it.severity == Severity::Error);
    let causes: String = errors.map(|it| format!("\nCausedBy: {}", describe(it))).collect();
    bad(format_args!("{headline}{causes}"))
}

pub fn describe(diagnostic: &Diagnostic) -> String {
    let Diagnostic { message, fix, position, .. } = diagnostic;
    let place = position.as_ref().map(|it| format!("line {}, column {}: ", it.line, it.column));
    format!("{}{message}; {fix}", place.unwrap_or_default())
}

impl From<ApiError> for Failure {
    fn from(error: ApiError) -> Self {
        match error.cause.as_deref() {
            Some(AgentError::NotFound { kind, name }) => not_found(*kind, name),
            Some(AgentError::AlreadyExists { kind, name }) => bad(format_args!(
                "({kind}) {name} already registered with configuration store. \
                 Can't be submitted again. Try removing before submitting."
            )),
            Some(AgentError::Referenced { kind, name, by }) => {
                let line = |(kind, name): &(Kind, String)| format!("({name},{})\n", upper(kind));
                let (kind, by) = (upper(kind), by.iter().map(line).collect::<String>());
                bad(format_args!("{name}({kind}) cant be removed as it is referred by {by}"))
            }
            Some(AgentError::NotScheduled { kind, name }) => {
                bad(format_args!("{name}({kind}) is not scheduled"))
            }
            Some(AgentError::Definition(report)) => {
                invalid("Unable to parse entity definition", &report.diagnostics)
            }
            Some(AgentError::SafeMode) => {
                bad(format_args!("Operation not allowed during safemode\nCausedBy: {error}"))
            }
            _ if matches!(error.refusal, Refusal::NotFound | Refusal::Conflict) => bad(error),
            _ => Self::new(error.status(), error),
        }
    }
}

impl From<tiercel_entities::Error> for Failure {
    fn from(error: tiercel_entities::Error) -> Self {
        match error {
            tiercel_entities::Error::Undefined { kind, name } => not_found(kind, &name),
            other => bad(other),
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let result = Message::bare(self.message).failed();
        (self.status, Format::Xml.record("result", Dialect::Natural, result)).into_response()
    }
}
