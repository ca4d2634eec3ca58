use std::ops::Range;

use jiff::Timestamp;

/// A set of times, as ranges that are in order and do not touch.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Ranges(Vec<Range<Timestamp>>);

impl Ranges {
    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = Range<Timestamp>> {
        self.0.iter().cloned()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// From its first time to its last.
    pub(crate) fn hull(&self) -> Option<Range<Timestamp>> {
        Some(self.0.first()?.start..self.0.last()?.end)
    }

    pub(crate) fn contains(&self, time: Timestamp) -> bool {
        let next = self.0.partition_point(|range| range.end <= time);
        self.0.get(next).is_some_and(|range| range.start <= time)
    }

    /// `range` must not start before any that is there.
    pub(crate) fn push(&mut self, range: Range<Timestamp>) {
        match self.0.last_mut() {
            _ if range.is_empty() => {}
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => self.0.push(range),
        }
    }

    pub(crate) fn with(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        let mut rest = Self::default();
        for Range { mut start, end } in self.iter() {
            let first = other.0.partition_point(|cut| cut.end <= start);
            for cut in other.0[first..].iter().take_while(|cut| cut.start < end) {
                rest.push(start..cut.start);
                start = cut.end;
            }
            rest.push(start..end);
        }
        rest
    }

    pub(crate) fn within(&self, other: &Self) -> Self {
        self.without(&self.without(other))
    }
}

impl From<Range<Timestamp>> for Ranges {
    fn from(range: Range<Timestamp>) -> Self {
        std::iter::once(range).collect()
    }
}

impl FromIterator<Range<Timestamp>> for Ranges {
    fn from_iter<I: IntoIterator<Item = Range<Timestamp>>>(ranges: I) -> Self {
        let (mut ranges, mut all) = (Vec::from_iter(ranges), Self::default());
        ranges.sort_by_key(|range| range.start);
        ranges.into_iter().for_each(|range| all.push(range));
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_operations_agree_with_those_on_single_times() {
        let (mut random, at) =
            (fastrand::Rng::with_seed(7), |it| Timestamp::from_second(it).unwrap());
        for _ in 0..500 {
            let mut some = || {
                let count = random.usize(0..6);
                Vec::from_iter((0..count).map(|_| at(random.i64(0..30))..at(random.i64(0..30))))
            };
            let (a, b) = (some(), some());
            let (ours, theirs) = (Ranges::from_iter(a.clone()), Ranges::from_iter(b.clone()));
            let results = [ours.with(&theirs), ours.without(&theirs), ours.within(&theirs)];
            for time in (0..30).map(at) {
                let [in_a, in_b] = [&a, &b].map(|all| all.iter().any(|it| it.contains(&time)));
                let found = results.each_ref().map(|it| it.contains(time));
                assert_eq!(found, [in_a || in_b, in_a && !in_b, in_a && in_b], "{a:?} {b:?}");
            }
            for Ranges(result) in results {
                assert!(result.is_sorted_by(|one, next| one.end < next.start), "{result:?}");
            }
        }
    }
}
