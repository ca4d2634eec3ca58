use std::fmt;

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Span, Timestamp};

/// A date variable. They sort from coarsest to finest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum DateField {
    Year,
    Month,
    Day,
    Hour,
    Minute,
}

impl DateField {
    pub const ALL: [Self; 5] = [Self::Year, Self::Month, Self::Day, Self::Hour, Self::Minute];

    pub fn name(self) -> &'static str {
        ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE"][self as usize]
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|field| field.name() == name)
    }

    pub(super) fn width(self) -> usize {
        if self == Self::Year { 4 } else { 2 }
    }

    pub(super) fn render(self, time: DateTime) -> String {
        let value = match self {
            Self::Year => time.year(),
            Self::Month => time.month().into(),
            Self::Day => time.day().into(),
            Self::Hour => time.hour().into(),
            Self::Minute => time.minute().into(),
        };
        format!("{value:0width$}", width = self.width())
    }

    fn one(self) -> Span {
        match self {
            Self::Year => Span::new().years(1),
            Self::Month => Span::new().months(1),
            Self::Day => Span::new().days(1),
            Self::Hour => Span::new().hours(1),
            Self::Minute => Span::new().minutes(1),
        }
    }
}

impl fmt::Display for DateField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "${{{}}}", self.name())
    }
}

/// The times that share one path: from `start` up to, but not including, `end`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Period {
    pub start: Timestamp,
    pub end: Timestamp,
}

impl Period {
    /// The one that holds no other time.
    pub fn at(time: Timestamp) -> Self {
        Self { start: time, end: time.checked_add(SignedDuration::from_nanos(1)).unwrap_or(time) }
    }

    pub fn contains(self, time: Timestamp) -> bool {
        (self.start..self.end).contains(&time)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.start < other.end && other.start < self.end
    }
}

/// The date fields read so far on the way down a path. They always fit a real calendar date.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PathDate([Option<i16>; 5]);

impl PathDate {
    /// `None` if the value contradicts an earlier one or makes an impossible date.
    pub(super) fn with(mut self, field: DateField, value: i16) -> Option<Self> {
        let earlier = self.0[field as usize].replace(value);
        (earlier.is_none_or(|earlier| earlier == value) && civil(&self.0).is_some()).then_some(self)
    }

    /// The period that holds everything at or below this point of the path, judging by the year
    /// and the fields that follow it without a gap. `None` while the year is unknown, and for a
    /// local time that daylight saving skipped.
    pub fn period(self, zone: &TimeZone) -> Option<Period> {
        self.bounds(zone).filter(|period| period.start < period.end)
    }

    /// As [`period`](Self::period), but a skipped local time has bounds too, with nothing between.
    pub(crate) fn bounds(self, zone: &TimeZone) -> Option<Period> {
        let known = self.0.iter().take_while(|value| value.is_some()).count();
        let finest = DateField::ALL[known.checked_sub(1)?];
        let first = civil(&self.0[..known])?;
        let minute = SignedDuration::from_mins(1);
        let last = first.checked_add(finest.one()).ok()?.checked_sub(minute).ok()?;
        // A local time that happens twice has one path, so the period runs to its second passing.
        let last = zone.to_ambiguous_timestamp(last);
        let last = match last.offset() {
            AmbiguousOffset::Gap { .. } => last.earlier(),
            _ => last.later(),
        };
        let start = zone.to_timestamp(first).ok()?;
        let end = last.ok()?.checked_add(minute).ok()?;
        Some(Period { start, end })
    }
}

/// Unknown fields take the values that rule nothing out: a leap year and a month of 31 days.
fn civil(fields: &[Option<i16>]) -> Option<DateTime> {
    let field = |index: usize, default| fields.get(index).copied().flatten().unwrap_or(default);
    let small = |index, default| i8::try_from(field(index, default)).ok();
    let year = Some(field(0, 2000)).filter(|year| *year > 0)?;
    DateTime::new(year, small(1, 1)?, small(2, 1)?, small(3, 0)?, small(4, 0)?, 0, 0).ok()
}
