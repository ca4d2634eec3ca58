use std::str::FromStr;

use jiff::SignedDuration;

use crate::{Error, Interval, Result};

/// Any sum of a few pauses still fits in a duration.
const LONGEST: SignedDuration = SignedDuration::from_hours(24 * 366 * 10_000);

/// A wait: an [`Interval`], `seconds(n)`, or as Go and systemd write it, `30s` or `1h 30m`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pause(SignedDuration);

impl Pause {
    pub const fn from_secs(seconds: u32) -> Self {
        Self(SignedDuration::from_secs(seconds as i64))
    }

    pub fn duration(self) -> SignedDuration {
        self.0
    }

    fn read(text: &str) -> Option<SignedDuration> {
        if let Ok(interval) = text.parse::<Interval>() {
            return Some(interval.duration());
        }
        let text = text.to_ascii_lowercase().replace(' ', "");
        let seconds = text.strip_prefix("seconds(").or(text.strip_prefix("second("));
        match (seconds, text.strip_suffix('d')) {
            (Some(rest), _) => Some(Self::from_secs(rest.strip_suffix(')')?.parse().ok()?).0),
            (_, Some(days)) => Self::read(&format!("days({days})")),
            _ => text.parse().ok(),
        }
    }
}

impl From<Interval> for Pause {
    fn from(interval: Interval) -> Self {
        Self(interval.duration().min(LONGEST))
    }
}

impl FromStr for Pause {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let fix = "write seconds(n), minutes(n), hours(n) or days(n), with n of 1 or more";
        let pause = Self::read(text).filter(|it| it.is_positive());
        let pause = pause.ok_or_else(|| Error::invalid(text, "a length of time", fix))?;
        Ok(Self(pause.min(LONGEST)))
    }
}
