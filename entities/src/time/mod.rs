//! Frequencies, zones, validity windows, and the calendars and expressions built on them.

mod calendar;
mod expiry;
mod expression;
mod frequency;
mod validity;
mod zone;

pub use calendar::{Calendar, Instances};
pub use expiry::{Age, Expiry};
pub use expression::Expression;
pub use frequency::{Frequency, Interval, Unit};
pub use validity::{Validity, format_time, parse_time};
pub use zone::Zone;
