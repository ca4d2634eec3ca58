use std::collections::BTreeMap;
use std::num::NonZeroU16;
use std::path::Path;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tiercel_core::{KIB, MIB, RetryPolicy, Secret, parse_bytes};
use tiercel_entities::{Engine, Keyword, Process};
use tiercel_launch::{CommandLine, LaunchSettings};
use tokio::sync::Semaphore;

use super::shelf::Shelves;
use crate::SchedulerSettings;

/// The configuration's `[process]` table.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ProcessSettings {
    #[serde(deserialize_with = "engines")]
    pub engines: Vec<Engine>,
    /// The most workflows on this machine at once.
    pub workflows: NonZeroU16,
    /// How much of each attempt's output is kept.
    #[serde(deserialize_with = "log_size")]
    pub log_size: u64,
    /// Seconds from SIGTERM to SIGKILL.
    pub kill_timeout: u16,
    pub spark: Option<CommandLine>,
    pub hive: Option<CommandLine>,
    pub pig: Option<CommandLine>,
    pub yarn: Option<CommandLine>,
    pub environment: BTreeMap<String, Secret>,
}

impl Default for ProcessSettings {
    fn default() -> Self {
        Self {
            engines: Vec::new(),
            workflows: NonZeroU16::MIN.saturating_add(15),
            log_size: MIB,
            kill_timeout: 2,
            spark: None,
            hive: None,
            pig: None,
            yarn: None,
            environment: BTreeMap::new(),
        }
    }
}

impl ProcessSettings {
    /// A program with no `/` in it stays, to be found on the `PATH`.
    pub fn anchor_programs(&mut self, folder: &Path) {
        let lines = [&mut self.spark, &mut self.hive, &mut self.pig, &mut self.yarn];
        for line in lines.into_iter().flatten().filter(|it| it.program.components().count() > 1) {
            let program = folder.join(&line.program);
            line.program = std::path::absolute(&program).unwrap_or(program);
        }
    }
}

/// What all processes share.
pub struct Workflows {
    pub(crate) settings: ProcessSettings,
    pub(crate) launch: LaunchSettings,
    pub(crate) places: Semaphore,
    pub(crate) shelves: Shelves,
}

impl Default for Workflows {
    fn default() -> Self {
        Self::new(Default::default(), &Default::default(), Default::default())
    }
}

impl Workflows {
    pub fn new(
        settings: ProcessSettings,
        scheduler: &SchedulerSettings,
        retry: RetryPolicy,
    ) -> Self {
        if !settings.engines.is_empty()
            && let Err(error) = tiercel_launch::hide_own_memory()
        {
            tracing::warn!("workflows may be able to read this process's variables: {error}");
        }
        let ProcessSettings { spark, hive, pig, yarn, environment, .. } = settings.clone();
        let patience = Duration::from_secs(settings.kill_timeout.into());
        Self {
            launch: LaunchSettings { spark, hive, pig, yarn, environment, patience, retry },
            places: Semaphore::new(settings.workflows.get().into()),
            shelves: Shelves::new(scheduler.poll.duration().unsigned_abs()),
            settings,
        }
    }

    /// Why the process must not run here, if its engine is off. A mirror runs no code.
    pub fn refusal(&self, process: &Process) -> Option<String> {
        let engine = process.workflow.engine;
        (process.mirror.is_none() && !self.settings.engines.contains(&engine)).then(|| {
            format!(
                "the engine `{engine}` is off; add it to [process] engines in the configuration"
            )
        })
    }

    /// With no engine at all, something else is taken to run the processes.
    pub(crate) fn leaves_alone(&self, process: &Process) -> bool {
        self.settings.engines.is_empty() && process.mirror.is_none()
    }

    pub(super) fn concurrency(&self) -> usize {
        self.settings.workflows.get().into()
    }
}

fn engines<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Engine>, D::Error> {
    let fix = "write a list such as [\"command\"], of command, spark, hive, pig and oozie";
    let named = |word: String| {
        let known = Engine::ALL.iter().find(|it| it.word().eq_ignore_ascii_case(word.trim()));
        known.copied().ok_or_else(|| D::Error::custom(fix))
    };
    let words = Vec::<String>::deserialize(deserializer).map_err(|_| D::Error::custom(fix))?;
    words.into_iter().map(named).collect()
}

fn log_size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Size {
        Bytes(u64),
        Text(String),
    }
    let size = Size::deserialize(deserializer).ok().and_then(|size| match size {
        Size::Bytes(bytes) => Some(bytes),
        Size::Text(text) => parse_bytes(&text).ok(),
    });
    size.filter(|it| (KIB..=16 * MIB).contains(it))
        .ok_or_else(|| D::Error::custom("write a size from \"1KiB\" to \"16MiB\""))
}
