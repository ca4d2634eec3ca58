//! Keeps in the state what retention holds, so that it can be shown without a look at storage.
//! Nothing goes by these figures, so a failure to store one fails nothing else.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use tiercel_entities::Catalog;
use tiercel_retention::{Decision, Pin, PinKind, Status};
use tiercel_state::RetentionPass;

use super::stored::Residence;
use super::{RetentionReporter, RetentionResult, Span};
use crate::{Runner, lock};

/// What one pass leaves undone.
#[derive(Default)]
pub(super) struct Tally(Arc<Mutex<Undone>>);

#[derive(Default)]
struct Undone {
    pass: RetentionPass,
    /// An instance counts once, however many locations it has.
    held: BTreeSet<Timestamp>,
    is_anothers: bool,
}

impl Tally {
    pub(super) fn overhearing(&self, report: RetentionReporter) -> RetentionReporter {
        let undone = self.0.clone();
        Arc::new(move |result: RetentionResult| {
            lock(&undone).add(&result.decision);
            report(result);
        })
    }

    pub(super) async fn store(self, runner: &Runner, at: Residence<'_>) {
        let Undone { pass, held, is_anothers } = std::mem::take(&mut *lock(&self.0));
        if is_anothers || at.cluster.retention.is_none() || runner.cancel.is_cancelled() {
            return;
        }
        let (of, now) = ((&*at.feed.name, &*at.cluster.name), (runner.clock)());
        let pass = RetentionPass { held: held.len() as u64, ..pass };
        if let Err(error) = runner.state.note_retention_pass(of, &pass, now).await {
            tracing::warn!("the holds of {} on {} cannot be noted: {error}", of.0, of.1);
        }
    }
}

impl Undone {
    fn add(&mut self, Decision { status, instance, reason, .. }: &Decision) {
        match (status, instance) {
            (Status::Held, None) => self.is_anothers = true,
            (Status::Held, Some(time)) => {
                self.held.insert(*time);
                if self.pass.oldest_held.is_none_or(|oldest| *time < oldest) {
                    (self.pass.oldest_held, self.pass.hold_reason) =
                        (*instance, Some(reason.clone()));
                }
            }
            (Status::Failed, _) => {
                self.pass.failed += 1;
                self.pass.failure.get_or_insert_with(|| reason.clone());
            }
            _ => {}
        }
    }
}

impl Runner {
    /// `records` are all that lie at the feed's base.
    pub(super) async fn note_pins(&self, (feed, cluster): (&str, &str), records: &[Pin]) {
        let pinned = records.iter().filter(|it| it.kind == PinKind::Pin && it.feed == feed).count();
        if let Err(error) = self.state.note_pinned((feed, cluster), pinned as u64).await {
            tracing::warn!("the pins of {feed} on {cluster} cannot be noted: {error}");
        }
    }

    pub(super) async fn count_pins(&self, catalog: &Catalog, Span { feed, cluster, .. }: &Span) {
        match self.pins(catalog, feed, cluster).await {
            Ok(records) => self.note_pins((feed, cluster), &records).await,
            Err(error) => {
                tracing::warn!("the pins of {feed} on {cluster} cannot be counted: {error}")
            }
        }
    }
}
