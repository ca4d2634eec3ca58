//! Snapshots, with every call made safe to repeat.

use tiercel_core::{Error, ErrorKind, Result};

use super::names;
use super::namespace::{Namespace, missing};
use crate::snapshot::SNAPSHOTS;
use crate::{Change, Snapshot, StorePath};

impl Namespace {
    pub(super) async fn snapshots(&self, directory: &StorePath) -> Result<Vec<Snapshot>> {
        let (mut pages, mut all) = (self.protocol.list(&directory.join(SNAPSHOTS)), Vec::new());
        loop {
            let page = match pages.next_page().await {
                Ok(Some(page)) => page,
                Ok(None) => break,
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Other) => {
                    self.find(directory).await?.ok_or_else(missing)?;
                    let fix = format!(
                        "{error}; if it takes no snapshots yet, run \
                         `hdfs dfsadmin -allowSnapshot /{directory}`"
                    );
                    return Err(Error::new(ErrorKind::Config, fix));
                }
                Err(error) => return Err(error),
            };
            all.extend(page.into_iter().map(|entry| Snapshot {
                name: entry.path.to_string(),
                created: entry.modified.unwrap_or_default(),
            }));
        }
        all.sort_by(|a, b| (a.created, &a.name).cmp(&(b.created, &b.name)));
        Ok(all)
    }

    pub(super) async fn create_snapshot(&self, directory: &StorePath, name: &str) -> Result<()> {
        let reach = self.reach(directory)?;
        let outcome = reach.web.create_snapshot(&reach.path, checked(name)?).await;
        self.unless_done(outcome, directory, name, true).await
    }

    pub(super) async fn delete_snapshot(&self, directory: &StorePath, name: &str) -> Result<()> {
        let reach = self.reach(directory)?;
        let outcome = reach.web.delete_snapshot(&reach.path, checked(name)?).await;
        self.unless_done(outcome, directory, name, false).await
    }

    pub(super) async fn snapshot_diff(
        &self,
        directory: &StorePath,
        from: &str,
        to: Option<&str>,
    ) -> Result<Vec<Change>> {
        let (reach, to) = (self.reach(directory)?, to.map(checked).transpose()?);
        match reach.web.snapshot_diff(&reach.path, checked(from)?, to).await {
            Err(error) if error.is(ErrorKind::Other) => {
                let all = self.snapshots(directory).await?;
                let is_missing = |name: &&str| !all.iter().any(|it| it.name == *name);
                Err([from].into_iter().chain(to).find(is_missing).map_or(error, |name| {
                    Error::new(ErrorKind::NotFound, format!("it has no snapshot called `{name}`"))
                }))
            }
            outcome => outcome,
        }
    }

    /// HDFS has one exception for all that is wrong with a snapshot, so the list must tell whether
    /// the call was only made twice.
    async fn unless_done(
        &self,
        outcome: Result<()>,
        directory: &StorePath,
        name: &str,
        should_exist: bool,
    ) -> Result<()> {
        match outcome {
            Err(error) if error.is(ErrorKind::Other) => {
                let all = self.snapshots(directory).await?;
                if all.iter().any(|it| it.name == name) == should_exist {
                    Ok(())
                } else {
                    Err(error)
                }
            }
            outcome => outcome,
        }
    }
}

/// To HDFS an empty name means the current state, or a name of its own choice.
fn checked(name: &str) -> Result<&str> {
    if name.is_empty() || name.contains('/') {
        let fix = format!("`{name}` cannot name a snapshot; give one name, with no `/`");
        return Err(Error::new(ErrorKind::InvalidName, fix));
    }
    names::check(&name.into()).map(|()| name)
}
