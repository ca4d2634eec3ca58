//! Frequencies, zones, validity windows, and the calendars and expressions built on them.

mod calendar;
mod cron;
mod expiry;
mod expression;
mod frequency;
mod pause;
mod validity;
mod window;
mod zone;

pub use calendar::{Calendar, Instances};
pub use cron::CronMinutes;
pub use expiry::{Age, Expiry};
pub(crate) use expression::Counting;
pub use expression::Expression;
pub use frequency::{Frequency, Interval, Unit};
pub use pause::Pause;
pub use validity::{Validity, format_time, parse_time};
pub use zone::Zone;
