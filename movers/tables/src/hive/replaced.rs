//! Deletes the files of partitions that a forced import has replaced.

use tiercel_catalog::Table;
use tiercel_copy::{Context, Extras, Report, remove_extras};
use tiercel_core::Result;
use tiercel_feeds::table::Warehouse;
use tiercel_storage::{Entry, Location, StorePath};

use crate::files::Files;

/// A location stays if it is outside the table's folder, or if any partition still reads it.
pub(super) async fn remove(
    context: &Context,
    warehouse: &Warehouse,
    table: &Table,
    locations: Vec<&String>,
) -> Result<()> {
    if locations.is_empty() {
        return Ok(());
    }
    let (root, in_use) = (warehouse.folder(table)?, warehouse.metastore.locations(table).await?);
    // What cannot be opened is not in the table's folder, which can.
    let in_use = Vec::from_iter(in_use.iter().filter_map(|(_, it)| warehouse.locate(it).ok()));
    for location in locations {
        let old = warehouse.locate(location)?;
        let overlaps = |it: &Location| it.relative_to(&old).or(old.relative_to(it)).is_some();
        let path =
            old.relative_to(&root).filter(|it| !it.is_empty() && !in_use.iter().any(overlaps));
        let Some(path) = path.map(StorePath::new) else {
            tracing::warn!("{old} is outside {root} or still in use, so its files stay");
            continue;
        };
        let (Files { data, others }, mut doomed) = (Files::of(&old, &[]).await?, Extras::default());
        for entry in data.into_iter().chain(others) {
            doomed.push(Entry { path: path.join(&entry.path), ..entry }).await?;
        }
        doomed.push(Entry::directory(path)).await?;
        let mut report = Report::default();
        remove_extras(context, &root, doomed, false, &mut report).await?;
        report.problem().inspect(|error| tracing::warn!("{error}; it is in no partition any more"));
    }
    Ok(())
}
