//! The driver's side of a large object: it begins the upload, and finds out which parts it lacks.

use std::collections::HashMap;

use bytes::Bytes;
use futures::{StreamExt, stream};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Part, PartOrder, PartSpan, ServerCopy, Upload, UploadId, WriteOptions};

use super::assess::Heard;
use super::format::{Finding, Sending};
use super::publish::{How, Ready};
use crate::file::{FileCopy, Route, Witness, upload};
use crate::{Layout, Request};

/// Whether executors write its parts. Not on a file system: whoever has a staging file open there
/// can still write to it once it is published.
pub(super) fn suits(job: &FileCopy) -> Result<bool> {
    let target = job.to.store.capabilities();
    Ok(target.part_order == PartOrder::Any
        && !target.real_directories
        && Layout::of(job.file.size, target)?.is_some())
}

/// How to publish the file, or else the parts that are still to be sent.
pub(super) async fn assess(
    mut job: FileCopy,
    request: &Request,
    heard: &[Heard],
) -> Result<Result<Ready, Vec<Sending>>> {
    let details = job.from.store.details(&job.from.path, &job.file.version).await?;
    if !request.preserve.is_empty() {
        let mut keeper = request.keeper(&job.context);
        let wanted = keeper.read(&job.from, &job.file).await?;
        job.dress = keeper.dress(&job.to, &wanted).await?;
    }
    let options = job.dress.write_options(&job.context, details.metadata);
    let route = route_for(&job, heard);
    let layout = Layout::by_route(job.file.size, route, job.to.store.capabilities())?;
    adopt_parts(&job, heard, &options).await?;
    let (record, resumed, _) = upload::open(&job, layout, route, &options).await?;
    let (id, layout) = (resumed.upload.id(), Layout { part_size: record.part_size, ..layout });
    if resumed.parts.is_empty() {
        make_findable(&job, &*resumed.upload, &options).await?;
    }

    let mut held = resumed.parts.clone();
    held.sort_by_key(|part| part.span.index);
    let needs_witness = route == Route::ThroughUs
        && Witness::for_copy(&job.from, &details.checksums, job.is_thorough).is_some();
    let witnessed = upload::crc_of(&held).filter(|ours| {
        heard.iter().any(|it| matches!(it.fact.finding, Finding::Witnessed { crc } if crc == *ours))
    });
    if needs_witness && witnessed.is_none() {
        held.clear();
    }

    let (mut lacking, mut sent) = (Vec::<Sending>::new(), 0);
    let fresh = said_parts(heard.iter().filter(|it| it.is_fresh), id);
    let fresh: HashMap<_, _> = fresh.map(|part| (part.span.index, part.span.len)).collect();
    for span in layout.spans() {
        let found = held.binary_search_by_key(&span.index, |part| part.span.index);
        if found.is_ok_and(|at| held[at].span == span) {
            sent += fresh.get(&span.index).copied().unwrap_or(0);
        } else if let Some(last) = lacking.last_mut().filter(|it| it.parts.end == span.index) {
            last.parts.end += 1;
        } else {
            lacking.push(Sending {
                to: job.to.path.clone(),
                upload: id.clone(),
                part_size: layout.part_size,
                parts: span.index..span.index + 1,
                route,
                needs_witness,
            });
        }
    }
    let ready = Ready { sent, how: How::Commit { route, witnessed } };
    Ok(if lacking.is_empty() { Ok(ready) } else { Err(lacking) })
}

fn route_for(job: &FileCopy, heard: &[Heard]) -> Route {
    let is_refused = heard.iter().any(|it| matches!(it.fact.finding, Finding::NotOnServer(_)));
    let shares_a_service = job.from.store.identity().service == job.to.store.identity().service;
    match job.to.store.capabilities().server_copy {
        ServerCopy::Parts { .. } if shares_a_service && !is_refused => Route::OnServer,
        _ => Route::ThroughUs,
    }
}

fn said_parts<'a>(
    heard: impl Iterator<Item = &'a Heard>,
    id: &'a UploadId,
) -> impl Iterator<Item = &'a Part> {
    heard.filter_map(move |it| match &it.fact.finding {
        Finding::Sent { upload, part } if upload == id => Some(part),
        _ => None,
    })
}

/// Journals those of the executors' parts that the store has. Of two tasks that sent one part, it
/// has kept the later, and may know it by another id.
async fn adopt_parts(job: &FileCopy, heard: &[Heard], options: &WriteOptions) -> Result<()> {
    let FileCopy { context, file, to, .. } = job;
    if heard.is_empty() {
        return Ok(());
    }
    let Some((record, journalled)) = context.journal.upload(&to.path).await? else { return Ok(()) };
    let Some(id) = &record.id else { return Ok(()) };
    if heard.iter().any(|it| matches!(&it.fact.finding, Finding::NotOnServer(of) if of == id)) {
        return upload::abandon(job, &record).await;
    }
    let mut known: HashMap<_, _> = journalled.into_iter().map(|it| (it.span.index, it)).collect();
    let mut said: Vec<_> = said_parts(heard.iter(), id).cloned().collect();
    said.retain(|part| known.get(&part.span.index) != Some(part));
    if said.is_empty() {
        return Ok(());
    }
    let resumed = to.store.resume_upload(&to.path, id, file.size, &said, options).await?;
    for part in resumed.map(|it| it.parts).unwrap_or_default() {
        if known.get(&part.span.index) != Some(&part) {
            context.journal.record_part(&to.path, &part).await?;
            known.insert(part.span.index, part);
        }
    }
    Ok(())
}

/// Azure knows an upload only by its blocks, so it gets one byte, which the first part replaces.
async fn make_findable(job: &FileCopy, upload: &dyn Upload, options: &WriteOptions) -> Result<()> {
    let FileCopy { context, file, to, .. } = job;
    let find = || to.store.resume_upload(&to.path, upload.id(), file.size, &[], options);
    if find().await?.is_some() {
        return Ok(());
    }
    let span = PartSpan { index: 0, offset: 0, len: 1 };
    let write = || upload.write_part(span, stream::iter([Ok(Bytes::from_static(&[0]))]).boxed());
    context.retry.run(write).await?;
    find().await?.map(drop).ok_or_else(|| {
        let fix = "executors cannot share its upload; allow s3:ListMultipartUploadParts";
        Error::new(ErrorKind::PermissionDenied, fix).during("write", to)
    })
}
