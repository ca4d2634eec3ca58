//! Events: their shapes, and their way from the state database to sinks and subscribers.

mod announcer;

pub use self::announcer::{Announcer, EndStatus, JobEnd};
