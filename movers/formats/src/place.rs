//! Where in its file a row came from.

use std::fmt;

/// Counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Line(u64),
    Row(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Row(row) => write!(f, "row {row}"),
        }
    }
}

/// The places of one batch's rows.
#[derive(Debug, Clone)]
pub struct Places {
    kind: fn(u64) -> Place,
    /// Each row whose number is not one more than the last, with that number.
    jumps: Vec<(usize, u64)>,
}

impl Places {
    pub(crate) fn rows_from(first: u64) -> Self {
        Self { kind: Place::Row, jumps: vec![(0, first)] }
    }

    pub(crate) fn lines() -> Self {
        Self { kind: Place::Line, jumps: Vec::new() }
    }

    pub(crate) fn push(&mut self, row: usize, number: u64) {
        if self.jumps.last().is_none_or(|&(from, first)| first + (row - from) as u64 != number) {
            self.jumps.push((row, number));
        }
    }

    /// `row` is an index into the batch.
    pub fn of(&self, row: usize) -> Place {
        let earlier = &self.jumps[..self.jumps.partition_point(|&(from, _)| from <= row)];
        let (from, first) = earlier.last().copied().unwrap_or((0, 1));
        (self.kind)(first + (row - from) as u64)
    }
}
