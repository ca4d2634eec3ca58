//! Retention's claims and audit record, kept in the state database.

use async_trait::async_trait;
use tiercel_core::Result;
use tiercel_retention::{Claim, Decision, Ledger, Status};
use tiercel_state::{EvictionRecord, Leases, NewEvent, RetentionJob};

use super::RetentionResult;
use crate::{Runner, state_error};

#[derive(Clone)]
pub(super) struct StateLedger {
    pub runner: Runner,
    pub job: RetentionJob,
}

#[async_trait]
impl Ledger for StateLedger {
    async fn claim(&self, places: Vec<String>) -> Result<Box<dyn Claim>> {
        let leases = self.runner.state.lease_all(&self.job, places).await.map_err(state_error)?;
        Ok(Box::new(Claimed { ledger: self.clone(), leases }))
    }
}

struct Claimed {
    ledger: StateLedger,
    leases: Leases,
}

#[async_trait]
impl Claim for Claimed {
    fn has(&self, place: &str) -> bool {
        self.leases.resources.contains(place)
    }

    async fn begin(&self, evictions: &[Decision]) -> Result<()> {
        let StateLedger { runner: Runner { state, clock, .. }, job } = &self.ledger;
        let planned = records(evictions);
        state.begin_evictions(job, &self.leases, &planned, clock()).await.map_err(state_error)
    }

    async fn finish(&self, evictions: &[Decision]) -> Result<()> {
        let StateLedger { runner: Runner { state, clock, .. }, job } = &self.ledger;
        let ending =
            |it: &Decision| if it.status == Status::Failed { "failed" } else { "succeeded" };
        let events: Vec<_> = evictions.iter().map(|it| event(job, ending(it), it)).collect();
        let ended = records(evictions);
        let finished = state.finish_evictions(job, &self.leases, &ended, &events, clock()).await;
        finished.map_err(state_error)
    }
}

fn records(decisions: &[Decision]) -> Vec<EvictionRecord> {
    let record = |decision: &Decision| EvictionRecord {
        location: decision.location.clone(),
        instance_time: decision.instance,
        files: decision.files,
        bytes: decision.bytes,
        rule: decision.rule.clone(),
        archive: decision.archive.clone(),
        failure: (decision.status == Status::Failed).then(|| decision.reason.clone()),
    };
    decisions.iter().map(record).collect()
}

pub(super) fn event(job: &RetentionJob, ending: &str, decision: &Decision) -> NewEvent {
    let (feed, cluster) = (job.series.entity_name.clone(), job.series.cluster.clone());
    let result = RetentionResult { feed, cluster, decision: decision.clone() };
    let data = serde_json::json!({ "format": 1, "result": result });
    NewEvent { kind: format!("retention.{ending}"), data }
}
