use jiff::civil::Time;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use crate::{Error, Result};

/// The times from `start` up to, but not including, `end`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Validity {
    start: Timestamp,
    end: Timestamp,
}

impl Validity {
    /// `None` if `start` is after `end`. Instances fall on whole minutes, so seconds widen the
    /// window to the minutes around it.
    pub fn new(start: Timestamp, end: Timestamp) -> Option<Self> {
        let floor = |time: Timestamp| Timestamp::from_second(time.as_second().div_euclid(60) * 60);
        let padded = end.checked_add(SignedDuration::from_secs(59)).unwrap_or(end);
        let window = Self { start: floor(start).ok()?, end: floor(padded).ok()? };
        (start <= end).then_some(window)
    }

    pub fn start(self) -> Timestamp {
        self.start
    }

    pub fn end(self) -> Timestamp {
        self.end
    }

    pub fn contains(self, time: Timestamp) -> bool {
        (self.start..self.end).contains(&time)
    }

    /// The times in both windows, if there are any.
    pub fn overlap(self, other: Self) -> Option<Self> {
        let (start, end) = (self.start.max(other.start), self.end.min(other.end));
        (start < end).then_some(Self { start, end })
    }
}

/// Reads `2024-01-31T00:00Z` and its ISO 8601 relatives: with seconds, with an offset, with a
/// space for the `T`, or a date alone. With no offset the time is UTC.
pub fn parse_time(text: &str) -> Result<Timestamp> {
    let fix = "write a real date, year first, such as 2024-01-31T00:00Z";
    read_time(text).ok_or_else(|| Error::invalid(text, "a time", fix))
}

fn read_time(text: &str) -> Option<Timestamp> {
    let text = text.trim().to_ascii_uppercase();
    let text = text.strip_suffix("UTC").or(text.strip_suffix("GMT")).unwrap_or(&text).trim_end();
    // Falcon's schema allows these between the parts of the date.
    let (date, time) = text.split_at_checked(text.len().min(10))?;
    let time = time.replace(" +", "+").replace(" -", "-").replace(" Z", "Z");
    let text = date.replace(['/', '.', ' '], "-") + &time;
    let pieces = Pieces::parse(&text).ok()?;
    let offset = match pieces.to_numeric_offset() {
        None if pieces.time_zone_annotation().is_some() => return None,
        offset => offset.unwrap_or(Offset::UTC),
    };
    let civil = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    // 9999-12-31, a usual way to say "for ever", lies just past the last timestamp.
    (civil.year() >= 1000).then(|| offset.to_timestamp(civil).unwrap_or(Timestamp::MAX))
}

/// A time as Falcon writes it: `2024-01-31T00:00Z`.
pub fn format_time(time: Timestamp) -> String {
    let civil = Offset::UTC.to_datetime(time);
    format!("{}T{:02}:{:02}Z", civil.date(), civil.hour(), civil.minute())
}
