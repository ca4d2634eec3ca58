use std::str::FromStr;

use croner::Cron;
use croner::parser::{CronParser, Seconds, Year};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::{Error, Result};

const LONGEST_PATTERN: usize = 256;

/// The minutes that a cron pattern matches.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CronMinutes(Box<Cron>);

impl CronMinutes {
    /// `time` itself if it lies in a matching minute, else the start of the next such minute.
    pub fn next(&self, time: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
        let minute = Timestamp::from_second(time.as_second().div_euclid(60) * 60).ok()?;
        let next =
            self.0.find_next_occurrence(&minute.to_zoned_datetime(zone.clone()), true).ok()?;
        Some(next.timestamp().max(time))
    }
}

impl FromStr for CronMinutes {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parser = CronParser::builder().seconds(Seconds::Disallowed).year(Year::Disallowed);
        let cron = (text.len() <= LONGEST_PATTERN).then(|| parser.build().parse(text).ok());
        let invalid = |fix| Error::invalid(text, "a cron pattern", fix);
        let minutes = Self(Box::new(cron.flatten().ok_or_else(|| {
            invalid("write minute, hour, day, month and weekday, such as `* 1-4 * * *`")
        })?));
        match minutes.next(Timestamp::UNIX_EPOCH, &TimeZone::UTC) {
            Some(_) => Ok(minutes),
            None => Err(invalid("name a day that exists")),
        }
    }
}
