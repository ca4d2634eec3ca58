//! The configuration and the entities folder that get the new definitions.

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use tiercel_entities::{Diagnostic, FileReport, LoadOptions, Scope, Severity, SourceFile, load};
use tiercel_storage::{Location, Stores};

use super::configuration::{self, ENTITIES};
use super::{Job, Plan, entities};
use crate::commands::Common;
use crate::config::{self, USUAL_FILE, is_url};
use crate::outcome::{Failure, Outcome};
use crate::terminal::printable;
use crate::wiring::Wiring;
use crate::{entity_files, whole_file};

const USUAL_STATE: &str = "state";

pub struct Project {
    file: PathBuf,
    /// The configuration, if there is one already.
    text: Option<String>,
    /// What `state` is to be set to.
    new_state: Option<PathBuf>,
    wiring: Wiring,
}

pub struct Planned {
    pub path: PathBuf,
    pub text: String,
    pub is_new: bool,
    is_private: bool,
}

impl Project {
    pub fn open(common: &Common) -> Outcome<Self> {
        let file = common.config.clone().unwrap_or(USUAL_FILE.into());
        let present = file.symlink_metadata().is_ok().then(|| file.clone());
        // Without `state`, a configuration that is in use has its records in the usual place.
        let beside = present.is_none().then(|| file.with_file_name(USUAL_STATE));
        let state = common.state.clone().or(beside);
        let wiring = Wiring::impatient(&Common { config: present.clone(), state, ..*common })?;
        let new_state = match &common.state {
            Some(_) if wiring.config.state.is_some() => None,
            Some(url) if is_url(url) => Some(url.clone()),
            Some(folder) => Some(std::path::absolute(folder).map_err(Failure::usage)?),
            None => present.is_none().then(|| USUAL_STATE.into()),
        };
        let text = present.as_deref().map(config::read).transpose().map_err(Failure::usage)?;
        Ok(Self { file, text, new_state, wiring })
    }

    pub fn stores(&self) -> &Stores {
        &self.wiring.stores
    }

    /// The files, checked as the agent will check them. The configuration is the last.
    pub fn files_for(&self, plan: &mut Plan, now: Timestamp) -> Outcome<Vec<Planned>> {
        self.check_state_apart(plan)?;
        let configured = self.wiring.config.entities.clone();
        let folder = configured.unwrap_or_else(|| self.file.with_file_name(ENTITIES));
        let new = |(name, text)| Planned {
            path: folder.join::<String>(name),
            text,
            is_new: true,
            is_private: false,
        };
        let mut files = Vec::from(entities::of(plan).map(new));
        if let Some(taken) = files.iter().find(|it| it.path.symlink_metadata().is_ok()) {
            return Err(name_taken(taken.path.display()));
        }
        plan.warnings.extend(check(&files, &folder, now)?);
        files.push(self.configuration(plan)?);
        Ok(files)
    }

    fn check_state_apart(&self, plan: &Plan) -> Outcome {
        let state = Location::on_disk(&self.wiring.state_folder()?)?;
        let overlaps = plan.source.overlaps(&state) || plan.target.overlaps(&state);
        match plan.job {
            Job::Mirror { .. } if overlaps => Err(Failure::usage(printable(format_args!(
                "the state would lie in {state}, among the files that are copied; run this in \
                 another folder, or give --state"
            )))),
            _ => Ok(()),
        }
    }

    fn configuration(&self, plan: &Plan) -> Outcome<Planned> {
        let config = &self.wiring.config;
        let mut clusters = config.cluster.clone();
        clusters.extend(plan.clusters().into_iter().filter(|it| !config.cluster.contains(it)));
        let state = self.new_state.as_deref().map(Path::to_string_lossy);
        let keys = config.entities.is_none().then_some(("entities", ENTITIES));
        let keys = Vec::from_iter(keys.into_iter().chain(state.as_deref().map(|it| ("state", it))));
        let samples = || configuration::sample_stores([&plan.source, &plan.target]);
        let text =
            configuration::extended(&self.text.clone().unwrap_or_else(samples), &clusters, &keys);
        Ok(Planned {
            path: self.file.clone(),
            text: text.map_err(|_| Failure::usage("the configuration has changed; try again"))?,
            is_new: self.text.is_none(),
            is_private: self.new_state.as_deref().is_some_and(is_url),
        })
    }
}

/// Fails on any error. Gives the warnings that only the entities in `folder` bring about, since
/// the others are about choices that the report explains.
fn check(files: &[Planned], folder: &Path, now: Timestamp) -> Outcome<Vec<String>> {
    let source = |it: &Planned| SourceFile {
        name: it.path.display().to_string(),
        folder: String::new(),
        bytes: it.text.clone().into(),
    };
    let options = LoadOptions { user: "", now, scope: Scope::Together };
    let mut all = Vec::from_iter(files.iter().map(source));
    let alone = load(&all, &options).reports;
    all.extend(entity_files::read(folder).files);
    let together = load(&all, &options).reports;
    let (ours, others) = together.split_at(files.len());

    let is_namesake =
        |other: &&FileReport| ours.iter().any(|it| it.name.is_some() && it.name == other.name);
    if let Some(other) = others.iter().find(is_namesake) {
        return Err(name_taken(&other.file));
    }
    let problems = || ours.iter().flat_map(|it| &it.diagnostics);
    let words = |it: &Diagnostic| format!("{}; {}", it.message, it.fix);
    if let Some(error) = problems().find(|it| it.severity == Severity::Error) {
        return Err(Failure::usage(printable(format_args!(
            "nothing is written: {}",
            words(error)
        ))));
    }
    let expected = Vec::from_iter(alone.iter().flat_map(|it| &it.diagnostics).map(words));
    Ok(problems().map(words).filter(|it| !expected.contains(it)).collect())
}

fn name_taken(file: impl std::fmt::Display) -> Failure {
    Failure::usage(printable(format_args!(
        "nothing is written, because {file} has that name already; choose another with --name, or \
         remove the earlier files to start again"
    )))
}

/// Writes all of the files, or none.
pub fn write(files: &[Planned]) -> Outcome {
    for (done, file) in files.iter().enumerate() {
        let written = match file.is_new {
            true => whole_file::create(&file.path, file.text.as_bytes(), file.is_private),
            false => whole_file::replace(&file.path, file.text.as_bytes()),
        };
        if let Err(error) = written {
            let made = files[..done].iter().filter(|it| it.is_new);
            made.for_each(|it| drop(std::fs::remove_file(&it.path)));
            return Err(Failure::work(printable(format_args!(
                "cannot write {}: {error}; mend that, or name another place with --config",
                file.path.display()
            ))));
        }
    }
    Ok(())
}
