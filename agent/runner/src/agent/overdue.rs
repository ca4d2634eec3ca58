//! The instances of any period that are past an SLA now, whether or not that was announced.

use std::ops::Range;

use jiff::Timestamp;
use tiercel_entities::{Kind, Schedulable};
use tiercel_state::Sla;

use super::{Agent, AgentError, AgentResult};
use crate::sla::{Agreement, Outages, PAGE};

/// Of feeds' instances, which each cost a request to a store; or of processes' that are late.
const MOST_INSTANCES: usize = 10_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Overdue {
    pub name: String,
    pub cluster: String,
    pub instance_time: Timestamp,
    /// The gravest that it has missed.
    pub sla: Sla,
}

impl Agent {
    /// For those entities, on the clusters that the agent serves.
    pub async fn overdue(
        &self,
        kind: Kind,
        names: &[String],
        times: Range<Timestamp>,
    ) -> AgentResult<Vec<Overdue>> {
        let (now, mut found, mut looks) = (self.now(), Vec::new(), 0);
        for name in names {
            for cluster in self.clusters() {
                let Some(agreement) = self.agreement(kind, name, cluster) else { continue };
                let limits = agreement.limits().into_iter();
                let due: Vec<_> = limits.map(|(sla, it)| (sla, agreement.due(it, now))).collect();
                let Some((_, widest)) = due.iter().max_by_key(|(_, it)| it.end) else { continue };
                let asked = times.start.max(widest.start)..times.end.min(widest.end);
                if kind == Kind::Feed {
                    looks += agreement.instances(asked.clone()).take(MOST_INSTANCES + 1).count();
                }
                let mut instances = agreement.instances(asked);
                loop {
                    if looks.max(found.len()) > MOST_INSTANCES {
                        return Err(AgentError::Invalid(format!(
                            "This looks at more than {MOST_INSTANCES} instances; ask for a shorter time"
                        )));
                    }
                    let page: Vec<_> = instances.by_ref().take(PAGE).collect();
                    if page.is_empty() {
                        break;
                    }
                    let unreadable =
                        |error| AgentError::Invalid(format!("cannot read {cluster}: {error}"));
                    for (time, progress) in agreement.progress(&page).await.map_err(unreadable)? {
                        let missed = due
                            .iter()
                            .rfind(|(sla, due)| due.contains(&time) && progress.misses(*sla));
                        found.extend(missed.map(|(sla, _)| Overdue {
                            name: name.clone(),
                            cluster: cluster.clone(),
                            instance_time: time,
                            sla: *sla,
                        }));
                    }
                }
            }
        }
        Ok(found)
    }

    pub(super) fn agreement(&self, kind: Kind, name: &str, cluster: &str) -> Option<Agreement> {
        let (snapshot, gate) = (self.snapshot(), self.0.options.gate.clone());
        Some(Agreement {
            runner: self.0.runner.clone(),
            catalog: snapshot.catalog.clone(),
            entity: snapshot.catalog.schedulable(kind, name)?,
            versions: snapshot.entry(kind, name).ok()?.versions.clone(),
            cluster: cluster.to_owned(),
            pass: Box::new(move |entity: &Schedulable, time| {
                snapshot.pass(gate.as_ref(), entity, time)
            }),
            outages: Outages::default(),
        })
    }
}
