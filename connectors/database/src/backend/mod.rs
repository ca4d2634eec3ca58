//! What the back ends share, so that each holds only its own SQL and wire format.

mod address;
mod builder;
mod cell;
mod dialect;
mod incremental;
pub mod ledger;
mod name;
mod ranges;
mod selection;
mod target;

pub use address::Address;
pub use builder::BatchBuilder;
pub use cell::{Cell, Cells, excerpt};
pub use dialect::{Dialect, Probe, Value};
pub use name::{NamePart, TableName, quote};
pub use selection::{Selection, subquery};
pub use target::{Layout, Target};

use tiercel_core::{Error, ErrorKind};

/// A fault in what the user asked for.
pub fn misuse(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Config, message)
}
