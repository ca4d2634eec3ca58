use std::collections::HashSet;
use std::ops::Deref;
use std::sync::Arc;

use jiff::Timestamp;
use tiercel_catalog::{Metastores, Partition, Table, TableName, partition_values};
use tiercel_copy::{Context, SourceSummary};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Catalog, Feed, FeedCluster, Kind, Period, TableTemplate};
use tiercel_storage::Stores;

use super::files::{summarise_folder, together};
use super::warehouse::{config, location_of};
use super::{Keys, Tenant, Warehouse};
use crate::Dating;
use crate::site::invalid;

/// A table feed on one cluster. An instance is every partition that has its values.
#[derive(Debug)]
pub struct TableSite {
    pub cluster: String,
    pub warehouse: Warehouse,
    pub name: TableName,
    pub(super) written: TableTemplate,
    dating: Dating,
}

/// An instance that exists.
#[derive(Debug, Clone)]
pub struct Found {
    pub table: Table,
    /// At least one, in the order of their values.
    pub partitions: Vec<Partition>,
}

impl TableSite {
    /// It contacts nobody.
    pub fn new(
        catalog: &Catalog,
        stores: &Arc<Stores>,
        metastores: &Metastores,
        feed: &Feed,
        cluster: &FeedCluster,
        access: Access,
    ) -> Result<Self> {
        let written = catalog.table(feed, &cluster.name).map_err(invalid)?;
        let owner = feed.metadata.acl.owner.as_deref();
        let tenant = Tenant { kind: Kind::Feed, name: &feed.name, owner };
        let warehouse =
            Warehouse::of_cluster(catalog, &cluster.name, tenant, access, stores, metastores)?;
        Ok(Self {
            cluster: cluster.name.clone(),
            warehouse,
            name: TableName::new(&written.database, &written.name),
            dating: Dating::new(written.as_path(), feed, cluster)?,
            written,
        })
    }

    /// An error if it is missing, or of a kind that is refused.
    pub async fn table(&self) -> Result<Table> {
        self.warehouse.table(&self.name).await
    }

    pub fn keys_in(&self, table: &Table) -> Result<Keys> {
        Keys::new(&self.written, table)
    }

    /// The keys that the feed names, in its order.
    pub fn keys_at(&self, time: Timestamp) -> Vec<(String, String)> {
        self.written.keys_at(time, &self.path_zone)
    }

    /// Names the table by one of its servers, the same whatever their order.
    pub fn url(&self) -> String {
        let server = self.warehouse.metastore.address().split(',').min().unwrap_or_default();
        format!("{server}/{}/{}", self.name.database, self.name.name)
    }

    /// Names an instance as Oozie does: `thrift://host:9083/db/table/ds=2024-01-31;region=eu`.
    pub fn url_at(&self, time: Timestamp) -> String {
        let keys = self.keys_at(time).into_iter().map(|(key, value)| format!("{key}={value}"));
        format!("{}/{}", self.url(), keys.collect::<Vec<_>>().join(";"))
    }

    /// What a job that changes the instance takes a lease on.
    pub fn resource_at(&self, time: Timestamp) -> String {
        self.url_at(time)
    }

    /// `None` if the table or the instance does not exist.
    pub async fn find(&self, time: Timestamp) -> Result<Option<Found>> {
        let Some(table) = self.warehouse.find(&self.name).await? else { return Ok(None) };
        let partitions = self.partitions_at(&table, time).await?;
        Ok((!partitions.is_empty()).then_some(Found { table, partitions }))
    }

    /// The instance's partitions; none if it is not there.
    pub async fn probe(&self, time: Timestamp) -> Result<Vec<Partition>> {
        Ok(self.find(time).await?.map(|found| found.partitions).unwrap_or_default())
    }

    pub async fn partitions_at(&self, table: &Table, time: Timestamp) -> Result<Vec<Partition>> {
        let names = self.names_at(table, time).await?;
        let mut partitions = self.warehouse.metastore.partitions(&self.name, &names).await?;
        partitions.sort_by(|a, b| a.values.cmp(&b.values));
        Ok(partitions)
    }

    pub async fn names_at(&self, table: &Table, time: Timestamp) -> Result<Vec<String>> {
        let keys = self.keys_in(table)?;
        let wanted = keys.values_at(time, &self.path_zone);
        let pattern = keys.pattern(&wanted);
        let mut names = self.warehouse.metastore.partition_names(&self.name, &pattern).await?;
        names.retain(|name| partition_values(name).is_some_and(|it| keys.fit(&wanted, &it)));
        Ok(names)
    }

