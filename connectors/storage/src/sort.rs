//! Sorts any number of items in bounded memory, spilling sorted runs to one unnamed temporary file.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tiercel_core::{Error, ErrorKind, Result};

const ITEMS_IN_MEMORY: usize = 8192;
const BATCH: usize = 1024;
const MERGE_BUFFERS: usize = 1 << 20;

type Compare<T> = fn(&T, &T) -> Ordering;

pub struct Sorter<T> {
    compare: Compare<T>,
    items: Vec<T>,
    run_length: usize,
    spilled: Option<Runs>,
}

struct Runs {
    file: Arc<File>,
    ranges: Vec<Range<u64>>,
}

impl<T: Serialize + DeserializeOwned + Send + 'static> Sorter<T> {
    pub fn new(compare: Compare<T>) -> Self {
        Self { compare, items: Vec::new(), run_length: ITEMS_IN_MEMORY, spilled: None }
    }

    pub async fn push(&mut self, item: T) -> Result<()> {
        self.items.push(item);
        if self.items.len() >= self.run_length {
            self.spill().await?;
        }
        Ok(())
    }

    pub async fn finish(mut self) -> Result<Sorted<T>> {
        if self.spilled.is_none() {
            self.items.sort_by(self.compare);
            return Ok(Sorted { ready: self.items.into_iter(), merge: None });
        }
        self.spill().await?;
        let (runs, compare) = (self.spilled, self.compare);
        let merge = on_disk(move || runs.map(|runs| Merge::start(runs, compare)).transpose());
        Ok(Sorted { ready: Vec::new().into_iter(), merge: merge.await? })
    }

    async fn spill(&mut self) -> Result<()> {
        let (mut items, compare) = (std::mem::take(&mut self.items), self.compare);
        let runs = self.spilled.take();
        let write_run = move || {
            let mut runs = match runs {
                Some(runs) => runs,
                None => Runs { file: Arc::new(tempfile::tempfile()?), ranges: Vec::new() },
            };
            items.sort_by(compare);
            let mut writer = BufWriter::with_capacity(1 << 16, &*runs.file);
            let start = writer.stream_position()?;
            for item in items {
                serde_json::to_writer(&mut writer, &item)?;
                writer.write_all(b"\n")?;
            }
            let end = writer.stream_position()?;
            drop(writer);
            runs.ranges.push(start..end);
            Ok(runs)
        };
        self.spilled = Some(on_disk(write_run).await?);
        Ok(())
    }
}

/// The items of a [`Sorter`], in order.
pub struct Sorted<T> {
    ready: std::vec::IntoIter<T>,
    merge: Option<Merge<T>>,
}

impl<T: DeserializeOwned + Send + 'static> Sorted<T> {
    pub async fn next(&mut self) -> Result<Option<T>> {
        if self.ready.len() == 0
            && let Some(mut merge) = self.merge.take()
        {
            let (batch, merge) = on_disk(move || Ok((merge.take(BATCH)?, merge))).await?;
            self.merge = (!batch.is_empty()).then_some(merge);
            self.ready = batch.into_iter();
        }
        Ok(self.ready.next())
    }

    /// Up to `most` items; none at the end.
    pub async fn next_batch(&mut self, most: usize) -> Result<Vec<T>> {
        let mut batch = Vec::new();
        while batch.len() < most
            && let Some(item) = self.next().await?
        {
            batch.push(item);
        }
        Ok(batch)
    }
}

pub(crate) async fn on_disk<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(work).await.unwrap_or_else(|e| Err(e.into()));
    // Never `NotFound`: a caller would take that for a missing directory.
    outcome.map_err(|error| {
        Error::new(ErrorKind::Other, format!("{error}; point TMPDIR at a folder with room"))
            .during("keep a long listing in", std::env::temp_dir().display())
    })
}

struct Merge<T> {
    heads: BinaryHeap<Head<T>>,
}

/// A run, ordered by its next item so that the heap gives the least.
struct Head<T> {
    item: T,
    rest: BufReader<RunReader>,
    compare: Compare<T>,
}

impl<T: DeserializeOwned> Merge<T> {
    fn start(runs: Runs, compare: Compare<T>) -> io::Result<Self> {
        let buffer = (MERGE_BUFFERS / runs.ranges.len().max(1)).max(1024);
        let mut merge = Self { heads: BinaryHeap::new() };
        for range in runs.ranges {
            let run = RunReader { file: runs.file.clone(), range };
            merge.advance(BufReader::with_capacity(buffer, run), compare)?;
        }
        Ok(merge)
    }

    fn advance(&mut self, mut rest: BufReader<RunReader>, compare: Compare<T>) -> io::Result<()> {
        let mut line = String::new();
        if rest.read_line(&mut line)? > 0 {
            self.heads.push(Head { item: serde_json::from_str(&line)?, rest, compare });
        }
        Ok(())
    }

    fn take(&mut self, most: usize) -> io::Result<Vec<T>> {
        let mut batch = Vec::new();
        while batch.len() < most
            && let Some(head) = self.heads.pop()
        {
            batch.push(head.item);
            self.advance(head.rest, head.compare)?;
        }
        Ok(batch)
    }
}

impl<T> Ord for Head<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.compare)(&other.item, &self.item)
    }
}

impl<T> PartialOrd for Head<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Head<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T> Eq for Head<T> {}

struct RunReader {
    file: Arc<File>,
    range: Range<u64>,
}

impl Read for RunReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.range.end - self.range.start).min(buffer.len() as u64) as usize;
        self.file.read_exact_at(&mut buffer[..wanted], self.range.start)?;
        self.range.start += wanted as u64;
        Ok(wanted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn spilled_runs_merge_into_one_order() {
        let mut random = fastrand::Rng::with_seed(7);
        for count in [0, 1, 99, 100, 101, 3000] {
            let mut items: Vec<_> = (0..count).map(|_| format!("{}\n", random.u16(..))).collect();
            let mut sorter = Sorter { run_length: 100, ..Sorter::new(String::cmp) };
            for item in &items {
                sorter.push(item.clone()).await.unwrap();
                assert!(sorter.items.len() < 100);
            }
            items.sort();
            let mut sorted = sorter.finish().await.unwrap();
            assert_eq!(sorted.next_batch(usize::MAX).await.unwrap(), items);
        }
    }
}
