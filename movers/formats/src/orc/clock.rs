//! ORC's dates and timestamps as the wall clock that their writer meant.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_database::text::DAY_MICROS;

use super::EPOCH;
use crate::Zone;
use crate::values::from_java_calendar;

const SECOND: i64 = 1_000_000;
/// Before 1900 Java's zones keep their standard time, where the database has local mean times.
const FIRST_OF_1900: i64 = -2_208_988_800 * SECOND;
const HALF_A_YEAR: i64 = 181 * 86_400;
const OUT_OF_RANGE: &str = "the value is out of the column's range";
/// Java's short names for zones, as far as servers are set to them.
const SHORT_NAMES: [(&str, &str); 5] = [
    ("PST", "America/Los_Angeles"),
    ("CST", "America/Chicago"),
    ("IST", "Asia/Kolkata"),
    ("JST", "Asia/Tokyo"),
    ("CTT", "Asia/Shanghai"),
];

pub(super) struct Clock {
    zone: Zone,
    /// Where its seconds count from.
    epoch: i64,
    standard_offset: i64,
    is_julian: bool,
}

impl Clock {
    /// `None` if the zone is not known.
    pub fn of(writer_zone: &str, is_julian: bool) -> Option<Self> {
        let long = SHORT_NAMES.iter().find(|it| it.0 == writer_zone).map_or(writer_zone, |it| it.1);
        let zone = match long {
            "GMT" | "UTC" | "Etc/UTC" => Zone(TimeZone::UTC),
            _ => Zone::named(long)?,
        };
        let offset =
            |second| Some(zone.0.to_offset(Timestamp::from_second(second).ok()?).seconds());
        let (january, july) = (offset(EPOCH)?, offset(EPOCH + HALF_A_YEAR)?);
        let (epoch, standard_offset) = (EPOCH - i64::from(january), january.min(july).into());
        Some(Self { zone, epoch, standard_offset, is_julian })
    }

    /// `nanos` is what `orc-rust` decodes when it takes the zone for UTC.
    pub fn timestamp(&self, nanos: i128) -> Result<i64, &'static str> {
        if nanos % 1000 != 0 {
            return Err("the value has nanoseconds, and the column holds microseconds");
        }
        let micros = i64::try_from(nanos / 1000).map_err(|_| OUT_OF_RANGE)?;
        let (second, fraction) = (micros.div_euclid(SECOND), micros.rem_euclid(SECOND));
        // The second that a reader takes off before 1970 depends on the true instant.
        let taken_off = |second: i64| i64::from(second < 0 && fraction >= 1000);
        let second = second + taken_off(second) - EPOCH + self.epoch;
        let instant = (second - taken_off(second)).checked_mul(SECOND).ok_or(OUT_OF_RANGE)?;
        let clock = match instant < FIRST_OF_1900 {
            true => instant.saturating_add(self.standard_offset * SECOND),
            false => self.zone.wall_clock(instant),
        };
        self.in_our_calendar(clock.saturating_add(fraction))
    }

    pub fn date(&self, day: i32) -> Result<i32, &'static str> {
        let micros = i64::from(day).checked_mul(DAY_MICROS).ok_or(OUT_OF_RANGE)?;
        Ok((self.in_our_calendar(micros)? / DAY_MICROS) as i32)
    }

    fn in_our_calendar(&self, micros: i64) -> Result<i64, &'static str> {
        if self.is_julian { from_java_calendar(micros).ok_or(OUT_OF_RANGE) } else { Ok(micros) }
    }
}
