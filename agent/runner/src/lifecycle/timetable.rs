use std::num::NonZeroU32;

use jiff::{SignedDuration, Timestamp};
use tiercel_core::Budget;
use tiercel_entities::{Calendar, Frequency, Instances, Order, Period};

const SHORTEST_USUAL_TIMEOUT: SignedDuration = SignedDuration::from_mins(30);

/// When the jobs of a series run, and how many at once.
#[derive(Debug, Clone)]
pub(crate) struct Timetable {
    /// `None` if it has no instances.
    pub calendar: Option<Calendar>,
    pub frequency: Frequency,
    /// From an instance's time to its nominal time.
    pub delay: SignedDuration,
    /// Names the outside systems that it uses. Series that name the same ones hang together, so
    /// together they get only a part of the budget.
    pub stores: String,
    /// The most jobs at once of all those series, however urgent.
    pub group_limit: Option<usize>,
    pub order: Option<Order>,
    /// `None` leaves it to the budget.
    pub parallel: Option<NonZeroU32>,
    /// How long a job waits for its input.
    pub timeout: Option<SignedDuration>,
    pub late_cut_off: Option<SignedDuration>,
    /// Once its retries are spent, a job is still retried slowly.
    pub persists: bool,
    /// Each job does the work of all that were missed before it.
    pub newest_only: bool,
    /// An older job would undo a newer one's work, so none passes one that is to be tried again.
    pub keeps_order: bool,
    pub transfers: Option<usize>,
    pub bandwidth: Option<u64>,
}

impl Timetable {
    pub(crate) fn new(calendar: Option<Calendar>, frequency: Frequency, stores: String) -> Self {
        Self {
            calendar,
            frequency,
            delay: SignedDuration::ZERO,
            stores,
            group_limit: None,
            order: None,
            parallel: None,
            timeout: Some(SHORTEST_USUAL_TIMEOUT.max(frequency.duration().saturating_mul(6))),
            late_cut_off: None,
            persists: false,
            newest_only: false,
            keeps_order: false,
            transfers: None,
            bandwidth: None,
        }
    }

    /// The times of the instances whose nominal times are from `from` up to, but not at, `to`.
    pub(crate) fn times(&self, from: Timestamp, to: Timestamp) -> Option<Instances> {
        let to = shifted(to, -self.delay);
        Some(self.calendar.as_ref()?.between(shifted(from, -self.delay).min(to), to))
    }

    pub(crate) fn is_newest_first(&self) -> bool {
        matches!(self.order, Some(Order::Lifo | Order::LastOnly))
    }

    pub(crate) fn narrow(&self, budget: &Budget) -> Budget {
        budget.narrowed(self.transfers, self.bandwidth)
    }
}

/// It stops at either end of time.
pub(crate) fn shifted(time: Timestamp, by: SignedDuration) -> Timestamp {
    time.checked_add(by).unwrap_or(if by.is_negative() { Timestamp::MIN } else { Timestamp::MAX })
}

/// The end of a range that has `time` as its last.
pub(crate) fn just_after(time: Timestamp) -> Timestamp {
    Period::at(time).end
}
