use std::ops::Range;

use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};

use crate::{Frequency, Unit, Validity};

/// The mean Gregorian month.
const SECONDS_PER_MONTH: i64 = 2_629_746;

/// The instance times of an entity on one cluster: `start + k * frequency`, before `end`.
///
/// Minutes and hours are elapsed time. Days and months keep the local time of day, and are added
/// to the start in one step, so 31 January is followed by 28 February and 31 March. No lookup
/// walks the calendar, however long it is.
#[derive(Debug, Clone)]
pub struct Calendar {
    validity: Validity,
    frequency: Frequency,
    zone: TimeZone,
    /// Where the grid starts, and how many of its points lie before the validity.
    origin: (Timestamp, u64),
}

impl Calendar {
    pub fn new(validity: Validity, frequency: Frequency, zone: TimeZone) -> Self {
        Self { validity, frequency, zone, origin: (validity.start(), 0) }
    }

    /// The same grid over `validity`, if that starts at one of its instances.
    pub(crate) fn narrowed(&self, validity: Validity) -> Option<Self> {
        let index = self.count_before(validity.start());
        let origin = (self.origin.0, self.origin.1 + index);
        (self.nth(index)? == validity.start()).then(|| Self { validity, origin, ..self.clone() })
    }

    pub fn validity(&self) -> Validity {
        self.validity
    }

    /// The instance at `index`, counting from 0.
    pub fn nth(&self, index: u64) -> Option<Timestamp> {
        self.grid(index).filter(|time| *time < self.validity.end())
    }

    /// The first instance at or after `time`.
    pub fn next(&self, time: Timestamp) -> Option<Timestamp> {
        self.nth(self.count_before(time))
    }

    /// The last instance at or before `time`.
    pub fn previous(&self, time: Timestamp) -> Option<Timestamp> {
        let exact = self.next(time).filter(|next| *next == time);
        exact.or_else(|| self.between(self.validity.start(), time).next_back())
    }

    /// The number of [`next`](Self::next)`(time)`, counting from 1.
    pub fn sequence(&self, time: Timestamp) -> Option<u64> {
        let index = self.count_before(time);
        self.nth(index).map(|_| index + 1)
    }

    pub fn instances(&self) -> Instances {
        self.between(self.validity.start(), self.validity.end())
    }

    /// The instances from `from` up to, but not including, `to`. Use `rev` for newest first.
    pub fn between(&self, from: Timestamp, to: Timestamp) -> Instances {
        let indices = self.count_before(from)..self.count_before(to.min(self.validity.end()));
        Instances { calendar: self.clone(), indices }
    }

    /// Like `nth`, but going on past the end of validity.
    fn grid(&self, index: u64) -> Option<Timestamp> {
        let (start, index) = (self.origin.0, index.checked_add(self.origin.1)?);
        // A start in the second of two equal local hours would not survive the round trip below.
        if index == 0 {
            return Some(start);
        }
        let index = i64::try_from(index).ok()?;
        let units = index.checked_mul(self.frequency.count().into())?;
        let span = match self.frequency.unit() {
            Unit::Minutes | Unit::Hours => {
                let elapsed = index.checked_mul(self.frequency.duration().as_secs())?;
                return Timestamp::from_second(start.as_second().checked_add(elapsed)?).ok();
            }
            Unit::Days => Span::new().try_days(units),
            Unit::Months => Span::new().try_months(units),
        };
        let local = self.zone.to_datetime(start).checked_add(span.ok()?).ok()?;
        self.zone.to_timestamp(local).ok()
    }

    /// How many grid points lie before `time`: an estimate, corrected by a step or two.
    fn count_before(&self, time: Timestamp) -> u64 {
        let step = match self.frequency.unit() {
            Unit::Months => i64::from(self.frequency.count()) * SECONDS_PER_MONTH,
            _ => self.frequency.duration().as_secs(),
        };
        let elapsed = time.as_second() - self.validity.start().as_second();
        let mut count = u64::try_from(elapsed / step).unwrap_or(0);
        let is_before = |index| self.grid(index).is_some_and(|point| point < time);
        while count > 0 && !is_before(count - 1) {
            count -= 1;
        }
        while is_before(count) {
            count += 1;
        }
        count
    }
}

/// A run of instance times, oldest first. Its length is known, and `nth` skips at no cost.
#[derive(Debug, Clone)]
pub struct Instances {
    calendar: Calendar,
    indices: Range<u64>,
}

impl Instances {
    /// How many pass `test` before the first that fails it. No later one may pass it.
    pub fn count_while(&self, test: impl Fn(Timestamp) -> bool) -> usize {
        let passes = |index| self.clone().nth(index).is_some_and(&test);
        let (mut passed, mut failed) = if passes(0) { (1, self.len()) } else { (0, 0) };
        while passed < failed {
            let middle = passed.midpoint(failed);
            if passes(middle) { passed = middle + 1 } else { failed = middle }
        }
        passed
    }
}

impl Iterator for Instances {
    type Item = Timestamp;

    fn next(&mut self) -> Option<Timestamp> {
        self.calendar.grid(self.indices.next()?)
    }

    fn nth(&mut self, n: usize) -> Option<Timestamp> {
        self.calendar.grid(self.indices.nth(n)?)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.indices.size_hint()
    }
}

impl DoubleEndedIterator for Instances {
    fn next_back(&mut self) -> Option<Timestamp> {
        self.calendar.grid(self.indices.next_back()?)
    }

    fn nth_back(&mut self, n: usize) -> Option<Timestamp> {
        self.calendar.grid(self.indices.nth_back(n)?)
    }
}

impl ExactSizeIterator for Instances {}
