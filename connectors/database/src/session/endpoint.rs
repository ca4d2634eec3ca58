//! A database's settings, and errors that keep its password out.

use std::fmt::Display;
use std::time::Duration;

use tiercel_core::{Error, ErrorKind, Result};

use crate::{ConnectOptions, redact};

pub struct Endpoint {
    pub options: ConnectOptions,
    pub location: String,
}

impl Endpoint {
    pub fn new(options: &ConnectOptions) -> Self {
        Self { options: options.clone(), location: redact(&options.url) }
    }

    pub fn error(&self, kind: ErrorKind, message: impl Display) -> Error {
        Error::new(kind, self.options.scrub(&message.to_string()))
    }

    /// Adds what was being done, and where, to an error.
    pub fn during(
        &self,
        operation: &'static str,
        object: impl Display,
    ) -> impl Fn(Error) -> Error + Clone + Send + 'static {
        let place = format!("{object} in {}", self.location);
        move |error| error.during(operation, &place)
    }

    pub async fn in_time<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let limit = self.options.stall_timeout;
        tokio::time::timeout(limit, work).await.map_err(|_| Self::silence(limit))
    }

    pub fn silence(limit: Duration) -> Error {
        Error::new(ErrorKind::TimedOut, format!("the database sent nothing for {limit:?}"))
    }
}
