//! One copy of partitions: first all their files, then their entries in the Metastore.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures::{FutureExt, StreamExt, stream};
use tiercel_catalog::{Partition, Table, TableName};
use tiercel_copy::{Context, Report};
use tiercel_core::{Error, ErrorKind, Result};

use super::TableCopy;
use super::copy::{Mapped, location};
use super::definition::{describes, relocated, wanted_partition};
use super::files::{Files, Settlement, not_at_rest, summarise_folder, together};
use super::home::{Folder, Home};
use super::retired::remove_replaced;
use super::warehouse::{config, location_of};
use crate::{Attempt, Verdict};

const PARTITIONS_AT_ONCE: usize = 16;

pub(super) struct Run<'a> {
    copy: &'a TableCopy,
    context: &'a Context,
    report: Report,
    spared: u64,
}

/// One partition's name in the target, its location in the source, and its folder in the target.
type Task<'a> = (&'a str, Option<&'a str>, Option<Folder>);

impl<'a> Run<'a> {
    pub(super) fn new(copy: &'a TableCopy, context: &'a Context) -> Self {
        Self { copy, context, report: Report::default(), spared: 0 }
    }

    pub(super) async fn partitions(
        &mut self,
        source: &Table,
        target: &Table,
        all: &[Mapped],
    ) -> Result<Verdict> {
        let (copy, metastore) = (self.copy, &self.copy.target.metastore);
        if copy.options.dry_run && target.storage.location.is_none() {
            return self.count(Vec::from_iter(all.iter().map(|(it, _)| location(it)))).await;
        }
        let home = Home::of(&copy.target, target)?;
        let names: Vec<_> = all.iter().map(|(_, values)| target.partition_name(values)).collect();
        let live = copy.live(target, &names).await?;
        let mut tasks = Vec::new();
        for (name, (from, _)) in names.iter().zip(all) {
            let folder = live.get(name).map(|it| home.live(&copy.target, name, location(it)));
            tasks.push((name.as_str(), location(from), folder.transpose()?));
        }
        let settled = self.settle(&home, &tasks).await?;

        let (mut added, mut altered) = (Vec::new(), Vec::new());
        for ((from, values), it) in all.iter().zip(&settled).filter(|(_, it)| it.spared == 0) {
            let wanted = wanted_partition(from, values, &it.folder.url);
            match live.get(&it.folder.partition) {
                Some(live) if describes(live, &wanted) => {}
                Some(live) => altered.push(Partition { created: live.created, ..wanted }),
                None => added.push(wanted),
            }
        }
        let is_changed = !(added.is_empty() && altered.is_empty());
        if is_changed && !copy.options.dry_run {
            self.check_source(source, all).await?;
            self.prepare_switch(&home, &settled).await?;
            metastore.alter_partitions(&target.name, &altered).await?;
            metastore.add_partitions(&target.name, &added).await?;
            self.check_added(&home, target, &added).await?;
        }
        self.tidy(target).await;
        Ok(verdict(is_changed, settled))
    }

    pub(super) async fn whole_table(
        &mut self,
        source: &Table,
        name: &TableName,
    ) -> Result<Verdict> {
        let (copy, from) = (self.copy, location_of(source)?);
        if !source.partition_keys.is_empty() {
            return Err(config(format!(
                "{} has partitions, which are copied by name",
                source.name
            )));
        }
        let existing = copy.target.find(name).await?;
        let mut wanted = copy.wanted_table(self.context, source, name, existing.as_ref()).await?;
        if copy.options.dry_run && wanted.storage.location.is_none() {
            return self.count(vec![Some(from)]).await;
        }
        let home = Home::of(&copy.target, &wanted)?;
        let live =
            existing.as_ref().map(|it| home.live(&copy.target, "", it.storage.location.as_deref()));
        let settled = self.settle(&home, &[("", Some(from), live.transpose()?)]).await?;
        for Settlement { folder, .. } in &settled {
            wanted.storage = relocated(&wanted.storage, Some(&folder.url));
        }
        let is_changed = existing.as_ref() != Some(&wanted);
        if is_changed && !copy.options.dry_run {
            if copy.source.table(&source.name).await?.storage != source.storage {
                return Err(not_at_rest(format!("{} is still changing", source.name)));
            }
            self.prepare_switch(&home, &settled).await?;
            wanted = copy.define(self.context, wanted, existing.as_ref()).await?;
        }
        self.tidy(&wanted).await;
        Ok(verdict(is_changed, settled))
    }

