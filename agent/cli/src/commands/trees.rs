//! The arguments that `copy` and `verify` share.

use std::sync::Arc;

use tiercel_copy::{Filter, Selection};
use tiercel_storage::{Entry, Location};

use crate::outcome::{Failure, Outcome};
use crate::wiring::Wiring;

#[derive(Debug, clap::Args)]
pub struct Trees {
    /// A directory or file: a path, or a file, hdfs, viewfs, webhdfs, swebhdfs, s3, s3a, s3n,
    /// wasb, wasbs, abfs, abfss or gs URL
    #[arg(value_name = "SRC")]
    source: String,
    /// Where the directory's contents go. A file goes to DST, or into it if it ends in /
    #[arg(value_name = "DST")]
    target: String,
    /// Only paths that match, relative to SRC; may be repeated
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,
    /// No path that matches, relative to SRC; may be repeated, and wins over --include
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
}

pub struct Resolved {
    pub source: Location,
    pub target: Location,
    /// What the source is.
    pub found: Entry,
    pub selection: Arc<dyn Selection>,
}

impl Trees {
    pub async fn resolve(&self, wiring: &Wiring) -> Outcome<Resolved> {
        let (stores, mut filter) = (&wiring.stores, Filter::new(&self.include, &self.exclude)?);
        let (source, mut target) = (stores.locate(&self.source)?, stores.locate(&self.target)?);
        // A trailing slash names the directory, even where an object has the same name; if there
        // is none, its listing will say so.
        let is_directory =
            self.source.ends_with('/') && !source.store.capabilities().real_directories;
        let found = match is_directory {
            true => Some(Entry::directory(source.path.clone())),
            false => source.stat().await?,
        };
        let found = found.ok_or_else(|| Failure::work(format_args!("{source} does not exist")))?;
        if found.is_file() && self.goes_inside(&target).await? {
            target = target.join(self.name_as_typed().unwrap_or(source.path.name()));
        }
        if found.is_directory() {
            leave_out_state(wiring, [&source, &target], &mut filter).await;
        }
        Ok(Resolved { source, target, found, selection: Arc::new(filter) })
    }

    /// The source's location has the name that a link leads to.
    fn name_as_typed(&self) -> Option<&str> {
        self.source.rsplit('/').find(|name| !matches!(*name, "" | ".")).filter(|name| *name != "..")
    }

    async fn goes_inside(&self, target: &Location) -> Outcome<bool> {
        if self.target.ends_with('/') || target.path.is_root() {
            return Ok(true);
        }
        Ok(target.store.capabilities().real_directories
            && target.stat().await?.is_some_and(|entry| entry.is_directory()))
    }
}

/// Keeps the state folder out of a copy between two directories that may hold it.
pub async fn leave_out_state(
    wiring: &Wiring,
    [source, target]: [&Location; 2],
    filter: &mut Filter,
) {
    let Some(state) = state_location(wiring) else { return };
    let inside = |tree| state.relative_to(tree).filter(|path| !path.is_empty());
    if let Some(path) = inside(source) {
        filter.leave_out(path.into());
    }
    if let Some(path) = inside(target).filter(|path| inside(source) != Some(path)) {
        filter.leave_out(path.into());
        let displaced = source.join(path);
        if displaced.stat().await.is_ok_and(|found| found.is_some()) {
            tracing::warn!("left out {displaced}, since {state} is the state folder");
        }
    }
}

pub fn refuse_state_as_tree(wiring: &Wiring, trees: [&Location; 2]) -> Outcome {
    match state_location(wiring) {
        Some(state) if trees.iter().any(|tree| state.relative_to(tree) == Some("")) => Err(
            Failure::usage(format_args!("{state} is the state folder; give another with --state")),
        ),
        _ => Ok(()),
    }
}

fn state_location(wiring: &Wiring) -> Option<Location> {
    Location::on_disk(&wiring.state_folder().ok()?).ok()
}
