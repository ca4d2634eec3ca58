//! The files of dropped tables. Like a dropped partition's they wait a while, but no table leads to
//! them, so a record in the database's folder does.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_catalog::{Descriptor, Table, TableName};
use tiercel_copy::{Context, OWN_DIRECTORY};
use tiercel_core::Result;
use tiercel_feeds::table::remove_replaced;
use tiercel_feeds::{LineReader, LineWriter, names_in, remove_file};
use tiercel_storage::Location;

use super::HiveMirror;

#[derive(Serialize, Deserialize)]
struct Record {
    table: String,
    location: String,
    written: Timestamp,
}

impl HiveMirror {
    pub(super) async fn drop_table(&self, context: &Context, table: &Table) -> Result<()> {
        let (options, TableName { database, name }) = (&self.copy.options, &table.name);
        if let Some(location) = table.storage.location.clone()
            && options.keep_replaced.is_some()
            && !options.dry_run
            && let Some(records) = self.records(database).await?
        {
            let record = Record { table: name.clone(), location, written: (context.clock)() };
            let at = records.join(format!("{name}-{}.jsonl", record.written.as_millisecond()));
            LineWriter::new(&record)?.store(context, &at).await?;
            at.store.sync().await?;
        }
        self.copy.drop_table(context, table).await
    }

    /// Deletes what has waited long enough, and counts the files.
    pub(super) async fn clear_dropped(&self, context: &Context, database: &str) -> Result<u64> {
        let (options, mut deleted) = (&self.copy.options, 0);
        let Some(keep) = options.keep_replaced.filter(|_| !options.dry_run) else { return Ok(0) };
        let Some(records) = self.records(database).await? else { return Ok(0) };
        for name in names_in(&records).await?.iter().filter(|it| it.ends_with(".jsonl")) {
            let at = records.join(name);
            let Some((record, _)) = LineReader::open::<Record>(context, &at).await? else {
                continue;
            };
            let age = (context.clock)().duration_since(record.written);
            if age >= keep {
                let storage =
                    Descriptor { location: Some(record.location), ..Descriptor::default() };
                let name = TableName::new(database, &record.table);
                let table = Table { name, storage, ..Table::default() };
                deleted += remove_replaced(context, &self.copy.target, &table, keep).await?;
            }
            // The folders began their wait a little after the record was written.
            if age >= keep.saturating_mul(2) {
                remove_file(context, &at).await?;
            }
        }
        Ok(deleted)
    }

    async fn records(&self, database: &str) -> Result<Option<Location>> {
        let (target, job) = (&self.copy.target, &self.copy.options.job);
        let location = target.metastore.database(database).await?.and_then(|it| it.location);
        let folder = location.map(|it| target.locate(&it)).transpose()?;
        Ok(folder.map(|it| it.join(OWN_DIRECTORY).join("dropped").join(job)))
    }
}
