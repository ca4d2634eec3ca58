//! Keeps the tables and views of Hive databases equal to another Metastore's.
//!
//! Each run compares the two sides, so it needs no notification log and no state. What it creates
//! gets a mark with the job's name, and nothing without that mark is ever dropped. A table that
//! fails does not stop the others, but no table is dropped in that run: it may have been renamed.

mod dropped;
mod table;

use std::collections::BTreeSet;

use futures::{FutureExt, StreamExt, stream};
use tiercel_catalog::{Parameters, TableName};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::table::TableCopy;

use self::table::{Followed, TableRun};
use crate::Mirrored;

/// A parameter of the tables and partitions that a job has made.
const MARK: &str = "tiercel.mirror";
const TABLES_AT_ONCE: usize = 4;
const PROBLEMS_NAMED: usize = 5;
const MOST_REMARKS: usize = 20;

#[derive(Clone)]
pub struct HiveMirror {
    pub copy: TableCopy,
    pub databases: Vec<String>,
    /// `None` means all.
    pub tables: Option<Vec<String>>,
}

#[derive(Default)]
struct Pass {
    done: Mirrored,
    problems: Vec<Error>,
    /// Something that could have been copied was not.
    has_failed: bool,
    /// The tables that only the target lists, each with any reason to keep it.
    gone: Vec<(TableName, Option<&'static str>)>,
}

impl Pass {
    /// Gives back an error that ends the run.
    fn fail(&mut self, errors: Vec<Error>) -> Result<()> {
        if let Some(error) = errors.iter().find(|it| stops_all(it)) {
            return Err(error.clone());
        }
        self.has_failed |= !errors.is_empty();
        self.problems.extend(errors);
        Ok(())
    }
}

impl HiveMirror {
    pub async fn run(&self, context: &Context) -> Mirrored {
        let mut pass = Pass::default();
        let outcome = self.all(context, &mut pass).await;
        let Pass { mut done, problems, .. } = pass;
        if done.remarks.len() > MOST_REMARKS {
            let more = done.remarks.split_off(MOST_REMARKS).len();
            done.remarks.push(format!("and {more} more"));
        }
        done.ending(outcome.and_then(|()| as_one(&problems)))
    }

    async fn all(&self, context: &Context, pass: &mut Pass) -> Result<()> {
        for name in &self.databases {
            let outcome = self.database(context, name, pass).await;
            pass.fail(Vec::from_iter(outcome.err()))?;
        }
        let failure = pass.has_failed.then_some("another table has failed");
        for (name, doubt) in std::mem::take(&mut pass.gone) {
            match TableRun::new(self, context, name).retire(doubt.or(failure)).await {
                Ok(part) => pass.done.include(part),
                Err(error) => pass.fail(vec![error])?,
            }
        }
        for name in &self.databases {
            match self.clear_dropped(context, name).await {
                Ok(files) => pass.done.report.files_deleted += files,
                Err(error) => {
                    tracing::warn!("the files of tables dropped from {name} stay: {error}")
                }
            }
        }
        Ok(())
    }

    async fn database(&self, context: &Context, database: &str, pass: &mut Pass) -> Result<()> {
        let (source, target) = (&self.copy.source.metastore, &self.copy.target.metastore);
        let original = context.unless_cancelled(source.database(database)).await?;
        let missing = || format!("the Metastore {} has no database {database}", source.address());
        let original = original.ok_or_else(|| Error::new(ErrorKind::NotFound, missing()))?;
        let at_source = BTreeSet::from_iter(source.tables(database).await?);
        let mut at_target = BTreeSet::new();
        if context.unless_cancelled(target.database(database)).await?.is_some() {
            at_target.extend(target.tables(database).await?);
        } else {
            if !self.copy.options.dry_run {
                context.may_change()?;
                target.create_database(&original.portable()).await?;
            }
            pass.done.note(format!("created the database {database}"));
        }

        let is_chosen = |name: &&String| self.tables.as_ref().is_none_or(|it| it.contains(name));
        let run = |name: &String| TableRun::new(self, context, TableName::new(database, name));
        let runs = at_source.iter().filter(is_chosen).map(|name| run(name).follow().boxed());
        let mut endings = stream::iter(Vec::from_iter(runs)).buffered(TABLES_AT_ONCE);
        while let Some(Followed { done, failures, refusal }) = endings.next().await {
            pass.done.include(done);
            pass.problems.extend(refusal);
            pass.fail(failures)?;
        }
        for name in self.tables.iter().flatten() {
            if !at_source.contains(name) && !at_target.contains(name) {
                let absence = self.copy.source.absence(&TableName::new(database, name));
                pass.problems.push(Error::new(
                    ErrorKind::NotFound,
                    format!("{absence}; correct sourceTables"),
                ));
            }
        }

        let doubt = at_source.is_empty().then_some("the source lists no tables at all");
        let gone = at_target.difference(&at_source).filter(is_chosen);
        pass.gone.extend(gone.map(|name| (TableName::new(database, name), doubt)));
        Ok(())
    }

    fn mark(&self) -> String {
        format!("{} from {}", self.copy.options.job, self.copy.source.cluster())
    }

    fn has_made(&self, parameters: &Parameters) -> bool {
        parameters.get(MARK) == Some(&self.mark())
    }

    /// Gives the source's parameters the mark, unless the target has an `existing` namesake that
    /// somebody else made. The source may be a mirror itself, so its own mark never counts.
    fn claim(&self, parameters: &mut Parameters, existing: Option<&Parameters>) {
        parameters.remove(MARK);
        if existing.is_none_or(|it| self.has_made(it)) {
            parameters.insert(MARK.to_owned(), self.mark());
        }
    }
}

/// Whether every other table would fail in the same way, and as slowly.
fn stops_all(error: &Error) -> bool {
    use ErrorKind::{Cancelled, TimedOut, Unauthenticated, Unavailable};
    matches!(error.kind(), Cancelled | TimedOut | Unauthenticated | Unavailable)
}

fn as_one(problems: &[Error]) -> Result<()> {
    let Some(first) = problems.first() else { return Ok(()) };
    let mut named = Vec::from_iter(problems.iter().take(PROBLEMS_NAMED).map(Error::to_string));
    let more = problems.len() - named.len();
    named.extend((more > 0).then(|| format!("and {more} more")));
    Err(Error::new(first.kind(), named.join("; ")))
}
