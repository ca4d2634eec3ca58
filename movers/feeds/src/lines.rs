//! Our own files in a store: a header and then any number of records, one JSON object a line,
//! written whole or not at all and read in bounded memory.

use std::collections::VecDeque;
use std::io::Write;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;
use tiercel_copy::{Context, copy_file, read_range};
use tiercel_core::{Error, ErrorKind, KIB, MIB, Result};
use tiercel_storage::{Entry, Location, Metadata};

/// The version of every file that is written here.
const FORMAT: u32 = 1;
const BLOCK: u64 = 512 * KIB;
const LONGEST_LINE: u64 = 8 * MIB;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    header: T,
}

pub struct LineWriter {
    buffer: Vec<u8>,
    overflow: Option<NamedTempFile>,
}

impl LineWriter {
    pub fn new(header: &impl Serialize) -> Result<Self> {
        let mut writer = Self { buffer: Vec::new(), overflow: None };
        writer.push(&Versioned { format: FORMAT, header })?;
        Ok(writer)
    }

    pub fn push(&mut self, record: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut self.buffer, record).map_err(|e| scratch_error(&e))?;
        self.buffer.push(b'\n');
        if self.buffer.len() as u64 >= BLOCK { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let file = self.overflow.take().map_or_else(NamedTempFile::new, Ok);
        let file = self.overflow.insert(file.map_err(|e| scratch_error(&e))?);
        file.write_all(&std::mem::take(&mut self.buffer)).map_err(|e| scratch_error(&e))
    }

    pub async fn store(mut self, context: &Context, at: &Location) -> Result<()> {
        if self.overflow.is_some() {
            self.spill()?;
        }
        match &self.overflow {
            Some(file) => copy_file(context, &Location::on_disk(file.path())?, at).await.map(drop),
            None => put(context, at, self.buffer.into()).await,
        }
    }
}

/// Writes a small file, if the job may.
pub async fn put(context: &Context, at: &Location, content: Bytes) -> Result<()> {
    context.may_change()?;
    at.store.put(&at.path, content.into(), &context.write_options(Metadata::default())).await?;
    Ok(())
}

fn scratch_error(cause: &dyn std::error::Error) -> Error {
    Error::caused_by(ErrorKind::Other, cause).during("write to", std::env::temp_dir().display())
}

/// A clone reads on from the same place, so one open serves several passes.
#[derive(Clone)]
pub struct LineReader {
    context: Context,
    location: Location,
    file: Entry,
    offset: u64,
    lines: VecDeque<Bytes>,
    unfinished: Bytes,
}

impl LineReader {
    /// The header and a reader of the records; `None` if there is no such file. A damaged file is
    /// `Corrupt`, and one from a later version `Unsupported`.
    pub async fn open<H: DeserializeOwned>(
        context: &Context,
        at: &Location,
    ) -> Result<Option<(H, Self)>> {
        let Some(file) = at.stat().await?.filter(Entry::is_file) else { return Ok(None) };
        let (context, location) = (context.clone(), at.clone());
        let (lines, unfinished) = Default::default();
        let mut reader = Self { context, location, file, offset: 0, lines, unfinished };
        let first = reader.next_line().await?.unwrap_or_default();
        if reader.parse::<Versioned<()>>(&first)?.format > FORMAT {
            let problem = "a newer tiercel wrote it; upgrade this one";
            return Err(Error::new(ErrorKind::Unsupported, problem).during("read", at));
        }
        Ok(Some((reader.parse(&first)?, reader)))
    }

    pub async fn next<T: DeserializeOwned>(&mut self) -> Result<Option<T>> {
        self.next_line().await?.map(|line| self.parse(&line)).transpose()
    }

    async fn next_line(&mut self) -> Result<Option<Bytes>> {
        while self.lines.is_empty() && self.offset < self.file.size {
            let range = self.offset..self.file.size.min(self.offset + BLOCK);
            self.offset = range.end;
            let block = read_range(&self.context, &self.location, &self.file, range).await?;
            let mut text = Bytes::from([&self.unfinished[..], &block].concat());
            while let Some(end) = text.iter().position(|&byte| byte == b'\n') {
                self.lines.push_back(text.split_to(end + 1));
            }
            if text.len() as u64 > LONGEST_LINE
                || (self.offset == self.file.size && !text.is_empty())
            {
                return Err(self.damaged("a line has no end"));
            }
            self.unfinished = text;
        }
        Ok(self.lines.pop_front())
    }

    fn parse<T: DeserializeOwned>(&self, line: &[u8]) -> Result<T> {
        serde_json::from_slice(line).map_err(|error| self.damaged(error))
    }

    fn damaged(&self, how: impl std::fmt::Display) -> Error {
        Error::new(ErrorKind::Corrupt, format!("it is damaged: {how}"))
            .during("read", &self.location)
    }
}
