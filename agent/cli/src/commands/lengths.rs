//! Lengths of time as they are typed on a command line.

use tiercel_entities::{Frequency, Interval, Unit};

const FORM: &str = "write a whole number and a unit: 'days(90)', or 90d, 36h, 2w, 30min, 6mo, 1y";

/// A year has 366 days, so that a limit is never shorter than was meant.
pub fn parse_limit(text: &str) -> Result<Interval, &'static str> {
    match parse(text, (Unit::Days, 366)).ok_or(FORM)? {
        Interval { count: 0, .. } => Err("a limit of zero would keep nothing"),
        limit => Ok(limit),
    }
}

pub fn parse_frequency(text: &str) -> Result<Frequency, &'static str> {
    let step = parse(text, (Unit::Months, 12)).ok_or(FORM)?;
    step.to_string().parse().map_err(|_| "a frequency cannot be zero")
}

fn parse(text: &str, year: (Unit, u32)) -> Option<Interval> {
    if let Ok(interval) = text.parse() {
        return Some(interval);
    }
    let text = text.trim();
    let (count, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    // A bare `m` is refused: minutes in place of months would wipe a feed.
    let (unit, times) = match unit.trim().to_ascii_lowercase().as_str() {
        "min" | "minute" | "minutes" => (Unit::Minutes, 1),
        "h" | "hour" | "hours" => (Unit::Hours, 1),
        "d" | "day" | "days" => (Unit::Days, 1),
        "w" | "week" | "weeks" => (Unit::Days, 7),
        "mo" | "month" | "months" => (Unit::Months, 1),
        "y" | "year" | "years" => year,
        _ => return None,
    };
    Some(Interval { count: count.parse::<u32>().ok()?.checked_mul(times)?, unit })
}
