//! The agent in numbers, for monitoring: its meters, beside the overview. Nothing here contacts a store.

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use tiercel_state::{Series, SinkRecord, SlaCount};

use super::schedule::Plan;
use super::{Agent, AgentResult, EntityStatus};
use crate::{Counts, EntityOverview, LaneOverview, LifecycleKind, Traffic};

/// Of the entities that exist now, on the agent's clusters.
#[derive(Debug)]
pub struct Figures {
    pub now: Timestamp,
    pub started: Timestamp,
    pub is_in_safe_mode: bool,
    pub broken_files: usize,
    pub series: Vec<SeriesFigures>,
    pub sla_misses: Vec<SlaCount>,
    /// Those that the agent delivers to.
    pub sinks: Vec<SinkRecord>,
}

#[derive(Debug)]
pub struct SeriesFigures {
    pub series: Series,
    pub lifecycle: LifecycleKind,
    pub counts: Counts,
    pub last_success: Option<Timestamp>,
    /// How often it should succeed, while it should.
    pub period: Option<SignedDuration>,
    pub arrears: Arrears,
}

/// A series' part of the overview. What its lifecycle does not have is `None`.
#[derive(Debug, Default)]
pub struct Arrears {
    pub failed: u64,
    pub timed_out: Option<u64>,
    /// Also `None` until somebody has looked.
    pub lag: Option<SignedDuration>,
    pub missing: Option<u64>,
    pub held: Option<u64>,
    pub pinned: Option<u64>,
    pub is_report_only: Option<bool>,
}

impl Arrears {
    fn of(plan: &Plan, entity: &EntityOverview) -> Self {
        let (Series { cluster, source, .. }, kind) = (plan.series(), plan.kind());
        if kind == LifecycleKind::Retention {
            let pass = entity.retention.iter().find(|it| it.cluster == *cluster);
            return Self {
                failed: pass.map_or(0, |it| it.failed),
                held: pass.map(|it| it.held),
                pinned: pass.map(|it| it.pinned),
                is_report_only: pass.map(|it| it.report_only),
                ..Self::default()
            };
        }
        let is_its = |it: &&LaneOverview| {
            (it.lifecycle, &it.cluster, it.source.as_deref().unwrap_or_default())
                == (Some(kind), cluster, source)
        };
        // The overview counts no jobs where the definition is unusable, though each one fails.
        let Some(lane) = entity.lanes.iter().find(is_its) else {
            return Self { failed: (!plan.is_usable()).into(), ..Self::default() };
        };
        Self {
            failed: lane.counts.failed,
            timed_out: Some(lane.counts.timed_out),
            lag: lane.lag.filter(|_| kind == LifecycleKind::Replication),
            missing: kind.publishes().then_some(lane.missing),
            ..Self::default()
        }
    }
}

impl Agent {
    pub fn traffic(&self) -> Traffic {
        self.0.meters.traffic()
    }

    pub async fn figures(&self) -> AgentResult<Figures> {
        let mut counts = self.0.meters.counts();
        let (state, overview) = (&self.0.runner.state, self.overview(0).await?);
        let (last_successes, now) = (state.last_successes().await?, overview.now);
        let sla_misses = overview.entities.iter().flat_map(|it| &it.misses).cloned().collect();
        let of_entity = |it| self.figures_of(&it, &mut counts, &last_successes, now);
        Ok(Figures {
            now,
            started: self.0.meters.since,
            is_in_safe_mode: overview.is_in_safe_mode,
            broken_files: self.snapshot().broken.len(),
            series: overview.entities.into_iter().flat_map(of_entity).collect(),
            sla_misses,
            sinks: self.0.outbox.sinks().await?,
        })
    }

    fn figures_of(
        &self,
        entity: &EntityOverview,
        counts: &mut HashMap<Series, Counts>,
        last_successes: &HashMap<Series, Timestamp>,
        now: Timestamp,
    ) -> Vec<SeriesFigures> {
        let lanes = self.lanes(entity.kind, &entity.name);
        let figures = lanes.iter().map(|lane| &lane.plan).map(|plan| SeriesFigures {
            series: plan.series().clone(),
            lifecycle: plan.kind(),
            counts: counts.remove(plan.series()).unwrap_or_default(),
            last_success: last_successes.get(plan.series()).copied(),
            period: plan.period(now).filter(|_| entity.status == EntityStatus::Running),
            arrears: Arrears::of(plan, entity),
        });
        figures.collect()
    }
}
