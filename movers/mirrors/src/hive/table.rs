//! One table or view of a mirror.

use std::collections::{HashMap, HashSet};

use tiercel_catalog::{Partition, Table, TableKind, TableName};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::{Attempt, Verdict};

use super::{HiveMirror, MARK, stops_all};
use crate::Mirrored;

const PARTITIONS_IN_A_BATCH: usize = 500;
/// With this many, the fault is the table's and not its partitions'.
const MOST_FAILED_PARTITIONS: usize = 20;

pub(super) struct TableRun<'a> {
    mirror: &'a HiveMirror,
    context: &'a Context,
    name: TableName,
    done: Mirrored,
    problems: Vec<Error>,
    has_changed: bool,
}

pub(super) struct Followed {
    pub done: Mirrored,
    pub failures: Vec<Error>,
    /// Why the table is of a kind that is never copied.
    pub refusal: Option<Error>,
}

impl<'a> TableRun<'a> {
    pub(super) fn new(mirror: &'a HiveMirror, context: &'a Context, name: TableName) -> Self {
        let (done, problems) = Default::default();
        Self { mirror, context, name, done, problems, has_changed: false }
    }

    /// For a table that the source has.
    pub(super) async fn follow(mut self) -> Followed {
        let source = self.mirror.copy.source.metastore.table(&self.name);
        let (source, mut refusal) = (self.context.unless_cancelled(source).await, None);
        let outcome = match source {
            Ok(Some(source)) => match check_kind(&source) {
                Ok(()) => self.bring_up_to_date(source).await,
                Err(error) => {
                    refusal = Some(error);
                    Ok(())
                }
            },
            // One that has gone since it was listed is the next run's to drop.
            other => other.map(drop),
        };
        self.problems.extend(outcome.err());
        if self.has_changed {
            self.done.note(format!("updated {}", self.name));
        }
        Followed { done: self.done, failures: self.problems, refusal }
    }

    /// For a table that the source no longer lists. A `doubt` is a reason to keep it.
    pub(super) async fn retire(mut self, doubt: Option<&str>) -> Result<Mirrored> {
        let copy = &self.mirror.copy;
        let existing = copy.target.metastore.table(&self.name).await?;
        let Some(table) = existing.filter(|it| self.mirror.has_made(&it.parameters)) else {
            return Ok(self.done);
        };
        if let Some(doubt) = doubt {
            self.done.remarks.push(format!("kept {}, since {doubt}", self.name));
        } else if copy.source.metastore.table(&self.name).await?.is_none() {
            self.drop_if_all_ours(&table).await?;
        }
        Ok(self.done)
    }

    async fn bring_up_to_date(&mut self, mut source: Table) -> Result<()> {
        let (mirror, context, copy) = (self.mirror, self.context, &self.mirror.copy);
        let mut existing = copy.target.find(&self.name).await?;
        if let Some(old) = &existing {
            if let Some(other) = old.parameters.get(MARK).filter(|it| **it != mirror.mark()) {
                let problem = format!(
                    "{} is kept by the job {other}; remove its parameter {MARK} to take it over",
                    self.name
                );
                return Err(Error::new(ErrorKind::Conflict, problem));
            }
            let is_another = !has_shape_of(old, &source) && mirror.has_made(&old.parameters);
            if is_another && source.kind != TableKind::View {
                copy.source.folder(&source)?.stat().await?;
            }
            if is_another && self.drop_if_all_ours(old).await? {
                existing = None;
                if copy.options.dry_run {
                    return Ok(());
                }
            }
        }
        mirror.claim(&mut source.parameters, existing.as_ref().map(|it| &it.parameters));
        if source.kind != TableKind::View && source.partition_keys.is_empty() {
            let attempt = copy.copy_unpartitioned(context, &source, &self.name).await;
            return self.enter(attempt);
        }
        let target = copy.ensure_table(context, &source, &self.name).await?;
        self.has_changed |= existing.as_ref() != Some(&target);
        if source.kind == TableKind::View {
            return Ok(());
        }
        let names = copy.source.metastore.partition_names(&self.name, &[]).await?;
        let mut extra = HashSet::new();
        if existing.is_some() {
            extra.extend(copy.target.metastore.partition_names(&self.name, &[]).await?);
        }
        for batch in names.chunks(PARTITIONS_IN_A_BATCH) {
            let shared = Vec::from_iter(batch.iter().filter_map(|name| extra.take(name)));
            let live = copy.target.metastore.partitions(&self.name, &shared).await?;
            let live =
                HashMap::<_, _>::from_iter(live.into_iter().map(|it| (it.values, it.parameters)));
            let mut partitions = copy.source.metastore.partitions(&self.name, batch).await?;
            partitions
                .iter_mut()
                .for_each(|it| mirror.claim(&mut it.parameters, live.get(&it.values)));
            self.copy_all(&source, &target, partitions).await?;
        }
        self.drop_partitions(&target, Vec::from_iter(extra), names.is_empty()).await
    }

