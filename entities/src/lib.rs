//! Falcon's entities as checked types.
//!
//! Nothing here reads a file, the network or the clock: callers pass in bytes and times.

mod catalog;
mod error;
mod model;
mod path;
mod time;

pub use catalog::{Access, Catalog};
pub use error::{Error, Result};
pub use model::*;
pub use path::*;
pub use time::*;
