//! When an instance may be exported.

use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_feeds::table::TableSite;
use tiercel_storage::Entry;

use super::{FeedExport, STAGES, Seat, Slot, own};
use crate::hive::Parts;

impl FeedExport {
    /// What the instance waits for, if it is not ready. `now` is the real time.
    pub async fn awaited(&self, slot: &Slot, now: Timestamp) -> Result<Option<String>> {
        match self.site() {
            Seat::Files(site) => {
                let directory = self.ground.directory(&site.base, slot)?;
                self.arrival.awaited(site, (slot.time, &directory), now).await
            }
            Seat::Table(site) => self.awaited_in_table(site, slot, now).await,
        }
    }

    async fn awaited_in_table(
        &self,
        site: &Arc<TableSite>,
        slot: &Slot,
        now: Timestamp,
    ) -> Result<Option<String>> {
        let Some(table) = site.warehouse.find(&site.name).await? else {
            return Ok(Some(site.warehouse.absence(&site.name)));
        };
        let (parts, location) = (Parts::of_instance(site, slot.time).await?, &slot.location);
        if parts.is_empty() {
            return Ok(Some(format!("{location} does not exist yet")));
        }
        // Our import registers many partitions in several calls, and clears its stage after them.
        let stages = own(&site.warehouse.folder(&table)?, &self.ground.feed, STAGES);
        if self.is_imported && stages.join(&slot.label).stat().await?.is_some() {
            return Ok(Some(format!("{location} is being imported")));
        }
        let files = parts.files().await?;
        if !files.is_filled() {
            return Ok(Some(format!("{location} has no files yet")));
        }
        let is_written = |it: &Entry| it.path.segments().any(|name| name == "_temporary");
        if files.others.iter().any(is_written) {
            return Ok(Some(format!("{location} is still being written")));
        }
        let may_grow =
            !self.is_imported && site.keys_at(slot.time).len() < table.partition_keys.len();
        let changed = files.data.iter().filter_map(|it| it.modified).max().filter(|_| may_grow);
        let until = changed.and_then(|changed| changed.checked_add(self.quiet_period).ok());
        Ok(until.filter(|until| *until > now).map(|until| {
            format!("more partitions may come, so it must stay unchanged until {until:.0}")
        }))
    }
}
