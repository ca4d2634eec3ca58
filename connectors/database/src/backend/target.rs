//! The table that a load writes, and whether a batch fits it.

use arrow_array::RecordBatch;
use tiercel_core::Result;

use super::{Cell, Cells, excerpt, misuse};
use crate::text::{DAY_MICROS, Digits, TENS};
use crate::{Column, Description, Kind, Rejection, WriteMode};

#[derive(Debug, Clone)]
pub struct Target {
    pub description: Description,
    /// The exact names of the columns that rows are matched by. Empty for plain inserts.
    pub key: Vec<String>,
    /// Whether a row that matches none is inserted.
    pub inserts: bool,
}

impl Target {
    pub fn new(description: Description, mode: &WriteMode) -> Result<Self> {
        let (WriteMode::UpdateOnly { key } | WriteMode::AllowInsert { key }) = mode else {
            return Ok(Self { description, key: Vec::new(), inserts: true });
        };
        let names = if key.is_empty() { &description.primary_key } else { key };
        if names.is_empty() {
            return Err(misuse("the table has no primary key; name the columns with --update-key"));
        }
        let key = names.iter().map(|name| Ok(description.column(name)?.name.clone()));
        let key = key.collect::<Result<_>>()?;
        Ok(Self { description, key, inserts: matches!(mode, WriteMode::AllowInsert { .. }) })
    }

    pub fn layout(&self, batch: &RecordBatch) -> Result<Layout> {
        let mut layout = Layout { columns: Vec::new(), sources: Vec::new() };
        for (source, field) in batch.schema_ref().fields().iter().enumerate() {
            let column = self.description.column(field.name())?;
            if *field.data_type() != column.kind.data_type() {
                let (name, wanted, given) = (&column.name, &column.sql_type, field.data_type());
                return Err(misuse(format!("column {name} is of type {wanted}, not {given}")));
            }
            if !column.generated {
                layout.columns.push(column.clone());
                layout.sources.push(source);
            }
        }
        let is_absent = |name: &&String| layout.columns.iter().all(|column| column.name != **name);
        if let Some(name) = self.key.iter().find(is_absent) {
            return Err(misuse(format!("the rows lack the key column {name}")));
        }
        if layout.columns.is_empty() {
            return Err(misuse("the rows have no column that can be written"));
        }
        if !self.inserts && layout.columns.iter().all(|column| self.key.contains(&column.name)) {
            return Err(misuse("the rows have only the key, so there is nothing to update"));
        }
        Ok(layout)
    }
}

/// The columns that a batch fills, and where each is in it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    pub columns: Vec<Column>,
    pub sources: Vec<usize>,
}

impl Layout {
    /// One for each column, of the batch that this layout was made from.
    pub fn cells<'a>(&self, batch: &'a RecordBatch) -> Vec<Cells<'a>> {
        self.sources.iter().filter_map(|&source| Cells::of(batch.column(source))).collect()
    }

    /// Rejects the first value that a database would round or cut without a word.
    pub fn check(&self, batch: &RecordBatch, first_row: u64) -> Result<(), Rejection> {
        let misfits = self.columns.iter().zip(self.cells(batch)).filter_map(|(column, cells)| {
            let (row, problem) = first_misfit(column, &cells, batch.num_rows())?;
            let value = excerpt(cells.get(row).text(column.kind).as_bytes());
            Some(Rejection {
                row: Some(first_row + row as u64),
                column: Some(column.name.clone()),
                problem: format!("{value} {problem} {}", column.sql_type),
            })
        });
        misfits.min_by_key(|rejection| rejection.row).map_or(Ok(()), Err)
    }
}

fn first_misfit(column: &Column, cells: &Cells, rows: usize) -> Option<(usize, &'static str)> {
    fn find(cells: &Cells, rows: usize, misfits: impl Fn(Cell) -> bool) -> Option<usize> {
        (0..rows).find(|&row| misfits(cells.get(row)))
    }
    const ROUNDED: &str = "would be rounded to fit";
    const OUT_OF_RANGE: &str = "is out of range for";
    let tick = column.tick();
    match (column.kind, column.length, column.scale) {
        (Kind::Text, Some(length), _) => {
            let length = length as usize;
            let characters = |text: &[u8]| text.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
            let long = |text: &[u8]| text.len() > length && characters(text) > length;
            find(cells, rows, |cell| matches!(cell, Cell::Bytes(text) if long(text)))
                .map(|row| (row, "is too long for"))
        }
        (Kind::Number, _, Some(scale)) => {
            let scale_of =
                |text: &[u8]| Some(Digits::parse(str::from_utf8(text).ok()?).ok()?.scale());
            find(
                cells,
                rows,
                |cell| matches!(cell, Cell::Bytes(n) if scale_of(n) > Some(scale.into())),
            )
            .map(|row| (row, ROUNDED))
        }
        (Kind::Decimal { precision, .. }, ..) => {
            let limit = TENS.get(usize::from(precision))?.unsigned_abs();
            find(cells, rows, |cell| matches!(cell, Cell::Decimal(n) if n.unsigned_abs() >= limit))
                .map(|row| (row, OUT_OF_RANGE))
        }
        (Kind::Time, ..) => {
            let outside = |time: i64| !(0..DAY_MICROS).contains(&time);
            let rounded = || find(cells, rows, |c| matches!(c, Cell::Time(t) if t % tick != 0));
            find(cells, rows, |cell| matches!(cell, Cell::Time(time) if outside(time)))
                .map(|row| (row, OUT_OF_RANGE))
                .or_else(|| rounded().map(|row| (row, ROUNDED)))
        }
        (Kind::Timestamp | Kind::Instant, ..) if tick > 1 => {
            find(cells, rows, |cell| matches!(cell, Cell::Timestamp(moment) if moment % tick != 0))
                .map(|row| (row, ROUNDED))
        }
        _ => None,
    }
}
