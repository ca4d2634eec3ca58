use std::fmt;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::{Interval, PathDate, format_time};

/// When a dated path is past a limit. Eviction and replication both go by this.
#[derive(Debug, Clone)]
pub struct Expiry {
    limit: Interval,
    zone: TimeZone,
    /// Another zone in which the paths may have been meant.
    other_zone: Option<TimeZone>,
    latest_cut_off: Timestamp,
    latest_now: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Age {
    Expired,
    /// It begins at or after the cut-off, and so does all that lies below it.
    InsideLimit,
    /// It began before the cut-off, but has not ended.
    Current,
    /// The year is not known.
    Undated,
}

impl Expiry {
    /// For paths whose dates are spelt in `zone`.
    pub fn new(limit: Interval, zone: TimeZone) -> Self {
        let never = Timestamp::MAX;
        Self { limit, zone, other_zone: None, latest_cut_off: never, latest_now: never }
    }

    /// Only what has expired when read in `zone` too.
    pub fn also_read_in(self, zone: TimeZone) -> Self {
        Self { other_zone: Some(zone), ..self }
    }

    /// Nothing ages after `end`, so what is inside the limit then stays for ever.
    pub fn stopping_at(self, end: Timestamp) -> Self {
        Self { latest_now: end, ..self }
    }

    /// Nothing that is dated `end` or later ever expires.
    pub fn sparing_from(self, end: Timestamp) -> Self {
        Self { latest_cut_off: end, ..self }
    }

    pub fn limit(&self) -> Interval {
        self.limit
    }

    pub fn zone(&self) -> &TimeZone {
        &self.zone
    }

    pub fn cut_off(&self, now: Timestamp) -> Timestamp {
        let cut_off = now.min(self.latest_now).checked_sub(self.limit.duration());
        cut_off.unwrap_or(Timestamp::MIN).min(self.latest_cut_off)
    }

    pub fn age(&self, date: PathDate, now: Timestamp) -> Age {
        let (cut_off, mut age) = (self.cut_off(now), Age::Expired);
        for zone in [&self.zone].into_iter().chain(&self.other_zone) {
            match date.bounds(zone) {
                None => return Age::Undated,
                Some(period) if period.start >= cut_off => return Age::InsideLimit,
                Some(period) if period.end > now.min(self.latest_now) => age = Age::Current,
                Some(_) => {}
            }
        }
        age
    }

    /// The rule in words, such as `days(90), cut-off 2024-01-31T00:00Z`.
    pub fn describe(&self, now: Timestamp) -> impl fmt::Display {
        let cut_off = self.cut_off(now);
        let has_ended = now > self.latest_now || cut_off == self.latest_cut_off;
        let ended = if has_ended { " since the validity has ended" } else { "" };
        let zones = if self.other_zone.is_some() { ", in UTC and local time" } else { "" };
        format!("{}, cut-off {}{ended}{zones}", self.limit, format_time(cut_off))
    }
}
