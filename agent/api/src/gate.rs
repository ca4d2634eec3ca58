//! What every request passes before its route: who sent it, how often, and how much.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Extension, Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Body as _;
use tiercel_core::format_bytes;
use tiercel_kerberos::NEGOTIATE;

use crate::auth::{Caller, Credential};
use crate::rate::RateLimit;
use crate::server::Peer;
use crate::{Api, ApiError, ApiSettings, Auth, Refusal, Role, dashboard, metrics, router};

const LARGEST_BODY: usize = 1024 * 1024;
/// For callers who can send no entity.
const SMALL_BODY: usize = 64 * 1024;
/// They tell nothing about this agent's entities.
const OPEN_PATHS: [&str; 3] = ["/healthz", "/readyz", "/api/v1/openapi.json"];
const FAILURES_A_SECOND: u32 = 10;
const FAILURES_AT_ONCE: u32 = 50;

/// Each kind has its own table, so that strangers use up nothing of a token's.
pub(crate) struct Limits {
    tokens: RateLimit<String>,
    addresses: RateLimit<IpAddr>,
    failures: RateLimit<IpAddr>,
    patience: Duration,
}

impl Limits {
    pub(crate) fn new(settings: &ApiSettings) -> Self {
        let (second, rate) = (Duration::from_secs(1), settings.requests_per_second.get());
        Self {
            tokens: RateLimit::new(second / rate, rate.saturating_mul(2)),
            addresses: RateLimit::new(second / rate, rate.saturating_mul(2)),
            failures: RateLimit::new(second / FAILURES_A_SECOND, FAILURES_AT_ONCE),
            patience: settings.patience(),
        }
    }
}

pub(crate) async fn pass(
    State(api): State<Api>,
    Extension(peer): Extension<Arc<Peer>>,
    request: Request,
    next: Next,
) -> Response {
    let (method, path) = (request.method().clone(), request.uri().path().to_owned());
    let cookie = api.authenticator.cookie_for(request.uri(), request.headers());
    let mut earned = HeaderMap::from_iter(cookie.map(|cookie| (header::SET_COOKIE, cookie)));
    let mut response = match answer(&api, &peer, request, next, &mut earned).await {
        Ok(response) => response,
        Err(error) => router::refusal(&path, error),
    };
    // The query is left out: it may hold a token.
    tracing::debug!(from = %peer.address, status = response.status().as_u16(), "{method} {path}");

    let scheme = if api.authenticator.auth == Auth::Kerberos { NEGOTIATE } else { "Bearer" };
    let challenge = match response.status() {
        StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, scheme)),
        StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
            Some((header::RETRY_AFTER, "1"))
        }
        _ => None,
    };
    let always = [
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // A browser runs the scripts in an XML document, and entities are users' XML.
        (header::CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'; sandbox"),
    ];
    let fixed = always.into_iter().chain(challenge);
    let fixed = fixed.map(|(name, value)| (name, HeaderValue::from_static(value)));
    for (name, value) in
        fixed.chain(earned.iter().map(|(name, value)| (name.clone(), value.clone())))
    {
        response.headers_mut().entry(name).or_insert(value);
    }
    response
}

async fn answer(
    api: &Api,
    peer: &Peer,
    request: Request,
    next: Next,
    earned: &mut HeaderMap,
) -> Result<Response, ApiError> {
    let Limits { tokens, addresses, failures, patience } = &api.limits;
    let is_open_scrape = api.exporter.is_public && request.uri().path() == metrics::PATH;
    let is_greeting = request.method() == Method::OPTIONS;
    let is_open_greeting = is_greeting && api.authenticator.auth != Auth::Kerberos;
    let is_page = !is_greeting && dashboard::serves(request.uri().path());
    if is_open_greeting || is_open_scrape || is_page || OPEN_PATHS.contains(&request.uri().path()) {
        within_rate(addresses.admits(peer.address))?;
        // Falcon's client opens with OPTIONS, for the cookie.
        return Ok(if is_greeting { ().into_response() } else { next.run(request).await });
    }

    let (mut head, body) = request.into_parts();
    let too_many = || ApiError::new(Refusal::TooMany, "too many requests without a valid token");
    // Checking a ticket takes a thread and a file, and a bad one a line in the log.
    if api.authenticator.shows_ticket(&head) && failures.is_spent(&peer.address) {
        return Err(too_many());
    }
    let mut caller = api.authenticator.identify(&head, earned).await;
    // The token may have been added just now, on another machine.
    let may_be_new = api.state.is_shared() && !api.authenticator.shows_ticket(&head);
    if caller.is_err() && may_be_new && !failures.is_spent(&peer.address) {
        api.read_tokens().await?;
        caller = api.authenticator.identify(&head, earned).await;
    }
    let mut caller = caller.map_err(|error| {
        let limit = if api.authenticator.only_asks(&head) { addresses } else { failures };
        if limit.admits(peer.address) { error } else { too_many() }
    })?;
    peer.mark_authenticated();
    within_rate(match &caller.credential {
        Credential::Token { name, .. } => tokens.admits(name.clone()),
        Credential::Claim { .. } => addresses.admits(peer.address),
        Credential::Ticket { principal, .. } => tokens.admits(principal.clone()),
    })?;
    if is_greeting {
        return Ok(().into_response());
    }
    api.authenticator.impersonate(&mut caller, &head.uri).await?;
    let body = read(body, &caller, *patience).await?;
    head.extensions.insert(caller);
    api.agent.catch_up().await?;

    // In a task of its own, a change is finished and audited even if its caller hangs up.
    let handled = api.handlers.spawn(next.run(Request::from_parts(head, body))).await;
    handled.map_err(|_| ApiError::new(Refusal::Internal, "the agent failed; see its log"))
}

fn within_rate(is_admitted: bool) -> Result<(), ApiError> {
    let fix = "too many requests; slow down, or raise [api] requests_per_second";
    if is_admitted { Ok(()) } else { Err(ApiError::new(Refusal::TooMany, fix)) }
}

async fn read(body: Body, caller: &Caller, patience: Duration) -> Result<Body, ApiError> {
    let most = if caller.role == Role::Admin { LARGEST_BODY } else { SMALL_BODY };
    let too_large = || {
        let most = format_bytes(most as u64);
        ApiError::new(Refusal::TooLarge, format_args!("the body is larger than {most}"))
    };
    if body.size_hint().lower() > most as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(patience, Limited::new(body, most).collect()).await {
        Ok(Ok(whole)) => Ok(whole.to_bytes().into()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => Err(ApiError::new(Refusal::Invalid, "the body was cut off")),
        Err(_) => Err(ApiError::new(
            Refusal::TooSlow,
            format_args!("the body took over {patience:?}; see [api] request_timeout"),
        )),
    }
}
