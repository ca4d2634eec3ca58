//! Evicts the partitions of a table, a batch of instances at a time.
//!
//! An instance goes in this order: claim, list, ask its consumers, archive, look again, write the
//! audit record and the intent, drop its partitions, delete their files. So no reader finds a
//! partition that has lost files, and after a crash the intent says which files are left to delete.

mod archive;
mod batch;
mod intents;
mod member;
mod places;
mod removal;

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_catalog::{Metastore, Table, partition_values};
use tiercel_core::{Error, Result};
use tiercel_entities::{Age, PathDate, Period};
use tiercel_storage::{Location, StorePath};

use self::batch::{Batch, Due};
use self::places::Places;
use super::{Eviction, Listener, Pass, Summary, capped};
use crate::{Decision, Finding, Instance, Neighbour, Status};

const PARTITIONS_AT_ONCE: usize = 1200;

/// What a partition is to a feed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Belonging {
    /// One of its undated keys has another value than the feed's.
    Other,
    Undated,
    Dated(PathDate),
}

/// A feed's table on one cluster.
#[async_trait]
pub trait Shelf: Send + Sync {
    fn table(&self) -> &Table;

    fn metastore(&self) -> &dyn Metastore;

    fn locate(&self, location: &str) -> Result<Location>;

    fn belonging(&self, values: &[String]) -> Belonging;

    /// Another feed that has this partition too.
    fn rival(&self, values: &[String]) -> Option<String>;

    /// Names the table in messages.
    fn url(&self) -> String;

    /// Names an instance in messages and in claims.
    fn url_at(&self, time: Timestamp) -> String;

    /// How pins name an instance.
    fn path_at(&self, time: Timestamp) -> StorePath;

    /// The feeds whose files may lie in or around `folder`, with paths from the root of its store.
    fn neighbours(&self, folder: &Location) -> Vec<Neighbour>;

    /// Removes what else is kept of partitions that are gone, with their files.
    async fn forget(&self, partitions: &[String]) -> Result<()>;
}

impl Eviction {
    /// As [`run`](Self::run), for a table whose folder is the base.
    pub async fn run_on_table(self, shelf: &dyn Shelf, listener: Listener) -> Result<Summary> {
        let eviction = Arc::new(self);
        let pass = |dry_run, listener| {
            let (pass, summary) = (Pass::over(&eviction, dry_run), Summary::default());
            TablePass { pass, shelf, listener, summary, places: Places::default() }.run()
        };
        capped(&eviction, listener, pass).await
    }
}

struct TablePass<'a> {
    pass: Arc<Pass>,
    shelf: &'a dyn Shelf,
    listener: Listener,
    summary: Summary,
    places: Places,
}

impl TablePass<'_> {
    async fn run(mut self) -> Result<Summary> {
        let of = self.pass.of.clone();
        let left = if self.pass.dry_run { Vec::new() } else { intents::read(&of.context).await? };
        if !left.is_empty() {
            Batch::of(&mut self).finish_earlier(left).await?;
        }
        let mut due = of.context.unless_cancelled(self.plan()).await?.into_iter().peekable();
        while due.peek().is_some() {
            let (mut batch, mut partitions) = (Vec::new(), 0);
            while let Some(next) = due.next_if(|_| partitions < PARTITIONS_AT_ONCE) {
                partitions += next.partitions.len();
                batch.push(next);
            }
            Batch::of(&mut self).evict(batch).await?;
            if of.context.cancel.is_cancelled() {
                return Err(Error::cancelled());
            }
        }
        Ok(self.summary)
    }

    /// Reports what stays for reasons that names alone give, and returns the rest, oldest first.
    async fn plan(&mut self) -> Result<Vec<Due>> {
        let (of, shelf) = (self.pass.of.clone(), self.shelf);
        let mut instances = BTreeMap::<Timestamp, (PathDate, Period, Vec<String>)>::new();
        for name in shelf.metastore().partition_names(&shelf.table().name, &[]).await? {
            let date = match partition_values(&name).map(|values| shelf.belonging(&values)) {
                Some(Belonging::Other) => continue,
                Some(Belonging::Dated(date)) => Some(date),
                Some(Belonging::Undated) | None => None,
            };
            match date.and_then(|date| Some((date, date.period(of.policy.expiry.zone())?))) {
                Some((date, period)) => {
                    instances
                        .entry(period.start)
                        .or_insert((date, period, Vec::new()))
                        .2
                        .push(name);
                }
                None => {
                    let reason = "its values do not match the feed's keys with a real date";
                    let url = format!("{}/{}", shelf.url(), name.replace('/', ";"));
                    let ignored = Decision::new(Status::Ignored, url, reason, of.policy.now);
                    (self.listener)(Decision { rule: of.policy.rule(), ..ignored });
                }
            }
        }
        let (holds, mut due) = (of.current_holds().await?, Vec::new());
        for (date, period, partitions) in instances.into_values() {
            let instance =
                Instance { path: shelf.path_at(period.start), is_directory: true, period };
            let rival = |name: &String| shelf.rival(&partition_values(name)?);
            match of.policy.judge_partition(date, instance, &holds) {
                Finding::Kept(_, why) => {
                    // By the rule for directories it has expired, and its records would go.
                    if of.policy.expiry.age(date, of.policy.now) == Age::Expired {
                        self.summary.remaining.add(period);
                    }
                    (self.listener)(self.decision(Status::Kept, period, why));
                }
                Finding::Held(it, why) => self.hold(period, why, holds.is_automatic_on(&it)),
                Finding::Evict(instance) => match partitions.iter().find_map(rival) {
                    Some(owner) => self.hold(period, format!("it also belongs to {owner}"), false),
                    None => {
                        due.push(Due { is_waived: holds.waives(&instance), instance, partitions })
                    }
                },
                _ => {}
            }
        }
        Ok(due)
    }

    fn hold(&mut self, period: Period, reason: String, is_awaited: bool) {
        self.summary.note_remaining(period, is_awaited);
        (self.listener)(self.decision(Status::Held, period, reason));
    }

    fn decision(&self, status: Status, period: Period, reason: impl ToString) -> Decision {
        let (policy, url) = (&self.pass.of.policy, self.shelf.url_at(period.start));
        let decision = Decision::new(status, url, reason, policy.now);
        Decision { instance: Some(period.start), rule: policy.rule(), ..decision }
    }
}
