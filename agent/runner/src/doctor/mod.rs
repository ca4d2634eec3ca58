//! Tries what the entities and the configuration need of other systems, as their jobs would.
//!
//! It reads one byte of a feed's data, writes and deletes only files of its own, commits no row
//! and sends no event. Each request has a time limit, and a server that does not answer is not
//! asked again.

mod advice;
mod databases;
mod engines;
mod finding;
mod keeping;
mod mail;
mod metastores;
mod needs;
mod own_file;
mod sample;
mod sinks;
mod stores;
mod trial;

use std::sync::Arc;
use std::time::Duration;

use tiercel_catalog::Metastores;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Catalog, Schedulable};
use tiercel_storage::Stores;

pub use self::finding::{Area, Finding, Health};
pub use self::trial::Trial;
use crate::{Peers, Workflows};

/// It needs no state, so that it can tell what else is wrong when that is.
#[derive(Clone)]
pub struct Doctor {
    pub stores: Arc<Stores>,
    pub metastores: Arc<Metastores>,
    pub workflows: Arc<Workflows>,
    pub peers: Peers,
    pub context: Context,
    /// For each request.
    pub timeout: Duration,
}

/// The jobs whose needs are tried.
pub struct Workload<'a> {
    pub catalog: &'a Catalog,
    /// The served clusters.
    pub clusters: &'a [String],
    pub entities: &'a [Schedulable],
}

/// Such as `feed clicks`.
fn label(entity: &Schedulable) -> String {
    format!("{} {}", entity.kind(), entity.name())
}

impl Doctor {
    pub async fn in_time<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        let late = || Error::new(ErrorKind::TimedOut, format!("no answer in {:?}", self.timeout));
        tokio::time::timeout(self.timeout, request).await.unwrap_or_else(|_| Err(late()))
    }
}
