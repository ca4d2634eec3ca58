//! A directory that imports publish, with the places of its receipt, stage and flags.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use tiercel_copy::{Context, Extras, OWN_DIRECTORY, Report, Settled};
use tiercel_core::{Error, ErrorKind, MIB, Result};
use tiercel_feeds::table::Warehouse;
use tiercel_feeds::{Publication, Stage, put, remove_file};
use tiercel_storage::{Entry, Location, Sorter, StorePath};
use tokio_util::sync::CancellationToken;

use super::receipt::{Header, Receipt};
use super::upload::abandon_all;
use crate::files::{Files, SUCCESS, pair};
use crate::hive::Registration;

/// What clearing up after a failure may take. The next import clears what is left.
const PATIENCE: Duration = Duration::from_secs(20);
/// A longer line could not be read back.
const LONGEST_HEADER: u64 = 7 * MIB;

#[derive(Clone)]
pub(crate) struct Home {
    pub directory: Location,
    pub stage: Location,
    pub receipt: Location,
    /// In the order in which they are written.
    pub flags: Vec<String>,
    /// Where the directory's table is, if it is a table's.
    pub warehouse: Option<Warehouse>,
}

/// What becomes of the files that a directory has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Kept,
    DataReplaced,
    AllReplaced,
}

impl Home {
    /// A directory that is no feed's keeps our files inside it, so they go where it goes.
    pub(crate) fn inside(directory: Location) -> Self {
        let own = directory.join(OWN_DIRECTORY);
        let flags = vec![SUCCESS.to_owned()];
        let (stage, receipt) = (own.join("importing"), own.join("import.jsonl"));
        Self { stage, receipt, directory, flags, warehouse: None }
    }

    pub(crate) fn warehouse(&self) -> Result<&Warehouse> {
        self.warehouse.as_ref().ok_or_else(|| {
            let problem = "an import into its Hive table has not finished; run that import again";
            Error::new(ErrorKind::Conflict, problem).during("import to", &self.directory)
        })
    }

    /// What the committed swap has to tell the Metastore.
    async fn registration(&self, context: &Context) -> Result<Option<(Registration, &Warehouse)>> {
        let registration = Stage::of(self).committed(context).await?.and_then(|it| it.0.table);
        registration.map(|it| Ok((it, self.warehouse()?))).transpose()
    }

    pub(crate) async fn files(&self) -> Result<Files> {
        Files::of(&self.directory, &self.flags).await
    }

    pub(crate) fn is_flagged(&self, files: &Files) -> bool {
        self.flags.last().is_some_and(|flag| files.has(flag))
    }

    pub(crate) async fn read_receipt(&self, context: &Context) -> Result<Option<Receipt>> {
        Receipt::open(context, &self.receipt).await
    }

    /// The header that its receipt has, or will have once a committed swap is finished.
    pub(crate) async fn latest_header(&self, context: &Context) -> Result<Option<Header>> {
        match Stage::of(self).committed(context).await? {
            Some((header, _)) => Ok(Some(header)),
            None => Ok(self.read_receipt(context).await?.map(|receipt| receipt.header)),
        }
    }

    /// Finishes the swap that a crash has left, if any, and drops whatever else it has left.
    pub(crate) async fn recover(&self, context: &Context) -> Result<Option<Header>> {
        abandon_all(context, &self.stage).await?;
        let stage = Stage::of(self);
        if !stage.exists().await? {
            return Ok(None);
        }
        let finished = stage.roll_forward(context, &mut Report::default()).await?;
        stage.clear(context).await?;
        Ok(finished)
    }

    /// Call only before [`swap_in`](Self::swap_in). It works even if the job was cancelled.
    pub(crate) async fn discard_stage(&self, context: &Context) {
        let context = Context { cancel: CancellationToken::new(), ..context.clone() };
        let clearing = async {
            abandon_all(&context, &self.stage).await?;
            Stage::of(self).clear(&context).await
        };
        if let Ok(Err(error)) = tokio::time::timeout(PATIENCE, clearing).await {
            tracing::debug!("{error}; the next import will clear it");
        }
    }

