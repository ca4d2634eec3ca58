//! The agent in numbers, for monitoring. Nothing here contacts a store.

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::Schedulable;
use tiercel_state::{Series, SinkRecord};

use super::{Agent, AgentResult, EntityStatus};
use crate::{Counts, LifecycleKind, Traffic};

/// Of the entities that exist now, on the agent's clusters.
#[derive(Debug)]
pub struct Figures {
    pub now: Timestamp,
    pub started: Timestamp,
    pub is_in_safe_mode: bool,
    pub broken_files: usize,
    pub series: Vec<SeriesFigures>,
    /// Those that the agent delivers to.
    pub sinks: Vec<SinkRecord>,
}

#[derive(Debug)]
pub struct SeriesFigures {
    pub series: Series,
    pub lifecycle: LifecycleKind,
    pub counts: Counts,
    pub last_success: Option<Timestamp>,
    /// How often it should succeed. `None` unless it is scheduled, has instances to come, and may
    /// run at any time of day.
    pub period: Option<SignedDuration>,
}

impl Agent {
    pub fn traffic(&self) -> Traffic {
        self.0.meters.traffic()
    }

    pub async fn figures(&self) -> AgentResult<Figures> {
        let last_successes = self.0.runner.state.last_successes().await?;
        let sinks = self.0.outbox.sinks().await?;
        let (snapshot, mut counts, now) = (self.snapshot(), self.0.meters.counts(), self.now());
        let of_entity = |it| self.figures_of(&it, &mut counts, &last_successes, now);
        let series = snapshot.catalog.schedulables().flat_map(of_entity).collect();
        Ok(Figures {
            now,
            started: self.0.meters.since,
            is_in_safe_mode: self.is_in_safe_mode(),
            broken_files: snapshot.broken.len(),
            series,
            sinks,
        })
    }

    fn figures_of(
        &self,
        entity: &Schedulable,
        counts: &mut HashMap<Series, Counts>,
        last_successes: &HashMap<Series, Timestamp>,
        now: Timestamp,
    ) -> Vec<SeriesFigures> {
        let (kind, name) = (entity.kind(), entity.name());
        let is_regular = entity.schedule().cron.is_none()
            && self.entity(kind, name).is_ok_and(|it| it.status == EntityStatus::Running);
        let lanes = self.lanes(kind, name);
        let figures = lanes.iter().map(|lane| &lane.plan).map(|plan| SeriesFigures {
            series: plan.series().clone(),
            lifecycle: plan.kind(),
            counts: counts.remove(plan.series()).unwrap_or_default(),
            last_success: last_successes.get(plan.series()).copied(),
            period: (is_regular && plan.after(now).is_some())
                .then(|| plan.timetable().frequency.duration()),
        });
        figures.collect()
    }
}
