//! Walks the levels down to the instances, and no further, where the cut-off makes it worthwhile.

use std::sync::Arc;

use futures::stream::{self, BoxStream, StreamExt};
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Entry, StorePath, Walk};

use super::Eviction;
use crate::{Finding, Holds};

const ENTRIES_IN_A_BATCH: usize = 1000;
/// Where files go one by one, a smaller batch keeps its listing fresh.
const ENTRIES_IN_A_SLOW_BATCH: usize = 100;

/// A stretch of the walk, in key order.
pub(super) struct Batch {
    pub findings: Vec<(StorePath, Finding)>,
    /// The nearest paths on either side that belong to other batches.
    pub before: Option<StorePath>,
    pub after: Option<StorePath>,
    pub holds: Arc<Holds>,
}

struct Survey {
    of: Arc<Eviction>,
    walk: Walk,
    last: Option<StorePath>,
    /// Read when the first expired instance is met.
    holds: Option<Arc<Holds>>,
}

pub(super) fn batches(of: Arc<Eviction>) -> BoxStream<'static, Result<Batch>> {
    let planner = of.clone();
    let descend = move |path: &StorePath| {
        let finding = planner.policy.judge(&Entry::directory(path.clone()), &Holds::default());
        matches!(finding, Finding::Enter { .. })
    };
    let walk = Walk::by_level(of.base.clone(), Arc::new(descend));
    let survey = Survey { of, walk, last: None, holds: None };
    let next = |mut survey: Survey| async { Ok(survey.next().await?.map(|batch| (batch, survey))) };
    stream::try_unfold(survey, next).boxed()
}

impl Survey {
    async fn next(&mut self) -> Result<Option<Batch>> {
        // A base that does not exist holds nothing to evict.
        match self.walk.peek().await {
            Err(error) if !error.is(ErrorKind::NotFound) => return Err(error),
            Err(_) | Ok(None) => return Ok(None),
            Ok(Some(_)) => {}
        }
        let most = match self.of.base.store.capabilities().delete_batch {
            1 => ENTRIES_IN_A_SLOW_BATCH,
            _ => ENTRIES_IN_A_BATCH,
        };
        let (before, mut findings) = (self.last.clone(), Vec::new());
        while findings.len() < most
            && let Some(entry) = self.walk.next().await?
        {
            let finding = self.judge(&entry).await?;
            if !matches!(finding, Finding::Enter { .. }) {
                self.last = Some(entry.path.clone());
            }
            findings.push((entry.path, finding));
        }
        let after = self.walk.peek().await?.map(|entry| entry.path.clone());
        Ok(Some(Batch { findings, before, after, holds: self.holds.clone().unwrap_or_default() }))
    }

    async fn judge(&mut self, entry: &Entry) -> Result<Finding> {
        let policy = &self.of.policy;
        if let Some(holds) = &self.holds {
            return Ok(policy.judge(entry, holds));
        }
        match policy.judge(entry, &Holds::default()) {
            Finding::Evict(_) => {
                let holds = self.holds.insert(Arc::new(self.of.current_holds().await?));
                Ok(policy.judge(entry, holds))
            }
            finding => Ok(finding),
        }
    }
}
