use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tiercel_core::{Result, RetryPolicy, Secret};

/// The variables of ours that a workflow gets. They say where things are, and hold no secret.
const INHERITED: [&str; 24] = [
    "PATH",
    "HOME",
    "USER",
    "LOGNAME",
    "LANG",
    "LANGUAGE",
    "LC_ALL",
    "LC_CTYPE",
    "TZ",
    "TMPDIR",
    "JAVA_HOME",
    "KRB5_CONFIG",
    "HADOOP_HOME",
    "HADOOP_CONF_DIR",
    "YARN_CONF_DIR",
    "SPARK_HOME",
    "SPARK_CONF_DIR",
    "SPARK_LOCAL_IP",
    "PYSPARK_PYTHON",
    "PYSPARK_DRIVER_PYTHON",
    "HIVE_HOME",
    "HIVE_CONF_DIR",
    "PIG_HOME",
    "PIG_CONF_DIR",
];

/// Whether only the agent's environment or configuration may set a variable.
pub(crate) fn is_reserved(name: &str) -> bool {
    INHERITED.contains(&name) || name.starts_with("LD_") || name.starts_with("TIERCEL_")
}

#[derive(Debug, Clone, Default)]
pub struct LaunchSettings {
    pub spark: Option<CommandLine>,
    pub hive: Option<CommandLine>,
    pub pig: Option<CommandLine>,
    pub yarn: Option<CommandLine>,
    /// More variables for every workflow.
    pub environment: BTreeMap<String, Secret>,
    /// From asking a workflow to end until making it.
    pub patience: Duration,
    pub retry: RetryPolicy,
}

/// A program, and the arguments that come before ours.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CommandLine {
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
}

impl CommandLine {
    pub(crate) fn of(program: impl Into<PathBuf>) -> Self {
        Self { program: program.into(), arguments: Vec::new() }
    }

    pub(crate) fn add<T: Into<OsString>>(&mut self, words: impl IntoIterator<Item = T>) {
        self.arguments.extend(words.into_iter().map(Into::into));
    }
}

impl<'de> Deserialize<'de> for CommandLine {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Words {
            One(String),
            More(Vec<String>),
        }
        let fix = || D::Error::custom("write a program in quotes, or a list of it and its options");
        let mut words = match Words::deserialize(deserializer).map_err(|_| fix())? {
            Words::One(program) => vec![program].into_iter(),
            Words::More(words) => words.into_iter(),
        };
        let mut line = Self::of(words.next().filter(|it| !it.is_empty()).ok_or_else(fix)?);
        line.add(words);
        Ok(line)
    }
}

impl LaunchSettings {
    pub(crate) fn variables(&self) -> Result<BTreeMap<OsString, OsString>> {
        let inherited = INHERITED.iter().filter_map(|it| Some((it.into(), std::env::var_os(it)?)));
        let mut all: BTreeMap<OsString, OsString> = inherited.collect();
        for (name, value) in &self.environment {
            all.insert(name.into(), value.reveal()?.into());
        }
        Ok(all)
    }

    /// What is configured, else `name` below the folder in the variable `home`, else on the `PATH`.
    pub(crate) fn tool(&self, own: &Option<CommandLine>, home: &str, name: &str) -> CommandLine {
        own.clone().unwrap_or_else(|| {
            let home = self.variables().ok().and_then(|mut it| it.remove(&OsString::from(home)));
            let installed = home.map(|home| PathBuf::from(home).join("bin").join(name));
            CommandLine::of(installed.filter(|it| it.exists()).unwrap_or(name.into()))
        })
    }
}
