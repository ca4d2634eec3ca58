use std::collections::BTreeMap;
use std::path::PathBuf;

/// One attempt at a workflow. It has no `Debug`, since a parameter may be a password.
#[derive(Clone)]
pub struct Job {
    /// For a cluster's list of applications.
    pub name: String,
    pub user: String,
    pub parameters: BTreeMap<String, String>,
    pub queue: Option<String>,
    pub priority: Option<Priority>,
    pub workflow: Workflow,
}

/// What runs on this machine has its files here, and what runs on a server has their URLs.
#[derive(Clone)]
pub enum Workflow {
    Command { program: PathBuf, libraries: Vec<PathBuf> },
    Spark(SparkJob),
    Hive { script: PathBuf, jars: Vec<String> },
    Pig { script: PathBuf, jars: Vec<PathBuf> },
    Oozie { server: String, application: String, libraries: Vec<String> },
}

#[derive(Clone, Default)]
pub struct SparkJob {
    pub master: String,
    pub mode: Option<String>,
    pub class: Option<String>,
    /// Words, some of which may be in quotes.
    pub options: String,
    pub application: PathBuf,
    pub libraries: Vec<PathBuf>,
    pub arguments: Vec<String>,
}

/// Hadoop's, with the numbers that YARN gives them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    VeryLow = 1,
    Low,
    Normal,
    High,
    VeryHigh,
}

impl Priority {
    pub fn named(word: &str) -> Option<Self> {
        let all = [Self::VeryLow, Self::Low, Self::Normal, Self::High, Self::VeryHigh];
        all.into_iter().find(|it| it.word().eq_ignore_ascii_case(word.trim()))
    }

    pub(crate) fn word(self) -> &'static str {
        ["VERY_LOW", "LOW", "NORMAL", "HIGH", "VERY_HIGH"][self as usize - 1]
    }
}

impl Job {
    /// The queue and the priority as Hadoop's settings, then the parameters that start with one of
    /// `prefixes`.
    pub(crate) fn hadoop_settings(&self, prefixes: &[&str]) -> BTreeMap<&str, &str> {
        let queue = self.queue.as_deref();
        let own = [
            ("mapreduce.job.queuename", queue),
            ("tez.queue.name", queue),
            ("mapreduce.job.priority", self.priority.map(Priority::word)),
        ];
        let own = own.into_iter().filter_map(|(name, value)| Some((name, value?)));
        own.chain(self.parameters_starting(prefixes)).collect()
    }

    pub(crate) fn parameters_starting(&self, prefixes: &[&str]) -> Vec<(&str, &str)> {
        let all = self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        all.filter(|(name, _)| prefixes.iter().any(|it| name.starts_with(it))).collect()
    }
}
