//! Imports into a directory.

mod command;
mod guards;
mod home;
mod job;
mod keys;
mod lanes;
mod merge;
mod past;
mod piles;
mod receipt;
mod schema;
mod ties;
mod upload;
mod window;

pub(crate) use command::{Directory, as_finished};
pub use command::{directory_of, import, last_value};
pub(crate) use home::{Fate, Home};
pub(crate) use job::{Basis, Job};
pub(crate) use lanes::is_part_name;
pub(crate) use merge::Earlier;
pub(crate) use receipt::{Header, Layout, Receipt, Watermark};
pub(crate) use window::Window;
