//! The open misses of the agent's own entities and clusters.

use tiercel_state::{SlaCount, SlaMiss};

use super::{Agent, AgentResult};

impl Agent {
    pub async fn sla_counts(&self) -> AgentResult<Vec<SlaCount>> {
        Ok(self.0.runner.sla_counts(&self.catalog(), self.clusters()).await?)
    }

    /// Newest first. `entity` is a kind and a name.
    pub async fn sla_misses(
        &self,
        entity: Option<(&str, &str)>,
        most: u32,
    ) -> AgentResult<Vec<SlaMiss>> {
        let counts = self.sla_counts().await?;
        let mut late = Vec::from_iter(counts.iter().map(|it| [&*it.kind, &*it.name, &*it.cluster]));
        late.retain(|[kind, name, _]| entity.is_none_or(|it| it == (*kind, *name)));
        late.dedup();
        Ok(self.0.runner.state.sla_misses(&late, most).await?)
    }
}
