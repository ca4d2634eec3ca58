//! Choosing the back end for a URL.

use std::sync::Arc;

use tiercel_core::Result;

use crate::backend::misuse;
use crate::{ConnectOptions, Database, redact};

/// Checks the URL, but does not connect.
pub fn open(options: &ConnectOptions) -> Result<Arc<dyn Database>> {
    Err(misuse(format!("no driver is built in for {}", redact(&options.url))))
}
