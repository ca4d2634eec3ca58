//! One pass over the source: plan, transfer, look at the source again, publish.

use std::sync::Arc;

use tiercel_copy::{
    Comparison, Doubt, Extras, Listing, Plan, Records, Report, Request, Selection, Settled,
    SourceSummary, Transferred, open_directories, preserve_directories, remove_extras, summarise,
    transfer,
};
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::Sorted;

use super::{Replication, Verdict, file_bandwidth, refuse_links};
use crate::source_view::SourceView;
use crate::{CarriedFlag, Publication, Readiness, Ready, Receipt, ReceiptHeader, Replica};

const JOURNAL_BATCH: usize = 2000;

impl Replication<'_> {
    /// One pass over the source. `None` asks for another.
    pub(super) async fn round(&mut self, ready: &Ready) -> Result<Option<Verdict>> {
        let (replica, context) = (self.replica, self.context);
        let (receipt, is_flagged) = match self.target_exists {
            true => futures::try_join!(self.open_receipt(), self.flags.any_is_up())?,
            false => (None, false),
        };
        // Another source may raise a flag over a part on the word of its receipt.
        let is_published = is_flagged || receipt.as_ref().is_some_and(Receipt::is_complete);
        let mut request = self.request(is_published)?;
        if receipt.as_ref().is_some_and(|it| it.header.taken_over) {
            request.comparison = Comparison::CHECKSUMS;
        }
        let listing = Listing {
            records: receipt.clone().map(|receipt| Box::new(receipt) as Box<dyn Records>),
            target_is_missing: !self.target_exists,
            sort_first: self.sort_first,
        };
        let view = SourceView::of(replica);
        let mut plan = Plan::of_tree(
            context,
            &Request { selection: view.clone(), ..request.clone() },
            listing,
        );
        let Transferred { report, extras, manifest } = transfer(context, &request, &mut plan).await;
        let (has_copied, settled) =
            (report.files_copied > 0, report.files_copied + report.files_skipped);
        let earlier = std::mem::replace(&mut self.report, report);
        self.report.include_earlier(&earlier);
        self.has_stage |= is_published && has_copied;
        if plan.is_out_of_order() && !std::mem::replace(&mut self.sort_first, true) {
            return Ok(None);
        }
        let may_delete = plan.source().is_some_and(|source| self.may_delete(source));
        // Empty directories are not staged, so one that replaces a file must wait for the swap.
        let owes_directories = is_published
            && self.report.failed_only_with(ErrorKind::Conflict)
            && plan.source().is_some_and(|source| source.files == settled);
        let is_settled = self.report.is_success() || owes_directories;
        let Some(source) = plan.source().filter(|_| is_settled).cloned() else {
            let extras = if may_delete { extras } else { Extras::default() };
            return self.after_failure(&request, extras).await;
        };
        refuse_links(&self.report, &request, replica.route.options.skip_links)?;
        let (extras, has_foreign) = replica.without_foreign(extras).await?;
        self.spared = if may_delete { 0 } else { extras.files() };
        let extras = if may_delete { extras } else { Extras::default() };
        if let Some(problem) = self.report.problem().filter(|_| extras.files() == 0) {
            return Err(problem);
        }
        if source.files == 0 && self.spared > 0 && !is_published && self.mirrors_deletions() {
            let Request { source, target, .. } = &request;
            return Ok(Some(Verdict::Waiting(format!(
                "{source} is empty, but {target} holds files that may be part of an earlier copy; \
                 remove them to publish the instance as empty"
            ))));
        }

        let flag = view.carried_flag();
        let is_changed = has_copied
            || extras.files() > 0
            || (is_published
                && self.flag_differs(flag.as_ref(), receipt.as_ref(), may_delete).await?);
        let (is_swap, will_publish) = (is_published && is_changed, is_changed || !is_flagged);
        // This lies between two listings, so a restore that ends or begins around it shows in them.
        if (is_swap || extras.files() > 0 || (will_publish && !replica.route.source_has_flag))
            && let Some(reason) = replica.awaited_restore().await?
        {
            return Ok(Some(Verdict::Waiting(reason)));
        }
        if self.mode.dry_run {
            self.report.files_deleted = extras.files();
            let is_news = is_changed
                || !is_published
                || !self.flags.owed(context, is_flagged).await?.is_empty();
            return Ok(Some(verdict(is_news, source)));
        }
        let manifest = manifest.finish().await?;
        let mut parked = None;
        if will_publish {
            if flag.is_some() {
                parked = self.park_flag(is_swap).await?;
            }
            if parked.is_some() != flag.is_some()
                || !self.source_is_still(&request, (&source, &flag), ready).await?
            {
                return self.remember(manifest).await.map(|()| None);
            }
        }
        if is_swap || (self.target_exists && extras.files() > 0) {
            open_directories(context, &request).await?;
        }
        let header = ReceiptHeader { flag, ..replica.receipt_header(context, &source) };
        if is_swap {
            let has_strays = has_foreign || self.spared > 0;
            self.stage.commit(context, &header, manifest, extras, has_strays).await?;
            let swapped = self.stage.roll_forward(context, &mut self.report).await?;
            (self.has_stage, self.may_be_mixed) = (false, true);
            preserve_directories(context, &request, &mut self.report).await?;
            self.swapped = swapped.map(|_| source);
            return Ok(self.swapped.clone().filter(|_| !owes_directories).map(Verdict::Published));
        }
        self.remove(&request, extras).await?;
        Receipt::write(context, &replica.receipt(), &header, manifest, receipt).await?;
        let content = parked.as_ref().map(|it| &it.file);
        let has_flagged = self.publish(&request, is_flagged, content).await?;
        Ok(Some(verdict(is_changed || has_flagged || !is_published, source)))
    }

    /// Journals what a pass settled that will get no receipt, so the next can tell what is stale.
    async fn remember(&self, mut manifest: Sorted<Settled>) -> Result<()> {
        loop {
            let batch = manifest.next_batch(JOURNAL_BATCH).await?;
            if batch.is_empty() {
                return Ok(());
            }
            let in_place = batch.into_iter().filter(|file| !file.is_staged).map(|file| file.pair);
            self.context.journal.update_pairs(in_place.collect(), Vec::new()).await?;
        }
    }

    async fn open_receipt(&self) -> Result<Option<Receipt>> {
        Receipt::open(self.context, &self.replica.receipt()).await
    }

    fn request(&self, is_published: bool) -> Result<Request> {
        let (route, options) = (&self.replica.route, self.replica.route.options);
        let doubt = match (options.overwrite, options.skip_checksum) {
            (Some(true), _) => Doubt::Copy,
            (_, Some(true)) if !self.may_be_mixed => Doubt::TrustSize,
            _ => Doubt::Compare,
        };
        Ok(Request {
            selection: route.part.clone(),
            comparison: Comparison { trust_records: true, doubt },
            dry_run: self.mode.dry_run,
            stop_on_failure: options.ignore_errors != Some(true) && self.conflicts == 0,
            file_bandwidth: file_bandwidth(&options),
            stage: (is_published && !self.mode.dry_run).then(|| self.stage.files()),
            keep_manifest: true,
            preserve: route.preserve(),
            own_base: Some(route.target.base.clone()),
            workplace: Some(self.replica.stage_root().join("shards")),
            marker: route.flag.rsplit('/').next().map(str::to_owned),
            ..Request::new(self.replica.source_part(), self.replica.target_part())?
        })
    }

    fn mirrors_deletions(&self) -> bool {
        self.replica.route.options.remove_deleted_files != Some(false)
    }

    /// A source that is empty, or old enough to be under eviction, proves nothing was removed.
    fn may_delete(&self, source: &SourceSummary) -> bool {
        let Replica { route, instance, .. } = self.replica;
        // The source evicts by the real clock, whatever time this run acts at. It takes its flag
        // away first, so only a source with no flag can be both ready and half evicted.
        let clock = (!route.source_has_flag).then(|| (self.context.clock)());
        let now = clock.map_or(self.mode.now, |clock| clock.max(self.mode.now));
        self.mirrors_deletions() && source.files > 0 && !route.is_past_source_limit(instance, now)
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
        if self.mode.dry_run || !self.report.failed_only_with(ErrorKind::Conflict) {
            return Err(problem);
        }
        self.conflicts += 1;
        match (&request.stage, self.conflicts) {
            // The next pass goes on to the end, and counts the staged files again.
            (Some(_), 1) => self.report.files_copied = 0,
            // In an unpublished instance, a stale file may stand where a directory must go.
            (None, 1 | 2) => {
                if let Some(reason) = self.replica.awaited_restore().await? {
                    return Ok(Some(Verdict::Waiting(reason)));
                }
                let (stale, _) = self.replica.without_foreign(extras.in_the_way().await?).await?;
                self.remove(request, stale).await?;
            }
            _ => return Err(problem),
        }
        Ok(None)
    }

    /// Whether what was copied is one state of the source, and that state is still flagged.
    async fn source_is_still(
        &self,
        request: &Request,
        (source, flag): (&SourceSummary, &Option<CarriedFlag>),
        ready: &Ready,
    ) -> Result<bool> {
        let view = SourceView::of(self.replica);
        let selection: Arc<dyn Selection> = view.clone();
        let listed = match summarise(&request.source, &selection).await {
            Err(error) if error.is(ErrorKind::NotFound) || error.is(ErrorKind::Changed) => {
                return Ok(false);
            }
            listed => listed?,
        };
        Ok(listed == *source
            && view.carried_flag() == *flag
            && (!self.replica.route.source_has_flag
                || matches!(self.replica.probe().await?, Readiness::Ready(now) if now == *ready)))
    }
}

fn verdict(is_changed: bool, source: SourceSummary) -> Verdict {
    if is_changed { Verdict::Published(source) } else { Verdict::Unchanged(source) }
}
