//! Imports into a directory.

mod directory;
mod guards;
mod home;
mod job;
mod keys;
mod lanes;
mod merge;
mod receipt;
mod schema;
mod ties;
mod upload;
mod window;

pub use directory::{import, last_value};
pub(crate) use home::{Fate, Home};
pub(crate) use job::{Basis, Job};
pub(crate) use lanes::is_part_name;
pub(crate) use merge::Earlier;
pub(crate) use receipt::{Header, Layout, Receipt, Watermark};
pub(crate) use window::Window;
