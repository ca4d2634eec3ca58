use std::fmt::Display;
use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

use http::StatusCode;
use tiercel_core::ErrorKind;
use tiercel_runner::AgentError;

use crate::TokenError;
use crate::allow::NotAllowed;

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("{0}")]
    Settings(String),
    #[error("cannot listen on {address}: {cause}; choose another with --listen or [api] listen")]
    Listen { address: SocketAddr, cause: io::Error },
    #[error("cannot write in {}: {cause}", .folder.display())]
    Publish { folder: PathBuf, cause: io::Error },
    #[error(transparent)]
    Token(#[from] TokenError),
}

/// Why a request was not carried out.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct ApiError {
    pub refusal: Refusal,
    pub message: String,
    pub cause: Option<Box<AgentError>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Refusal {
    Invalid,
    NoUser,
    Unauthenticated,
    Forbidden,
    NotFound,
    WrongMethod,
    Conflict,
    TooSlow,
    TooLarge,
    TooMany,
    Unavailable,
    Internal,
}

impl ApiError {
    pub(crate) fn new(refusal: Refusal, message: impl Display) -> Self {
        Self { refusal, message: message.to_string(), cause: None }
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(Refusal::Invalid, message)
    }

    pub(crate) fn forbidden(message: impl Display) -> Self {
        Self::new(Refusal::Forbidden, message)
    }

    pub(crate) fn status(&self) -> StatusCode {
        match self.refusal {
            Refusal::Invalid | Refusal::NoUser => StatusCode::BAD_REQUEST,
            Refusal::Unauthenticated => StatusCode::UNAUTHORIZED,
            Refusal::Forbidden => StatusCode::FORBIDDEN,
            Refusal::NotFound => StatusCode::NOT_FOUND,
            Refusal::WrongMethod => StatusCode::METHOD_NOT_ALLOWED,
            Refusal::Conflict => StatusCode::CONFLICT,
            Refusal::TooSlow => StatusCode::REQUEST_TIMEOUT,
            Refusal::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Refusal::TooMany => StatusCode::TOO_MANY_REQUESTS,
            Refusal::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Refusal::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }

    /// The details are for the operator, and not for whoever asked.
    fn internal(cause: impl Display) -> Self {
        tracing::error!("{cause}");
        Self::new(Refusal::Internal, "the agent failed; see its log")
    }
}

impl From<AgentError> for ApiError {
    fn from(error: AgentError) -> Self {
        use AgentError::*;
        let refusal = match error {
            NotFound { .. } | NoSuchRun(_) | NoSuchVersion(_) => Refusal::NotFound,
            Definition(_) | OffGrid { .. } | Invalid(_) => Refusal::Invalid,
            AlreadyExists { .. } | Referenced { .. } | NotScheduled { .. } => Refusal::Conflict,
            Conflict(_) | SafeMode => Refusal::Conflict,
            Busy(_) => Refusal::TooMany,
            Draining => Refusal::Unavailable,
            State(error) => return error.into(),
        };
        Self { refusal, message: error.to_string(), cause: Some(Box::new(error)) }
    }
}

impl From<NotAllowed> for ApiError {
    fn from(error: NotAllowed) -> Self {
        Self::forbidden(error)
    }
}

impl From<tiercel_state::Error> for ApiError {
    fn from(error: tiercel_state::Error) -> Self {
        if error.is_outage() || matches!(error, tiercel_state::Error::LeaseLost(_)) {
            tracing::debug!("{error}");
            return Self::new(
                Refusal::Unavailable,
                "the state database does not answer; try again",
            );
        }
        Self::internal(error)
    }
}

impl From<tiercel_core::Error> for ApiError {
    fn from(error: tiercel_core::Error) -> Self {
        if error.is(ErrorKind::Config) { Self::invalid(error) } else { Self::internal(error) }
    }
}
