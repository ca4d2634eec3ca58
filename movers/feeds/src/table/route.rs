//! A table feed from its source to one target: an instance's copy, and what the target lacks.

use std::collections::HashSet;
use std::ops::Deref;

use jiff::Timestamp;
use tiercel_catalog::{Column, Table};
use tiercel_copy::{Context, Report};
use tiercel_core::Result;
use tiercel_entities::{Feed, FeedCluster, Order, Period, ReplicationOptions};
use tiercel_storage::{Location, Preserve};
use tokio::sync::Mutex;

use super::copy::{Mapped, location};
use super::files::{summarise_folder, together};
use super::home::Home;
use super::{CopyOptions, Found, TableCopy, TableSite, keep_replaced};
use crate::awaited::NEVER_SENT;
use crate::own::OwnFiles;
use crate::{
    Attempt, Instance, LineWriter, Pairing, Receipt, ReceiptHeader, ReceiptStatus, Verdict,
};

#[derive(Debug)]
pub struct TableRoute {
    pub options: ReplicationOptions,
    pairing: Pairing<TableSite>,
    copy: TableCopy,
    /// So that a back-fill's instances do not all create or alter the table at once.
    defining: Mutex<()>,
}

impl TableRoute {
    pub fn new(
        feed: &Feed,
        source: (&FeedCluster, TableSite),
        target: (&FeedCluster, TableSite),
    ) -> Result<Self> {
        let options = CopyOptions {
            job: feed.name.clone(),
            file_bandwidth: crate::replicate::file_bandwidth(&feed.replication),
            skip_links: feed.replication.skip_links,
            preserve: Preserve::of_falcon(|property| feed.replication.preserves(property)),
            keep_replaced: keep_replaced(feed),
            ..CopyOptions::default()
        };
        let (from, to) = (source.1.warehouse.clone(), target.1.warehouse.clone());
        Ok(Self {
            options: feed.replication,
            pairing: Pairing::new(feed, source, target)?,
            copy: TableCopy { source: from, target: to, options },
            defining: Mutex::default(),
        })
    }

    pub fn feed(&self) -> &str {
        &self.copy.options.job
    }

    /// `found` is what the source has just been seen to hold. The caller has the instance's lease.
    pub async fn replicate(
        &self,
        context: &Context,
        instance: &Instance,
        found: Found,
        (now, dry_run): (Timestamp, bool),
    ) -> Attempt {
        let mut copy = self.copy.clone();
        copy.options.dry_run = dry_run;
        let prepared = async {
            let target = self.ensure_table(&copy, context, &found.table).await?;
            self.target.map(&found, &target, instance.time).map(|mapped| (target, mapped))
        };
        let (target, mapped) = match prepared.await {
            Ok(prepared) => prepared,
            Err(error) => {
                return Attempt { verdict: Err(error), report: Report::default(), spared: 0 };
            }
        };
        let mut attempt = copy.copy_as(context, &found.table, &target, &mapped).await;
        // The source evicts by the real clock, whatever time this run acts at.
        let may_drop = self.options.remove_deleted_files != Some(false)
            && !self.is_past_source_limit(instance, now.max((context.clock)()))
            && target.created > 0;
        if let Ok(Verdict::Published(all) | Verdict::Unchanged(all)) = &attempt.verdict
            && may_drop
        {
            match self.drop_others(&copy, context, &target, instance, &mapped).await {
                Ok(false) => {}
                dropped => attempt.verdict = dropped.map(|_| Verdict::Published(all.clone())),
            }
        }
        attempt
    }

    /// Whether the target has any of the instance, by our doing or another's.
    pub async fn is_begun(&self, instance: &Instance) -> Result<bool> {
        Ok(self.target.find(instance.time).await?.is_some())
    }

    /// Tells the source that this instance is not wanted.
    pub async fn decline(
        &self,
        context: &Context,
        instance: &Instance,
        source: &Table,
    ) -> Result<()> {
        let target = self.ensure_table(&self.copy, context, source).await?;
        let header = self.copy.receipt_header(context, ReceiptStatus::Declined, &together(&[]));
        let at = self.declining(&Home::of(&self.copy.target, &target)?, instance);
        LineWriter::new(&ReceiptHeader { instance: instance.time, ..header })?
            .store(context, &at)
            .await?;
        at.store.sync().await
    }

    /// What the target still lacks of the source's partitions for `period`, if anything.
    pub async fn lack(
        &self,
        context: &Context,
        period: Period,
        now: Timestamp,
    ) -> Result<Option<String>> {
        if self.passes_over(period, now) {
            return Ok(Some(NEVER_SENT.to_owned()));
        }
        for instance in self.wanting(period, now) {
            if let Some(lack) = self.lack_of(context, &instance).await? {
                let when = if instance.nominal_time > now { "; it is not due yet" } else { "" };
                return Ok(Some(format!("{lack}{when}")));
            }
        }
        Ok(None)
    }

