//! One expired partition, and which of the files in its location are its alone.

use std::sync::Arc;

use jiff::Timestamp;
use tiercel_catalog::{Partition, TableName};
use tiercel_core::Result;
use tiercel_entities::Period;
use tiercel_storage::{Location, StorePath};

use super::Shelf;
use super::places::Places;
use crate::contents::Spool;
use crate::evict::listing::walk_one;
use crate::{Contents, Eviction, Instance, Neighbour, Policy};

pub(super) struct Member {
    pub name: String,
    /// As the Metastore has it.
    pub location: String,
    pub folder: Location,
    /// The eviction as seen from the root of the folder's store, with all that is in the way.
    pub local: Arc<Eviction>,
    instance: Instance,
    /// What is planned to go, or why its files stay.
    pub files: Result<Contents, String>,
}

impl Member {
    /// It does no I/O, and its files are not listed yet.
    pub(super) fn new(
        of: &Eviction,
        shelf: &dyn Shelf,
        places: &Places,
        (name, location): (String, String),
        period: Period,
    ) -> Result<Self> {
        let (folder, root) = (shelf.locate(&location)?, StorePath::root());
        let nested = places.inside(&folder.path).filter_map(|(path, name)| {
            Neighbour::new(format!("the partition {name}"), path, &[], &root)
        });
        let neighbours = nested.chain(shelf.neighbours(&folder)).collect();
        let policy = Policy { levels: Vec::new(), neighbours, ..of.policy.clone() };
        let is_inside = folder.relative_to(&of.base).is_some();
        let owner = match places.table_at(&folder.path).filter(|_| !is_inside) {
            _ if of.base.path.relative_to(&folder.path).is_some() => Some("the whole table".into()),
            Some(table) => Some(format!("the table {table}")),
            None => policy.owner_of(&folder.path).map(|(owner, _)| owner.to_owned()),
        };
        let local = Arc::new(Eviction { base: folder.at(root), policy, ..of.clone() });
        let instance = Instance { path: folder.path.clone(), is_directory: true, period };
        let files = owner.map_or_else(|| Ok(Contents::new(&instance, &Spool::default())), Err);
        Ok(Self { name, location, folder, local, instance, files })
    }

    /// `None` if its files stay in any case.
    pub(super) async fn list(&self, spool: &Spool) -> Result<Option<Contents>> {
        if self.files.is_err() {
            return Ok(None);
        }
        let mut contents = Contents::new(&self.instance, spool);
        walk_one(&self.local, &self.instance, &mut contents).await.map(|()| Some(contents))
    }

    /// Files that stay are not archived, and nor is their partition.
    pub(super) async fn archive(
        &self,
        of: &Eviction,
        (table, partition): (&TableName, Option<&Partition>),
    ) -> Result<()> {
        let (Some(archive), Ok(files), Some(partition)) = (&of.archive, &self.files, partition)
        else {
            return Ok(());
        };
        if !files.is_empty() {
            archive.inside(&self.name).store(&self.local, &self.instance, files).await?;
        }
        archive.describe(&of.context, self.instance.period, (table, &self.name, partition)).await
    }

    /// When the last of its files was written, by the store's clock. `None` if one has no time.
    pub(super) fn newest(&self) -> Result<Option<Timestamp>> {
        let mut newest = Some(Timestamp::UNIX_EPOCH);
        for file in self.files.iter().flat_map(Contents::files) {
            newest = newest.zip(file?.modified).map(|(a, b)| a.max(b));
        }
        Ok(newest)
    }

    /// Leaves its files to another partition that has the same location, and goes too.
    pub(super) fn forgo_files(&mut self) {
        self.files = Ok(Contents::new(&self.instance, &Spool::default()));
    }

    /// What stays of its location, in words.
    pub(super) fn remark(&self) -> Option<String> {
        Some(match &self.files {
            Err(owner) => format!("the files in {} stay, as they belong to {owner}", self.location),
            Ok(files) => format!("what belongs to {} stays", files.shared_with.as_ref()?),
        })
    }
}