    /// After a failure no more are begun, and those under way are finished.
    async fn settle(&mut self, home: &Home, tasks: &[Task<'_>]) -> Result<Vec<Settlement>> {
        let (copy, context, has_failed) = (self.copy, self.context, &AtomicBool::new(false));
        let settle = |index: usize| {
            let (partition, from, live) = tasks[index].clone();
            let settling = async move {
                let source = match copy.source.locate(from.unwrap_or_default()) {
                    _ if has_failed.load(Relaxed) => return (Report::default(), None),
                    Ok(source) => source,
                    Err(error) => return (Report::default(), Some(Err(error))),
                };
                let mut files =
                    Files { copy, context, home, partition, source, report: Report::default() };
                let settled = files.settle(live).await;
                has_failed.fetch_or(settled.is_err(), Relaxed);
                (files.report, Some(settled))
            };
            settling.map(move |ending| (index, ending)).boxed()
        };
        let endings = stream::iter(0..tasks.len()).map(settle).buffer_unordered(PARTITIONS_AT_ONCE);
        let mut endings: Vec<_> = endings.collect().await;
        endings.sort_by_key(|(index, _)| *index);
        let (reports, settled): (Vec<_>, Vec<_>) = endings.into_iter().map(|(_, it)| it).unzip();
        reports.into_iter().for_each(|report| self.report.include(report));
        let settled = settled.into_iter().flatten().collect::<Result<Vec<_>>>()?;
        self.spared = settled.iter().map(|it| it.spared).sum();
        Ok(settled)
    }

    /// A dry run towards a database that does not exist, and so has no folder to compare with.
    async fn count(&mut self, locations: Vec<Option<&str>>) -> Result<Verdict> {
        let mut all = Vec::new();
        for location in locations {
            let folder = self.copy.source.locate(location.unwrap_or_default())?;
            all.push((String::new(), summarise_folder(&folder).await?));
        }
        let whole = together(&all);
        (self.report.files_copied, self.report.bytes_copied) = (whole.files, whole.bytes);
        Ok(Verdict::Published(whole))
    }

    /// Whether the source's partitions are still those whose files were copied.
    async fn check_source(&self, source: &Table, all: &[Mapped]) -> Result<()> {
        let names: Vec<_> = all.iter().map(|(it, _)| source.partition_name(&it.values)).collect();
        let now = self.copy.source.metastore.partitions(&source.name, &names).await?;
        let now: HashMap<_, _> =
            now.iter().map(|it| (&it.values, (it.created, &it.storage))).collect();
        let has_changed =
            |(it, _): &Mapped| now.get(&it.values) != Some(&(it.created, &it.storage));
        all.iter().position(has_changed).map_or(Ok(()), |index| {
            Err(not_at_rest(format!("{}/{} is still changing", source.name, names[index])))
        })
    }

    async fn prepare_switch(&self, home: &Home, settled: &[Settlement]) -> Result<()> {
        for old in settled.iter().flat_map(|it| &it.replaces) {
            self.copy.retire(self.context, home, old).await?;
        }
        home.root.store.sync().await?;
        self.context.may_change()
    }

    /// Adding leaves alone a partition that somebody else has just added.
    async fn check_added(&self, home: &Home, target: &Table, added: &[Partition]) -> Result<()> {
        let names: Vec<_> = added.iter().map(|it| target.partition_name(&it.values)).collect();
        let live = self.copy.live(target, &names).await?;
        for (name, ours) in names.iter().zip(added) {
            let version =
                |it| home.live(&self.copy.target, name, location(it)).map(|it| it.version);
            if live.get(name).map(version).transpose()? != Some(version(ours)?) {
                let problem = format!("somebody else has just changed {}/{name}", target.name);
                return Err(Error::new(ErrorKind::Conflict, problem));
            }
        }
        Ok(())
    }

    /// The copy is good even if this fails.
    async fn tidy(&mut self, target: &Table) {
        let TableCopy { options, target: warehouse, .. } = self.copy;
        let Some(keep) = options.keep_replaced.filter(|_| !options.dry_run) else { return };
        match remove_replaced(self.context, warehouse, target, keep).await {
            Ok(files) => self.report.files_deleted += files,
            Err(error) => tracing::warn!("replaced files of {} stay for now: {error}", target.name),
        }
    }

    pub(super) fn end(self, verdict: Result<Verdict>) -> Attempt {
        let verdict = verdict.or_else(|error| match error.kind() {
            ErrorKind::Changed => Ok(Verdict::Waiting(error.to_string())),
            _ => Err(error),
        });
        Attempt { verdict, report: self.report, spared: self.spared }
    }
}

fn verdict(is_changed: bool, settled: Vec<Settlement>) -> Verdict {
    let all: Vec<_> = settled.into_iter().map(|it| (it.folder.partition, it.source)).collect();
    if is_changed { Verdict::Published(together(&all)) } else { Verdict::Unchanged(together(&all)) }
}
