//! Finds out whether two files of one size hold the same bytes.

use std::sync::Arc;

use bytes::{Buf, Bytes};
use futures::{StreamExt, TryStreamExt, stream, try_join};
use tiercel_core::Result;
use tiercel_storage::{ByteStream, Checksum, Entry, Location, PartSpan};

use crate::file::{Source, Witness, stream_memory};
use crate::progress::Meter;
use crate::{Context, Layout};

const RANGES_AT_ONCE: usize = 8;

pub(crate) struct Side<'a> {
    pub location: Location,
    pub file: &'a Entry,
}

pub(crate) struct Comparer<'a> {
    pub context: &'a Context,
    pub source: Side<'a>,
    pub target: Side<'a>,
    pub meter: Arc<Meter>,
}

impl Comparer<'_> {
    /// Reads as little as it can: no side whose store keeps a checksum that the other can match.
    pub(crate) async fn by_checksums(&self) -> Result<bool> {
        let (ours, theirs) = {
            let _slot = self.context.budget.reserve(0).await?;
            try_join!(stored_sums(&self.source), stored_sums(&self.target))?
        };
        match Checksum::agree(&ours, &theirs) {
            Some(verdict) => Ok(verdict),
            None if !theirs.is_empty() => self.matches_sum(&self.source, &theirs).await,
            None if !ours.is_empty() => self.matches_sum(&self.target, &ours).await,
            None => self.by_content().await,
        }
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

async fn stored_sums(side: &Side<'_>) -> Result<Vec<Checksum>> {
    let Location { store, path } = &side.location;
    if !store.capabilities().stored_checksums {
        return Ok(Vec::new());
    }
    Ok(store.details(path, &side.file.version).await?.checksums)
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
