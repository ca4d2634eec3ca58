//! What jobs ask of other agents, and tell them.

mod receipts;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::Catalog;
pub use tiercel_notify::{PEER_HEADER, Peer, PeerReply, PeerRequest, PeerSettings, Peers};

pub(crate) use self::receipts::Witness;
pub use self::receipts::{ReceiptAnswer, ReceiptQuery};

/// The peer in the cluster's colo.
pub fn peer_of<'a>(
    peers: &'a Peers,
    catalog: &Catalog,
    cluster: &str,
) -> Option<&'a std::sync::Arc<Peer>> {
    peers.of_colo(&catalog.cluster(cluster).ok()?.colo)
}

/// A POST of JSON to one of the routes below `/api/v1/peer/`.
pub(crate) fn post(route: &str, body: &impl Serialize) -> PeerRequest {
    PeerRequest {
        method: "POST".parse().unwrap_or_default(),
        target: format!("/api/v1/peer/{route}"),
        body: serde_json::json!(body).to_string().into(),
        ..PeerRequest::default()
    }
}

/// The JSON of a reply of `/api/v1` that succeeded. A 404 of the agent's own is `NotFound`.
pub fn answer_in<T: DeserializeOwned>(PeerReply { status, body }: &PeerReply) -> Result<T> {
    let problem = serde_json::from_slice::<serde_json::Value>(body).unwrap_or_default();
    let stranger = || format!("it answered {status}, and not as an agent does; check its url");
    let kind = match (status, problem["message"].as_str()) {
        (200, _) => {
            return T::deserialize(&problem).map_err(|_| Error::new(ErrorKind::Config, stranger()));
        }
        (_, None) => return Err(Error::new(ErrorKind::Unavailable, stranger())),
        (401, _) => ErrorKind::Unauthenticated,
        (404, _) => ErrorKind::NotFound,
        (408 | 429 | 500.., _) => ErrorKind::Unavailable,
        _ => ErrorKind::Other,
    };
    Err(Error::new(kind, problem["message"].as_str().unwrap_or_default()))
}
