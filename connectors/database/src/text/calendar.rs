//! Days and microseconds from 1970, in the Gregorian calendar with a year 0, as Arrow counts them.

use jiff::SignedDuration;
use jiff::civil::Date;

pub const DAY_MICROS: i64 = 86_400 * SECOND_MICROS;
const SECOND_MICROS: i64 = 1_000_000;

// Databases go far beyond jiff's year 9999, but the calendar repeats every 400 years.
const CYCLE_YEARS: i64 = 400;
const CYCLE_DAYS: i64 = 146_097;
const EPOCH: Date = Date::constant(1970, 1, 1);

/// `None` if there is no such day.
pub fn date_of(year: i64, month: u32, day: u32) -> Option<i32> {
    let like_year = year.rem_euclid(CYCLE_YEARS) as i16;
    let date = Date::new(like_year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    let cycles = year.div_euclid(CYCLE_YEARS).checked_mul(CYCLE_DAYS)?;
    cycles.checked_add(date.duration_since(EPOCH).as_hours() / 24)?.try_into().ok()
}

/// The year, month and day.
pub fn civil(days: i32) -> (i64, u32, u32) {
    let days = i64::from(days);
    let date = EPOCH.saturating_add(SignedDuration::from_hours(days.rem_euclid(CYCLE_DAYS) * 24));
    let year = i64::from(date.year()) + days.div_euclid(CYCLE_DAYS) * CYCLE_YEARS;
    (year, date.month() as u32, date.day() as u32)
}

/// `2024-01-02`
pub fn parse_date(text: &str) -> Result<i32, &'static str> {
    let mut scanner = Scanner(text.as_bytes());
    scanner.date().filter(|_| scanner.0.is_empty()).ok_or("is not a date like 2024-01-31")
}

/// `03:04`, `03:04:05` or `03:04:05.678`
pub fn parse_time(text: &str) -> Result<i64, &'static str> {
    let mut scanner = Scanner(text.as_bytes());
    scanner.time().filter(|_| scanner.0.is_empty()).ok_or("is not a time like 23:59:00")?
}

/// A date, then perhaps a time after a space or `T`, then perhaps `Z` or an offset. Gives the time
/// on the wall clock, and the offset in seconds east of UTC.
pub fn parse_timestamp(text: &str) -> Result<(i64, Option<i32>), &'static str> {
    const MALFORMED: &str = "is not a timestamp like 2024-01-31 23:59:00";
    let mut scanner = Scanner(text.as_bytes());
    let date = scanner.date().ok_or(MALFORMED)?;
    let time = if scanner.skip(b" Tt") { scanner.time().ok_or(MALFORMED)?? } else { 0 };
    let offset = if scanner.0.is_empty() { None } else { Some(scanner.offset().ok_or(MALFORMED)?) };
    let micros = i128::from(date) * i128::from(DAY_MICROS) + i128::from(time);
    Ok((micros.try_into().map_err(|_| "is too far from the present")?, offset))
}

struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    fn skip(&mut self, any_of: &[u8]) -> bool {
        let found = self.0.first().is_some_and(|next| any_of.contains(next));
        self.0 = &self.0[usize::from(found)..];
        found
    }

    fn number(&mut self, fewest: usize, most: usize) -> Option<u32> {
        let count = self.0.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(count);
        self.0 = rest;
        let value = digits.iter().fold(0, |value, digit| value * 10 + u32::from(digit - b'0'));
        (count >= fewest).then_some(value)
    }

    fn after(&mut self, separator: u8) -> Option<u32> {
        self.skip(&[separator]).then(|| self.number(1, 2))?
    }

    fn sign(&mut self) -> Option<i32> {
        if self.skip(b"-") { Some(-1) } else { self.skip(b"+").then_some(1) }
    }

    fn date(&mut self) -> Option<i32> {
        let year = i64::from(self.sign().unwrap_or(1)) * i64::from(self.number(4, 7)?);
        date_of(year, self.after(b'-')?, self.after(b'-')?)
    }

    fn time(&mut self) -> Option<Result<i64, &'static str>> {
        let (hour, minute) = (self.number(1, 2)?, self.after(b':')?);
        let (mut second, mut micros) = (0, 0);
        if self.skip(b":") {
            second = self.number(1, 2)?;
            if self.skip(b".") {
                let before = self.0.len();
                micros = self.number(1, 6)? * 10_u32.pow((6 + self.0.len() - before) as u32);
                while self.skip(b"0") {}
                if self.skip(b"123456789") {
                    self.0 = &[];
                    return Some(Err("is finer than a microsecond"));
                }
            }
        }
        let seconds = i64::from(hour * 3600 + minute * 60 + second);
        let valid = hour < 24 && minute < 60 && second < 60;
        valid.then_some(Ok(seconds * SECOND_MICROS + i64::from(micros)))
    }

    fn offset(&mut self) -> Option<i32> {
        self.skip(b" ");
        if matches!(self.0, b"Z" | b"z" | b"UTC") {
            return Some(0);
        }
        let sign = self.sign()?;
        let mut seconds = self.number(2, 2).filter(|&hours| hours < 24)? * 3600;
        for unit in [60, 1] {
            if !self.0.is_empty() {
                self.skip(b":");
                seconds += self.number(2, 2).filter(|&count| count < 60)? * unit;
            }
        }
        self.0.is_empty().then_some(sign * seconds as i32)
    }
}

