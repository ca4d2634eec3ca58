use std::fmt::Debug;

use async_trait::async_trait;
use tiercel_core::Result;

use crate::{Database, Partition, Table, TableName};

const READ_AT_ONCE: usize = 600;

/// A catalog of databases, tables and partitions.
///
/// Every call may be repeated. A drop forgets an object and leaves its files, even a managed
/// table's. Lists of partitions may be of any length: they go in batches, each one transaction.
#[async_trait]
pub trait Metastore: Debug + Send + Sync {
    /// Its URIs, in order and separated by commas.
    fn address(&self) -> &str;

    async fn databases(&self) -> Result<Vec<String>>;

    async fn database(&self, name: &str) -> Result<Option<Database>>;

    /// `Conflict` if it exists.
    async fn create_database(&self, database: &Database) -> Result<()>;

    /// It must hold no tables.
    async fn drop_database(&self, name: &str) -> Result<()>;

    /// The names of a database's tables and views.
    async fn tables(&self, database: &str) -> Result<Vec<String>>;

    async fn table(&self, name: &TableName) -> Result<Option<Table>>;

    /// `Conflict` if it exists.
    async fn create_table(&self, table: &Table) -> Result<()>;

    /// It never renames, and leaves the partitions as they are.
    async fn alter_table(&self, table: &Table) -> Result<()>;

    async fn drop_table(&self, name: &TableName) -> Result<()>;

    /// In order, the names of the partitions whose first keys have exactly these `values`. An
    /// empty value stands for any. Before Hive 3, a missing table seems to have no partitions.
    async fn partition_names(&self, table: &TableName, values: &[String]) -> Result<Vec<String>>;

    /// Those of the named partitions that exist, in no fixed order.
    async fn partitions(&self, table: &TableName, names: &[String]) -> Result<Vec<Partition>>;

    /// The name and location of every partition that has one, without holding all their columns.
    async fn locations(&self, table: &Table) -> Result<Vec<(String, String)>> {
        let mut found = Vec::new();
        for names in self.partition_names(&table.name, &[]).await?.chunks(READ_AT_ONCE) {
            let partitions = self.partitions(&table.name, names).await?.into_iter();
            let located =
                |it: Partition| Some((table.partition_name(&it.values), it.storage.location?));
            found.extend(partitions.filter_map(located));
        }
        Ok(found)
    }

    /// One that exists already is left as it is.
    async fn add_partitions(&self, table: &TableName, partitions: &[Partition]) -> Result<()>;

    /// Replaces each one's description and location in one step, and moves no file.
    async fn alter_partitions(&self, table: &TableName, partitions: &[Partition]) -> Result<()>;

    async fn drop_partitions(&self, table: &TableName, names: &[String]) -> Result<()>;
}
