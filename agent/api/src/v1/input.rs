//! Extractors whose errors are JSON too, and the values that several routes read.

use axum::extract::{self, FromRequest, FromRequestParts, Request};
use bytes::Bytes;
use http::Uri;
use http::request::Parts;
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use tiercel_entities::parse_time;

use crate::ApiError;
use crate::guard::Answer;

/// The gate has read these.
const IDENTITY_PARAMETERS: [&str; 3] = ["user.name", "doAs", "token"];

pub(super) struct Path<T>(pub T);
pub(super) struct Query<T>(pub T);
/// Under any content type: `curl -d` sends that of a form.
pub(super) struct JsonBody<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, state: &S) -> Answer<Self> {
        let path = extract::Path::from_request_parts(request, state).await;
        path.map(|path| Self(path.0)).map_err(|error| ApiError::invalid(error.body_text()))
    }
}

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Answer<Self> {
        let pairs = request.uri.query().unwrap_or_default().split('&');
        let is_ours = |pair: &&str| {
            !IDENTITY_PARAMETERS.contains(&pair.split('=').next().unwrap_or_default())
        };
        let rest = format!("/?{}", pairs.filter(is_ours).collect::<Vec<_>>().join("&"));
        let query = extract::Query::try_from_uri(&rest.parse::<Uri>().map_err(ApiError::invalid)?);
        query.map(|query| Self(query.0)).map_err(|error| ApiError::invalid(error.body_text()))
    }
}

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for JsonBody<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, state: &S) -> Answer<Self> {
        let bytes = Bytes::from_request(request, state).await.map_err(ApiError::invalid)?;
        let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        serde_json::from_slice(json).map(Self).map_err(|error| {
            ApiError::invalid(format_args!("the body is not the JSON that this takes: {error}"))
        })
    }
}

pub(super) fn time(text: &str) -> Answer<Timestamp> {
    // In a query, the `+` of an offset that nobody escaped arrives as a space.
    let unescaped =
        || text.rsplit_once(' ').and_then(|(a, b)| parse_time(&format!("{a}+{b}")).ok());
    parse_time(text).or_else(|error| unescaped().ok_or_else(|| ApiError::invalid(error)))
}

pub(super) fn optional_time(text: Option<&str>) -> Answer<Option<Timestamp>> {
    text.map(time).transpose()
}

/// The number of items for one page.
pub(super) fn limit(asked: Option<u32>) -> Answer<u32> {
    match asked.unwrap_or(100) {
        limit @ 1..=1000 => Ok(limit),
        _ => Err(ApiError::invalid("`limit` must be from 1 to 1000")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_survives_a_query_unescaped() {
        for text in ["2026-01-01T02:00:00 02:00", "2026-01-01T02:00+02:00", "2026-01-01 00:00"] {
            assert_eq!(time(text).unwrap().to_string(), "2026-01-01T00:00:00Z", "{text}");
        }
    }
}
