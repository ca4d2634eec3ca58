//! Path templates, the dates that paths spell, and partition expressions.

mod date;
mod partition;
pub(crate) mod place;
mod segment;
mod table;
mod template;
pub(crate) mod variables;

pub use date::{DateField, PathDate, Period};
pub(crate) use partition::Overlap;
pub use partition::{Partition, PartitionExpression};
pub use segment::Segment;
pub use table::TableTemplate;
pub use template::PathTemplate;
pub(crate) use template::split_root;
