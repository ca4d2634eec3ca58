//! Rows that share a watermark's value. More of them may arrive after an import, so the next one
//! reads that value again and drops the rows that it knows.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Mutex, PoisonError};

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Int32Type, Int64Type, TimestampMicrosecondType,
};
use arrow_array::{Array, ArrowPrimitiveType, BooleanArray, RecordBatch};
use arrow_schema::{DataType, Schema, TimeUnit};
use arrow_select::concat::concat_batches;
use arrow_select::filter::filter_record_batch;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tiercel_core::Result;
use tiercel_database::{Column, Description, Kind};

use crate::input::arrow_error;

/// They are kept in one line of the receipt.
pub(super) const MOST_TIES: usize = 100_000;
/// The bytes of rows that may wait at an edge.
const MOST_HELD: usize = 16 << 20;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Ties {
    /// The watermark as an integer: of days, microseconds or a decimal's last digit.
    position: String,
    /// The check column, and then the columns that tell rows apart.
    columns: Vec<(String, Kind)>,
    rows: Vec<u64>,
    /// How many rows the table had at that value.
    #[serde(default)]
    count: usize,
}

/// Finds the ties of a new watermark.
pub(super) struct Finder {
    columns: Vec<(String, Kind)>,
    indices: Vec<usize>,
    found: Mutex<Option<(i128, Vec<u64>)>>,
}

/// Lets through, of the rows at one watermark, only the known or only the unknown ones.
pub(super) struct Edge {
    position: i128,
    indices: Vec<usize>,
    keeps_known: bool,
    /// Without a key, a changed row is unknown too. So unknown rows are taken for new ones only
    /// once there are more rows than this.
    count: Option<usize>,
    tally: Mutex<Tally>,
}

#[derive(Default)]
struct Tally {
    /// The known rows that have not come yet.
    awaited: HashMap<u64, u32>,
    known: usize,
    unknown: usize,
    /// Unknown rows, while they may all be changed ones.
    held: Vec<RecordBatch>,
    held_bytes: usize,
}

impl Finder {
    /// `None` if there can be no ties, or they cannot be seen. `by_content` also takes a changed
    /// row for a new one.
    pub(super) fn new(table: &Description, check: &Column, by_content: bool) -> Option<Self> {
        let is_ordered = matches!(
            check.kind,
            Kind::Int32
                | Kind::Int64
                | Kind::Decimal { .. }
                | Kind::Date
                | Kind::Timestamp
                | Kind::Instant
        );
        if !is_ordered || table.primary_key == [check.name.as_str()] {
            return None;
        }
        let uses_all = by_content || table.primary_key.is_empty();
        let others =
            table.columns.iter().filter(|it| uses_all || table.primary_key.contains(&it.name));
        let columns: Vec<_> =
            [check].into_iter().chain(others).map(|it| (it.name.clone(), it.kind)).collect();
        Some(Self {
            indices: indices(&columns, &table.schema())?,
            columns,
            found: Mutex::default(),
        })
    }

    pub(super) fn see(&self, batch: &RecordBatch) {
        let positions = positions(batch.column(self.indices[0]));
        let Some(&top) = positions.iter().flatten().max() else { return };
        let mut found = self.found.lock().unwrap_or_else(PoisonError::into_inner);
        found.take_if(|(position, _)| *position < top);
        let (position, rows) = found.get_or_insert_with(|| (top, Vec::new()));
        let tied = (0..batch.num_rows()).filter(|&row| positions[row] == Some(*position));
        let room = (MOST_TIES + 1).saturating_sub(rows.len());
        rows.extend(tied.take(room).map(|row| identity(batch, &self.indices, row)));
    }

    /// `None` if no row had a value. They may be one more than [`MOST_TIES`], and then not all.
    pub(super) fn finish(&self) -> Option<Ties> {
        let (position, mut rows) =
            self.found.lock().unwrap_or_else(PoisonError::into_inner).take()?;
        rows.sort_unstable();
        let (position, count) = (position.to_string(), rows.len());
        Some(Ties { position, columns: self.columns.clone(), rows, count })
    }
}

impl Ties {
    pub(super) fn are_all_known(&self) -> bool {
        self.rows.len() <= MOST_TIES
    }

    /// Adds the rows known earlier at the same value, which may have left the table for a while.
    pub(super) fn joined(mut self, earlier: Option<&Self>) -> Self {
        let is_same = |it: &&Self| (&it.position, &it.columns) == (&self.position, &self.columns);
        let mut counts = BTreeMap::new();
        for rows in [&self].into_iter().chain(earlier.filter(is_same)).map(|it| &it.rows) {
            for equal in rows.chunk_by(|a, b| a == b) {
                let count = counts.entry(equal[0]).or_default();
                *count = equal.len().max(*count);
            }
        }
        self.rows = counts.into_iter().flat_map(|(row, n)| std::iter::repeat_n(row, n)).collect();
        self
    }

