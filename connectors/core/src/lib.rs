//! What connectors share: typed errors, the one retry loop, secrets and the resource budget.
//!
//! ```
//! use tiercel_core::{Error, ErrorKind};
//!
//! let error = Error::new(ErrorKind::Throttled, "SlowDown").during("write", "s3://logs/a");
//! assert!(error.is_transient());
//! assert_eq!(error.to_string(), "cannot write s3://logs/a: SlowDown");
//! ```

mod budget;
mod error;
mod pool;
mod retry;
mod secret;
mod units;

pub use budget::{Budget, Limits, Reservation};
pub use error::{Error, ErrorKind, Result};
pub use retry::{Backoff, RetryPolicy};
pub use secret::Secret;
pub use units::{GIB, KIB, MIB, UnitError, format_bytes, parse_bytes, parse_rate};
