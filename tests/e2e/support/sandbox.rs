use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use super::{Running, Site};

const CONFIG: &str = "sites.toml";

/// A scratch folder that is the binary's working directory and home, with a bare environment.
pub struct Sandbox {
    folder: tempfile::TempDir,
}

impl Sandbox {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap() }
    }

    /// A sandbox whose commands can reach these sites, and make two attempts at a request.
    pub fn reaching(sites: &[&Site]) -> Self {
        let sandbox = Self::new();
        sandbox.configure("retries = 2", sites);
        sandbox
    }

    /// Gives every later command a configuration: these top-level keys, and the sites' tables.
    pub fn configure(&self, keys: &str, sites: &[&Site]) {
        let tables: String = sites.iter().map(|site| site.table.as_str()).collect();
        self.write(CONFIG, format!("{keys}\n{tables}"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tiercel"));
        command.args(arguments).current_dir(self.folder.path()).stdin(Stdio::null());
        command.env_clear().env("HOME", self.path("home")).env("AWS_EC2_METADATA_DISABLED", "true");
        command.envs(self.path(CONFIG).exists().then(|| ("TIERCEL_CONFIG", self.path(CONFIG))));
        command
    }

    pub fn start(&self, arguments: &[&str]) -> Running {
        Running::start(self.command(arguments))
    }

    pub fn tiercel(&self, arguments: &[&str]) -> Finished {
        self.start(arguments).finish()
    }
}

#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Finished {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn complains_of(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in stderr:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in {self:#?}"))
    }
}