    /// `None` if the columns that the rows are known by have changed. `by_count` is for rows that
    /// have no key.
    pub(super) fn edge(&self, schema: &Schema, keeps_known: bool, by_count: bool) -> Option<Edge> {
        let mut tally = Tally::default();
        self.rows.iter().for_each(|row| *tally.awaited.entry(*row).or_default() += 1);
        let (position, indices) = (self.position.parse().ok()?, indices(&self.columns, schema)?);
        let count = by_count.then_some(self.count);
        Some(Edge { position, indices, keeps_known, count, tally: Mutex::new(tally) })
    }
}

impl Edge {
    /// The result may have rows that were held back from earlier batches.
    pub(super) fn sift(&self, batch: RecordBatch) -> Result<RecordBatch> {
        let positions = positions(batch.column(self.indices[0]));
        if !positions.contains(&Some(self.position)) {
            return Ok(batch);
        }
        let mut tally = self.tally.lock().unwrap_or_else(PoisonError::into_inner);
        let is_known = |row: usize| {
            let is_tied = positions[row] == Some(self.position);
            is_tied.then(|| tally.meet(identity(&batch, &self.indices, row)))
        };
        let known: Vec<_> = (0..batch.num_rows()).map(is_known).collect();
        let pick = |is_wanted: &dyn Fn(Option<bool>) -> bool| {
            let wanted: Vec<_> = known.iter().copied().map(is_wanted).collect();
            filter_record_batch(&batch, &BooleanArray::from(wanted)).map_err(arrow_error)
        };
        let was_in_doubt = self.is_in_doubt(&tally);
        if was_in_doubt && known.contains(&Some(false)) {
            let unknown = pick(&|it| it == Some(false))?;
            tally.held_bytes += unknown.get_array_memory_size();
            tally.held.push(unknown);
        }
        let passes = |is_known: bool| is_known == self.keeps_known && (is_known || !was_in_doubt);
        let passed = pick(&|it| it.is_none_or(passes))?;
        if self.is_in_doubt(&tally) {
            return Ok(passed);
        }
        let new = std::mem::take(&mut tally.held);
        if self.keeps_known || new.is_empty() {
            return Ok(passed);
        }
        concat_batches(&batch.schema(), new.iter().chain([&passed])).map_err(arrow_error)
    }

    /// Once all rows are sifted: the known ones that have changed, if known ones are kept.
    pub(super) fn rest(&self) -> Result<Option<RecordBatch>> {
        let tally = self.tally.lock().unwrap_or_else(PoisonError::into_inner);
        let first = tally.held.first().filter(|_| self.keeps_known);
        first.map(|it| concat_batches(&it.schema(), &tally.held)).transpose().map_err(arrow_error)
    }

    /// Once all rows are sifted: a warning, if changed rows could not be told from new ones.
    pub(super) fn doubt(&self, column: &str) -> Option<String> {
        let tally = self.tally.lock().unwrap_or_else(PoisonError::into_inner);
        if tally.unknown == 0 || tally.known >= self.count? {
            return None;
        }
        let outcome = match (self.keeps_known, self.is_in_doubt(&tally)) {
            (true, true) => return None,
            (true, false) => "were left to the next instance, which may lack them",
            (false, true) => "were taken for changed ones and left out",
            (false, false) => "were imported, so a changed one may be there twice",
        };
        Some(format!(
            "with no key to tell rows by, the unfamiliar ones ({}) at the last value of {column} \
             {outcome}",
            tally.unknown
        ))
    }

    fn is_in_doubt(&self, tally: &Tally) -> bool {
        self.count.is_some_and(|count| tally.known + tally.unknown <= count)
            && tally.held_bytes <= MOST_HELD
    }
}

impl Tally {
    /// Returns whether the row is known. Equal rows are told apart by their number.
    fn meet(&mut self, row: u64) -> bool {
        let left = self.awaited.get_mut(&row).filter(|left| **left > 0);
        let is_known = left.map(|left| *left -= 1).is_some();
        *(if is_known { &mut self.known } else { &mut self.unknown }) += 1;
        is_known
    }
}

fn indices(columns: &[(String, Kind)], schema: &Schema) -> Option<Vec<usize>> {
    let index = |(name, kind): &(String, Kind)| {
        schema.index_of(name).ok().filter(|&it| Kind::of(schema.field(it)) == Some(*kind))
    };
    columns.iter().map(index).collect::<Option<Vec<_>>>().filter(|it| !it.is_empty())
}

fn positions(column: &dyn Array) -> Vec<Option<i128>> {
    fn of<T: ArrowPrimitiveType<Native: Into<i128>>>(column: &dyn Array) -> Vec<Option<i128>> {
        column.as_primitive::<T>().iter().map(|value| value.map(Into::into)).collect()
    }
    match column.data_type() {
        DataType::Int32 => of::<Int32Type>(column),
        DataType::Int64 => of::<Int64Type>(column),
        DataType::Decimal128(..) => of::<Decimal128Type>(column),
        DataType::Date32 => of::<Date32Type>(column),
        DataType::Timestamp(TimeUnit::Microsecond, _) => of::<TimestampMicrosecondType>(column),
        _ => vec![None; column.len()],
    }
}

