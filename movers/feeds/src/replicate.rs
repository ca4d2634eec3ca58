//! One attempt at making a target instance equal to its source.

use jiff::Timestamp;
use tiercel_copy::{
    Comparison, Context, Doubt, Extras, Listing, Plan, Records, Report, Request, Settled,
    SourceSummary, Transferred, remove_extras, summarise, transfer,
};
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::Sorted;

use crate::flags::Flags;
use crate::lines::LineWriter;
use crate::swap::Stage;
use crate::{Readiness, Ready, Receipt, ReceiptHeader, ReceiptStatus, Replica};

/// Passes over a source that keeps changing, before it is left for a later run.
const ROUNDS: usize = 4;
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
}

impl Replica {
    /// `readiness` is what [`probe`](Self::probe) has just said.
    pub async fn replicate(&self, context: &Context, readiness: Readiness, mode: Mode) -> Attempt {
        let mut job = Replication {
            replica: self,
            context,
            mode,
            flags: Flags::of(self),
            stage: Stage::of(self),
            report: Report::default(),
            target_exists: false,
            has_stage: false,
            sort_first: false,
            conflicts: 0,
        };
        Attempt { verdict: job.run(readiness).await, report: job.report }
    }
}

struct Replication<'a> {
    replica: &'a Replica,
    context: &'a Context,
    mode: Mode,
    flags: Flags<'a>,
    stage: Stage<'a>,
    report: Report,
    /// A new instance has no flag, receipt or stage to look for, which saves most requests.
    target_exists: bool,
    has_stage: bool,
    sort_first: bool,
    /// The first stops the plan early, the second shows all that is in the way, a third is final.
    conflicts: u8,
}

