//! The flags that put a copy on Spark, and the command that its tasks run.

use std::io::Read;
use std::num::NonZeroU32;

use rustix::process::{Signal, set_parent_process_death_signal};
use tiercel_core::MIB;
use tiercel_entities::Interface;
use tiercel_runner::{SparkSettings, run_shard};

use super::definitions::Definitions;
use crate::config::Config;
use crate::outcome::{Failure, Outcome};
use crate::process;

const LARGEST_TICKET: u64 = 16 * MIB;
const NO_MASTER: &str = "no Spark master; give --spark-master, such as yarn or spark://host:7077, \
    or name one --cluster that has a spark interface";

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Engine {
    Local,
    Spark,
}

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Many machines")]
pub struct EngineFlags {
    /// What moves the bytes: this process, or Spark's executors
    #[arg(long, value_enum, ignore_case = true, default_value = "local")]
    engine: Engine,
    /// Such as yarn or spark://host:7077 [default: the cluster's spark endpoint]
    #[arg(long, value_name = "MASTER")]
    spark_master: Option<String>,
    /// The number of tasks [default: one for each GiB]
    #[arg(long, value_name = "N")]
    spark_shards: Option<NonZeroU32>,
    /// A setting for spark-submit, such as spark.speculation=true; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    spark_conf: Vec<String>,
    #[command(flatten)]
    definitions: Definitions,
}

impl EngineFlags {
    /// `None` for the local engine.
    pub fn settings(self, config: &Config) -> Outcome<Option<SparkSettings>> {
        let Self { engine, spark_master, spark_shards: shards, spark_conf, definitions } = self;
        if engine == Engine::Local {
            return match spark_master.is_some() || shards.is_some() || !spark_conf.is_empty() {
                true => Err(Failure::usage("the --spark flags need --engine spark")),
                false => Ok(None),
            };
        }
        let configuration = spark_conf.iter().map(|it| setting(it)).collect::<Outcome<_>>()?;
        let master = match spark_master.filter(|it| !it.trim().is_empty()) {
            Some(master) => master,
            None => master_of_cluster(definitions, config)?,
        };
        Ok(Some(SparkSettings { master, shards, configuration }))
    }
}

fn setting(text: &str) -> Outcome<(String, String)> {
    let pair = text.split_once('=').filter(|(key, _)| key.starts_with("spark."));
    let fix = || Failure::usage("write each --spark-conf as spark.KEY=VALUE");
    pair.map(|(key, value)| (key.to_owned(), value.to_owned())).ok_or_else(fix)
}

fn master_of_cluster(definitions: Definitions, config: &Config) -> Outcome<String> {
    if !definitions.names_a_cluster(config) {
        return Err(Failure::usage(NO_MASTER));
    }
    let served = definitions.load(config, None)?;
    let clusters = served.clusters.iter().filter_map(|name| served.catalog.cluster(name).ok());
    let mut masters: Vec<_> = clusters.filter_map(|it| it.endpoint(Interface::Spark)).collect();
    masters.dedup();
    match masters[..] {
        [master] => Ok(master.to_owned()),
        _ => Err(Failure::usage(NO_MASTER)),
    }
}

#[derive(Debug, clap::Args)]
pub struct Shard {
    number: u32,
}

impl Shard {
    pub fn run(self) -> Outcome {
        // Spark ends a task by killing the process that started this one.
        let _ = set_parent_process_death_signal(Some(Signal::TERM));
        let mut ticket = Vec::new();
        std::io::stdin().take(LARGEST_TICKET).read_to_end(&mut ticket).map_err(Failure::work)?;
        process::run(|cancel| async move { Ok(run_shard(&ticket, self.number, cancel).await?) })
    }
}
