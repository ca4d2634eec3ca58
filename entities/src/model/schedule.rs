use jiff::Timestamp;

use crate::{CronMinutes, Pause, Policy};

keywords! {
    /// What starts an entity's jobs. `Paused` is as `Trigger`, but no instance is expected.
    Start { Timer = "timer", Trigger = "trigger", Paused = "paused" }
}

/// The properties that steer the agent. `None` leaves it to the agent's configuration.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScheduleOptions {
    pub start: Start,
    /// The minutes, in the feed's zone, in which jobs may start.
    pub cron: Option<CronMinutes>,
    /// The nominal time from which this definition replaces the one before it.
    pub effective_from: Option<Timestamp>,
    /// Jobs before this nominal time were another scheduler's.
    pub adopted_before: Option<Timestamp>,
    pub retry_policy: Option<Policy>,
    pub retry_delay: Option<Pause>,
    pub retry_attempts: Option<u32>,
    pub retry_on_timeout: Option<bool>,
    pub late_policy: Option<Policy>,
    pub late_delay: Option<Pause>,
}

impl ScheduleOptions {
    /// The property that sets [`adopted_before`](Self::adopted_before).
    pub const ADOPTED_BEFORE: &str = "tiercel.adoptedBefore";

    pub fn adopts(&self, nominal_time: Timestamp) -> bool {
        Some(nominal_time) < self.adopted_before
    }
}
