//! Retention's claims and audit record, kept in the state database.

use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_retention::{Claim, Decision, Ledger, Listener, Status};
use tiercel_state::{EvictionRecord, Leases, NewEvent, RetentionJob};

use crate::events::Occasion;
use crate::{Announcer, EndStatus, JobEnd, Runner, state_error};

#[derive(Clone)]
pub(super) struct StateLedger {
    pub runner: Runner,
    pub job: RetentionJob,
    pub announcer: Announcer,
    /// `None` unless it evicts data, of which there are timelines.
    pub timing: Option<Timing>,
}

/// From the start of a path's period to the times of its instances.
pub(super) type Timing = Arc<dyn Fn(Timestamp) -> Option<Range<Timestamp>> + Send + Sync>;

impl StateLedger {
    /// Tells of a failure of the job, or of a whole location, and announces it.
    pub(super) async fn fail(&self, failure: Decision, listener: &Listener, dry_run: bool) {
        listener(failure.clone());
        if !dry_run && let Err(error) = self.announce(&[failure]).await {
            tracing::error!("the {} failed, and that cannot be announced: {error}", self.job.scope);
        }
    }
}

#[async_trait]
impl Ledger for StateLedger {
    async fn claim(&self, places: Vec<String>) -> Result<Box<dyn Claim>> {
        let leases = self.runner.state.lease_all(&self.job, places).await.map_err(state_error)?;
        Ok(Box::new(Claimed { ledger: self.clone(), leases, started: (self.runner.clock)() }))
    }

    async fn announce(&self, failures: &[Decision]) -> Result<()> {
        let now = (self.runner.clock)();
        let mut events =
            Vec::from_iter(failures.iter().map(|it| event(&self.announcer, it, (now, now))));
        self.announcer.mail(&mut events, Occasion::Outcome);
        self.runner.state.announce(&self.job.series, &events, now).await.map_err(state_error)
    }
}

struct Claimed {
    ledger: StateLedger,
    leases: Leases,
    started: Timestamp,
}

#[async_trait]
impl Claim for Claimed {
    fn has(&self, place: &str) -> bool {
        self.leases.resources.contains(place)
    }

    async fn begin(&self, evictions: &[Decision]) -> Result<()> {
        let StateLedger { runner: Runner { state, clock, .. }, job, .. } = &self.ledger;
        let planned = records(evictions, self.ledger.timing.as_ref());
        state.begin_evictions(job, &self.leases, &planned, clock()).await.map_err(state_error)
    }

    async fn finish(&self, evictions: &[Decision]) -> Result<()> {
        let StateLedger { runner: Runner { state, clock, .. }, job, announcer, timing } =
            &self.ledger;
        let times = (self.started, clock());
        let ended = records(evictions, timing.as_ref());
        let mut events: Vec<_> = evictions.iter().map(|it| event(announcer, it, times)).collect();
        announcer.mail(&mut events, Occasion::Outcome);
        let finished = state.finish_evictions(job, &self.leases, &ended, &events, clock()).await;
        finished.map_err(state_error)
    }
}

fn records(decisions: &[Decision], timing: Option<&Timing>) -> Vec<EvictionRecord> {
    let record = |decision: &Decision| EvictionRecord {
        location: decision.location.clone(),
        instance_time: decision.instance,
        times: timing.zip(decision.instance).and_then(|(timing, start)| timing(start)),
        files: decision.files,
        bytes: decision.bytes,
        rule: decision.rule.clone(),
        archive: decision.archive.clone(),
        failure: (decision.status == Status::Failed).then(|| decision.reason.clone()),
    };
    decisions.iter().map(record).collect()
}

/// As in Falcon, the nominal time is that of the run and not of the instance.
pub(super) fn event(
    announcer: &Announcer,
    decision: &Decision,
    (started, ended): (Timestamp, Timestamp),
) -> NewEvent {
    let end = |status| JobEnd {
        ended: Some(ended),
        instance_time: decision.instance,
        location: decision.location.clone(),
        reason: decision.reason.clone(),
        files: decision.files,
        bytes: decision.bytes,
        ..JobEnd::new(status, decision.time, started)
    };
    let event = match decision.status {
        Status::Evicted => announcer.event(end(EndStatus::Succeeded)),
        Status::Held => announcer.notice("retention.held", "HELD", end(EndStatus::Failed)),
        Status::Failed | Status::Kept | Status::Ignored => announcer.event(end(EndStatus::Failed)),
    };
    event.with("rule", decision.rule.as_str()).with("archive", decision.archive.clone())
}
