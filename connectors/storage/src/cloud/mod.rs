//! What the object stores share: requests, credentials, metadata headers and XML replies.

pub(crate) mod context;
pub(crate) mod credentials;
mod crypto;
pub(crate) mod endpoint;
pub(crate) mod failure;
pub(crate) mod keys;
pub(crate) mod list;
pub(crate) mod metadata;
pub(crate) mod parts;
pub(crate) mod read;
pub(crate) mod request;
pub(crate) mod xml;

use tiercel_core::{Error, ErrorKind, Result};

use crate::{Identity, Removal};

/// Names the operation and the object in an error.
pub(crate) trait Naming: Sized {
    fn naming(self, operation: &'static str, store: &Identity, key: impl AsRef<str>) -> Self;
}

impl<T> Naming for Result<T> {
    fn naming(self, operation: &'static str, store: &Identity, key: impl AsRef<str>) -> Self {
        self.map_err(|error| {
            error.during(operation, format_args!("{}/{}", store.url, key.as_ref()))
        })
    }
}

/// Names the store in the failure of a whole delete, and the object in each single one.
pub(crate) fn name_removals(
    outcomes: Result<Vec<Result<()>>>,
    store: &Identity,
    removals: &[Removal],
) -> Result<Vec<Result<()>>> {
    let outcomes = outcomes.naming("delete from", store, "")?.into_iter().zip(removals);
    Ok(outcomes.map(|(outcome, removal)| outcome.naming("delete", store, removal.path())).collect())
}

pub(crate) fn misconfigured(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Config, message)
}

/// A reply that was cut short or mangled on its way, so that asking again may help.
pub(crate) fn bad_reply(what: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unavailable, format!("the server's reply {what}"))
}
