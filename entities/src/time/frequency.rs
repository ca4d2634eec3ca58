use std::fmt;
use std::str::FromStr;

use jiff::SignedDuration;

use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Unit {
    Minutes,
    Hours,
    Days,
    Months,
}

impl Unit {
    const ALL: [Self; 4] = [Self::Minutes, Self::Hours, Self::Days, Self::Months];

    fn name(self) -> &'static str {
        match self {
            Self::Minutes => "minutes",
            Self::Hours => "hours",
            Self::Days => "days",
            Self::Months => "months",
        }
    }

    fn minutes(self) -> i64 {
        match self {
            Self::Minutes => 1,
            Self::Hours => 60,
            Self::Days => 24 * 60,
            Self::Months => 31 * 24 * 60,
        }
    }
}

/// A length of time as Falcon writes it, such as `days(90)`: a limit, a delay or a cut-off.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Interval {
    pub count: u32,
    pub unit: Unit,
}

impl Interval {
    /// A day is 24 hours and a month is 31 days. This can exceed the range of a timestamp, so
    /// shift times by it with saturating or checked arithmetic.
    pub fn duration(self) -> SignedDuration {
        SignedDuration::from_mins(i64::from(self.count) * self.unit.minutes())
    }

    fn read(text: &str) -> Option<Self> {
        let (name, rest) = text.split_once('(')?;
        let name = name.trim().to_ascii_lowercase();
        let is_named = |unit: &Unit| unit.name() == name || unit.name() == format!("{name}s");
        let count = rest.trim_end().strip_suffix(')')?.trim().parse().ok()?;
        Some(Self { count, unit: Unit::ALL.into_iter().find(is_named)? })
    }
}

impl FromStr for Interval {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let fix = "write minutes(n), hours(n), days(n) or months(n) with a whole number n";
        Self::read(text).ok_or_else(|| Error::invalid(text, "a length of time", fix))
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({})", self.unit.name(), self.count)
    }
}

/// The step between instances: an [`Interval`] that is not zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Frequency(Interval);

impl Frequency {
    pub fn count(self) -> u32 {
        self.0.count
    }

    pub fn unit(self) -> Unit {
        self.0.unit
    }

    /// See [`Interval::duration`].
    pub fn duration(self) -> SignedDuration {
        self.0.duration()
    }
}

impl From<Frequency> for Interval {
    fn from(frequency: Frequency) -> Self {
        frequency.0
    }
}

impl FromStr for Frequency {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let fix = "write minutes(n), hours(n), days(n) or months(n) with a whole n of 1 or more";
        let interval = Interval::read(text).filter(|interval| interval.count > 0);
        interval.map(Self).ok_or_else(|| Error::invalid(text, "a frequency", fix))
    }
}

impl fmt::Display for Frequency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
