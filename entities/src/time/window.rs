//! The times at which a source's instances go to a target.

use crate::{Calendar, Error, Feed, FeedCluster, Result, Unit};

/// Month lengths repeat within this many steps of any monthly calendar.
const LEAP_CYCLE: usize = 48;
/// Enough steps of a daily calendar to meet every clock change of a year.
const YEAR_OF_DAYS: usize = 372;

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
        let zone = self.zone.rules()?;
        let starts_at = |side: &FeedCluster| zone.to_datetime(side.validity.start()).time();
        let steps = match self.frequency.unit() {
            Unit::Months => LEAP_CYCLE,
            // A skipped 02:30 becomes 03:30, and so overtakes 03:00.
            Unit::Days if starts_at(source) != starts_at(target) => YEAR_OF_DAYS,
            _ => return Ok(()),
        };
        let Some(window) = self.window(source, target)? else { return Ok(()) };
        for side in [self.calendar(source)?, self.calendar(target)?] {
            let times = window.instances().take(steps + 1);
            let numbers = times.filter_map(|time| side.sequence(side.previous(time)?));
            if !numbers.is_sorted_by(|one, next| one + 1 == *next) {
                return Err(Error::Unpaired(source.name.clone(), target.name.clone()));
            }
        }
        Ok(())
    }
}
