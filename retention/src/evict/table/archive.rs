//! An archived instance of a table: a folder for each partition, and its description beside them.

use std::sync::Arc;

use tiercel_catalog::{Partition, TableName};
use tiercel_copy::{Context, read_range};
use tiercel_core::{Error, ErrorKind, MIB, Result};
use tiercel_entities::Period;
use tiercel_storage::{Location, Metadata, Walk};

use crate::Archive;

const DESCRIPTIONS: &str = "_partitions";
const SUFFIX: &str = ".thrift";
const LARGEST_DESCRIPTION: u64 = 16 * MIB;

impl Archive {
    /// It is written after the partition's files, and so vouches for them.
    pub(super) async fn describe(
        &self,
        context: &Context,
        period: Period,
        (table, name, partition): (&TableName, &str, &Partition),
    ) -> Result<()> {
        let file = self.location(period)?.join(DESCRIPTIONS).join(format!("{name}{SUFFIX}"));
        if file.stat().await?.is_some() {
            return Ok(());
        }
        context.may_change()?;
        let options = context.write_options(Metadata::default());
        file.store.put(&file.path, partition.to_record(table).into(), &options).await?;
        file.store.sync().await
    }

    /// The partitions of an instance, each with the folder of its files.
    pub async fn partitions(
        &self,
        context: &Context,
        period: Period,
    ) -> Result<Vec<(Partition, Location)>> {
        let (instance, mut found) = (self.location(period)?, Vec::new());
        let folder = instance.join(DESCRIPTIONS);
        let mut files = Walk::sorting(folder.clone(), Arc::new(|_| true));
        if files.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
            return Ok(found);
        }
        while let Some(file) = files.next().await? {
            let Some(name) = file.path.as_str().strip_suffix(SUFFIX).filter(|_| file.is_file())
            else {
                continue;
            };
            let at = folder.join(&file.path);
            if !(1..=LARGEST_DESCRIPTION).contains(&file.size) {
                return Err(
                    Error::new(ErrorKind::Other, "it describes no partition").during("read", at)
                );
            }
            let record = read_range(context, &at, &file, 0..file.size).await?;
            let partition = Partition::from_record(record.into()).await;
            found
                .push((partition.map_err(|error| error.during("read", &at))?, instance.join(name)));
        }
        Ok(found)
    }
}
