//! A small file: one read, checked in memory, then one write.

use tiercel_core::{ErrorKind, KIB, Result};
use tiercel_storage::{Expected, Metadata, Payload, Version, WriteOptions};

use super::{FileCopy, Source, witness};
use crate::Rivals;

/// Connection buffers and bookkeeping. The file counts twice, since each piece of it keeps a whole
/// read buffer alive.
const OVERHEAD: u64 = 64 * KIB;

pub(super) async fn copy(job: &FileCopy) -> Result<Version> {
    let FileCopy { context, file, .. } = job;
    let fetch = async {
        let reservation = context.budget.reserve(2 * file.size + OVERHEAD).await?;
        let source = Source::open(context, &job.from, file, job.meter.clone()).await?;
        Ok((context.retry.run(|| read(job, &source)).await?, reservation))
    };
    let ((payload, metadata), _reservation) = context.unless_cancelled(fetch).await?;
    // A write that has begun is left to finish, so that cancelling leaves no staging file.
    let version = write(job, payload, job.dress.write_options(context, metadata)).await?;
    job.meter.sent(file.size);
    Ok(version)
}

/// A store cannot check our lease, but it can refuse a write that arrives after a successor's.
/// Whoever is refused, and still has the lease, writes again without the condition.
async fn write(job: &FileCopy, payload: Payload, options: WriteOptions) -> Result<Version> {
    use ErrorKind::{Changed, Conflict, NotFound, Unsupported};
    let FileCopy { context, to, .. } = job;
    context.may_change()?;
    if context.rivals != Rivals::None {
        let expected = job.replaces.clone().map_or(Expected::Nothing, Expected::Version);
        let guarded = WriteOptions { expected, ..options.clone() };
        match to.store.put(&to.path, payload.clone(), &guarded).await {
            Err(e) if matches!(e.kind(), Changed | Conflict | NotFound | Unsupported) => {
                context.may_change()?;
            }
            outcome => return outcome,
        }
    }
    to.store.put(&to.path, payload, &options).await
}

async fn read(job: &FileCopy, source: &Source) -> Result<(Payload, Metadata)> {
    let (payload, details) = source.collect(0..job.file.size).await?;
    witness::check_whole(&job.from, &details.checksums, &payload, job.is_thorough)?;
    Ok((payload, details.metadata))
}
