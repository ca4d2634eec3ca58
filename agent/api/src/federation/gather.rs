//! Puts one request to this agent and to its peers, and collects their JSON.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{FromRequestParts, Request};
use axum::middleware::Next;
use axum::response::Response;
use bytes::Bytes;
use futures::future::join_all;
use http::request::Parts;
use http::{HeaderValue, Method, header};
use serde::Deserialize;
use tiercel_entities::{Keyword, Kind};
use tiercel_runner::{Peer, PeerReply, PeerRequest};
use tokio::time::Instant;

use super::reach::with_query;
use super::{PeerOutcome, Reach};
use crate::guard::Answer;
use crate::{Api, ApiError, Guard, Refusal};

/// They say who called us. A peer is told that in another way.
const IDENTITY: [&str; 3] = ["user.name", "doAs", "token"];
const JSON: &str = "application/json, */*;q=0.5";
/// As long as a peer may spend looking into storage.
const PATIENCE_FOR_STORAGE: std::time::Duration = std::time::Duration::from_secs(65);

/// The entity that a request is about.
pub(crate) type Subject<'a> = (Kind, &'a str);

/// The parameters to replace for a peer, or for us. `None` leaves that agent out.
type Tailor<'a> = &'a (dyn Fn(Option<&Peer>) -> Option<Vec<(&'static str, String)>> + Sync);

pub(crate) struct Gathering {
    pub api: Api,
    pub guard: Guard,
    pub parts: Parts,
    body: Bytes,
    next: Next,
}

/// One agent's part of the answer.
pub(crate) struct Share {
    pub colo: String,
    pub body: Bytes,
}

pub(crate) struct Heard {
    /// At least one; ours first, if we were asked.
    pub shares: Vec<Share>,
    pub failures: Vec<PeerOutcome>,
}

impl Gathering {
    pub(super) async fn new(api: &Api, request: Request, next: Next) -> Answer<Self> {
        let (mut parts, body) = request.into_parts();
        let guard = Guard::from_request_parts(&mut parts, api).await?;
        Ok(Self { api: api.clone(), guard, parts, body: whole(body).await?, next })
    }

    /// The entity that two segments of a path name.
    pub(crate) fn subject<'a>(kind: &str, name: &'a str) -> Option<Subject<'a>> {
        Some((*Kind::ALL.iter().find(|it| it.word().eq_ignore_ascii_case(kind))?, name))
    }

    pub(crate) fn knows(&self, (kind, name): Subject<'_>) -> bool {
        self.api.agent.entity(kind, name).is_ok()
    }

    pub(crate) fn is_for_us(&self) -> bool {
        self.guard.reach().takes_in_us(&self.api)
    }

    /// Our own reply, and how the changes of entities that it made went on the peers.
    pub(crate) async fn run_here(self) -> (Response, Vec<PeerOutcome>) {
        let response = self.next.run(Request::from_parts(self.parts, self.body.into())).await;
        let (tickets, since) = (self.guard.reach().tickets().into_iter(), Instant::now());
        (response, join_all(tickets.map(|it| it.outcome(&self.api.state, since))).await)
    }

    /// The inner error is a refusal of our own, to be given as it is. No peer is asked after one.
    pub(crate) async fn ask(
        &self,
        subject: Option<Subject<'_>>,
        tailor: Tailor<'_>,
    ) -> Answer<Result<Heard, Response>> {
        // The peer's URL would resolve these, and so lead to another route. No name holds any.
        let path = self.parts.uri.path().to_ascii_lowercase();
        if [".", "\\", "%2e", "%5c", "%2f"].iter().any(|it| path.contains(it)) {
            return self.ask_ourselves(&[]).await.map(Err);
        }
        let is_known = subject.is_none_or(|it| self.knows(it));
        let mut heard = Heard { shares: Vec::new(), failures: Vec::new() };
        if let Some(parameters) = tailor(None).filter(|_| is_known && self.is_for_us()) {
            let response = self.ask_ourselves(&parameters).await?;
            if !response.status().is_success() {
                return Ok(Err(response));
            }
            let body = whole(response.into_body()).await?;
            heard.shares.push(Share { colo: self.api.own_colo(), body });
        }
        let is_change = self.parts.method != Method::GET;
        if heard.shares.is_empty() {
            self.guard.permit_forwarding(subject, is_change.then(|| self.parts.uri.path())).await?;
        }

        let peers = self.guard.audience(subject.filter(|_| is_known)).await?;
        let peers: Vec<_> =
            peers.into_iter().filter_map(|it| Some((tailor(Some(&it))?, it))).collect();
        let mut headers = vec![("accept", JSON.to_owned())];
        if is_change {
            headers.extend(self.guard.principal().await.headers());
        }
        let asking =
            peers.iter().map(|(parameters, peer)| self.forward(peer, parameters, &headers));
        let mut first_refusal = None;
        for ((_, peer), reply) in peers.iter().zip(join_all(Vec::from_iter(asking)).await) {
            match reply {
                Ok(body) => heard.shares.push(Share { colo: peer.name().to_owned(), body }),
                Err(error) if error.refusal == Refusal::NotFound && !is_known => {}
                Err(error) => {
                    heard.failures.push(PeerOutcome::failed(peer.name(), &error));
                    first_refusal.get_or_insert(error.refusal);
                }
            }
        }
        match first_refusal {
            _ if !heard.shares.is_empty() => Ok(Ok(heard)),
            Some(refusal) => Err(ApiError::new(
                refusal,
                String::from_iter(heard.failures.iter().map(PeerOutcome::line)),
            )),
            None if is_known => {
                Err(ApiError::invalid("Given colos not applicable for entity operation"))
            }
            None => self.ask_ourselves(&[]).await.map(Err),
        }
    }

    async fn ask_ourselves(&self, parameters: &[(&'static str, String)]) -> Answer<Response> {
        let mut parts = self.parts.clone();
        parts.uri = with_query(&parts.uri, &[], parameters).parse().map_err(ApiError::invalid)?;
        parts.headers.insert(header::ACCEPT, HeaderValue::from_static(JSON));
        if let Some(reach) = parts.extensions.get_mut::<Reach>() {
            reach.is_merged = true;
        }
        Ok(self.next.clone().run(Request::from_parts(parts, self.body.clone().into())).await)
    }

    async fn forward(
        &self,
        peer: &Arc<Peer>,
        parameters: &[(&'static str, String)],
        headers: &[(&'static str, String)],
    ) -> Answer<Bytes> {
        let path = self.parts.uri.path();
        let looks_into_storage =
            ["/listing/", "/sla-alert/", "/triage/"].iter().any(|it| path.contains(it));
        let request = PeerRequest {
            method: self.parts.method.clone(),
            target: with_query(&self.parts.uri, &IDENTITY, parameters),
            headers: headers.to_vec(),
            body: self.body.clone(),
            patience: if looks_into_storage { PATIENCE_FOR_STORAGE } else { Default::default() },
        };
        match peer.send(request).await {
            Ok(PeerReply { status: 200..300, body }) => Ok(body),
            Ok(reply) => Err(refusal_in(&reply)),
            Err(error) => Err(ApiError::new(Refusal::Unavailable, error)),
        }
    }
}

/// From Falcon's envelope or our own.
pub(crate) fn refusal_in(PeerReply { status, body }: &PeerReply) -> ApiError {
    #[derive(Deserialize)]
    struct Refused {
        message: String,
    }
    let refused =
        serde_json::from_slice(body).ok().or_else(|| quick_xml::de::from_reader(&body[..]).ok());
    let Some(Refused { message }) = refused else {
        let problem = format!("it answered {status}, and not as an agent does; check its url");
        return ApiError::new(Refusal::Unavailable, problem);
    };
    let refusal = match status {
        400 if message.ends_with(") not found") => Refusal::NotFound,
        400 => Refusal::Invalid,
        403 => Refusal::Forbidden,
        404 => Refusal::NotFound,
        409 => Refusal::Conflict,
        _ => Refusal::Unavailable,
    };
    ApiError::new(refusal, message)
}

/// The gate has bounded a request's body, and each route bounds its reply.
async fn whole(body: Body) -> Answer<Bytes> {
    axum::body::to_bytes(body, usize::MAX)
        .await
        .map_err(|error| ApiError::new(Refusal::Internal, error))
}
