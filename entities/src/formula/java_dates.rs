//! The patterns of Java's `SimpleDateFormat`, in UTC and for the United States.

use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use jiff::{Span, Timestamp};

use super::Problem;

pub(super) fn format(time: Timestamp, pattern: &str) -> Result<String, Problem> {
    let (time, mut text) = (Offset::UTC.to_datetime(time), String::new());
    let (mut letters, mut is_quoted) = (pattern.chars().peekable(), false);
    while let Some(letter) = letters.next() {
        match letter {
            '\'' if letters.next_if_eq(&'\'').is_some() => text.push('\''),
            '\'' => is_quoted = !is_quoted,
            _ if is_quoted || !letter.is_ascii_alphabetic() => text.push(letter),
            _ => {
                let width = 1 + std::iter::from_fn(|| letters.next_if_eq(&letter)).count();
                text += &field(time, letter, width).ok_or_else(|| {
                    format!("`{letter}` means nothing in a date pattern; put it in quotes")
                })?;
            }
        }
    }
    if is_quoted { Err("a date pattern has a lone quote; close it".to_owned()) } else { Ok(text) }
}

fn field(time: DateTime, letter: char, width: usize) -> Option<String> {
    let name = |short, long| Some(time.strftime(if width < 4 { short } else { long }).to_string());
    let year = |year: i16| if width == 2 { year % 100 } else { year };
    let (day, hour) = (i16::from(time.day()), i16::from(time.hour()));
    let days_into_week = i16::from(time.weekday().to_sunday_zero_offset());
    // A week belongs to the year in which it ends.
    let saturday = || time.date().checked_add(Span::new().days(6 - days_into_week)).ok();
    let number: i16 = match letter {
        'G' => return Some("AD".to_owned()),
        'y' => year(time.year()),
        'Y' => year(saturday().map(Date::year)?),
        'M' | 'L' if width > 2 => return name("%b", "%B"),
        'M' | 'L' => time.month().into(),
        'w' => (saturday()?.day_of_year() + 6) / 7,
        'W' => (day + 12 - days_into_week) / 7,
        'D' => time.day_of_year(),
        'd' => day,
        'F' => (day + 6) / 7,
        'E' => return name("%a", "%A"),
        'u' => time.weekday().to_monday_one_offset().into(),
        'a' => return name("%p", "%p"),
        'H' => hour,
        'k' => (hour + 23) % 24 + 1,
        'K' => hour % 12,
        'h' => (hour + 11) % 12 + 1,
        'm' => time.minute().into(),
        's' => time.second().into(),
        'S' => time.millisecond(),
        'z' => return name("UTC", "Coordinated Universal Time"),
        'Z' => return Some("+0000".to_owned()),
        'X' => return Some("Z".to_owned()),
        _ => return None,
    };
    let digits = number.to_string();
    Some("0".repeat(width.saturating_sub(digits.len())) + &digits)
}
