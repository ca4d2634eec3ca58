//! Imports an instance of a table feed.
//!
//! The Metastore's entry is its flag. Files go to a folder that no partition names, and only then
//! are the partitions added, or switched there. So a reader has the old rows or the new.

use std::sync::Arc;

use tiercel_catalog::Table;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::table::{TableSite, remove_replaced};
use tiercel_feeds::{Stage, unless_damaged};

use super::{FeedImport, Imported, Order, Slot, Turf, Whole};
use crate::connect::misconfigured;
use crate::files::{Files, SUCCESS};
use crate::hive::{Parts, Registration, Target, below, location_of};
use crate::import::{Fate, Home, Receipt};

/// With a number from 2, it holds the partitions that have replaced others, as for replication.
const VERSIONS: &str = "_tiercel/v";

impl FeedImport {
    pub(super) async fn run_in_table(
        &self,
        context: &Context,
        (turf, slot): (&Turf<'_>, &Slot),
        (site, table): (&Arc<TableSite>, &Table),
        order: Order,
    ) -> Result<Imported> {
        let values = site.keys_in(table)?.values_at(slot.time, &site.path_zone);
        let is_whole = values.iter().all(Option::is_some);
        if !is_whole && self.request.increment.as_ref().is_some_and(|it| it.merge_key.is_some()) {
            let problem =
                "a snapshot is merged in one partition; give every key a value in <table>";
            return Err(misconfigured(problem));
        }
        let leading = values.iter().map_while(Clone::clone).collect();
        let registration = Registration::new(&table.name, String::new(), leading);
        let mut target = Target::new(table.clone(), values, registration);
        target.check()?;

        // The flag keeps a folder without rows in being.
        let flags = Vec::from_iter(is_whole.then(|| SUCCESS.to_owned()));
        let mut home = Home { flags, ..self.home(turf, slot)? };
        if let Some((header, _)) = Stage::of(&home).committed(context).await? {
            let registration = header.table.ok_or_else(|| {
                let problem = "an import from before the feed had a <table> has not finished";
                Error::new(ErrorKind::Conflict, problem).during("import to", &home.stage)
            })?;
            home.directory = site.warehouse.locate(&registration.location)?;
        }
        if let Some(found) = Self::finish_interrupted(context, &home, order).await? {
            return Ok(found);
        }
        let parts = Parts::of_instance(site, slot.time).await?;
        let found = parts.files().await?;
        if !order.is_forced {
            let receipt = unless_damaged(home.read_receipt(context).await)?;
            // What retention has begun to drop must not come back.
            let may_register = !order.dry_run && !site.has_expired(slot.time, order.now);
            if let Some(whole) =
                published(context, &home, (&parts, &found), receipt, may_register).await?
            {
                return Ok(Imported::Found(whole));
            }
            if let Some(skipped) = self.skipped(slot, order) {
                return Ok(skipped);
            }
        }

        let mut basis = self.basis(context, (turf, slot), &home, !found.data.is_empty()).await?;
        // Nothing is deleted by the swap, since its folders are empty.
        (basis.fate, basis.awaited_file) = (Fate::Kept, None);
        target.registration.replaces = parts.locations();
        target.instance = Some((parts, found));
        basis.warnings.extend(choose_folder(site, &mut target).await?);
        home.directory = site.warehouse.locate(&target.registration.location)?;
        let imported =
            self.import(context, (&home, &Files::default(), Some(&target)), basis, order).await?;
        if let Some(keep) = self.keep_replaced.filter(|_| !order.dry_run)
            && let Err(error) = remove_replaced(context, &site.warehouse, table, keep).await
        {
            tracing::warn!("{error}; the files of replaced partitions stay for now");
        }
        Ok(imported)
    }
}

/// An instance that has only lost its partitions gets them back. One that was added with no files,
/// to be filled later, is not published.
async fn published(
    context: &Context,
    home: &Home,
    (parts, found): (&Parts, &Files),
    receipt: Option<Receipt>,
    may_register: bool,
) -> Result<Option<Whole>> {
    if let Some(Receipt { header, files }) = receipt
        && let Some(mut registration) = header.table.clone()
        && registration.suits(&parts.table)
        && registration.files(home.warehouse()?).await?.pairs() == files
    {
        if parts.is_empty() && may_register {
            registration.replaces.clear();
            registration.publish(context, home.warehouse()?).await?;
        }
        return Ok(Some(Whole::of(header)));
    }
    Ok(found.is_filled().then(|| Whole::foreign(found)))
}

/// Sets the first location that is free. Returns a warning if it has passed by another's files.
async fn choose_folder(site: &TableSite, target: &mut Target) -> Result<Option<String>> {
    let Target { table, values, registration, .. } = target;
    let (root, folder) =
        (location_of(table, &table.storage)?, table.partition_name(&registration.values));
    let version_of = |location: &String| {
        let after = location.rsplit_once(&format!("/{VERSIONS}")).map(|it| it.1);
        after.and_then(|it| it.split('/').next()?.parse::<u32>().ok()).unwrap_or(1)
    };
    let mut version =
        1 + u64::from(registration.replaces.values().map(version_of).max().unwrap_or(0));
    // Where an open key comes before a fixed one, other instances share the folder.
    let is_shared = values.iter().flatten().count() > registration.values.len();
    let mut warning = None;
    loop {
        let above = if version > 1 { format!("{root}/{VERSIONS}{version}") } else { root.into() };
        registration.location = below(&above, &folder);
        let directory = site.warehouse.locate(&registration.location)?;
        if is_shared || Files::of(&directory, &[]).await?.data.is_empty() {
            return Ok(warning);
        }
        warning = Some(format!("{directory} has files that are in no partition, and they stay"));
        version += 1;
    }
}
