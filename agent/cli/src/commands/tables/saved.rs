//! Saved jobs: one JSON file each, in the state folder.
//!
//! A job's watermark commits with the files, in the target's receipt. The copy kept here serves
//! when the target has been moved away since, or the job has added rows to another.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tiercel_tables::sqoop::{Arguments, Tool, Word};
use tiercel_tables::{ImportRequest, JobMark};

use crate::outcome::{Failure, Outcome};

const FORMAT: u32 = 1;
const FOLDER: &str = "sqoop-jobs";
const EXTENSION: &str = ".json";
const NOT_SAVED: [&str; 5] = ["config", "state", "json", "verbose", "dry-run"];

#[derive(Serialize, Deserialize)]
pub struct SavedJob {
    format: u32,
    pub tool: Tool,
    arguments: Vec<String>,
    /// Its watermark's name in the target.
    watermark: String,
    last_value: Option<String>,
    #[serde(skip)]
    file: PathBuf,
}

pub struct Jobs(PathBuf);

impl Jobs {
    pub fn under(state: &Path) -> Self {
        Self(state.join(FOLDER))
    }

    pub fn names(&self) -> Outcome<Vec<String>> {
        let entries = match std::fs::read_dir(&self.0) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries.map_err(failed_at(&self.0))?,
        };
        let mut names = Vec::new();
        for entry in entries {
            let name = entry.map_err(failed_at(&self.0))?.file_name();
            names.extend(name.to_string_lossy().strip_suffix(EXTENSION).map(str::to_owned));
        }
        names.sort();
        Ok(names)
    }

    pub fn create(&self, name: &str, arguments: &Arguments) -> Outcome {
        let file = self.file(name)?;
        let word = |(name, value): (&str, Option<&str>)| match value {
            // A saved password would be one more place to lose it from.
            _ if name == "password" => Some("--ask-password".to_owned()),
            _ if NOT_SAVED.contains(&name) => None,
            Some(value) => Some(format!("--{name}={value}")),
            None => Some(format!("--{name}")),
        };
        let start = arguments.iter().filter(|(name, _)| *name == "last-value").last();
        let job = SavedJob {
            format: FORMAT,
            tool: arguments.tool(),
            arguments: arguments.iter().filter_map(word).collect(),
            // A job that is created again from the same start goes on where it was.
            watermark: match start {
                Some((_, Some(value))) => format!("{name} from {value}"),
                _ => name.to_owned(),
            },
            last_value: None,
            file,
        };
        std::fs::create_dir_all(&self.0).map_err(failed_at(&self.0))?;
        match job.staged()?.persist_noclobber(&job.file) {
            Err(refusal) if refusal.error.kind() == ErrorKind::AlreadyExists => {
                Err(Failure::usage(format_args!("the job {name} exists; --delete it first")))
            }
            saved => saved.map(drop).map_err(failed_at(&job.file)),
        }
    }

    pub fn load(&self, name: &str) -> Outcome<SavedJob> {
        let file = self.existing(name)?;
        let text = std::fs::read(&file).map_err(failed_at(&file))?;
        let json: serde_json::Value = serde_json::from_slice(&text).map_err(failed_at(&file))?;
        if json["format"] != FORMAT {
            return Err(failed_at(&file)("a newer tiercel saved it; upgrade this one"));
        }
        let job = serde_json::from_value(json).map_err(failed_at(&file))?;
        Ok(SavedJob { file, ..job })
    }

    pub fn delete(&self, name: &str) -> Outcome {
        let file = self.existing(name)?;
        std::fs::remove_file(&file).map_err(failed_at(&file))
    }

    fn existing(&self, name: &str) -> Outcome<PathBuf> {
        Some(self.file(name)?).filter(|file| file.exists()).ok_or_else(|| {
            Failure::usage(format_args!("there is no job {name} in {}", self.0.display()))
        })
    }

    fn file(&self, name: &str) -> Outcome<PathBuf> {
        if !(1..=200).contains(&name.len())
            || name.contains(|it: char| it == '/' || it.is_control())
        {
            return Err(Failure::usage("a job's name has 1 to 200 bytes, and no /"));
        }
        Ok(self.0.join(format!("{name}{EXTENSION}")))
    }
}

impl SavedJob {
    pub fn arguments(&self) -> Outcome<Arguments> {
        let words: Vec<_> = self.arguments.iter().map(Word::new).collect();
        Ok(Arguments::parse(self.tool, &words)?)
    }

    /// Makes the next run start from `value`, wherever the last one ended.
    pub fn restart_from(&mut self, value: &str) {
        self.watermark = format!("from {value} at {}", jiff::Timestamp::now());
        self.last_value = Some(value.to_owned());
    }

    pub fn resume(&self, request: &mut ImportRequest) {
        if let Some(increment) = &mut request.increment {
            let (name, reached) = (self.watermark.clone(), self.last_value.clone());
            increment.job = Some(JobMark { name, reached });
            increment.last_value = self.last_value.clone().or(increment.last_value.take());
        }
    }

    pub fn advance(mut self, last_value: Option<String>) -> Outcome {
        if last_value.is_none() {
            return Ok(());
        }
        self.last_value = last_value;
        self.staged()?.persist(&self.file).map(drop).map_err(failed_at(&self.file))
    }

    /// Only its owner can read it, as a URL may hold a password.
    fn staged(&self) -> Outcome<tempfile::NamedTempFile> {
        let write = || {
            let mut staged = tempfile::NamedTempFile::new_in(self.file.with_file_name(""))?;
            serde_json::to_writer_pretty(&mut staged, self)?;
            staged.write_all(b"\n")?;
            staged.as_file().sync_all()?;
            std::io::Result::Ok(staged)
        };
        write().map_err(failed_at(&self.file))
    }
}

fn failed_at<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> Failure {
    move |error| Failure::work(format_args!("{}: {error}", path.display()))
}
