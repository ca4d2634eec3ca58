//! Values as text, and values of one type as another: exactly, or not at all.

mod convert;
mod java;
mod normalise;
mod parse;
mod spell;
mod zones;

use arrow_schema::Schema;

pub(crate) use convert::{Conversion, as_kind, as_millis, convert_batch};
pub(crate) use spell::{Speller, Spelling, as_text, spelt};
pub(crate) use zones::from_java_calendar;

use crate::{Error, Places};

/// Why the value in this row of a column was refused.
pub(crate) struct Fault {
    row: usize,
    pub problem: String,
}

impl Fault {
    fn at(row: usize, problem: impl Into<String>) -> Self {
        Self { row, problem: problem.into() }
    }
}

/// The first value of a batch that its column cannot hold.
pub(crate) struct Refusal {
    pub column: usize,
    pub row: usize,
    pub problem: String,
}

impl Refusal {
    pub fn placed(self, schema: &Schema, places: &Places) -> Error {
        let column = Some(schema.field(self.column).name().clone());
        Error::Row { place: places.of(self.row), column, problem: self.problem }
    }
}
