//! How the peers are, and where they differ from this agent.

use std::collections::{BTreeMap, BTreeSet};

use futures::future::join_all;
use serde::{Deserialize, Serialize};
use tiercel_entities::Keyword;
use tiercel_runner::{EntityInfo, PeerRequest, answer_in};
use tiercel_state::{Change, Errand, ErrandStatus};
use utoipa::ToSchema;

use super::{Answer, Guard};
use crate::federation::{Link, PeerVersion};
use crate::{ApiError, Refusal};

const REFUSALS_SHOWN: u32 = 20;

#[derive(Serialize, ToSchema)]
pub(crate) struct PeersReport {
    /// This agent's.
    colo: String,
    peers: Vec<PeerReport>,
    /// The colos of clusters that neither this agent nor any peer serves.
    unserved: BTreeSet<String>,
}

#[derive(Serialize, ToSchema)]
struct PeerReport {
    colos: Vec<String>,
    url: String,
    /// Why it gave no answer just now, or takes no changes.
    failure: Option<String>,
    /// Changes that it has not taken yet.
    queued: u64,
    /// The last changes that it refused, newest first.
    refused: Vec<Refused>,
    differences: Vec<Difference>,
}

#[derive(Serialize, ToSchema)]
struct Refused {
    #[schema(format = DateTime)]
    time: String,
    change: String,
    message: String,
}

#[derive(Serialize, ToSchema)]
struct Difference {
    kind: &'static str,
    name: String,
    /// `missing`, `definition` or `status`.
    what: &'static str,
    /// The definition's hash, or the status.
    ours: String,
    theirs: Option<String>,
}

#[derive(Deserialize)]
struct Listed {
    entities: Vec<Theirs>,
}

#[derive(Deserialize)]
struct Theirs {
    kind: String,
    name: String,
    status: String,
    version: PeerVersion,
}

/// One of our entities, with the peers that should have it.
type Expected = (EntityInfo, BTreeSet<String>);

impl Guard {
    pub(crate) async fn peers(&self) -> Answer<PeersReport> {
        let (catalog, federation) = (self.catalog()?, &self.api.federation);
        let expect = |info: EntityInfo| {
            let peers = self.named_peers(&catalog, (info.kind, &info.name));
            (info, peers)
        };
        let ours: Vec<_> = self.entities()?.into_iter().map(expect).collect();
        let links = federation.links.iter().filter(|link| self.reach.takes_in(&link.peer));
        let peers = join_all(Vec::from_iter(links.map(|link| self.report(link, &ours)))).await;
        let others = catalog.clusters().filter(|it| !self.api.agent.clusters().contains(&it.name));
        let unserved = others.filter(|it| federation.peers.of_colo(&it.colo).is_none());
        Ok(PeersReport {
            colo: self.api.own_colo(),
            peers: peers.into_iter().collect::<Answer<_>>()?,
            unserved: unserved.map(|it| it.colo.clone()).collect(),
        })
    }

    async fn report(&self, link: &Link, ours: &[Expected]) -> Answer<PeerReport> {
        let (state, peer, name) = (&self.api.state, &link.peer, link.peer.name());
        let request =
            PeerRequest { target: "/api/v1/entities".to_owned(), ..PeerRequest::default() };
        let listed = peer.send(request).await.and_then(|reply| answer_in::<Listed>(&reply));
        let refused = |Errand { created_at, summary, message, .. }| Refused {
            time: created_at.to_string(),
            change: summary,
            message,
        };
        let refusals = state.errands(name, ErrandStatus::Refused, REFUSALS_SHOWN).await?;
        let (queued, _) = state.backlog(name).await?;
        let stuck = link.failure().filter(|_| queued > 0);
        Ok(PeerReport {
            colos: peer.colos().to_vec(),
            url: peer.url().to_string(),
            failure: listed.as_ref().err().map(ToString::to_string).or(stuck),
            queued,
            refused: refusals.into_iter().map(refused).collect(),
            differences: listed.map(|it| differences(name, ours, &it.entities)).unwrap_or_default(),
        })
    }

    /// Gives up the changes that wait for a peer, which need no longer be configured.
    pub(crate) async fn drop_queue(&self, colo: &str) -> Answer<u64> {
        let (action, subject) = ("queue.drop".to_owned(), format!("peer/{colo}"));
        self.audited(Change { action, subject, detail: String::new() }, async {
            self.require_superuser().await?;
            let peer = self.api.federation.peers.of_colo(colo);
            match (self.api.state.drop_errands(peer.map_or(colo, |it| it.name())).await?, peer) {
                (0, None) => {
                    Err(ApiError::new(Refusal::NotFound, format!("no peer has the colo `{colo}`")))
                }
                (dropped, _) => Ok(dropped),
            }
        })
        .await
    }
}

fn differences(peer: &str, ours: &[Expected], theirs: &[Theirs]) -> Vec<Difference> {
    let theirs: BTreeMap<_, _> = theirs.iter().map(|it| ((&*it.kind, &*it.name), it)).collect();
    let compare = |(info, peers): &Expected| {
        let (kind, hash, status) = (info.kind.word(), &*info.version.hash, info.status.as_str());
        let (what, ours, theirs) = match theirs.get(&(kind, &*info.name)) {
            None if peers.contains(peer) => ("missing", hash, None),
            Some(it) if it.version.hash != hash => {
                ("definition", hash, Some(it.version.hash.clone()))
            }
            Some(it) if it.status != status && peers.contains(peer) => {
                ("status", status, Some(it.status.clone()))
            }
            _ => return None,
        };
        Some(Difference { kind, name: info.name.clone(), what, ours: ours.to_owned(), theirs })
    };
    ours.iter().filter_map(compare).collect()
}
