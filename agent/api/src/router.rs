//! Which route gets a request.

use axum::extract::DefaultBodyLimit;
use axum::response::{IntoResponse, Response};
use axum::{Router, middleware};
use http::{Method, Uri};

use crate::{Api, ApiError, Refusal, dashboard, falcon, federation, gate, v1};

pub(crate) fn new(api: Api) -> Router {
    v1::routes()
        .merge(falcon::routes())
        .merge(dashboard::routes())
        .fallback(no_such_route)
        .method_not_allowed_fallback(wrong_method)
        // The gate has limits of its own.
        .layer(DefaultBodyLimit::disable())
        .layer(middleware::from_fn_with_state(api.clone(), federation::pass))
        .layer(middleware::from_fn_with_state(api.clone(), gate::pass))
        .with_state(api)
}

/// An error in the shape that the callers of `path` expect.
pub(crate) fn refusal(path: &str, error: ApiError) -> Response {
    let is_falcons = path.starts_with("/api/") && !path.starts_with("/api/v1");
    if is_falcons { falcon::refusal(&error) } else { error.into_response() }
}

/// Falcon's client ends some paths with a slash.
pub(crate) fn drop_trailing_slashes(uri: &mut Uri) {
    let path = uri.path().trim_end_matches('/');
    if path.is_empty() || path.len() == uri.path().len() {
        return;
    }
    let query = uri.query().map(|query| format!("?{query}")).unwrap_or_default();
    if let Ok(trimmed) = format!("{path}{query}").parse() {
        *uri = trimmed;
    }
}

async fn no_such_route(uri: Uri) -> Response {
    let fix = "there is no such route; /api/v1/openapi.json lists those of /api/v1";
    refusal(uri.path(), ApiError::new(Refusal::NotFound, fix))
}

async fn wrong_method(method: Method, uri: Uri) -> Response {
    let why = format!("this route does not take {method}");
    refusal(uri.path(), ApiError::new(Refusal::WrongMethod, why))
}
