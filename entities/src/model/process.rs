use std::num::NonZeroU32;

use crate::{
    Calendar, Error, Expression, Frequency, Interval, Metadata, Notification, Order,
    PartitionExpression, Properties, Result, ScheduleOptions, Validity, Zone,
};

keywords! {
    Engine { Oozie = "oozie", Pig = "pig", Hive = "hive", Spark = "spark", Command = "command" }
}

keywords! {
    /// How the waits between retries, or between checks for late data, are spaced.
    Policy { Periodic = "periodic", ExpBackoff = "exp-backoff", Final = "final" }
}

/// A workflow that runs at every step of its frequency, once its inputs are there.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Process {
    pub name: String,
    pub metadata: Metadata,
    pub pipelines: Vec<String>,
    pub clusters: Vec<ProcessCluster>,
    pub parallel: NonZeroU32,
    pub order: Order,
    pub timeout: Option<Frequency>,
    pub frequency: Frequency,
    pub zone: Zone,
    /// With what `<retry>` and `<late-process>` say, unless a property overrides it.
    pub schedule: ScheduleOptions,
    /// The property `userJMSNotificationEnabled`.
    pub notifies_broker: bool,
    /// The property `tiercel.clearOutputs`.
    pub clears_outputs: Option<bool>,
    pub inputs: Vec<Input>,
    pub outputs: Vec<Output>,
    pub properties: Properties,
    pub workflow: Workflow,
    /// Set for an extension's job, which does this in place of its workflow.
    pub mirror: Option<Box<crate::Mirror>>,
    pub spark: Option<SparkAttributes>,
    pub retry: Option<Retry>,
    pub late: Option<LateProcess>,
    pub notification: Option<Notification>,
}

impl Process {
    pub fn cluster(&self, name: &str) -> Result<&ProcessCluster> {
        let missing =
            || Error::NotRunOnCluster { process: self.name.clone(), cluster: name.into() };
        self.clusters.iter().find(|cluster| cluster.name == name).ok_or_else(missing)
    }

    /// What is run, and then the libraries, as written. Spark runs its jar, whatever the path says.
    pub fn workflow_files(&self) -> impl Iterator<Item = &String> {
        let spark = self.spark.as_ref().filter(|_| self.workflow.engine == Engine::Spark);
        [spark.map_or(&self.workflow.path, |it| &it.jar)]
            .into_iter()
            .chain(&self.workflow.libraries)
    }

    /// The instance times on one of the process's clusters. Fails if the zone is unknown.
    pub fn calendar(&self, cluster: &ProcessCluster) -> Result<Calendar> {
        Ok(Calendar::new(cluster.validity, self.frequency, self.zone.rules()?.clone()))
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ProcessCluster {
    pub name: String,
    pub validity: Validity,
    /// The cluster's own, or else the process's.
    pub sla: Option<ProcessSla>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ProcessSla {
    pub should_start_in: Option<Interval>,
    pub should_end_in: Option<Interval>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Input {
    pub name: String,
    pub feed: String,
    pub start: Expression,
    pub end: Expression,
    pub partition: Option<PartitionExpression>,
    pub optional: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Output {
    pub name: String,
    pub feed: String,
    pub instance: Expression,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Workflow {
    pub engine: Engine,
    pub path: String,
    pub name: Option<String>,
    pub version: Option<String>,
    pub libraries: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SparkAttributes {
    pub master: Option<String>,
    pub mode: Option<String>,
    pub name: Option<String>,
    pub class: Option<String>,
    pub jar: String,
    pub options: Option<String>,
    pub arguments: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Retry {
    pub policy: Policy,
    pub delay: Interval,
    pub attempts: NonZeroU32,
    pub on_timeout: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LateProcess {
    pub policy: Policy,
    pub delay: Option<Frequency>,
    /// The names of the inputs to watch.
    pub inputs: Vec<String>,
}
