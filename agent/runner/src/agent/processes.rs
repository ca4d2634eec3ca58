//! What people ask about the runs of a process.

use std::collections::BTreeMap;

use jiff::Timestamp;
use tiercel_entities::{Kind, Schedulable};

use super::{Agent, AgentError, AgentResult, InstanceInfo};
use crate::process::Execution;
use crate::{Awaited, LifecycleKind};

/// What one attempt printed.
#[derive(Debug, Clone)]
pub struct AttemptLog {
    /// On the agent's machine.
    pub file: String,
    pub text: String,
}

impl Agent {
    /// All that a run lacks of the inputs that it waits for, as the stores have it just now.
    pub async fn awaited_inputs(
        &self,
        process: &str,
        cluster: &str,
        run: Timestamp,
    ) -> AgentResult<Vec<Awaited>> {
        Ok(self.execution(process, cluster, run)?.all_awaited(run).await?)
    }

    /// What a run's workflow is told, as far as the definitions tell and without secrets.
    pub fn parameters(&self, of: &InstanceInfo) -> AgentResult<BTreeMap<String, String>> {
        let execution = self.execution(&of.feed, &of.cluster, of.nominal_time)?;
        Ok(execution.shown_parameters(of.nominal_time)?)
    }

    /// `None` if the attempt started no workflow, or its output has been pruned.
    pub async fn log(&self, of: &InstanceInfo, attempt: u32) -> AgentResult<Option<AttemptLog>> {
        if of.lifecycle != LifecycleKind::Execution {
            return Ok(None);
        }
        let (key, runner) = (of.key(), &self.0.runner);
        let file = runner.log_file(&key, attempt.into()).display().to_string();
        Ok(runner.read_log(&key, attempt.into()).await?.map(|text| AttemptLog { file, text }))
    }

    /// Has the next look for a process's inputs be a real one.
    pub(super) fn refresh_inputs(&self, kind: Kind, name: &str) {
        let catalog = self.catalog();
        let Some(process) = catalog.process(name).ok().filter(|_| kind == Kind::Process) else {
            return;
        };
        for (input, cluster) in
            process.inputs.iter().flat_map(|it| self.clusters().iter().map(move |on| (it, on)))
        {
            self.0.runner.workflows.shelves.refresh(&input.feed, cluster);
        }
    }

    fn execution(&self, name: &str, cluster: &str, run: Timestamp) -> AgentResult<Execution> {
        let snapshot = self.snapshot();
        let entity = snapshot.entry(Kind::Process, name)?.versions.at(run);
        let Some(entity @ Schedulable::Process(process)) = entity else {
            return Err(AgentError::NotFound { kind: Kind::Process, name: name.to_owned() });
        };
        snapshot.pass(self.0.options.gate.as_ref(), entity, run)?;
        Ok(Execution::new(&self.0.runner, &snapshot.catalog, process, cluster)?)
    }
}
