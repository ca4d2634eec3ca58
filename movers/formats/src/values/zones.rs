//! Between instants and a zone's wall clock, both in microseconds from 1970.

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset};
use tiercel_database::text::{DAY_MICROS, date_of};

use crate::Zone;

const SECOND: i64 = 1_000_000;
/// 1582-10-15, before which Java's dates are Julian.
const FIRST_GREGORIAN_DAY: i64 = -141_427;

/// Years past jiff's range take the offset at its end.
fn nearest(micros: i64) -> Timestamp {
    let end = if micros < 0 { Timestamp::MIN } else { Timestamp::MAX };
    Timestamp::from_second(micros.div_euclid(SECOND)).unwrap_or(end)
}

impl Zone {
    pub(crate) fn wall_clock(&self, instant: i64) -> i64 {
        let offset = self.0.to_offset(nearest(instant));
        instant.saturating_add(i64::from(offset.seconds()) * SECOND)
    }

    /// Of an hour that the clocks repeat, the second, as in Java and PostgreSQL.
    pub(super) fn instant(&self, wall_clock: i64) -> Result<i64, &'static str> {
        let civil = Offset::UTC.to_datetime(nearest(wall_clock));
        match self.0.to_ambiguous_timestamp(civil).offset() {
            AmbiguousOffset::Unambiguous { offset }
            | AmbiguousOffset::Fold { after: offset, .. } => {
                at_offset(wall_clock, offset.seconds())
            }
            AmbiguousOffset::Gap { .. } => {
                Err("is a time that the zone's clocks skipped; see --time-zone")
            }
        }
    }
}

pub(super) fn at_offset(wall_clock: i64, seconds: i32) -> Result<i64, &'static str> {
    wall_clock.checked_sub(i64::from(seconds) * SECOND).ok_or("is out of range")
}

/// The time that has the same name in our calendar as `micros` has in `java.sql`'s.
pub(crate) fn from_java_calendar(micros: i64) -> Option<i64> {
    let day = micros.div_euclid(DAY_MICROS);
    if day >= FIRST_GREGORIAN_DAY {
        return Some(micros);
    }
    // Counted from 1 March of the Julian year 0, a leap day ends each four years.
    let days = day + 719_470;
    let years = (4 * days + 3).div_euclid(1461);
    let day_of_year = days - (1461 * years).div_euclid(4);
    let months = (5 * day_of_year + 2) / 153;
    let day_of_month = day_of_year - (153 * months + 2) / 5 + 1;
    let year = years + i64::from(months >= 10);
    let named = date_of(year, (months as u32 + 2) % 12 + 1, day_of_month as u32)?;
    micros.checked_add((i64::from(named) - day) * DAY_MICROS)
}