/// Receipts keep these, so they must never change.
fn identity(batch: &RecordBatch, columns: &[usize], row: usize) -> u64 {
    let mut hash = Sha256::new();
    let mut add = |bytes: &[u8]| {
        hash.update((bytes.len() as u64).to_be_bytes());
        hash.update(bytes);
    };
    for column in columns.iter().map(|&index| batch.column(index)) {
        add(&[u8::from(column.is_valid(row))]);
        match column.data_type() {
            _ if column.is_null(row) => {}
            DataType::Utf8 => add(column.as_string::<i32>().value(row).as_bytes()),
            DataType::Binary => add(column.as_binary::<i32>().value(row)),
            DataType::Boolean => add(&[u8::from(column.as_boolean().value(row))]),
            other => {
                let (data, width) = (column.to_data(), other.primitive_width().unwrap_or(0));
                add(&data.buffers()[0][(data.offset() + row) * width..][..width]);
            }
        }
    }
    hash.finalize()[..8].iter().fold(0, |value, byte| value << 8 | u64::from(*byte))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::{Int64Array, StringArray};

    use super::*;

    fn table() -> Description {
        let columns =
            vec![Column::new("at", Kind::Int64, "bigint"), Column::new("v", Kind::Text, "text")];
        Description { columns, primary_key: Vec::new() }
    }

    fn batch(rows: &[(i64, &str)]) -> RecordBatch {
        let at = Int64Array::from_iter_values(rows.iter().map(|row| row.0));
        let v = StringArray::from_iter_values(rows.iter().map(|row| row.1));
        RecordBatch::try_new(table().schema(), vec![Arc::new(at), Arc::new(v)]).unwrap()
    }

    #[test]
    fn known_ties_are_dropped_once_each_or_kept_alone() {
        let finder = Finder::new(&table(), &table().columns[0], false).unwrap();
        finder.see(&batch(&[(1, "x"), (5, "a")]));
        finder.see(&batch(&[(5, "b"), (4, "c")]).slice(0, 2));
        let ties = finder.finish().unwrap();
        let later = batch(&[(0, ""), (5, "a"), (5, "a"), (5, "b"), (5, "c"), (6, "a")]).slice(1, 5);
        let sift = |keeps_known| {
            ties.edge(&table().schema(), keeps_known, false).unwrap().sift(later.clone()).unwrap()
        };
        assert_eq!(sift(false), batch(&[(5, "a"), (5, "c"), (6, "a")]));
        assert_eq!(sift(true), batch(&[(5, "a"), (5, "b"), (6, "a")]));
    }

    #[test]
    fn without_a_key_unknown_rows_are_new_only_if_there_are_more_rows() {
        let finder = Finder::new(&table(), &table().columns[0], false).unwrap();
        finder.see(&batch(&[(5, "a"), (5, "b")]));
        let ties = finder.finish().unwrap();
        let edge = |keeps_known| ties.edge(&table().schema(), keeps_known, true).unwrap();

        let lower = edge(false);
        assert_eq!(lower.sift(batch(&[(5, "c"), (6, "x")])).unwrap(), batch(&[(6, "x")]));
        assert_eq!(lower.sift(batch(&[(5, "a")])).unwrap(), batch(&[]));
        assert!(lower.doubt("at").unwrap().contains("left out"));
        assert_eq!(lower.sift(batch(&[(5, "b")])).unwrap(), batch(&[(5, "c")]));
        assert_eq!((lower.rest().unwrap(), lower.doubt("at")), (None, None));

        let upper = edge(true);
        assert_eq!(upper.sift(batch(&[(5, "a"), (5, "B")])).unwrap(), batch(&[(5, "a")]));
        assert_eq!(upper.rest().unwrap(), Some(batch(&[(5, "B")])));
    }

    #[test]
    fn rows_too_large_to_hold_are_delivered_with_a_warning() {
        let finder = Finder::new(&table(), &table().columns[0], false).unwrap();
        finder.see(&batch(&[(5, "a")]));
        let edge = finder.finish().unwrap().edge(&table().schema(), false, true).unwrap();
        let large = batch(&[(5, &"x".repeat(MOST_HELD))]);
        assert_eq!(edge.sift(large).unwrap().num_rows(), 1);
        assert!(edge.doubt("at").unwrap().contains("twice"));
    }

    #[test]
    fn a_rows_identity_is_as_receipts_have_it() {
        assert_eq!(identity(&batch(&[(5, "a")]), &[0, 1], 0), 0x19b0_1d4d_6ca4_1a8c);
    }
}
