//! The rules that span several entities.

pub(crate) mod feed;
pub(crate) mod mirror;
pub(crate) mod neighbours;
pub(crate) mod process;
pub(crate) mod references;
mod sharing;
