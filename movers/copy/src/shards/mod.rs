//! One copy on many machines.
//!
//! The driver cuts its plan into shards, and a [`Fleet`] has executors [work on](work_on_shard)
//! them. An executor writes nothing that a reader can see: a file goes to a name of that attempt's
//! own in the workplace, and a large object's parts go to an upload that the driver has begun. It
//! then writes down what it did. Once the target bears out a result for every file, the driver
//! publishes them, as steps of an ordinary transfer.
//!
//! So a task can run twice, or outlive its driver, and a crash or a cancellation leaves only the
//! workplace and open uploads, from which the next run goes on.

mod assess;
mod cut;
mod driver;
mod executor;
mod format;
mod publish;
mod tasks;
mod uploads;
mod workplace;

use std::num::NonZeroU32;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use tiercel_core::Result;
use tiercel_storage::StorePath;

pub(crate) use self::driver::prepare;
pub use self::executor::work_on_shard;
pub use self::format::{SHARD_FORMAT, Trouble};
pub use self::publish::Ready;
pub(crate) use self::workplace::Workplace;
use crate::{Context, Request};

/// Other machines, and something that places and retries tasks on them.
#[async_trait]
pub trait Fleet: Send + Sync {
    /// How many shards to cut, if the plan's size is not to decide.
    fn shards(&self) -> Option<NonZeroU32>;

    /// Has [`work_on_shard`] called for each shard, at least once. Cancelling ends the work.
    async fn run(&self, context: &Context, request: &Request, orders: &Orders) -> Result<()>;
}

/// What an executor must be told, besides the way to the two trees.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Orders {
    /// They are numbered from 0.
    pub shards: u32,
    /// Paths in the target's store.
    pub workplace: StorePath,
    own_base: StorePath,
    round: String,
    is_thorough: bool,
    preserve: Option<String>,
}
