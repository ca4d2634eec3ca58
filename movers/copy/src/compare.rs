//! Finds out whether two files of one size hold the same bytes.

use std::sync::Arc;

use bytes::{Buf, Bytes};
use futures::{StreamExt, TryStreamExt, stream, try_join};
use tiercel_core::ErrorKind::{Changed, Corrupt, PermissionDenied};
use tiercel_core::{MIB, Result};
use tiercel_storage::{ByteStream, Checksum, ComputedSum, Entry, Location, PartSpan};

use crate::file::{Source, Witness, stream_memory};
use crate::progress::Meter;
use crate::{Comparison, Context, Layout, Request};

const RANGES_AT_ONCE: usize = 8;
/// Up to this size, reading a file takes no longer than the calls that give its sum.
const SOONER_READ: u64 = 8 * MIB;

pub(crate) struct Side<'a> {
    pub location: Location,
    pub file: &'a Entry,
}

pub(crate) struct Comparer<'a> {
    pub context: &'a Context,
    pub source: Side<'a>,
    pub target: Side<'a>,
    pub meter: Arc<Meter>,
    /// Have a store work out its sum even for a file that is sooner read.
    pub spares_reads: bool,
}

/// Whether the source's `file` needs no copy to `location`, which holds `other`.
pub(crate) async fn is_equal(
    context: &Context,
    request: &Request,
    file: &Entry,
    (location, other): (&Location, &Entry),
    meter: &Arc<Meter>,
) -> Result<bool> {
    let comparer = Comparer {
        context,
        source: Side { location: request.source.join(&file.path), file },
        target: Side { location: location.clone(), file: other },
        meter: meter.clone(),
        spares_reads: request.comparison == Comparison::CHECKSUMS,
    };
    match context.unless_cancelled(Box::pin(comparer.by_checksums())).await {
        // A copy follows a change, and mends a target that cannot be read back.
        Err(e) if matches!(e.kind(), Changed | Corrupt | PermissionDenied) => Ok(false),
        outcome => outcome,
    }
}

impl Comparer<'_> {
    /// Reads as little as it can: no side whose store keeps a checksum that the other can match.
    pub(crate) async fn by_checksums(&self) -> Result<bool> {
        let (ours, theirs) = {
            let _slot = self.context.budget.reserve(0).await?;
            try_join!(self.sums(&self.source), self.sums(&self.target))?
        };
        if ours.of_blocks.is_some() && ours.of_blocks == theirs.of_blocks {
            return Ok(true);
        }
        let (ours, theirs) = (ours.of_content, theirs.of_content);
        match Checksum::agree(&ours, &theirs) {
            Some(verdict) => Ok(verdict),
            None if !theirs.is_empty() => self.matches_sum(&self.source, &theirs).await,
            None if !ours.is_empty() => self.matches_sum(&self.target, &ours).await,
            None => self.by_content().await,
        }
    }

    async fn sums(&self, side: &Side<'_>) -> Result<Sums> {
        let (Location { store, path }, file) = (&side.location, side.file);
        let mut sums = Sums::default();
        if store.capabilities().stored_checksums {
            sums.of_content = store.details(path, &file.version).await?.checksums;
        } else if self.computes_sums() {
            match store.computed_sum(path, &file.version).await? {
                Some(ComputedSum::OfContent(sum)) => sums.of_content.push(sum),
                Some(ComputedSum::OfBlocks(sum)) => sums.of_blocks = Some(sum),
                None => {}
            }
        }
        Ok(sums)
    }

    /// An object's checksum is of another kind, and the object the dearer one to read.
    fn computes_sums(&self) -> bool {
        let is_stored = |side: &&Side<'_>| side.location.store.capabilities().stored_checksums;
        (self.spares_reads || self.source.file.size > SOONER_READ)
            && ![&self.source, &self.target].iter().any(is_stored)
    }

    async fn matches_sum(&self, side: &Side<'_>, sums: &[Checksum]) -> Result<bool> {
        let _reservation =
            self.context.budget.reserve(stream_memory(&side.location, side.file.size)).await?;
        let source = self.open(side, self.meter.clone()).await?;
        let attempt = || async {
            let Some(mut witness) = Witness::of(sums) else { return Ok(false) };
            let mut body = source.stream(0..side.file.size).await?.body;
            while let Some(chunk) = body.try_next().await? {
                witness.update(&chunk);
            }
            Ok(witness.agrees())
        };
        self.context.retry.run(attempt).await
    }

    /// Reads both sides, and stops at the first difference.
    pub(crate) async fn by_content(&self) -> Result<bool> {
        let ours = self.open(&self.source, self.meter.clone());
        let theirs = self.open(&self.target, Arc::new(Meter::unwatched()));
        let (ours, theirs) = &try_join!(ours, theirs)?;
        let compare = |span: PartSpan| async move {
            let memory =
                [&self.source, &self.target].map(|it| stream_memory(&it.location, span.len));
            let _reservation = self.context.budget.reserve(memory.iter().sum()).await?;
            let attempt = || async {
                let (a, b) = try_join!(ours.stream(span.range()), theirs.stream(span.range()))?;
                are_equal(a.body, b.body).await
            };
            self.context.retry.run(attempt).await
        };
        let spans = stream::iter(Layout::for_reading(self.source.file.size).spans());
        spans.map(compare).buffer_unordered(RANGES_AT_ONCE).try_all(std::future::ready).await
    }

    async fn open(&self, side: &Side<'_>, meter: Arc<Meter>) -> Result<Source> {
        Source::open(self.context, &side.location, side.file, meter).await
    }
}

#[derive(Default)]
struct Sums {
    of_content: Vec<Checksum>,
    of_blocks: Option<String>,
}

async fn are_equal(mut left: ByteStream, mut right: ByteStream) -> Result<bool> {
    async fn refill(held: &mut Bytes, stream: &mut ByteStream) -> Result<()> {
        if held.is_empty() {
            *held = stream.try_next().await?.unwrap_or_default();
        }
        Ok(())
    }
    let (mut a, mut b) = (Bytes::new(), Bytes::new());
    loop {
        try_join!(refill(&mut a, &mut left), refill(&mut b, &mut right))?;
        let shared = a.len().min(b.len());
        if shared == 0 || a[..shared] != b[..shared] {
            return Ok(a.is_empty() && b.is_empty());
        }
        a.advance(shared);
        b.advance(shared);
    }
}
