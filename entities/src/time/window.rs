//! The times at which a source's instances go to a target.

use crate::{Calendar, Error, Feed, FeedCluster, Result, Unit};

/// Month lengths repeat within this many steps of any monthly calendar.
const LEAP_CYCLE: usize = 48;

impl Feed {
    /// From the later of the two starts to the earlier end; `None` if the validities do not
    /// overlap. Fails if the zone is unknown.
    pub fn window(&self, source: &FeedCluster, target: &FeedCluster) -> Result<Option<Calendar>> {
        let zone = self.zone.rules()?;
        let Some(overlap) = source.validity.overlap(target.validity) else { return Ok(None) };
        // A start on 30 April may stand for the 31st, which only the earlier calendar knows.
        let earlier = if source.validity.start() < overlap.start() { source } else { target };
        let shared = match self.frequency.unit() {
            Unit::Months => self.calendar(earlier)?.narrowed(overlap),
            _ => None,
        };
        Ok(Some(shared.unwrap_or_else(|| Calendar::new(overlap, self.frequency, zone.clone()))))
    }

    /// Fails if the [`window`](Self::window) would pass over an instance of either side, or take
    /// one twice.
    pub fn check_window(&self, source: &FeedCluster, target: &FeedCluster) -> Result<()> {
        if self.frequency.unit() != Unit::Months {
            return Ok(());
        }
        let Some(window) = self.window(source, target)? else { return Ok(()) };
        for side in [self.calendar(source)?, self.calendar(target)?] {
            let times = window.instances().take(LEAP_CYCLE + 1);
            let numbers = times.filter_map(|time| side.sequence(side.previous(time)?));
            if !numbers.is_sorted_by(|one, next| one + 1 == *next) {
                return Err(Error::UnevenMonths(source.name.clone(), target.name.clone()));
            }
        }
        Ok(())
    }
}
