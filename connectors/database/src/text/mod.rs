//! Numbers, dates and times to and from text, exactly.
//!
//! A parser never rounds. Its error is a phrase to put after the value: "is not a date".

mod calendar;
mod decimal;

pub use calendar::{
    DAY_MICROS, civil, date_of, parse_date, parse_time, parse_timestamp, write_date, write_time,
    write_timestamp,
};
pub(crate) use decimal::{Digits, TENS};
pub use decimal::{parse_decimal, write_decimal};
