//! The lineage that this agent and its peers have recorded.

use futures::future::join_all;
use serde::{Deserialize, Serialize};
use tiercel_runner::{Peer, PeerRequest, answer_in};
use tiercel_state::{Change, Derivation, LineageFilter};

use super::{Answer, Guard};
use crate::federation::PeerOutcome;
use crate::{ApiError, Refusal, private_file};

/// Inputs and outputs, from each agent.
const MOST_LINKS: u32 = 50_000;
const DUMP: &str = "lineage.json";

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Lineage {
    pub derivations: Vec<Derivation>,
    /// The peers whose records are missing.
    #[serde(skip)]
    pub failures: Vec<PeerOutcome>,
}

impl Guard {
    pub(crate) async fn lineage(&self, of: &LineageFilter) -> Answer<Lineage> {
        self.reader()?;
        let mut lineage = Lineage::default();
        if self.reach.takes_in_us(&self.api) {
            lineage.derivations =
                self.api.state.lineage(of, MOST_LINKS).await?.ok_or_else(|| {
                    let fix = "ask about one entity or one instance";
                    ApiError::invalid(format_args!(
                        "this reads over {MOST_LINKS} records of lineage; {fix}"
                    ))
                })?;
        }
        // Where replies are merged, each agent gives only its own.
        let peers = if self.reach.is_merged { Vec::new() } else { self.audience(None).await? };
        let replies = join_all(Vec::from_iter(peers.iter().map(|peer| lineage_at(peer, of)))).await;
        for (peer, reply) in peers.iter().zip(replies) {
            match reply {
                Ok(theirs) => lineage.derivations.extend(theirs.derivations),
                Err(error) => lineage.failures.push(PeerOutcome::failed(peer.name(), error)),
            }
        }
        Ok(lineage)
    }

    /// Writes the graph into the state folder, for a superuser.
    pub(crate) async fn dump_lineage(
        &self,
        graph: impl Future<Output = Answer<String>>,
    ) -> Answer<()> {
        let (action, subject) = ("lineage.serialize".to_owned(), DUMP.to_owned());
        self.audited(Change { action, subject, detail: String::new() }, async {
            self.require_superuser().await?;
            let (file, json) = (self.api.state.folder().join(DUMP), graph.await?);
            let failed =
                |error| ApiError::new(Refusal::Internal, format!("cannot write {DUMP}: {error}"));
            private_file::replace(&file, json.as_bytes()).map(drop).map_err(failed)
        })
        .await
    }
}

async fn lineage_at(peer: &Peer, of: &LineageFilter) -> tiercel_core::Result<Lineage> {
    let LineageFilter { data, process, cluster, instance } = of.clone();
    let instance = instance.map(|time| time.to_string());
    let pairs =
        [("data", data), ("process", process), ("cluster", cluster), ("instance", instance)];
    let pairs = pairs.into_iter().filter_map(|(name, value)| Some((name, value?)));
    let query = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let target = format!("/api/v1/lineage?{query}");
    answer_in(&peer.send(PeerRequest { target, ..PeerRequest::default() }).await?)
}
