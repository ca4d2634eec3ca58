//! A small file: one read, checked in memory, then one write.

use tiercel_core::{KIB, Result};
use tiercel_storage::{Metadata, Payload, Version};

use super::witness::{self, Witness};
use super::{FileCopy, Source};

/// Connection buffers and bookkeeping. The file counts twice, since each piece of it keeps a whole
/// read buffer alive.
const OVERHEAD: u64 = 64 * KIB;

pub(super) async fn copy(job: &FileCopy) -> Result<Version> {
    let FileCopy { context, file, to, .. } = job;
    let fetch = async {
        let reservation = context.budget.reserve(2 * file.size + OVERHEAD).await?;
        let source = Source::open(context, &job.from, file, job.meter.clone()).await?;
        Ok((context.retry.run(|| read(job, &source)).await?, reservation))
    };
    let ((payload, metadata), _reservation) = context.unless_cancelled(fetch).await?;
    // A write that has begun is left to finish, so that cancelling leaves no staging file.
    context.may_change()?;
    let version =
        to.store.put(&to.path, payload, &job.dress.write_options(context, metadata)).await?;
    job.meter.sent(file.size);
    Ok(version)
}

async fn read(job: &FileCopy, source: &Source) -> Result<(Payload, Metadata)> {
    let (payload, details) = source.collect(0..job.file.size).await?;
    let mut witness = Witness::for_copy(&job.from, &details.checksums, job.is_thorough);
    if let Some(witness) = &mut witness {
        payload.chunks().iter().for_each(|chunk| witness.update(chunk));
    }
    witness::check(&job.from, &details.checksums, payload.crc(), witness)?;
    Ok((payload, details.metadata))
}
