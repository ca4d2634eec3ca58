//! Keeps an agent abreast of the others that share its state. On SQLite there are none.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use tiercel_state::Pulse;

use super::registry::Snapshot;
use super::{Agent, AgentResult, to_the_end};

const LOOK_EVERY: Duration = Duration::from_millis(500);

impl Agent {
    /// Takes in what other agents have made of the entities and of safe mode.
    pub async fn catch_up(&self) -> AgentResult<()> {
        if self.is_abreast().await? {
            return Ok(());
        }
        let agent = self.clone();
        to_the_end(async move {
            let _editing = agent.0.editing.lock().await;
            agent.take_in_definitions().await
        })
        .await
    }

    pub(super) async fn is_abreast(&self) -> tiercel_state::Result<bool> {
        let state = &self.0.runner.state;
        Ok(!state.is_shared() || self.knows(&state.pulse().await?))
    }

    fn knows(&self, pulse: &Pulse) -> bool {
        pulse.definitions == self.0.definitions.load(SeqCst)
            && pulse.is_in_safe_mode == self.is_in_safe_mode()
    }

    /// Its caller holds the turn to edit. It starts and stops lanes only after its last call to the
    /// state, and counts the changes as known only after that.
    pub(super) async fn take_in_definitions(&self) -> AgentResult<()> {
        let (state, options) = (&self.0.runner.state, &self.0.options);
        let pulse = state.pulse().await?;
        if self.knows(&pulse) {
            return Ok(());
        }
        if pulse.definitions != self.0.definitions.load(SeqCst) {
            let stored = Snapshot::restore(state, &options.user, self.now()).await?;
            let snapshot = Snapshot { broken: self.broken_files(), ..stored };
            self.0.snapshot.send_replace(Arc::new(snapshot.confined(options.bounds.as_ref())));
        }
        let brokers = self.0.outbox.serve_brokers(&self.catalog(), &self.past_broker_gate()).await;
        self.0.is_in_safe_mode.store(pulse.is_in_safe_mode, Relaxed);
        self.reschedule();
        brokers?;
        self.0.definitions.store(pulse.definitions, SeqCst);
        Ok(())
    }

    pub(super) async fn follow_others(self, mut seen: Pulse) {
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            match self.take_in_changes(seen).await {
                Ok(pulse) => seen = pulse,
                Err(error) => tracing::debug!("cannot follow the other agents: {error}"),
            }
        }
    }

    async fn take_in_changes(&self, seen: Pulse) -> AgentResult<Pulse> {
        let state = &self.0.runner.state;
        let pulse = state.pulse().await?;
        if !self.knows(&pulse) {
            self.catch_up().await?;
        }
        if pulse.events != seen.events {
            state.signal_events();
        }
        if pulse.job_changes != seen.job_changes {
            let changed = HashSet::<_>::from_iter(state.changed_series(seen.job_changes).await?);
            for lane in Vec::from_iter(changed.iter().filter_map(|series| self.lane(series))) {
                self.follow_jobs(&lane).await?;
            }
            self.0.runs.reload(state).await?;
            self.settle_runs(|key| changed.contains(&key.series)).await;
        }
        Ok(pulse)
    }
}
