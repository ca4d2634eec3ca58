//! Several agents managed from any one of them, as Falcon's Prism did.
//!
//! A change of an entity is stored as an errand for each peer before it is made here, and a courier
//! delivers each peer's errands in order. Reads, and actions on instances, are put to the peers at
//! once and their replies merged. What comes from a peer is never passed on, so nothing loops.

mod courier;
mod gather;
mod order;
mod reach;

use std::fmt::Display;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use serde::Serialize;
use tiercel_runner::Peers;
use tokio::sync::Mutex;
use utoipa::ToSchema;

pub(crate) use self::courier::{Link, PeerVersion, Ticket, entity_at};
pub(crate) use self::gather::{Gathering, Heard, Share, Subject, refusal_in};
pub(crate) use self::order::{Notice, Order, Step, Verb, Verdict};
pub(crate) use self::reach::{Principal, Reach};
use crate::{Api, falcon, router, v1};

pub(crate) struct Federation {
    pub peers: Peers,
    pub links: Vec<Arc<Link>>,
    /// Held while a peer's change is made, so that a repeat of it finds it done.
    pub arriving: Mutex<()>,
}

impl Federation {
    pub(crate) fn new(peers: Peers) -> Self {
        let links = peers.all().iter().map(|peer| Arc::new(Link::new(peer.clone()))).collect();
        Self { peers, links, arriving: Mutex::default() }
    }
}

/// How a request went on one peer.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub(crate) struct PeerOutcome {
    pub colo: String,
    pub status: PeerStatus,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub(crate) enum PeerStatus {
    Succeeded,
    /// It gets the change once it answers.
    Queued,
    Failed,
}

impl PeerOutcome {
    pub(crate) fn failed(colo: &str, message: impl ToString) -> Self {
        Self { colo: colo.to_owned(), status: PeerStatus::Failed, message: message.to_string() }
    }

    /// Falcon's word for them all, beside some success.
    pub(crate) fn overall(all: &[Self]) -> &'static str {
        if all.iter().all(|it| it.status == PeerStatus::Succeeded) {
            "SUCCEEDED"
        } else {
            "PARTIAL"
        }
    }

    /// A line of one of Falcon's messages.
    pub(crate) fn line(&self) -> String {
        let word = match self.status {
            PeerStatus::Succeeded => "",
            PeerStatus::Queued => "QUEUED: ",
            PeerStatus::Failed => "FAILED: ",
        };
        format!("{}/{word}{}\n", self.colo, self.message.trim_end())
    }
}

/// What is said of a peer whose definition is not ours.
pub(crate) fn difference(kind: impl Display, name: &str) -> String {
    format!("the definition of the {kind} `{name}` differs there; update it to one definition")
}

/// Lies between the gate and the routes, which know of peers only through their guard.
pub(crate) async fn pass(State(api): State<Api>, mut request: Request, next: Next) -> Response {
    let path = request.uri().path().to_owned();
    let reach = match Reach::take_from(&api, &mut request) {
        Ok(reach) => reach,
        Err(error) => return router::refusal(&path, error),
    };
    let is_alone = reach.is_forwarded || api.federation.links.is_empty();
    request.extensions_mut().insert(reach);
    let segments: Vec<_> = path.split('/').skip(1).collect();
    let answer = match segments[..] {
        _ if is_alone => return next.run(request).await,
        ["api", "v1", "openapi.json"] => return next.run(request).await,
        ["api", "v1", ref route @ ..] => match Gathering::new(&api, request, next).await {
            Ok(gathering) => v1::federated(gathering, route).await,
            Err(error) => Err(error),
        },
        ["api", ref route @ ..] => match Gathering::new(&api, request, next).await {
            Ok(gathering) => return falcon::federated(gathering, route).await,
            Err(error) => Err(error),
        },
        _ => return next.run(request).await,
    };
    answer.unwrap_or_else(|error| router::refusal(&path, error))
}
