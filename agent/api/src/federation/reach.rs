//! Which agents a request is for, and whether it came from one.

use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::Request;
use http::HeaderMap;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_runner::{PEER_HEADER, Peer};
use url::form_urlencoded;

use super::Ticket;
use crate::falcon::COLO;
use crate::guard::Answer;
use crate::{Api, ApiError, Refusal};

const USER_HEADER: &str = "tiercel-user";
const SUPERUSER_HEADER: &str = "tiercel-superuser";

/// For whom an agent asks. The peer gives them no right that they lack at either end.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Principal {
    pub user: String,
    pub is_superuser: bool,
}

/// Each request carries one.
#[derive(Clone, Default)]
pub(crate) struct Reach {
    /// It came from a peer, and goes no further.
    pub is_forwarded: bool,
    /// Its reply is one of several, so a page must start at the first row.
    pub is_merged: bool,
    pub principal: Option<Principal>,
    /// At its origin, the principal gave only a name.
    pub is_claimed: bool,
    /// When a queued change was made at its origin.
    pub made_at: Option<Timestamp>,
    /// Empty for all.
    colos: Vec<String>,
    tickets: Arc<Mutex<Vec<Ticket>>>,
}

impl Principal {
    pub(super) fn headers(self) -> Vec<(&'static str, String)> {
        vec![(USER_HEADER, self.user), (SUPERUSER_HEADER, self.is_superuser.to_string())]
    }

    fn named_in(headers: &HeaderMap) -> Option<Self> {
        let user = String::from_utf8_lossy(headers.get(USER_HEADER)?.as_bytes()).into_owned();
        Some(Self {
            user,
            is_superuser: headers.get(SUPERUSER_HEADER).is_some_and(|it| it == "true"),
        })
    }
}

impl Reach {
    /// On an agent with peers, it takes `colo` out of the query.
    pub(super) fn take_from(api: &Api, request: &mut Request) -> Answer<Self> {
        let peers = &api.federation.peers;
        if let Some(sender) = request.headers().get(PEER_HEADER) {
            if peers.is_own_id(sender.as_bytes()) {
                let fix = "this [[peer]] is the agent itself; remove it from the configuration";
                return Err(ApiError::new(Refusal::Conflict, fix));
            }
            let principal = Principal::named_in(request.headers());
            return Ok(Self { is_forwarded: true, is_merged: true, principal, ..Self::default() });
        } else if peers.all().is_empty() {
            return Ok(Self::default());
        }

        let pairs = form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes());
        let lists: Vec<_> =
            pairs.filter(|(key, _)| key == "colo").map(|it| it.1.into_owned()).collect();
        let colos = lists.iter().flat_map(|list| list.split(',')).map(str::trim);
        let mut colos: Vec<_> = colos.filter(|it| !it.is_empty()).map(str::to_owned).collect();
        if colos.iter().any(|it| it == "*") {
            colos.clear();
        }
        let is_unknown = |colo: &&String| peers.of_colo(colo).is_none() && !api.is_own_colo(colo);
        if let Some(colo) = colos.iter().find(is_unknown) {
            return Err(ApiError::invalid(format_args!(
                "Given colos not applicable for entity operation: no agent is known in `{colo}`"
            )));
        }
        if !lists.is_empty() {
            let target = with_query(request.uri(), &["colo"], &[]);
            *request.uri_mut() = target.parse().map_err(ApiError::invalid)?;
        }
        Ok(Self { colos, ..Self::default() })
    }

    pub(crate) fn takes_in(&self, peer: &Peer) -> bool {
        !self.is_forwarded
            && (self.colos.is_empty() || peer.colos().iter().any(|it| self.colos.contains(it)))
    }

    pub(crate) fn takes_in_us(&self, api: &Api) -> bool {
        self.colos.is_empty() || self.colos.iter().any(|colo| api.is_own_colo(colo))
    }

    pub(crate) fn add_ticket(&self, ticket: Ticket) {
        self.tickets.lock().unwrap_or_else(PoisonError::into_inner).push(ticket);
    }

    /// Of the errands that the request has made.
    pub(super) fn tickets(&self) -> Vec<Ticket> {
        std::mem::take(&mut self.tickets.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Api {
    /// Those of the clusters that the agent serves.
    pub(crate) fn own_colos(&self) -> Vec<String> {
        let catalog = self.agent.catalog();
        let known = self.agent.clusters().iter().filter_map(|name| catalog.cluster(name).ok());
        known.map(|cluster| cluster.colo.clone()).collect()
    }

    /// What replies call this agent.
    pub(crate) fn own_colo(&self) -> String {
        self.own_colos().into_iter().next().unwrap_or_else(|| COLO.to_owned())
    }

    fn is_own_colo(&self, colo: &str) -> bool {
        colo == COLO || self.own_colos().iter().any(|own| own == colo)
    }
}

/// The path and query, less the parameters in `dropped` and with those in `set` replaced.
pub(super) fn with_query(uri: &http::Uri, dropped: &[&str], set: &[(&str, String)]) -> String {
    let pairs = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
    let kept = pairs.filter(|(key, _)| {
        !dropped.contains(&&**key) && set.iter().all(|(name, _)| *name != &**key)
    });
    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(kept)
        .extend_pairs(set)
        .finish();
    if query.is_empty() { uri.path().to_owned() } else { format!("{}?{query}", uri.path()) }
}
