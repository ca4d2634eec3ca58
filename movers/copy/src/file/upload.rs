//! The life of a large file's upload: intent, start or resume, parts, check, commit.

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Crc, Details, Part, Resumed, Version, WriteOptions};

use super::parts::{self, Route};
use super::witness::{self, Witness};
use super::{FileCopy, Layout};
use crate::{UploadRecord, abandon_upload};

/// Whether a later run could finish an upload that failed with this.
pub(crate) fn is_worth_resuming(error: &Error) -> bool {
    use ErrorKind::{Cancelled, Throttled, TimedOut, Unauthenticated, Unavailable};
    matches!(error.kind(), Cancelled | Throttled | TimedOut | Unauthenticated | Unavailable)
}

pub(crate) async fn copy(job: &FileCopy, layout: Layout, route: Route) -> Result<Version> {
    let context = &job.context;
    let attempts = async {
        let _turn = context.budget.open_upload().await?;
        let mut details = job.from.store.details(&job.from.path, &job.file.version).await?;
        details.checksums.extend(job.ready.as_ref().and_then(|ready| ready.vouched_sum()));
        context.retry.run(|| attempt_and_tidy(job, layout, route, &details)).await
    };
    context.unless_cancelled(attempts).await
}

async fn attempt_and_tidy(
    job: &FileCopy,
    layout: Layout,
    route: Route,
    details: &Details,
) -> Result<Version> {
    let options = job.dress.write_options(&job.context, details.metadata.clone());
    let (record, resumed, journalled) = open(job, layout, route, &options).await?;
    let layout = Layout { part_size: record.part_size, ..layout };
    let outcome = finish(job, layout, route, details, resumed, journalled).await;
    match &outcome {
        Ok(_) => job.context.journal.forget_upload(&record.path).await?,
        Err(error) if is_worth_resuming(error) => {}
        Err(_) => {
            if let Err(error) = abandon(job, &record).await {
                tracing::warn!("{error}; a later run will try again");
            }
        }
    }
    outcome
}

async fn finish(
    job: &FileCopy,
    layout: Layout,
    route: Route,
    details: &Details,
    resumed: Resumed,
    journalled: Vec<Part>,
) -> Result<Version> {
    let upload = resumed.upload.clone();
    let witness = Witness::for_copy(&job.from, &details.checksums, job.is_thorough);
    let witness = witness.filter(|_| route == Route::ThroughUs);
    let (parts, witness) =
        parts::send(job, layout.spans(), route, resumed, journalled, witness).await?;
    let crc = crc_of(&parts);
    if let Some(crc) = crc {
        witness::check(&job.from, &details.checksums, crc, witness)?;
    }
    let mut backoff = job.context.retry.backoff();
    loop {
        job.context.may_change()?;
        match upload.commit(&parts, crc).await {
            // Only sending the bytes again can mend a failed check.
            Err(error) if !error.is(ErrorKind::Corrupt) => backoff.wait_after(error).await?,
            outcome => return outcome,
        }
    }
}

/// Of parts in order. `None` if the server copied any.
pub(crate) fn crc_of(parts: &[Part]) -> Option<u64> {
    let combine = |crc, part: &Part| Some(Crc::combine(crc, part.crc?, part.span.len));
    parts.iter().try_fold(Crc::default().value(), combine)
}

/// Resumes the journal's upload if it is of this very version, and otherwise begins one.
pub(crate) async fn open(
    job: &FileCopy,
    layout: Layout,
    route: Route,
    options: &WriteOptions,
) -> Result<(UploadRecord, Resumed, Vec<Part>)> {
    let FileCopy { context, file, to, .. } = job;
    let source = job.from.place();
    if let Some((record, parts)) = context.journal.upload(&to.path).await? {
        let is_same = (&record.source, &record.source_version, record.size)
            == (&source, &file.version, file.size)
            && parts.iter().all(|part| part.crc.is_some() == (route == Route::ThroughUs));
        if let Some(id) = record.id.as_ref().filter(|_| is_same)
            && let Some(resumed) =
                to.store.resume_upload(&to.path, id, file.size, &parts, options).await?
        {
            return Ok((record, resumed, parts));
        }
        abandon(job, &record).await?;
    }

    let identity = to.store.identity();
    let mut record = UploadRecord {
        store: identity.url.clone(),
        place: identity.place.clone(),
        path: to.path.clone(),
        source,
        source_version: file.version.clone(),
        size: file.size,
        part_size: layout.part_size,
        started: (context.clock)(),
        id: None,
    };
    context.may_change()?;
    context.journal.record_upload(&record).await?;
    let upload = match route {
        Route::ThroughUs => to.store.begin_upload(&to.path, file.size, options).await?,
        Route::OnServer => to.store.begin_copy(&to.path, file.size, options).await?,
    };
    record.id = Some(upload.id().clone());
    context.journal.record_upload(&record).await?;
    Ok((record, Resumed { upload, parts: Vec::new(), written: 0 }, Vec::new()))
}

pub(crate) async fn abandon(job: &FileCopy, record: &UploadRecord) -> Result<()> {
    job.context.may_change()?;
    abandon_upload(&*job.to.store, record).await?;
    job.context.journal.forget_upload(&record.path).await
}