    /// Publishes the `staged` files, and returns how many it has deleted.
    pub(crate) async fn swap_in(
        &self,
        context: &Context,
        header: &Header,
        staged: &[Entry],
        (found, fate): (&Files, Fate),
    ) -> Result<u64> {
        if serde_json::to_vec(header).is_ok_and(|line| line.len() as u64 > LONGEST_HEADER) {
            let problem = "it has too many watermarks; give each table a directory of its own";
            return Err(Error::new(ErrorKind::NoSpace, problem).during("write", &self.receipt));
        }
        let old: HashMap<_, _> = found.data.iter().map(|it| (&it.path, &it.version)).collect();
        let mut manifest = Sorter::new(|a: &Settled, b: &Settled| a.pair.path.cmp(&b.pair.path));
        for file in staged {
            let replaces = old.get(&file.path).map(|&version| version.clone());
            manifest.push(Settled { pair: pair(file), is_staged: true, replaces }).await?;
        }
        for file in found.data.iter().filter(|_| fate == Fate::Kept) {
            manifest.push(Settled { pair: pair(file), is_staged: false, replaces: None }).await?;
        }
        let mut extras = Extras::default();
        for entry in self.doomed(staged, found, fate) {
            extras.push(entry.clone()).await?;
        }

        let (stage, mut report) = (Stage::of(self), Report::default());
        self.directory.store.sync().await?;
        stage
            .commit(context, header, manifest.finish().await?, extras, fate != Fate::AllReplaced)
            .await?;
        match stage.roll_forward(context, &mut report).await? {
            Some(_) => Ok(report.files_deleted),
            None => {
                let problem = "something else changed it while it was being published";
                Err(Error::new(ErrorKind::Changed, problem).during("import to", &self.directory))
            }
        }
    }

    fn doomed<'a>(&self, staged: &[Entry], found: &'a Files, fate: Fate) -> Vec<&'a Entry> {
        if fate == Fate::Kept {
            return Vec::new();
        }
        let new: HashSet<_> = staged.iter().map(|file| &file.path).collect();
        let is_flag = |path: &StorePath| self.flags.iter().any(|flag| flag == path.as_str());
        // Hadoop would check a new file against the old one's sum.
        let is_sum =
            |path: &StorePath| path.name().starts_with('.') && path.name().ends_with(".crc");
        let others = found.others.iter().filter(|it| fate == Fate::AllReplaced || is_sum(&it.path));
        let data = found.data.iter().filter(|it| !new.contains(&it.path));
        data.chain(others).filter(|it| !is_flag(&it.path)).collect()
    }
}

#[async_trait]
impl Publication for Home {
    type Header = Header;

    fn files_in(header: &Header) -> u64 {
        header.files
    }

    fn directory(&self) -> Location {
        self.directory.clone()
    }

    fn stage_root(&self) -> Location {
        self.stage.clone()
    }

    fn receipt_file(&self) -> Location {
        self.receipt.clone()
    }

    async fn retract(&self, context: &Context) -> Result<()> {
        if let Some((registration, warehouse)) = self.registration(context).await? {
            registration.retract(context, warehouse).await?;
        }
        for flag in self.flags.iter().rev() {
            remove_file(context, &self.directory.join(flag)).await?;
        }
        self.directory.store.sync().await
    }

    async fn publish(&self, context: &Context) -> Result<()> {
        for flag in &self.flags {
            put(context, &self.directory.join(flag), Bytes::new()).await?;
        }
        self.directory.store.sync().await?;
        match self.registration(context).await? {
            Some((registration, warehouse)) => registration.publish(context, warehouse).await,
            None => Ok(()),
        }
    }
}
