//! Where a target table's folder keeps each version of a partition, and our records of them.

use tiercel_catalog::Table;
use tiercel_copy::OWN_DIRECTORY;
use tiercel_core::Result;
use tiercel_storage::{Location, StorePath};

use super::Warehouse;
use super::warehouse::location_of;

/// Holds the versions after the first. Its name hides it from `MSCK REPAIR` and from readers of
/// the whole folder, while a copy of that folder still takes it along.
pub(super) const VERSIONS: &str = "_tiercel";

/// A table's folder. A table with no partitions counts as one partition with an empty name.
pub(super) struct Home {
    pub root: Location,
    /// As the Metastore spells it.
    url: String,
}

/// One version of one partition's files.
#[derive(Debug, Clone)]
pub(super) struct Folder {
    pub partition: String,
    /// 1 in the partition's usual folder, more in ours, and 0 anywhere else.
    pub version: u32,
    pub at: Location,
    pub url: String,
}

impl Home {
    pub(super) fn of(warehouse: &Warehouse, table: &Table) -> Result<Self> {
        let url = location_of(table)?;
        let switched = url.rsplit_once(&format!("/{VERSIONS}/v"));
        let url = switched.filter(|(_, n)| n.parse::<u32>().is_ok()).map_or(url, |(home, _)| home);
        Ok(Self { root: warehouse.locate(url)?, url: url.to_owned() })
    }

    pub(super) fn folder(&self, partition: &str, version: u32) -> Folder {
        let path = path_of(partition, version);
        let url = format!("{}/{path}", self.url).trim_end_matches('/').to_owned();
        Folder { partition: partition.to_owned(), version, at: self.root.join(path), url }
    }

    /// The folder that a partition has now.
    pub(super) fn live(
        &self,
        warehouse: &Warehouse,
        partition: &str,
        location: Option<&str>,
    ) -> Result<Folder> {
        let url = location.unwrap_or_default().to_owned();
        let at = warehouse.locate(&url)?;
        let version = at.relative_to(&self.root).and_then(|path| {
            let ours = path.strip_prefix(VERSIONS).and_then(|it| it.strip_prefix("/v"));
            let version = ours.and_then(|it| it.split('/').next()?.parse().ok()).unwrap_or(1);
            (path_of(partition, version).as_str() == path).then_some(version)
        });
        Ok(Folder { partition: partition.to_owned(), version: version.unwrap_or(0), at, url })
    }

    /// Holds the receipts of a partition's versions.
    pub(super) fn receipts(&self, partition: &str) -> Location {
        self.root.join(OWN_DIRECTORY).join("partitions").join(partition)
    }

    pub(super) fn receipt(&self, folder: &Folder) -> Location {
        self.receipts(&folder.partition).join(record_name(folder))
    }

    /// Holds a copy of the receipt of each folder that has been, or is about to be, replaced.
    pub(super) fn retirements(&self) -> Location {
        self.root.join(OWN_DIRECTORY).join("retired")
    }

    pub(super) fn retirement(&self, folder: &Folder) -> Location {
        self.retirements().join(&folder.partition).join(record_name(folder))
    }

    /// The folder that a receipt or a retirement is about, from its path among those.
    pub(super) fn folder_of(&self, record: &StorePath) -> Option<Folder> {
        let version = record.name().strip_prefix('v')?.strip_suffix(".jsonl")?.parse().ok()?;
        Some(self.folder(record.parent()?.as_str(), version))
    }
}

fn path_of(partition: &str, version: u32) -> StorePath {
    let above = if version > 1 { format!("{VERSIONS}/v{version}") } else { String::new() };
    StorePath::new(above).join(partition)
}

fn record_name(folder: &Folder) -> String {
    format!("v{}.jsonl", folder.version)
}
