//! All that a task is told. It holds keys, so it travels in no argument and no setting of Spark's.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tiercel_copy::{Context, Orders, Request, SHARD_FORMAT, work_on_shard};
use tiercel_core::{Budget, Limits, Result, RetryPolicy};
use tiercel_storage::Stores;
use tokio_util::sync::CancellationToken;

use super::stores::{End, View};
use crate::invalid;

#[derive(Serialize, Deserialize)]
pub(super) struct Ticket {
    format: u32,
    /// For the application: the process with which it ends, and the variables that it gives a task.
    driver: u32,
    variables: BTreeMap<String, String>,
    orders: Orders,
    source: End,
    target: End,
    /// Each task's limits.
    memory: u64,
    transfers: usize,
    bandwidth: Option<u64>,
    attempts: u32,
}

impl Ticket {
    pub(super) fn new(
        context: &Context,
        stores: &Stores,
        request: &Request,
        [source, target]: [View; 2],
        orders: &Orders,
    ) -> Result<Self> {
        let source = End::new(stores, &request.source, source)?;
        let target = End::new(stores, &request.target, target)?;
        let Limits { memory, transfers, bandwidth } = context.budget.limits();
        let share = bandwidth.map(|all| (all / u64::from(orders.shards.max(1))).max(1));
        Ok(Self {
            format: SHARD_FORMAT,
            driver: std::process::id(),
            variables: source.variables().into_iter().chain(target.variables()).collect(),
            orders: orders.clone(),
            source,
            target,
            memory,
            transfers,
            // A feed's `mapBandwidth` holds for each task, as it did for each map.
            bandwidth: share.into_iter().chain(request.file_bandwidth).min(),
            attempts: context.retry.attempts,
        })
    }

    fn parse(text: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        match json::<Versioned>(text)?.format {
            SHARD_FORMAT => json(text),
            other => Err(invalid(format!(
                "the ticket has format {other}, and this tiercel has {SHARD_FORMAT}; give the \
                 executors the driver's version"
            ))),
        }
    }
}

/// The parser's own message could quote a secret.
fn json<T: DeserializeOwned>(text: &[u8]) -> Result<T> {
    serde_json::from_slice(text).map_err(|_| {
        invalid("standard input is not a ticket; this command is for the tasks of `copy --engine spark`")
    })
}

/// A task's work on one shard. It needs no state and no configuration.
pub async fn run_shard(ticket: &[u8], number: u32, cancel: CancellationToken) -> Result<()> {
    let Ticket { orders, source, target, memory, transfers, bandwidth, attempts, .. } =
        Ticket::parse(ticket)?;
    let retry = RetryPolicy { attempts, ..RetryPolicy::default() };
    let budget = Budget::new(Limits { memory, transfers: transfers.max(1), bandwidth });
    let context = Context { cancel, retry, ..Context::unleased(budget, Arc::new(Timestamp::now)) };
    work_on_shard(&context, (source.open(retry)?, target.open(retry)?), &orders, number).await
}
