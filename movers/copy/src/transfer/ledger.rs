use std::collections::HashSet;

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Sorter, StorePath};

use super::worker::Done;
use super::{Settled, Transferred};
use crate::file::is_worth_resuming;
use crate::leftovers::Leftovers;
use crate::shards::Workplace;
use crate::{Context, Extras, Notice, Pair, Report, Request, Step};

const JOURNAL_BATCH: usize = 2000;
/// This many failures in a row that are no single file's fault mean that the rest would fail too.
const OUTAGE: u32 = 32;

/// Keeps the books of one transfer: counts, records, extras, and whether to go on.
pub(super) struct Ledger<'a> {
    context: &'a Context,
    request: &'a Request,
    report: Report,
    extras: Extras,
    manifest: Sorter<Settled>,
    leftovers: Leftovers,
    remember: Vec<Pair>,
    forget: Vec<StorePath>,
    /// Target paths whose uploads a later run could finish.
    resumable: HashSet<StorePath>,
    outage: u32,
    may_have_workplace: bool,
}

impl<'a> Ledger<'a> {
    pub(super) fn new(context: &'a Context, request: &'a Request) -> Self {
        Self {
            context,
            request,
            report: Report::default(),
            extras: Extras::default(),
            manifest: Sorter::new(|a, b| a.pair.path.cmp(&b.pair.path)),
            leftovers: Leftovers::default(),
            remember: Vec::new(),
            forget: Vec::new(),
            resumable: HashSet::new(),
            outage: 0,
            may_have_workplace: context.fleet.is_some(),
        }
    }

    pub(super) fn report(&self) -> &Report {
        &self.report
    }

    pub(super) fn stop(&mut self, error: Error) {
        self.report.error.get_or_insert(error);
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.report.error.is_some()
            || (self.request.stop_on_failure && self.report.files_failed > 0)
    }

    pub(super) async fn enter(&mut self, done: Done) -> Result<()> {
        match done {
            Done::Nothing(step) => self.note(step).await?,
            Done::Copied { settled, bytes, losses } => {
                self.report.attributes.add(losses);
                self.context.progress.notify(Notice::Copied(&settled.pair.path));
                self.report.files_copied += 1;
                self.report.bytes_copied += bytes;
                self.outage = 0;
                self.settle(settled, true).await?;
            }
            Done::Kept { pair, is_news, is_updated, losses } => {
                if is_updated {
                    self.context.progress.notify(Notice::Updated(&pair.path));
                    self.report.attributes.attributes_updated += 1;
                }
                self.report.attributes.add(losses);
                self.report.files_skipped += 1;
                self.outage = 0;
                self.settle(Settled { pair, is_staged: false, replaces: None }, is_news).await?;
            }
            Done::CreatedDirectory => self.report.directories_created += 1,
            Done::Failed { path, error, bytes } => {
                self.report.bytes_copied += bytes;
                self.fail(path, error);
            }
        }
        if self.remember.len() + self.forget.len() >= JOURNAL_BATCH {
            self.write_journal().await?;
        }
        Ok(())
    }

    async fn note(&mut self, step: Step) -> Result<()> {
        let (source, target) = (&self.request.source, &self.request.target);
        match step {
            Step::Keep { pair, is_news } => {
                self.report.files_skipped += 1;
                self.settle(Settled { pair, is_staged: false, replaces: None }, is_news).await?;
            }
            Step::Extra(entry) => self.extras.push(entry).await?,
            Step::Leftover(entry) if Workplace::is_hinted_by(&entry) => {
                self.may_have_workplace = true;
            }
            Step::Leftover(entry) => self.leftovers.push(entry),
            Step::Forget(path) => self.forget.push(path),
            Step::SkipSpecial(path) => {
                self.report.specials_skipped += 1;
                self.context
                    .progress
                    .notify(Notice::SkippedSpecial(&source.join(path).to_string()));
            }
            Step::Unusable { path, reason } => {
                self.fail(path, Error::new(ErrorKind::Other, reason))
            }
            Step::Blocked { path, link } => {
                let reason = format!("{} is a link, and links are not followed", target.join(link));
                let error = Error::new(ErrorKind::Conflict, reason);
                self.fail(path.clone(), error.during("write", target.join(path)));
            }
            Step::Withheld(path) => {
                // It shares the fate of the failures that hold it back.
                let kind =
                    self.report.failures.first().map_or(ErrorKind::Other, |f| f.error.kind());
                let error = Error::new(kind, "it would mark an incomplete directory as done");
                self.fail(path.clone(), error.during("write", target.join(path)));
            }
            Step::Failed { path, trouble } => self.fail(path, trouble.into()),
            Step::Copy { .. }
            | Step::Compare { .. }
            | Step::Publish { .. }
            | Step::CreateDirectory(_) => {}
        }
        Ok(())
    }

    async fn settle(&mut self, settled: Settled, is_news: bool) -> Result<()> {
        if is_news && !settled.is_staged {
            self.remember.push(settled.pair.clone());
        }
        if self.request.keep_manifest { self.manifest.push(settled).await } else { Ok(()) }
    }

    fn fail(&mut self, path: StorePath, error: Error) {
        if error.is(ErrorKind::Cancelled) {
            return self.stop(error);
        }
        if error.is(ErrorKind::Conflict) {
            self.extras.note_clash(&path);
        }
        let is_resumable = is_worth_resuming(&error);
        if is_resumable {
            let written_to = self.request.stage.as_ref().unwrap_or(&self.request.target);
            self.resumable.insert(written_to.path.join(&path));
        }
        if is_resumable || error.is(ErrorKind::NoSpace) || error.is(ErrorKind::Config) {
            self.outage += 1;
        }
        if self.outage >= OUTAGE {
            let reason = format!("stopped after {OUTAGE} such failures in a row: {error}");
            self.stop(Error::new(error.kind(), reason));
        }
        self.report.fail(&self.context.progress, path, error);
    }

    pub(super) async fn write_journal(&mut self) -> Result<()> {
        let (remember, forget) =
            (std::mem::take(&mut self.remember), std::mem::take(&mut self.forget));
        if self.request.dry_run || (remember.is_empty() && forget.is_empty()) {
            return Ok(());
        }
        self.context.journal.update_pairs(remember, forget).await
    }

    pub(super) async fn close(mut self) -> Transferred {
        if let Err(error) = self.finish().await {
            self.stop(error);
        }
        Transferred { report: self.report, extras: self.extras, manifest: self.manifest }
    }

    async fn finish(&mut self) -> Result<()> {
        let is_success = self.report.is_success();
        if !(is_success && self.request.keep_manifest) {
            self.write_journal().await?;
        }
        if self.request.dry_run || self.is_stopped() {
            return Ok(());
        }
        let leftovers = std::mem::take(&mut self.leftovers);
        let clearing = leftovers.clear(self.context, self.request, &self.resumable, is_success);
        self.context.unless_cancelled(clearing).await?;
        // What could not be published for now, or for want of room, waits there for the next pass.
        if self.may_have_workplace
            && self.resumable.is_empty()
            && !self.report.failed_only_with(ErrorKind::Conflict)
            && let Err(error) = Box::pin(Workplace::of(self.request).clear(self.context)).await
        {
            tracing::warn!("{error}");
        }
        self.request.target.store.sync().await
    }
}
