//! The last few minutes' bytes a second. It needs no timer: what was sent between two readings is
//! spread evenly over that time, and there is a reading whenever an attempt begins or ends.

use std::collections::BTreeMap;

use jiff::Timestamp;

/// In milliseconds.
const SLOT: i64 = 5000;
const SLOTS: i64 = 60;

pub(super) struct Throughput {
    /// Bytes, by the number of their slot since 1970.
    slots: BTreeMap<i64, f64>,
    read_at: i64,
    total: u64,
}

impl Throughput {
    pub(super) fn new(now: Timestamp) -> Self {
        Self { slots: BTreeMap::new(), read_at: now.as_millisecond(), total: 0 }
    }

    /// `total` is all the bytes so far.
    pub(super) fn note(&mut self, now: Timestamp, total: u64) {
        let to = now.as_millisecond();
        let from = self.read_at.min(to - 1);
        let each_millisecond = total.saturating_sub(self.total) as f64 / (to - from) as f64;
        (self.read_at, self.total) = (to, total);

        let kept = to.div_euclid(SLOT) - SLOTS..=to.div_euclid(SLOT);
        self.slots.retain(|slot, _| kept.contains(slot));
        for slot in from.div_euclid(SLOT).max(*kept.start())..=*kept.end() {
            let overlap = to.min((slot + 1) * SLOT) - from.max(slot * SLOT);
            *self.slots.entry(slot).or_default() += each_millisecond * overlap as f64;
        }
    }

    /// The whole slots before `now`, oldest first.
    pub(super) fn samples(&self, now: Timestamp) -> Vec<(Timestamp, u64)> {
        let current = now.as_millisecond().div_euclid(SLOT);
        let sample = |slot: i64| {
            let rate = self.slots.get(&slot).map_or(0.0, |bytes| bytes * 1000.0 / SLOT as f64);
            Some((Timestamp::from_millisecond(slot * SLOT).ok()?, rate.round() as u64))
        };
        (current - SLOTS..current).filter_map(sample).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last four rates, after readings of (second, total).
    fn rates(readings: &[(i64, u64)]) -> Vec<u64> {
        let at = |second| Timestamp::from_second(second).unwrap();
        let mut throughput = Throughput::new(at(0));
        for &(second, total) in readings {
            throughput.note(at(second), total);
        }
        let samples = throughput.samples(at(readings.last().unwrap().0));
        assert_eq!(samples.len(), 60);
        assert!(throughput.slots.len() <= 61);
        samples[56..].iter().map(|(_, rate)| *rate).collect()
    }

    #[test]
    fn bytes_are_spread_between_readings() {
        assert_eq!(rates(&[(1005, 0), (1015, 1000), (1020, 1000)]), [0, 100, 100, 0]);
        assert_eq!(rates(&[(1006, 0), (1006, 1000), (1020, 1000)]), [0, 200, 0, 0]);
        assert_eq!(rates(&[(1_000_000, 7_000_000)]), [7; 4]);
    }

    #[test]
    fn a_clock_that_is_set_back_loses_only_the_future() {
        assert_eq!(rates(&[(5000, 0), (5010, 900), (1006, 1400), (1020, 1400)]), [0, 100, 0, 0]);
    }
}
