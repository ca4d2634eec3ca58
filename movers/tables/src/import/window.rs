//! The rows that one incremental import reads, and the watermark that it leaves.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::{BooleanArray, RecordBatch};
use arrow_select::filter::filter_record_batch;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_database::{Database, Incremental, Kind, ReadRequest, Reading};

use super::receipt::{Mark, Watermark};
use super::ties::{Edge, Finder, MOST_TIES};
use crate::Increment;
use crate::input::arrow_error;

#[derive(Clone)]
pub(crate) struct Window {
    /// Names the watermark in a receipt.
    pub key: String,
    /// Where the import before this one left it.
    pub after: Watermark,
    /// Set if later imports have gone on from it, so that their rows must be left out.
    pub until: Option<Watermark>,
}

/// Keeps the rows at a window's edges from being delivered twice.
pub(super) struct Edges {
    window: Window,
    column: String,
    /// The check column's place, if it is imported.
    index: Option<usize>,
    is_blind: bool,
    lower: Option<Edge>,
    upper: Option<Edge>,
    finder: Option<Finder>,
    has_seen_rows: AtomicBool,
}

impl Window {
    pub(super) async fn read(
        self,
        database: &dyn Database,
        read: &ReadRequest,
        increment: &Increment,
    ) -> Result<(Reading, Edges)> {
        if self
            .until
            .as_ref()
            .is_some_and(|it| it.to.is_none() && it.has_nulls != self.after.has_nulls)
        {
            return Err(cannot_repeat());
        }
        let ties = self.after.to.as_ref().and_then(|mark| mark.ties.as_ref());
        let mut reading = database.read(&self.request(read, increment, ties.is_some())).await?;
        // A merge wants a changed row again.
        let by_count = increment.merge_key.is_none() && reading.description.primary_key.is_empty();
        let lower = ties.and_then(|ties| ties.edge(&reading.schema, false, by_count));
        if ties.is_some() && lower.is_none() {
            reading = database.read(&self.request(read, increment, false)).await?;
        }
        let upper = self.until.as_ref().and_then(|until| until.to.as_ref()?.ties.as_ref());
        let upper = upper.map(|ties| ties.edge(&reading.schema, true, by_count));
        let upper = upper.map(|edge| edge.ok_or_else(cannot_repeat)).transpose()?;

        let table = &reading.description;
        let column = table.qualified_column(&increment.column).ok();
        let finder = column
            .filter(|_| self.until.is_none())
            .and_then(|column| Finder::new(table, column, increment.merge_key.is_some()));
        let edges = Edges {
            window: self,
            column: increment.column.clone(),
            index: column.and_then(|it| reading.schema.index_of(&it.name).ok()),
            is_blind: column
                .is_none_or(|it| it.kind == Kind::Other && table.primary_key != [it.name.as_str()]),
            lower,
            upper,
            finder,
            has_seen_rows: AtomicBool::new(false),
        };
        Ok((reading, edges))
    }

    fn request(&self, read: &ReadRequest, increment: &Increment, reread_last: bool) -> ReadRequest {
        let incremental = Incremental {
            column: increment.column.clone(),
            mode: increment.mode,
            last_value: self.after.value(),
            until: self.until.as_ref().and_then(Watermark::value),
            lag: increment.lag,
            reread_last,
        };
        let is_empty = self.until.as_ref().is_some_and(|until| until.to == self.after.to);
        let filter = if is_empty { Some("1 = 0".to_owned()) } else { read.filter.clone() };
        ReadRequest { incremental: Some(incremental), filter, ..read.clone() }
    }
}

impl Edges {
    pub(super) fn sift(&self, mut batch: RecordBatch) -> Result<RecordBatch> {
        self.has_seen_rows.store(true, Relaxed);
        if let Some(finder) = &self.finder {
            finder.see(&batch);
        }
        // With no value to go on from, the database sends the rows without one again.
        let nulls = self.index.and_then(|index| batch.column(index).nulls());
        if let Some(nulls) = nulls.filter(|_| self.window.after.has_nulls) {
            let has_value = BooleanArray::new(nulls.inner().clone(), None);
            batch = filter_record_batch(&batch, &has_value).map_err(arrow_error)?;
        }
        // Where both are at one value, the upper edge must count the rows that the lower drops.
        self.upper.iter().chain(&self.lower).try_fold(batch, |batch, edge| edge.sift(batch))
    }

    /// Call once all rows are sifted, for those that could not be judged sooner.
    pub(super) fn rest(&self) -> Result<Option<RecordBatch>> {
        let rest = self.upper.as_ref().map_or(Ok(None), Edge::rest)?;
        rest.map(|rest| self.lower.iter().try_fold(rest, |rest, edge| edge.sift(rest))).transpose()
    }

    /// A warning, if the request itself hides ties.
    pub(super) fn blind_spot(&self) -> Option<String> {
        self.is_blind.then(|| {
            format!(
                "the check column {} is not imported with its own type, so rows that come later \
                 with its greatest value will be missed; import it, unless it is unique",
                self.column
            )
        })
    }

    /// Call once all rows are sifted. `value` is the database's new watermark, which counts only if
    /// a row was read.
    pub(super) fn finish(
        &self,
        value: Option<String>,
        warnings: &mut Vec<String>,
    ) -> (String, Watermark) {
        let Window { key, after, until } = self.window.clone();
        let has_seen_rows = self.has_seen_rows.load(Relaxed);
        let edges = self.lower.iter().chain(&self.upper);
        warnings.extend(edges.filter_map(|edge| edge.doubt(&self.column)));
        let mark = |value: String| {
            let known = after.to.as_ref().and_then(|mark| mark.ties.as_ref());
            let mut ties = self.finder.as_ref().and_then(Finder::finish).map(|it| it.joined(known));
            if ties.take_if(|ties| !ties.are_all_known()).is_some() {
                warnings.push(format!(
                    "more than {MOST_TIES} rows share the greatest {}, so any more that come with \
                     that value will be missed; use a finer column, or --lag",
                    self.column
                ));
            }
            Mark { value, ties }
        };
        let to = match until {
            Some(until) => until.to,
            None => value.filter(|_| has_seen_rows).map(mark).or(after.to.clone()),
        };
        let has_nulls = after.has_nulls || (has_seen_rows && after.to.is_none());
        (key, Watermark { given: after.given, from: after.to, to, has_nulls })
    }
}

fn cannot_repeat() -> Error {
    let problem = "this instance's rows can no longer be told from those of the next";
    Error::new(ErrorKind::Conflict, problem)
}
