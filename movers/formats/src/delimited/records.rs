//! A stream of text as records, each with its line.

use std::io::Read;

use super::scan::{Record, Stop, Syntax};
use crate::Error;

const CHUNK: usize = 256 << 10;
/// Keeps a quote that is never closed from drawing the whole file into memory.
const LONGEST_RECORD: usize = 64 << 20;

pub(super) struct Records {
    text: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    start: usize,
    ended: bool,
    line: u64,
}

impl Records {
    pub fn new(text: Box<dyn Read + Send>) -> Result<Self, Error> {
        let mut records = Self { text, buffer: Vec::new(), start: 0, ended: false, line: 1 };
        records.fill()?;
        Ok(records)
    }

    /// The start of what is still to come.
    pub fn ahead(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// The line on which the next record starts.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// Reads the next record without passing it, and returns its length.
    pub fn peek(&mut self, syntax: &Syntax, record: &mut Record) -> Result<Option<usize>, Error> {
        loop {
            if self.ended && self.ahead().is_empty() {
                return Ok(None);
            }
            match syntax.scan(self.ahead(), self.ended, record) {
                Ok(length) => return Ok(Some(length)),
                Err(Stop::Malformed(problem)) => return Err(Error::line(self.line, problem)),
                Err(Stop::Incomplete) if self.ahead().len() < LONGEST_RECORD => self.fill()?,
                Err(Stop::Incomplete) => {
                    let problem = "the row is longer than 64 MiB; is a quote never closed?";
                    return Err(Error::line(self.line, problem));
                }
            }
        }
    }

    /// Reads the next record, and returns its line.
    pub fn next(&mut self, syntax: &Syntax, record: &mut Record) -> Result<Option<u64>, Error> {
        let Some(length) = self.peek(syntax, record)? else { return Ok(None) };
        let line = self.line;
        let breaks = memchr::memchr_iter(syntax.terminator, &self.ahead()[..length]).count();
        self.line += breaks.max(1) as u64;
        self.start += length;
        Ok(Some(line))
    }

    /// At least doubles what is held, so that a long record is not scanned again and again.
    fn fill(&mut self) -> Result<(), Error> {
        self.buffer.drain(..self.start);
        self.start = 0;
        let held = self.buffer.len();
        let wanted = held.min(LONGEST_RECORD.saturating_sub(held)).max(CHUNK);
        self.buffer.reserve_exact(wanted);
        let mut more = (&mut self.text).take(wanted as u64);
        self.ended = more.read_to_end(&mut self.buffer).map_err(Error::damaged)? < wanted;
        Ok(())
    }
}