    async fn lack_of(&self, context: &Context, instance: &Instance) -> Result<Option<String>> {
        let TableCopy { source, target: warehouse, .. } = &self.copy;
        let Some(found) = self.source.find(instance.source_time).await? else { return Ok(None) };
        let Some(target) = warehouse.find(&self.target.name).await? else {
            return Ok(Some(format!("has no table {}", self.target.name)));
        };
        let (home, mapped) =
            (Home::of(warehouse, &target)?, self.target.map(&found, &target, instance.time)?);
        let names: Vec<_> =
            mapped.iter().map(|(_, values)| target.partition_name(values)).collect();
        let live = self.copy.live(&target, &names).await?;
        if live.is_empty()
            && self.options.order == Some(Order::LastOnly)
            && Receipt::open(context, &self.declining(&home, instance)).await?.is_some()
        {
            return Ok(None);
        }
        for (name, (partition, _)) in names.iter().zip(&mapped) {
            let Some(copy) = live.get(name) else { return Ok(Some(format!("lacks {name}"))) };
            let folder = home.live(warehouse, name, location(copy))?;
            let files = source.locate(location(partition).unwrap_or_default())?;
            // A receipt must never let the source evict the only copy.
            tiercel_copy::Request::new(files.clone(), folder.at.clone())?;
            let files = summarise_folder(&files).await?;
            let lack = match Receipt::open(context, &home.receipt(&folder)).await? {
                _ if files.files == 0 => continue,
                None => "has no receipt for",
                Some(it) if it.header.source_fingerprint != files.fingerprint => "has an older",
                Some(it) if it.header.taken_over => "has yet to verify, after a takeover,",
                Some(it) => match it.holds_in(&folder.at).await? {
                    true => continue,
                    false => "has lost or changed its copy of",
                },
            };
            return Ok(Some(format!("{lack} {name}")));
        }
        Ok(None)
    }

    fn declining(&self, home: &Home, instance: &Instance) -> Location {
        OwnFiles::new(&home.root, self.feed()).receipt(&self.source.cluster, &instance.label)
    }

    async fn ensure_table(
        &self,
        copy: &TableCopy,
        context: &Context,
        like: &Table,
    ) -> Result<Table> {
        let (_turn, name) = (self.defining.lock().await, &self.target.name);
        let existing = copy.target.find(name).await?;
        let keys =
            existing.as_ref().map_or_else(|| self.new_keys(like), |it| it.partition_keys.clone());
        let mut like = like.clone();
        if keys != like.partition_keys {
            // Spark keeps its own copy of the keys there, and does without if there is none.
            like.parameters.retain(|name, _| !name.starts_with("spark.sql."));
            like.partition_keys = keys;
        }
        let wanted = copy.wanted_table(context, &like, name, existing.as_ref()).await?;
        self.target.keys_in(&wanted)?;
        copy.define(context, wanted, existing.as_ref()).await
    }

    /// The source's keys if both sides name them alike. Else the target's, and then those that the
    /// source leaves open.
    fn new_keys(&self, source: &Table) -> Vec<Column> {
        let (theirs, ours) = (&self.source.written.keys, &self.target.written.keys);
        let kept = |key: &(String, _)| {
            source
                .partition_keys
                .iter()
                .find(|it| it.name == key.0 && theirs.contains(key))
                .cloned()
        };
        if ours.len() == theirs.len() && ours.iter().all(|key| kept(key).is_some()) {
            return source.partition_keys.clone();
        }
        let named =
            ours.iter().map(|key| kept(key).unwrap_or_else(|| Column::new(&key.0, "string")));
        let is_open = |it: &&Column| !theirs.iter().chain(ours).any(|(key, _)| *key == it.name);
        named.chain(source.partition_keys.iter().filter(is_open).cloned()).collect()
    }

    /// Drops the instance's partitions that this feed copied and the source no longer has.
    async fn drop_others(
        &self,
        copy: &TableCopy,
        context: &Context,
        target: &Table,
        instance: &Instance,
        wanted: &[Mapped],
    ) -> Result<bool> {
        if target.partition_keys.len() == self.target.written.keys.len() {
            return Ok(false);
        }
        let wanted: HashSet<_> = wanted.iter().map(|(_, it)| target.partition_name(it)).collect();
        let mut others = self.target.names_at(target, instance.time).await?;
        others.retain(|name| !wanted.contains(name));
        let (home, mut ours) = (Home::of(&copy.target, target)?, Vec::new());
        for (name, partition) in copy.live(target, &others).await? {
            let Ok(folder) = home.live(&copy.target, &name, location(&partition)) else { continue };
            let Some(receipt) = Receipt::open(context, &home.receipt(&folder)).await? else {
                continue;
            };
            if receipt.header.feed == self.feed() && receipt.holds_in(&folder.at).await? {
                ours.push(name);
            }
        }
        copy.drop(context, target, &ours).await.map(|()| !ours.is_empty())
    }
}

impl Deref for TableRoute {
    type Target = Pairing<TableSite>;

    fn deref(&self) -> &Pairing<TableSite> {
        &self.pairing
    }
}
