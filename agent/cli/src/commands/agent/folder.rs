//! The entities folder, as the agent reads it.

use std::path::{Path, PathBuf};

use tiercel_entities::{FileReport, Severity};
use tiercel_runner::{Agent, EntityFiles};

use crate::entity_files;
use crate::outcome::{Failure, Outcome};

/// A misspelt folder would give an agent that looks healthy and does nothing.
pub fn check(folder: &Path) -> Outcome {
    folder.metadata().map(drop).map_err(|error| {
        Failure::usage(format_args!(
            "cannot read the entities in {}: {error}; make the folder, or name another",
            folder.display()
        ))
    })
}

pub async fn read(folder: Option<PathBuf>) -> EntityFiles {
    let Some(folder) = folder else { return EntityFiles::default() };
    let name = folder.display().to_string();
    let reading = tokio::task::spawn_blocking(move || entity_files::read(&folder));
    reading.await.unwrap_or_else(|error| EntityFiles {
        files: Vec::new(),
        refused: vec![FileReport::refused(&name, error.to_string(), "reload again")],
    })
}

/// Logs what keeps the agent from working. Warnings are for `validate`.
pub fn report(agent: &Agent, broken: &[FileReport]) {
    for FileReport { file, diagnostics, .. } in broken {
        for error in diagnostics.iter().filter(|it| it.severity == Severity::Error) {
            let line =
                error.position.as_ref().map(|at| format!(":{}", at.line)).unwrap_or_default();
            tracing::error!("{file}{line}: {}; {}", error.message, error.fix);
        }
    }
    if agent.clusters().is_empty() {
        tracing::warn!(
            "no job will run; give --cluster NAME, or set `cluster` in the configuration"
        );
    }
    let catalog = agent.catalog();
    for name in agent.clusters().iter().filter(|name| catalog.cluster(name).is_err()) {
        tracing::warn!("no valid cluster is named `{name}`, so it has no jobs until one is");
    }
}
