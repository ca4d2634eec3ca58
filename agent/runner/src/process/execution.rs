use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_entities::{Catalog, Cluster, Direction, Period, Port, Process};
use tiercel_state::JobKey;

use super::files::Sources;
use super::outputs::Output;
use super::shelf::Shelf;
use crate::lifecycle::shifted;
use crate::lineage::Dataset;
use crate::{Runner, invalid};

/// One version of a process on one cluster, with its feeds as they now are.
pub(crate) struct Execution {
    pub(super) runner: Runner,
    pub(super) process: Arc<Process>,
    pub(super) cluster: Cluster,
    pub(super) user: String,
    pub(super) inputs: Vec<Binding>,
    pub(super) outputs: Vec<Output>,
    pub(super) sources: Sources,
}

/// An input or an output, with the place of its feed.
pub(super) struct Binding {
    pub port: Port,
    pub shelf: Arc<Shelf>,
}

impl Execution {
    /// It contacts nobody.
    pub(crate) fn new(
        runner: &Runner,
        catalog: &Catalog,
        process: &Arc<Process>,
        cluster: &str,
    ) -> Result<Self> {
        let cluster = catalog.cluster(cluster).map_err(invalid)?;
        let (mut inputs, mut outputs) = (Vec::with_capacity(process.inputs.len()), Vec::new());
        for port in catalog.ports(process, &cluster.name).map_err(invalid)? {
            let shelf = runner.workflows.shelves.open(runner, catalog, &port.feed, cluster)?;
            let binding = Binding { port, shelf };
            match binding.port.direction {
                Direction::Input => inputs.push(binding),
                Direction::Output => outputs.push(Output::new(catalog, &cluster.name, binding)?),
            }
        }
        Ok(Self {
            runner: runner.clone(),
            process: process.clone(),
            cluster: cluster.clone(),
            user: catalog.user_of(&process.metadata).to_owned(),
            sources: Sources::new(catalog, process, &cluster.name).map_err(invalid)?,
            inputs,
            outputs,
        })
    }

    pub(super) fn key(&self, nominal_time: Timestamp) -> JobKey {
        JobKey { series: super::series(&self.process, &self.cluster.name), nominal_time }
    }

    /// Those that a run waits for.
    pub(super) fn awaited_inputs(&self) -> impl Iterator<Item = &Binding> {
        self.inputs.iter().filter(|it| !it.port.is_optional)
    }

    pub(super) fn is_late(&self, input: &Binding) -> bool {
        self.process.late.as_ref().is_some_and(|late| late.inputs.contains(&input.port.name))
    }

    /// Until when a change to a late input reruns the run.
    pub(super) fn late_cut_off(&self, run: Timestamp) -> Option<Timestamp> {
        let cut_off = |input: &Binding| {
            let last = input.port.instances(run).next_back()?;
            Some(shifted(last, input.port.feed.late_cut_off?.duration()))
        };
        self.inputs.iter().filter(|it| self.is_late(it)).filter_map(cut_off).max()
    }

    /// The runs just before and just after one.
    pub(super) fn neighbours(port: &Port, run: Timestamp) -> impl Iterator<Item = Timestamp> {
        let before = port.all_runs().between(Timestamp::MIN, run).next_back();
        before.into_iter().chain(port.all_runs().next(Period::at(run).end))
    }

    pub(super) fn dataset(&self, Binding { port, shelf }: &Binding, time: Timestamp) -> Dataset {
        let depot = &shelf.depot;
        Dataset::instance(&port.feed.name, &self.cluster.name, time, depot.url(time), depot.root())
    }
}