    /// The periods of all the instances that exist, oldest first, from one listing. `None` if the
    /// keys spell no whole date.
    pub async fn periods(&self) -> Result<Option<Vec<Period>>> {
        if !self.template.is_datable() {
            return Ok(None);
        }
        let Some(table) = self.warehouse.find(&self.name).await? else {
            return Ok(Some(Vec::new()));
        };
        let keys = self.keys_in(&table)?;
        let names = self.warehouse.metastore.partition_names(&self.name, &[]).await?;
        let period =
            |name: &String| keys.date_of(&partition_values(name)?)?.period(&self.path_zone);
        let mut periods: Vec<_> = names.iter().filter_map(period).collect();
        periods.sort_by_key(|period| period.start);
        periods.dedup();
        Ok(Some(periods))
    }

    /// Lists the instance's files. `None` if it is not there.
    pub async fn fingerprint(&self, time: Timestamp) -> Result<Option<SourceSummary>> {
        let Some(Found { table, partitions }) = self.find(time).await? else { return Ok(None) };
        let mut all = Vec::new();
        for partition in &partitions {
            let folder =
                self.warehouse.locate(partition.storage.location.as_deref().unwrap_or(""))?;
            all.push((table.partition_name(&partition.values), summarise_folder(&folder).await?));
        }
        Ok(Some(together(&all)))
    }

    /// Adds the instance's partition, or switches it to `location`.
    pub async fn publish(
        &self,
        context: &Context,
        time: Timestamp,
        location: Option<&str>,
    ) -> Result<()> {
        let (table, mut partition, exists) = self.sole_partition(time).await?;
        let metastore = &self.warehouse.metastore;
        let moved = location.filter(|new| partition.storage.location.as_deref() != Some(new));
        if let Some(location) = moved {
            partition.storage.location = Some(location.to_owned());
        }
        context.may_change()?;
        match (exists, moved) {
            (false, _) => metastore.add_partitions(&table.name, &[partition]).await,
            (true, Some(_)) => metastore.alter_partitions(&table.name, &[partition]).await,
            (true, None) => Ok(()),
        }
    }

    /// The instance's partition as it is or would be, and whether it exists.
    pub async fn sole_partition(&self, time: Timestamp) -> Result<(Table, Partition, bool)> {
        let table = self.table().await?;
        let values = self.keys_in(&table)?.values_at(time, &self.path_zone);
        if let Some((key, _)) = table.partition_keys.iter().zip(&values).find(|it| it.1.is_none()) {
            return Err(config(format!(
                "an instance of {} is written as one partition, and the feed gives its key `{}` \
                 no value; add it to the feed's <table>",
                self.name, key.name
            )));
        }
        if let Some(partition) = self.partitions_at(&table, time).await?.pop() {
            return Ok((table, partition, true));
        }
        let values: Vec<_> = values.into_iter().flatten().collect();
        let location = format!("{}/{}", location_of(&table)?, table.partition_name(&values));
        let partition = table.new_partition(values, location);
        Ok((table, partition, false))
    }

    /// The values that another table's partitions get in ours, `target`, as the instance at `time`.
    /// A key has the value that the feed gives it, or else that of the source's key of the
    /// same name.
    pub fn map(
        &self,
        found: &Found,
        target: &Table,
        time: Timestamp,
    ) -> Result<Vec<(Partition, Vec<String>)>> {
        let keys = self.keys_in(target)?;
        let given = keys.values_at(time, &self.path_zone);
        let (mut mapped, mut taken) = (Vec::new(), HashSet::new());
        let unclear = |problem: String| {
            let (from, to) = (&found.table.name, &target.name);
            config(format!(
                "{from} cannot be copied to {to}: {problem}; correct the feed's <table>"
            ))
        };
        for partition in &found.partitions {
            let mut values = Vec::new();
            for (index, (key, given)) in target.partition_keys.iter().zip(&given).enumerate() {
                let position = found.table.partition_keys.iter().position(|it| it.name == key.name);
                let theirs = position.and_then(|at| partition.values.get(at));
                // Where a number has two spellings, the source's is kept.
                let theirs =
                    theirs.filter(|it| given.iter().all(|given| keys.spells(index, it, given)));
                let value = theirs.or(given.as_ref());
                values.push(
                    value.ok_or_else(|| unclear(format!("`{}` has no value", key.name)))?.clone(),
                );
            }
            if !taken.insert(values.clone()) {
                let name = target.partition_name(&values);
                return Err(unclear(format!("several partitions would become {name}")));
            }
            mapped.push((partition.clone(), values));
        }
        Ok(mapped)
    }

    /// Why the Metastore gives no answer at all, if it gives none.
    pub async fn outage(&self) -> Option<Error> {
        use ErrorKind::{TimedOut, Unauthenticated, Unavailable};
        let error = self.warehouse.metastore.table(&self.name).await.err();
        error.filter(|error| matches!(error.kind(), TimedOut | Unauthenticated | Unavailable))
    }
}

impl Deref for TableSite {
    type Target = Dating;

    fn deref(&self) -> &Dating {
        &self.dating
    }
}
