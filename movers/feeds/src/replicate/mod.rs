//! One attempt at making a target instance equal to its source.

mod attributes;
mod flag_content;
mod round;

use futures::future::BoxFuture;
use jiff::Timestamp;
use tiercel_copy::{Context, Report, Request, SourceSummary};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::ReplicationOptions;

use crate::flags::Flags;
use crate::swap::Stage;
use crate::{Publication, Readiness, Receipt, ReceiptHeader, Replica};

/// Passes over a source that keeps changing, before it is left for a later run.
pub(crate) const ROUNDS: usize = 4;
const MEGABYTE: u64 = 1_000_000;

#[derive(Debug, Clone, Copy)]
pub struct Mode {
    pub now: Timestamp,
    pub dry_run: bool,
    /// The route's staging directory showed this instance.
    pub is_staged: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    /// The target was changed, or in a dry run would be, and now holds this.
    Published(SourceSummary),
    /// The target held this already, and nothing but a receipt was written.
    Unchanged(SourceSummary),
    Waiting(String),
}

#[derive(Debug)]
pub struct Attempt {
    pub verdict: Result<Verdict>,
    pub report: Report,
    /// Files that the source lacks, and that the target keeps all the same.
    pub spared: u64,
}

impl Replica {
    /// `readiness` is what [`probe`](Self::probe) has just said. Even if that failed, a swap that
    /// was begun is finished.
    pub fn replicate<'a>(
        &'a self,
        context: &'a Context,
        readiness: Result<Readiness>,
        mode: Mode,
    ) -> BoxFuture<'a, Attempt> {
        let mut job = Replication {
            replica: self,
            context,
            mode,
            flags: Flags::of(self),
            stage: Stage::of(self),
            report: Report::default(),
            target_exists: false,
            has_stage: false,
            may_be_mixed: false,
            sort_first: false,
            conflicts: 0,
            swapped: None,
            spared: 0,
        };
        Box::pin(async move {
            Attempt { verdict: job.run(readiness).await, report: job.report, spared: job.spared }
        })
    }
}

struct Replication<'a> {
    replica: &'a Replica,
    context: &'a Context,
    mode: Mode,
    flags: Flags<'a>,
    stage: Stage<'a, Replica>,
    report: Report,
    /// A new instance has no flag, receipt or stage to look for, which saves most requests.
    target_exists: bool,
    has_stage: bool,
    /// An earlier swap did not end, so equal sizes say nothing of which file is old.
    may_be_mixed: bool,
    sort_first: bool,
    /// The first stops the plan early, the second shows all that is in the way, a third is final.
    conflicts: u8,
    /// What a swap has published before the last round.
    swapped: Option<SourceSummary>,
    spared: u64,
}

impl Replication<'_> {
    async fn run(&mut self, readiness: Result<Readiness>) -> Result<Verdict> {
        self.replica.check_apart()?;
        self.swapped = self.recover().await?;
        let mut readiness = match (readiness, &self.swapped) {
            (Err(error), Some(_)) => Readiness::Waiting(error.to_string()),
            (readiness, _) => readiness?,
        };
        for _ in 0..ROUNDS {
            let verdict = match readiness {
                Readiness::Ready(ready) => self.round(&ready).await?,
                Readiness::Waiting(reason) => Some(self.without_source(reason).await?),
            };
            let Some(verdict) = verdict else {
                self.target_exists = true;
                readiness = self.replica.probe().await?;
                continue;
            };
            if self.has_stage && !self.mode.dry_run {
                self.stage.clear(self.context).await?;
            }
            return Ok(match (verdict, self.swapped.take()) {
                (Verdict::Unchanged(_) | Verdict::Waiting(_), Some(swapped)) => {
                    Verdict::Published(swapped)
                }
                (verdict, _) => verdict,
            });
        }
        Ok(Verdict::Waiting(format!("{} is still changing", self.replica.source)))
    }

    /// The source evicts an instance as soon as it is published here, even if the attempt that
    /// published it was cut off before it could say so.
    async fn without_source(&self, reason: String) -> Result<Verdict> {
        let Replica { route, instance, .. } = self.replica;
        if self.target_exists
            && route.is_past_source_limit(instance, self.mode.now)
            && let Some(receipt) = Receipt::open(self.context, &self.replica.receipt()).await?
            && receipt.clone().holds_in(&self.replica.target_part()).await?
            && self.flags.owed(self.context, true).await?.is_empty()
        {
            return Ok(Verdict::Unchanged(summary(receipt.header)));
        }
        Ok(Verdict::Waiting(reason))
    }

    /// Looks at the target, and finishes a swap that an earlier run began.
    async fn recover(&mut self) -> Result<Option<SourceSummary>> {
        let target = &self.replica.target;
        self.target_exists = match target.store.list(&target.path).next_page().await {
            Err(error) if error.is(ErrorKind::NotFound) => false,
            first_page => first_page.map(|_| true)?,
        };
        self.has_stage = (self.target_exists || self.mode.is_staged) && self.stage.exists().await?;
        if !self.has_stage {
            return Ok(None);
        }
        self.check_swap_is_ours().await?;
        self.may_be_mixed = true;
        // What a fleet has copied waits in the stage, even before the instance exists.
        if self.context.fleet.is_some() && self.stage.committed(self.context).await?.is_none() {
            return Ok(None);
        }
        // If the instance was removed on purpose, an old swap must not bring half of it back.
        let is_void = !self.target_exists && self.stage.builds_on_target(self.context).await?;
        let swapped = match (is_void, self.mode.dry_run) {
            (true, true) => None,
            (true, false) => self.stage.clear(self.context).await.map(|()| None)?,
            (false, true) => self.stage.committed(self.context).await?.map(|(header, _)| header),
            (false, false) => {
                self.target_exists = true;
                self.stage.roll_forward(self.context, &mut self.report).await?
            }
        };
        Ok(swapped.map(summary))
    }

    /// A stage is known by its label, which outlasts a change of the path or the partition. The
    /// store is not compared: it has many spellings, and the stage was found in it.
    async fn check_swap_is_ours(&self) -> Result<()> {
        let Some((header, _)) = self.stage.committed(self.context).await? else { return Ok(()) };
        let ours = self.replica.target_part();
        if header.target.ends_with(&format!("/{}", ours.path)) {
            return Ok(());
        }
        let problem = format!(
            "an unfinished swap is meant for {}; run once with the earlier definition to finish \
             it, or remove {} to give it up",
            header.target,
            self.replica.stage_root()
        );
        Err(Error::new(ErrorKind::Conflict, problem).during("replicate to", &ours))
    }
}

fn summary(ReceiptHeader { files, bytes, source_fingerprint, .. }: ReceiptHeader) -> SourceSummary {
    SourceSummary { files, bytes, fingerprint: source_fingerprint }
}

pub(crate) fn file_bandwidth(options: &ReplicationOptions) -> Option<u64> {
    options.map_bandwidth.map(|rate| u64::from(rate.get()) * MEGABYTE)
}

/// Publishing would vouch for a copy that lacks them.
pub(crate) fn refuse_links(report: &Report, request: &Request, may_skip: bool) -> Result<()> {
    let count = report.specials_skipped;
    if count == 0 || may_skip {
        return Ok(());
    }
    let problem = format!(
        "it holds {count} link(s) or special file(s), which are not copied; replace them with \
         what they stand for, or set the feed property tiercel.skipLinks to true"
    );
    Err(Error::new(ErrorKind::Conflict, problem).during("replicate", &request.source))
}