fn two_digits(value: u32) -> [u8; 2] {
    [b'0' + (value / 10) as u8, b'0' + (value % 10) as u8]
}

/// A year before 0 has a minus sign, and one after 9999 more digits.
pub fn write_date(days: i32, out: &mut Vec<u8>) {
    let (year, month, day) = civil(days);
    if year < 0 {
        out.push(b'-');
    }
    let year = year.unsigned_abs() as u32;
    if year > 9999 {
        out.extend_from_slice(itoa::Buffer::new().format(year / 10_000).as_bytes());
    }
    let [[a, b], [c, d], [e, f], [g, h]] =
        [year / 100 % 100, year % 100, month, day].map(two_digits);
    out.extend_from_slice(&[a, b, c, d, b'-', e, f, b'-', g, h]);
}

/// The fraction has no trailing zeros, and is left out if it is zero.
pub fn write_time(micros: i64, out: &mut Vec<u8>) {
    let micros = micros.rem_euclid(DAY_MICROS);
    let (seconds, fraction) = ((micros / SECOND_MICROS) as u32, (micros % SECOND_MICROS) as u32);
    let [[a, b], [c, d], [e, f]] =
        [seconds / 3600, seconds / 60 % 60, seconds % 60].map(two_digits);
    out.extend_from_slice(&[a, b, b':', c, d, b':', e, f]);
    if fraction != 0 {
        let digits = [fraction / 10_000, fraction / 100 % 100, fraction % 100].map(two_digits);
        out.push(b'.');
        out.extend_from_slice(digits.as_flattened());
        while out.pop_if(|digit| *digit == b'0').is_some() {}
    }
}

/// `2024-01-02 03:04:05.678`
pub fn write_timestamp(micros: i64, out: &mut Vec<u8>) {
    write_date(micros.div_euclid(DAY_MICROS) as i32, out);
    out.push(b' ');
    write_time(micros, out);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_days_have_their_numbers() {
        for (text, days) in [("1970-01-01", 0), ("0001-01-01", -719_162), ("9999-12-31", 2_932_896)]
        {
            assert_eq!(parse_date(text), Ok(days));
        }
    }

    #[test]
    fn offsets_and_short_forms_are_read() {
        let noon = DAY_MICROS / 2;
        for (text, wanted) in [
            ("1970-01-01", (0, None)),
            ("1970-1-1 12:00", (noon, None)),
            ("1970-01-01T12:00:00.500000000Z", (noon + 500_000, Some(0))),
            ("1970-01-01 12:00:00+08", (noon, Some(28_800))),
            ("1970-01-01 12:00:00 -0330", (noon, Some(-12_600))),
        ] {
            assert_eq!(parse_timestamp(text), Ok(wanted), "{text}");
        }
    }

    #[test]
    fn no_moment_is_invented() {
        for text in ["0000-00-00", "2025-00-15", "2023-02-29", "24-01-02", "9999999-01-01", ""] {
            assert!(parse_timestamp(text).is_err(), "{text}");
        }
        for time in ["24:00:00", "10:60", "10:00:00.0000001", "10:00:00.", "10:00 PM", "10:00+1"] {
            assert!(parse_timestamp(&format!("2024-01-02 {time}")).is_err(), "{time}");
        }
    }

    #[test]
    fn what_is_written_reads_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let micros = random.i64(..) >> random.u32(..40);
            let mut text = Vec::new();
            write_timestamp(micros, &mut text);
            assert_eq!(parse_timestamp(str::from_utf8(&text).unwrap()), Ok((micros, None)));
        }
    }
}
