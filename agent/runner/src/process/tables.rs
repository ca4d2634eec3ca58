//! Inputs and outputs that are partitions of a Hive table.

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_copy::{Context, SourceSummary};
use tiercel_core::Result;
use tiercel_entities::{Direction, Engine, Interface, Partition, Storage};
use tiercel_feeds::table::TableSite;
use tiercel_storage::Location;

use super::depot::Depot;
use super::execution::{Binding, Execution};
use super::inputs::Chosen;
use super::parameters::Parameters;
use crate::table_feeds::lineage_root;

#[async_trait]
impl Depot for TableSite {
    fn root(&self) -> String {
        lineage_root(self)
    }

    fn url(&self, time: Timestamp) -> String {
        self.url_at(time)
    }

    fn resource(&self, time: Timestamp) -> String {
        self.resource_at(time)
    }

    async fn awaited(&self, time: Timestamp, _now: Timestamp) -> Result<Option<String>> {
        let is_missing = self.probe(time).await?.is_empty();
        Ok(is_missing.then(|| format!("{} does not exist yet", self.url_at(time))))
    }

    async fn summarise(&self, time: Timestamp, _: &Partition) -> Result<SourceSummary> {
        Ok(self.fingerprint(time).await?.unwrap_or_default())
    }

    /// No partition is dropped: Hive may then add to the old files where it is told to replace them.
    async fn retract(&self, _: &Context, _time: Timestamp) -> Result<()> {
        Ok(())
    }

    /// The workflow may have added it, or several below it.
    async fn publish(&self, context: &Context, time: Timestamp) -> Result<()> {
        match self.probe(time).await?.is_empty() {
            true => TableSite::publish(self, context, time, None).await,
            false => Ok(()),
        }
    }

    fn table(&self) -> Option<&TableSite> {
        Some(self)
    }
}

impl Execution {
    /// Falcon's parameters for a table; none for a feed of files.
    pub(super) fn table_parameters(&self, of: &Binding, times: &[Timestamp]) -> Parameters {
        let (Some(site), Some(Storage::Table(written))) =
            (of.shelf.depot.table(), self.storage(of))
        else {
            return Parameters::new();
        };
        let spell = |keys: &[(String, String)], equals: &str, and: &str| {
            let quoted = |value: &str| value.replace('\\', "\\\\").replace('\'', "\\'");
            let terms = keys.iter().map(|(key, value)| format!("{key}{equals}'{}'", quoted(value)));
            terms.collect::<Vec<_>>().join(and)
        };
        let filter = |equals| {
            let one =
                |time: &Timestamp| format!("({})", spell(&site.keys_at(*time), equals, " AND "));
            times.iter().map(one).collect::<Vec<_>>().join(" OR ")
        };
        let registry = self.cluster.endpoint(Interface::Registry).unwrap_or_default();
        let mut all = vec![
            ("storage_type".to_owned(), "TABLE".to_owned()),
            ("catalog_url".to_owned(), registry.to_owned()),
            ("database".to_owned(), written.database.clone()),
            ("table".to_owned(), written.name.clone()),
        ];
        let mut add = |name: &str, [pig, hive, java]: [String; 3], short: &str| {
            let own = if self.process.workflow.engine == Engine::Pig { &pig } else { &hive };
            all.push((short.to_owned(), own.clone()));
            let by_engine = [("pig", pig), ("hive", hive), ("java", java)];
            all.extend(by_engine.map(|(engine, value)| (format!("{name}_{engine}"), value)));
        };
        match (of.port.direction, times) {
            (Direction::Output, [time]) => {
                let mut keys = site.keys_at(*time);
                let pairs: Vec<_> = keys.iter().map(|(key, it)| format!("{key}={it}")).collect();
                let plain = format!("'{}'", pairs.join(","));
                keys.retain(|key| !written.keys.contains(key));
                add(
                    "partitions",
                    [plain.clone(), spell(&keys, "=", ","), plain.clone()],
                    "partitions",
                );
                all.push(("dataout_partitions".to_owned(), plain));
                let dated = |(key, value)| (format!("dated_partition_value_{key}"), value);
                all.extend(keys.into_iter().map(dated));
            }
            _ => add("partition_filter", [filter("=="), filter("="), filter("=")], "filter"),
        }
        all.into_iter().map(|(name, it)| (format!("falcon_{}_{name}", of.port.name), it)).collect()
    }

    /// The names of the parameters that Spark gets as arguments for an input or an output.
    pub(super) fn spark_arguments(of: &Binding) -> Vec<String> {
        let name = &of.port.name;
        let partitions = match of.port.direction {
            _ if of.shelf.depot.table().is_none() => return vec![name.clone()],
            Direction::Input => "partition_filter_hive",
            Direction::Output => "partitions_hive",
        };
        [partitions, "table", "database"].map(|it| format!("falcon_{name}_{it}")).into()
    }

    /// A command knows no tables, so it is given their partitions' folders.
    pub(super) async fn add_folders(
        &self,
        run: Timestamp,
        chosen: &Chosen,
        parameters: &mut Parameters,
    ) -> Result<()> {
        if self.process.workflow.engine != Engine::Command {
            return Ok(());
        }
        for (input, times) in self.inputs.iter().zip(chosen) {
            let Some(site) = input.shelf.depot.table() else { continue };
            let mut folders = Vec::new();
            for time in times {
                for partition in site.probe(*time).await? {
                    let folder =
                        site.warehouse.locate(&partition.storage.location.unwrap_or_default())?;
                    folders.push(self.spelt(folder.to_string()));
                }
            }
            parameters.insert(input.port.name.clone(), folders.join(","));
        }
        for output in &self.outputs {
            let Some(site) = output.binding.shelf.depot.table() else { continue };
            let (folder, _) = partition_folder(site, output.time(run)?).await?;
            parameters.insert(output.binding.port.name.clone(), self.spelt(folder.to_string()));
        }
        Ok(())
    }
}

/// Where an instance's files are or will be, and whether readers see them already.
pub(super) async fn partition_folder(
    site: &TableSite,
    time: Timestamp,
) -> Result<(Location, bool)> {
    let (_, partition, exists) = site.sole_partition(time).await?;
    Ok((site.warehouse.locate(&partition.storage.location.unwrap_or_default())?, exists))
}
