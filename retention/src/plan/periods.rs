use std::collections::BTreeMap;

use jiff::Timestamp;
use tiercel_entities::Period;

/// A set of times. Periods that touch are merged, so a long run of instances takes no room.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Periods(BTreeMap<Timestamp, Timestamp>);

impl Periods {
    pub const ALWAYS: Period = Period { start: Timestamp::MIN, end: Timestamp::MAX };

    pub fn add(&mut self, Period { mut start, mut end }: Period) {
        while let Some((&from, &to)) = self.0.range(..=end).next_back()
            && to >= start
        {
            self.0.remove(&from);
            (start, end) = (start.min(from), end.max(to));
        }
        self.0.insert(start, end);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn overlaps(&self, period: Period) -> bool {
        self.0.range(..period.end).next_back().is_some_and(|(_, end)| *end > period.start)
    }
}

impl From<Period> for Periods {
    fn from(period: Period) -> Self {
        Self(BTreeMap::from([(period.start, period.end)]))
    }
}
