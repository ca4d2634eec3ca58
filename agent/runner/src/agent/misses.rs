//! The open misses of the agent's own entities and clusters. A state may also hold those of others.

use tiercel_entities::{Keyword, Kind};
use tiercel_state::{SlaCount, SlaMiss};

use super::{Agent, AgentResult};

impl Agent {
    pub async fn sla_counts(&self) -> AgentResult<Vec<SlaCount>> {
        let mut counts = self.0.runner.state.sla_counts().await?;
        counts.retain(|it| self.answers_for(&it.kind, &it.name, &it.cluster));
        Ok(counts)
    }

    /// Newest first. `entity` is a kind and a name.
    pub async fn sla_misses(
        &self,
        entity: Option<(&str, &str)>,
        most: u32,
    ) -> AgentResult<Vec<SlaMiss>> {
        let state = &self.0.runner.state;
        let mut foreign = state.sla_counts().await?;
        foreign.retain(|it| !self.answers_for(&it.kind, &it.name, &it.cluster));
        let read = u64::from(most) + foreign.iter().map(|it| it.open).sum::<u64>();
        let mut misses = state.sla_misses(entity, read.try_into().unwrap_or(u32::MAX)).await?;
        misses.retain(|it| self.answers_for(&it.kind, &it.name, &it.cluster));
        misses.truncate(most as usize);
        Ok(misses)
    }

    fn answers_for(&self, kind: &str, name: &str, cluster: &str) -> bool {
        let is_known = |it: &Kind| it.word() == kind && self.snapshot().entry(*it, name).is_ok();
        self.clusters().iter().any(|it| it == cluster) && Kind::ALL.iter().any(is_known)
    }
}