impl Replication<'_> {
    async fn run(&mut self, mut readiness: Readiness) -> Result<Verdict> {
        let recovered = self.recover().await?;
        for _ in 0..ROUNDS {
            let verdict = match readiness {
                Readiness::Ready(ready) => self.round(&ready).await?,
                Readiness::Waiting(reason) => Some(Verdict::Waiting(reason)),
            };
            let Some(verdict) = verdict else {
                self.target_exists = true;
                readiness = self.replica.probe().await?;
                continue;
            };
            if self.has_stage && !self.mode.dry_run {
                self.stage.clear(self.context).await?;
            }
            return Ok(match (verdict, recovered) {
                (Verdict::Unchanged(_) | Verdict::Waiting(_), Some(swapped)) => {
                    Verdict::Published(swapped)
                }
                (verdict, _) => verdict,
            });
        }
        Ok(Verdict::Waiting(format!("{} is still changing", self.replica.source)))
    }

    /// Looks at the target, and finishes a swap that an earlier run began.
    async fn recover(&mut self) -> Result<Option<SourceSummary>> {
        let target = &self.replica.target;
        self.target_exists = match target.store.list(&target.path).next_page().await {
            Err(error) if error.is(ErrorKind::NotFound) => false,
            first_page => first_page.map(|_| true)?,
        };
        self.has_stage = (self.target_exists || self.mode.is_staged) && self.stage.exists().await?;
        if !self.has_stage || self.mode.dry_run {
            return Ok(None);
        }
        if !self.target_exists {
            // The instance was removed on purpose; an old swap must not bring half of it back.
            return self.stage.clear(self.context).await.map(|()| None);
        }
        let swapped = self.stage.roll_forward(self.context, &mut self.report).await?;
        Ok(swapped.map(
            |ReceiptHeader { files, bytes, source_fingerprint: fingerprint, .. }| SourceSummary {
                files,
                bytes,
                fingerprint,
            },
        ))
    }

    /// One pass over the source. `None` asks for another.
    async fn round(&mut self, ready: &Ready) -> Result<Option<Verdict>> {
        let (replica, context) = (self.replica, self.context);
        let (receipt, is_published) = match self.target_exists {
            true => futures::try_join!(self.open_receipt(), self.flags.any_is_up())?,
            false => (None, false),
        };
        let request = self.request(is_published)?;
        let listing = Listing {
            records: receipt.clone().map(|receipt| Box::new(receipt) as Box<dyn Records>),
            target_is_missing: !self.target_exists,
            sort_first: self.sort_first,
        };
        let mut plan = Plan::of_tree(context, &request, listing);
        let Transferred { report, extras, manifest } = transfer(context, &request, &mut plan).await;
        let (has_copied, earlier) =
            (report.files_copied > 0, std::mem::replace(&mut self.report, report));
        self.report.include_earlier(&earlier);
        self.has_stage |= is_published && has_copied;
        if plan.is_out_of_order() && !std::mem::replace(&mut self.sort_first, true) {
            return Ok(None);
        }
        let extras =
            plan.source().map_or_else(Extras::default, |source| self.deletable(extras, source));
        let (Some(source), true) = (plan.source().cloned(), self.report.is_success()) else {
            return self.after_failure(&request, extras).await;
        };

        let is_changed = has_copied || extras.files() > 0;
        if self.mode.dry_run {
            self.report.files_deleted = extras.files();
            let has_receipt = receipt.is_some_and(|it| it.header.status == ReceiptStatus::Complete);
            return Ok(Some(verdict(is_changed || !(is_published || has_receipt), source)));
        }
        if (is_changed || !is_published) && !self.source_is_still(&request, &source, ready).await? {
            return Ok(None);
        }
        let (header, manifest) =
            (replica.receipt_header(context, &source), manifest.finish().await?);
        if is_published && is_changed {
            self.stage.commit(context, &header, manifest, extras).await?;
            let swapped = self.stage.roll_forward(context, &mut self.report).await?;
            self.has_stage = false;
            return Ok(swapped.map(|_| Verdict::Published(source)));
        }
        self.remove(&request, extras).await?;
        self.write_receipt(&header, manifest, receipt).await?;
        let has_flagged = self.flags.publish(context, is_published).await?;
        Ok(Some(verdict(is_changed || has_flagged, source)))
    }

    async fn open_receipt(&self) -> Result<Option<Receipt>> {
        Receipt::open(self.context, &self.replica.receipt()).await
    }

    fn request(&self, is_published: bool) -> Result<Request> {
        let (route, options) = (&self.replica.route, self.replica.route.options);
        let doubt = match (options.overwrite, options.skip_checksum) {
            (Some(true), _) => Doubt::Copy,
            (_, Some(true)) => Doubt::TrustSize,
            _ => Doubt::Compare,
        };
        Ok(Request {
            selection: route.part.clone(),
            comparison: Comparison { trust_records: true, doubt },
            dry_run: self.mode.dry_run,
            stop_on_failure: options.ignore_errors != Some(true) && self.conflicts == 0,
            file_bandwidth: options.map_bandwidth.map(|rate| u64::from(rate.get()) * MEGABYTE),
            stage: (is_published && !self.mode.dry_run).then(|| self.stage.files()),
            keep_manifest: true,
            ..Request::new(self.replica.source_part(), self.replica.target_part())?
        })
    }

    /// A source that is empty, or old enough to be under eviction, proves nothing was removed.
    fn deletable(&self, extras: Extras, source: &SourceSummary) -> Extras {
        let Replica { route, instance, .. } = self.replica;
        let may_delete = route.options.remove_deleted_files != Some(false)
            && source.files > 0
            && !route.is_past_source_limit(instance, self.mode.now);
        if may_delete { extras } else { Extras::default() }
    }

    async fn remove(&mut self, request: &Request, extras: Extras) -> Result<()> {
        let mut removal = Report::default();
        remove_extras(self.context, &request.target, extras, false, &mut removal).await?;
        self.report.files_deleted += removal.files_deleted;
        removal.problem().map_or(Ok(()), Err)
    }

    async fn after_failure(
        &mut self,
        request: &Request,
        extras: Extras,
    ) -> Result<Option<Verdict>> {
        let Some(problem) = self.report.problem() else { return Ok(None) };
        if self.report.failed_only_with(ErrorKind::Changed) {
            return Ok(Some(Verdict::Waiting(problem.to_string())));
        }
        if problem.is(ErrorKind::NotFound) && request.source.stat().await?.is_none() {
            return Ok(Some(Verdict::Waiting(format!("{} does not exist yet", request.source))));
        }
        // In an unpublished instance, a stale file may stand where a directory must go.
        let can_make_room = request.stage.is_none() && !self.mode.dry_run;
        if can_make_room && self.report.failed_only_with(ErrorKind::Conflict) && self.conflicts < 2
        {
            self.conflicts += 1;
            return self.remove(request, extras).await.map(|()| None);
        }
        Err(problem)
    }

    /// Whether what was copied is one state of the source, and that state is still flagged.
    async fn source_is_still(
        &self,
        request: &Request,
        source: &SourceSummary,
        ready: &Ready,
    ) -> Result<bool> {
        let listed = match summarise(&request.source, &request.selection).await {
            Err(error) if error.is(ErrorKind::NotFound) || error.is(ErrorKind::Changed) => {
                return Ok(false);
            }
            listed => listed?,
        };
        Ok(listed == *source
            && (!self.replica.route.source_has_flag
                || matches!(self.replica.probe().await?, Readiness::Ready(now) if now == *ready)))
    }

    /// Writes nothing if the old receipt says the same.
    async fn write_receipt(
        &self,
        header: &ReceiptHeader,
        mut manifest: Sorted<Settled>,
        old: Option<Receipt>,
    ) -> Result<()> {
        let mut same = old.filter(|old| {
            old.header == ReceiptHeader { written: old.header.written, ..header.clone() }
        });
        let mut receipt = LineWriter::new(header)?;
        while let Some(Settled { pair, .. }) = manifest.next().await? {
            receipt.push(&pair)?;
            if let Some(old) = &mut same
                && old.next_pair().await? != Some(pair)
            {
                same = None;
            }
        }
        if same.is_some() {
            Ok(())
        } else {
            receipt.store(self.context, &self.replica.receipt()).await
        }
    }
}

fn verdict(is_changed: bool, source: SourceSummary) -> Verdict {
    if is_changed { Verdict::Published(source) } else { Verdict::Unchanged(source) }
}
