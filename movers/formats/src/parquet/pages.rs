//! Serves a row group's pages from one window for each column, so that a page does not cost a
//! request and a row group need not fit in memory.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use parquet::errors::Result;
use parquet::file::reader::{ChunkReader, Length};

use crate::input::{Source, WINDOW};

const ALL_WINDOWS: u64 = 16 << 20;
const SMALLEST_WINDOW: u64 = 32 << 10;

struct Window {
    chunk: Range<u64>,
    start: u64,
    bytes: Bytes,
}

#[derive(Clone)]
pub(super) struct Pages {
    source: Arc<Source>,
    windows: Arc<Mutex<Vec<Window>>>,
}

impl Pages {
    /// `chunks` are the columns' ranges. What lies outside them is fetched as it is asked for.
    pub fn new(source: &Arc<Source>, chunks: impl IntoIterator<Item = Range<u64>>) -> Self {
        let windows =
            chunks.into_iter().map(|chunk| Window { chunk, start: 0, bytes: Bytes::new() });
        Self { source: Arc::clone(source), windows: Arc::new(Mutex::new(windows.collect())) }
    }

    /// At least `least` bytes from `start` on.
    fn fetch(&self, start: u64, least: u64) -> io::Result<Bytes> {
        let needed_end = start.saturating_add(least);
        let mut windows = self.windows.lock().unwrap_or_else(PoisonError::into_inner);
        let size = (ALL_WINDOWS / windows.len().max(1) as u64).clamp(SMALLEST_WINDOW, WINDOW);
        let Some(window) = windows.iter_mut().find(|window| window.chunk.contains(&start)) else {
            return self.source.read(start..needed_end);
        };
        if start < window.start || needed_end > window.start + window.bytes.len() as u64 {
            let end = window.chunk.end.min(start + size).max(needed_end);
            window.bytes = self.source.read(start..end)?;
            window.start = start;
        }
        Ok(window.bytes.slice((start - window.start) as usize..))
    }
}

impl Length for Pages {
    fn len(&self) -> u64 {
        self.source.size()
    }
}

impl ChunkReader for Pages {
    type T = Onward;

    fn get_read(&self, start: u64) -> Result<Onward> {
        Ok(Onward { pages: self.clone(), next: start })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        Ok(self.fetch(start, length as u64)?.slice(..length))
    }
}

/// Reads a page's header, whose length is not known beforehand.
pub(super) struct Onward {
    pages: Pages,
    next: u64,
}

impl Read for Onward {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let wanted = self.pages.len().saturating_sub(self.next).min(into.len() as u64);
        let count = (&self.pages.fetch(self.next, wanted)?[..]).read(into)?;
        self.next += count as u64;
        Ok(count)
    }
}
