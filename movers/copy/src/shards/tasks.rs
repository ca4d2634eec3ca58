//! What an executor does with each item of its shard.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use futures::{StreamExt, TryStreamExt, stream};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, Location, Metadata, PartSpan, Resumed, StorePath, Upload};

use super::format::{Fact, Finding, Item, Sending, Task, is_general};
use crate::compare::is_equal;
use crate::file::{FileCopy, Route, Witness, parts, upload, witness};
use crate::progress::Meter;
use crate::{Context, Request};

/// A part of a file, or all that a shard asks of it.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Piece(StorePath, Option<u32>);

impl From<Fact> for Piece {
    fn from(Fact { file, finding }: Fact) -> Self {
        match finding {
            Finding::Sent { part, .. } => Self(file.path, Some(part.span.index)),
            _ => Self(file.path, None),
        }
    }
}

pub(super) struct Attempt {
    pub context: Context,
    pub request: Request,
    /// The workplace's folder of staged files, in which this attempt has the folder `name`.
    pub files: Location,
    pub name: String,
    /// By other attempts at this shard.
    pub done: HashSet<Piece>,
    /// Not yet written down.
    pub facts: Mutex<Vec<Fact>>,
}

impl Attempt {
    pub(super) fn take_facts(&self) -> Vec<Fact> {
        std::mem::take(&mut *self.facts.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn note(&self, file: &Entry, finding: Finding) {
        let fact = Fact { file: file.clone(), finding };
        self.facts.lock().unwrap_or_else(PoisonError::into_inner).push(fact);
    }

    pub(super) async fn perform(&self, number: usize, Item { file, task }: Item) -> Result<()> {
        if self.done.contains(&Piece(file.path.clone(), None)) {
            return Ok(());
        }
        let outcome = match task {
            Task::Stage { rival } => self.stage(number, &file, rival).await,
            Task::Compare { rival } => self.equals(&file, &rival).await.map(|is_equal| {
                self.note(&file, Finding::Compared { rival, is_equal });
            }),
            Task::Send(parts) => self.context.unless_cancelled(self.send(&file, &parts)).await,
        };
        match outcome {
            Err(error) if !is_general(&error) => self.note(&file, Finding::Failed(error.into())),
            outcome => return outcome,
        }
        Ok(())
    }

    fn job(&self, file: &Entry, to: Location) -> FileCopy {
        let meter = Arc::new(Meter::unwatched());
        FileCopy::of(self.context.clone(), &self.request, file.clone(), to, meter)
    }

    async fn equals(&self, file: &Entry, rival: &Entry) -> Result<bool> {
        let (at, meter) = (self.files.at(rival.path.clone()), Arc::new(Meter::unwatched()));
        is_equal(&self.context, &self.request, file, (&at, rival), &meter).await
    }

    async fn stage(&self, number: usize, file: &Entry, rival: Option<Entry>) -> Result<()> {
        if let Some(rival) = rival
            && self.equals(file, &rival).await?
        {
            self.note(file, Finding::Compared { rival, is_equal: true });
            return Ok(());
        }
        let name = StorePath::new(format!("{}/{number}", self.name));
        let mut job = self.job(file, self.files.join(&name));
        // The driver looks at the attributes again, and reports those that are lost.
        let (version, _) = job.run_for(&self.request).await?;
        self.note(&job.file, Finding::Staged(Entry::file(name, job.file.size, version)));
        Ok(())
    }

    async fn send(&self, file: &Entry, sending: &Sending) -> Result<()> {
        use ErrorKind::{PermissionDenied, Unsupported};
        let is_due = |span: &PartSpan| {
            sending.needs_witness
                || !self.done.contains(&Piece(file.path.clone(), Some(span.index)))
        };
        let spans: Vec<_> = sending.spans(file.size).filter(is_due).collect();
        if spans.is_empty() {
            return Ok(());
        }
        let _turn = self.context.budget.open_upload().await?;
        let job = self.job(file, self.files.at(sending.to.clone()));
        let (to, options) = (&job.to, self.context.write_options(Metadata::default()));
        let resumed = to.store.resume_upload(&to.path, &sending.upload, file.size, &[], &options);
        let gone = || Error::new(ErrorKind::Other, "its upload has gone").during("write", to);
        let upload = resumed.await?.ok_or_else(gone)?.upload;
        if sending.needs_witness {
            let send_all = || self.send_together(&job, sending, spans.clone(), upload.clone());
            return self.context.retry.run(send_all).await;
        }
        let send_one = |span| self.send_together(&job, sending, vec![span], upload.clone());
        let sends = stream::iter(spans).map(send_one).buffer_unordered(parts::PARTS_AT_ONCE);
        match sends.try_collect::<()>().await {
            Err(error)
                if sending.route == Route::OnServer
                    && matches!(error.kind(), PermissionDenied | Unsupported) =>
            {
                self.note(file, Finding::NotOnServer(sending.upload.clone()));
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// The facts come when all of these parts are sent, and have passed any witness.
    async fn send_together(
        &self,
        job: &FileCopy,
        sending: &Sending,
        spans: Vec<PartSpan>,
        upload: Arc<dyn Upload>,
    ) -> Result<()> {
        let FileCopy { from, file, .. } = job;
        let stored = match sending.needs_witness {
            true => from.store.details(&from.path, &file.version).await?.checksums,
            false => Vec::new(),
        };
        let witness = Witness::for_copy(from, &stored, job.is_thorough);
        let resumed = Resumed { upload, parts: Vec::new(), written: 0 };
        let sending_parts =
            parts::send(job, spans.into_iter(), sending.route, resumed, Vec::new(), witness);
        let (parts, witness) = sending_parts.await?;
        let whole = upload::crc_of(&parts).filter(|_| sending.needs_witness);
        if let Some(crc) = whole {
            witness::check(from, &stored, crc, witness)?;
        }
        for part in parts {
            self.note(file, Finding::Sent { upload: sending.upload.clone(), part });
        }
        if let Some(crc) = whole {
            self.note(file, Finding::Witnessed { crc });
        }
        Ok(())
    }
}
