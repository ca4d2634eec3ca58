use std::fmt;
use std::str::FromStr;

use jiff::civil::{Date, Weekday};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp};

use crate::{Error, Result};

const WEEKDAYS: [&str; 7] = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"];

/// Which instance a process reads or writes, such as `today(2,0)` or `latest(0)`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Expression {
    text: String,
    origin: Origin,
    /// Months, days, hours and minutes, added in that order.
    offsets: [i32; 4],
}

/// The numbers count days, weeks, months or years back from the current one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Origin {
    Now,
    Day(i8),
    Week(Weekday, i8),
    Month(i8),
    Year(i8),
    Available(Counting),
}

/// How `latest` and `future` count the instances that exist.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Counting {
    Latest {
        skip: u32,
    },
    /// It looks at the run's own instance, and at `limit` more.
    Future {
        skip: u32,
        limit: u32,
    },
}

impl Expression {
    /// Whether this is `latest` or `future`, whose value depends on which instances exist.
    pub fn counts_available(&self) -> bool {
        self.counting().is_some()
    }

    pub(crate) fn counting(&self) -> Option<Counting> {
        match self.origin {
            Origin::Available(counting) => Some(counting),
            _ => None,
        }
    }

    /// The time meant at the nominal time `base`, not snapped to any feed's calendar. `latest`
    /// and `future` give `base`. `None` if the result is outside the range of a timestamp.
    pub fn evaluate(&self, base: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
        let [months, days, hours, minutes] = self.offsets.map(i64::from);
        let origin = match self.origin {
            Origin::Now | Origin::Available(_) => base,
            origin => {
                let date = origin.date(zone.to_datetime(base).date())?;
                let date = date.checked_add(Span::new().try_months(months).ok()?).ok()?;
                let date = date.checked_add(Span::new().try_days(days).ok()?).ok()?;
                zone.to_timestamp(date.into()).ok()?
            }
        };
        origin.checked_add(SignedDuration::from_mins(hours * 60 + minutes)).ok()
    }

    fn read(text: &str) -> Option<Self> {
        let text = text.trim();
        let call = text.strip_prefix("${").and_then(|rest| rest.strip_suffix('}')).unwrap_or(text);
        let (name, arguments) = call.trim().strip_suffix(')')?.split_once('(')?;
        let mut arguments = arguments.split(',').map(str::trim);
        let name = name.trim().to_ascii_lowercase();
        let (origin, arity) = match name.as_str() {
            "now" => (Origin::Now, 2),
            "today" => (Origin::Day(0), 2),
            "yesterday" => (Origin::Day(1), 2),
            "currentweek" => (Origin::Week(weekday(arguments.next()?)?, 0), 2),
            "lastweek" => (Origin::Week(weekday(arguments.next()?)?, 1), 2),
            "currentmonth" => (Origin::Month(0), 3),
            "lastmonth" => (Origin::Month(1), 3),
            "currentyear" => (Origin::Year(0), 4),
            "lastyear" => (Origin::Year(1), 4),
            _ => {
                let numbers: Vec<i32> = arguments.map(number).collect::<Option<_>>()?;
                let origin = Origin::Available(Counting::read(&name, &numbers)?);
                return Some(Self { text: text.to_owned(), origin, offsets: [0; 4] });
            }
        };
        let numbers: Vec<i32> = arguments.map(number).collect::<Option<_>>()?;
        let mut offsets = [0; 4];
        (numbers.len() == arity).then(|| offsets[4 - arity..].copy_from_slice(&numbers))?;
        Some(Self { text: text.to_owned(), origin, offsets })
    }
}

impl Counting {
    fn read(name: &str, numbers: &[i32]) -> Option<Self> {
        match (name, numbers) {
            ("latest", [back @ ..=0]) => Some(Self::Latest { skip: back.unsigned_abs() }),
            ("future", [skip @ (0..), limit @ (1..)]) => {
                Some(Self::Future { skip: skip.unsigned_abs(), limit: limit.unsigned_abs() })
            }
            _ => None,
        }
    }
}

impl Origin {
    fn date(self, today: Date) -> Option<Date> {
        let (first, back) = match self {
            Self::Now | Self::Available(_) => (today, Span::new()),
            Self::Day(back) => (today, Span::new().days(back)),
            Self::Week(day, back) => {
                (today, Span::new().days(today.weekday().since(day) + 7 * back))
            }
            Self::Month(back) => (today.first_of_month(), Span::new().months(back)),
            Self::Year(back) => (today.first_of_year(), Span::new().years(back)),
        };
        first.checked_sub(back).ok()
    }
}

/// Falcon evaluated its arguments, so files have such things as `now(-24*7,0)`.
fn number(text: &str) -> Option<i32> {
    let product = |term: &str| {
        term.split('*').try_fold(1_i32, |product, factor| product.checked_mul(factor.parse().ok()?))
    };
    let sum = text.replace(' ', "").replace('-', "+-").replace("*+", "*");
    let mut terms = sum.strip_prefix('+').unwrap_or(&sum).split('+');
    terms.try_fold(0_i32, |sum, term| sum.checked_add(product(term)?))
}

fn weekday(quoted: &str) -> Option<Weekday> {
    let name = quoted.trim_matches(['\'', '"']);
    let index = WEEKDAYS.iter().position(|day| day.eq_ignore_ascii_case(name))?;
    Weekday::from_monday_zero_offset(i8::try_from(index).ok()?).ok()
}

impl FromStr for Expression {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let fix = "write now(h,m), today(h,m), yesterday(h,m), currentWeek('MON',h,m), \
                   lastWeek('MON',h,m), currentMonth(d,h,m), lastMonth(d,h,m), \
                   currentYear(mo,d,h,m), lastYear(mo,d,h,m), latest(-n) or future(n,limit)";
        Self::read(text).ok_or_else(|| Error::invalid(text, "an instance expression", fix))
    }
}

impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
