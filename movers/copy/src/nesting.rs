//! Finds a tree that lies inside the other under a name that does not show it.

use std::sync::Arc;

use tiercel_core::ErrorKind::{Conflict, InvalidName, NotFound};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, Location, Version, Walk};

use crate::Request;

/// Enough that some are unchanged from one listing to the next.
const FILES_COMPARED: usize = 64;

/// For two names of one server: where one path lies below the other, lists that path through both.
/// Files with equal versions and times are taken for the same files.
pub(crate) async fn refuse_aliases(request: &Request) -> Result<()> {
    let Request { source, target, .. } = request;
    let [ours, theirs] = [source, target].map(|it| it.store.capabilities().real_directories);
    for (inner, outer) in [(source, target), (target, source)] {
        if ours != theirs || inner.path.relative_to(&outer.path).is_none_or(str::is_empty) {
            continue;
        }
        let alias = outer.at(inner.path.clone());
        let seen = first_files(&alias).await?;
        if !seen.is_empty() && first_files(inner).await?.iter().any(|file| seen.contains(file)) {
            return Err(nested(inner, &alias));
        }
    }
    Ok(())
}

async fn first_files(directory: &Location) -> Result<Vec<Entry>> {
    let mut walk = Walk::streaming(directory.clone(), Arc::new(|_| true));
    let mut files = Vec::new();
    while files.len() < FILES_COMPARED {
        match walk.next().await {
            Ok(Some(entry)) if entry.is_file() => {
                files.push(Entry { checksum_hint: None, ..entry });
            }
            Ok(Some(_)) => {}
            Ok(None) => break,
            Err(_) if walk.is_out_of_order() => break,
            Err(e) if matches!(e.kind(), NotFound | Conflict | InvalidName) => break,
            Err(error) => return Err(error),
        }
    }
    Ok(files)
}

/// For mounts: watches one tree's listing for the other tree's root, on a store whose directories
/// have versions.
pub(crate) struct Lookout {
    listed: Location,
    other: Location,
    /// The other root's, asked for when it is first needed.
    version: Option<Version>,
}

impl Lookout {
    /// One for the source's listing and one for the target's, if the trees could meet.
    pub(crate) fn pair(request: &Request) -> Option<[Self; 2]> {
        let Request { source, target, .. } = request;
        let share_a_store = source.store.identity().place == target.store.identity().place;
        let new = |(listed, other): (&Location, &Location)| Self {
            listed: listed.clone(),
            other: other.clone(),
            version: None,
        };
        (request.must_be_apart && share_a_store)
            .then(|| [(source, target), (target, source)].map(new))
    }

    pub(crate) async fn check(&mut self, entry: Option<&Entry>) -> Result<()> {
        let Some(directory) = entry.filter(|it| it.is_directory() && !it.version.0.is_empty())
        else {
            return Ok(());
        };
        if self.version.is_none() {
            self.version = Some(self.other.stat().await?.map(|it| it.version).unwrap_or_default());
        }
        match self.version.as_ref() == Some(&directory.version) {
            true => Err(nested(&self.other, &self.listed.join(&directory.path))),
            false => Ok(()),
        }
    }
}

fn nested(tree: &Location, alias: &Location) -> Error {
    let message = format!(
        "{tree} is also {alias}, so one side lies inside the other; choose two separate locations"
    );
    Error::new(ErrorKind::Config, message)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use tiercel_core::{Budget, Limits};

    use super::*;
    use crate::{Context, Deletion, copy};

    /// A link above the inner tree stands for a bind mount, which needs privileges.
    #[tokio::test]
    async fn a_directory_on_disk_is_known_under_any_name() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name| folder.path().join(name);
        fs::create_dir_all(at("outer/deep/inner")).unwrap();
        fs::write(at("outer/deep/inner/precious"), "precious").unwrap();
        std::os::unix::fs::symlink("outer/deep", at("mount")).unwrap();
        let root = Location::on_disk(folder.path()).unwrap();
        let context =
            Context::unleased(Budget::new(Limits::default()), Arc::new(jiff::Timestamp::now));
        for (source, target) in [("mount/inner", "outer"), ("outer", "mount/inner")] {
            let request = Request::new(root.join(source), root.join(target)).unwrap();
            let found = request.source.stat().await.unwrap().unwrap();
            let report = copy(&context, &request, found, Deletion::Delete { most: None }).await;
            assert!(report.error.unwrap().to_string().contains("lies inside the other"));
            assert_eq!(fs::read_to_string(at("outer/deep/inner/precious")).unwrap(), "precious");
        }
    }
}