    /// A batch is added whole or not at all, so one that fails is halved until the culprits stand
    /// alone. What has been copied is not sent again.
    async fn copy_all(
        &mut self,
        source: &Table,
        target: &Table,
        all: Vec<Partition>,
    ) -> Result<()> {
        let mut batches = vec![all];
        while let Some(mut batch) = batches.pop() {
            let attempt = self.mirror.copy.copy(self.context, source, target, batch.clone()).await;
            match self.enter(attempt) {
                Ok(()) => {}
                Err(error) if stops_all(&error) => return Err(error),
                Err(_) if batch.len() > 1 => {
                    batches.extend([batch.split_off(batch.len() / 2), batch])
                }
                Err(error) if self.problems.len() == MOST_FAILED_PARTITIONS => return Err(error),
                Err(error) => self.problems.push(error),
            }
        }
        Ok(())
    }

    fn enter(&mut self, Attempt { verdict, report, spared }: Attempt) -> Result<()> {
        // The verdict tells of any failure.
        let _ = self.done.add(report);
        if spared > 0 {
            self.done
                .remarks
                .push(format!("kept {spared} file(s) of {}, whose source is empty", self.name));
        }
        match verdict? {
            Verdict::Published(_) => self.has_changed = true,
            Verdict::Unchanged(_) => {}
            Verdict::Waiting(reason) => {
                return Err(Error::new(ErrorKind::Changed, reason).during("mirror", &self.name));
            }
        }
        Ok(())
    }

    /// Of the partitions that only the target lists, those that this job added.
    async fn drop_partitions(
        &mut self,
        target: &Table,
        extra: Vec<String>,
        is_emptied: bool,
    ) -> Result<()> {
        let (copy, name, mut dropped) = (&self.mirror.copy, &self.name, 0);
        for batch in extra.chunks(PARTITIONS_IN_A_BATCH) {
            let mut ours = copy.target.metastore.partitions(name, batch).await?;
            ours.retain(|it| self.mirror.has_made(&it.parameters));
            if ours.is_empty() {
                continue;
            } else if is_emptied || !self.problems.is_empty() {
                let doubt = if is_emptied { "the source lists none" } else { "another has failed" };
                self.done.remarks.push(format!("kept the partitions of {name}, since {doubt}"));
                return Ok(());
            }
            let back = copy.source.metastore.partitions(name, batch).await?;
            ours.retain(|it| back.iter().all(|again| again.values != it.values));
            let names = Vec::from_iter(ours.iter().map(|it| target.partition_name(&it.values)));
            copy.drop(self.context, target, &names).await?;
            dropped += names.len();
        }
        if dropped > 0 {
            self.done.note(format!("dropped {dropped} partition(s) of {name}"));
        }
        Ok(())
    }

    /// False if it stays, because somebody else has added a partition to it.
    async fn drop_if_all_ours(&mut self, table: &Table) -> Result<bool> {
        let (copy, name) = (&self.mirror.copy, &self.name);
        let names = match table.partition_keys.is_empty() {
            true => Vec::new(),
            false => copy.target.metastore.partition_names(name, &[]).await?,
        };
        for batch in names.chunks(PARTITIONS_IN_A_BATCH) {
            let partitions = copy.target.metastore.partitions(name, batch).await?;
            if let Some(other) = partitions.iter().find(|it| !self.mirror.has_made(&it.parameters))
            {
                let other = table.partition_name(&other.values);
                self.done.remarks.push(format!("kept {name}, since this job did not add {other}"));
                return Ok(false);
            }
        }
        self.mirror.drop_table(self.context, table).await?;
        self.done.note(format!("dropped {name}"));
        Ok(true)
    }
}

fn check_kind(table: &Table) -> Result<()> {
    if matches!(table.kind, TableKind::MaterializedView | TableKind::Other(_)) {
        let problem = format!("{} is a {}, which is not mirrored", table.name, table.kind.as_str());
        return Err(Error::new(ErrorKind::Unsupported, problem));
    }
    table.check_supported()
}

/// Whether altering `old` can make it like `new`. If not, the source's was dropped and made anew.
fn has_shape_of(old: &Table, new: &Table) -> bool {
    let keys = |it: &Table| Vec::from_iter(it.partition_keys.iter().map(|key| key.name.clone()));
    (old.kind == TableKind::View) == (new.kind == TableKind::View) && keys(old) == keys(new)
}
