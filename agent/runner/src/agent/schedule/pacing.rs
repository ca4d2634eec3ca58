//! When a job is next looked at: polls, timeouts, retries and checks for late data.

use std::sync::Mutex;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Policy, ScheduleOptions};
use tiercel_state::{JobRecord, Status};

use crate::agent::{SchedulerSettings, lock};
use crate::lifecycle::{Timetable, shifted};

const SECOND: SignedDuration = SignedDuration::from_secs(1);
const LEAST_RECENT: SignedDuration = SignedDuration::from_mins(10);
const GENTLEST_POLL: SignedDuration = SignedDuration::from_mins(5);
const SLOWEST_RETRY: SignedDuration = SignedDuration::from_hours(24);

#[derive(Debug, Clone, Copy)]
pub(super) struct Pacing {
    pub poll: SignedDuration,
    pub revisit: SignedDuration,
    retry: (Policy, SignedDuration),
    retry_attempts: u32,
    retry_on_timeout: bool,
    late: (Policy, SignedDuration),
}

impl Pacing {
    pub(super) fn new(usual: &SchedulerSettings, own: &ScheduleOptions) -> Self {
        Self {
            poll: usual.poll.duration(),
            revisit: usual.revisit.duration(),
            retry: (
                own.retry_policy.unwrap_or(usual.retry_policy),
                own.retry_delay.unwrap_or(usual.retry_delay).duration(),
            ),
            retry_attempts: own.retry_attempts.unwrap_or(usual.retry_attempts),
            retry_on_timeout: own.retry_on_timeout.unwrap_or(usual.retry_on_timeout),
            late: (
                own.late_policy.unwrap_or(usual.late_policy),
                own.late_delay.unwrap_or(usual.late_delay).duration(),
            ),
        }
    }

    /// Sets the next check of the job at `time`, which has just had its turn. `cut_off` is its own,
    /// if it has one.
    pub(super) fn apply(
        &self,
        of: &Timetable,
        (time, cut_off): (Timestamp, Option<Timestamp>),
        job: JobRecord,
        now: Timestamp,
    ) -> JobRecord {
        let next_check_at = match job.status {
            Status::Waiting => deadline(of, time, job.since),
            Status::Failed => {
                let slowly = of.persists.then(|| self.slow_retry(job.failures));
                self.retry(job.failures).or(slowly).map(|pause| shifted(now, pause))
            }
            Status::Succeeded => {
                job.next_check_at.map(|owed| match open_cut_off(of, (time, cut_off), &job) {
                    Some(cut_off) if now <= cut_off => self.late_check(job.since, cut_off, now),
                    cut_off => self.unhurried(cut_off.unwrap_or(owed), now),
                })
            }
            _ => job.next_check_at,
        };
        JobRecord { next_check_at, ..job }
    }

    /// For a success that could not be compared. It is dated, so that a wrong clock shows, but not
    /// so late that its last check for late data would count as made.
    pub(super) fn postpone(
        &self,
        of: &Timetable,
        times: (Timestamp, Option<Timestamp>),
        job: JobRecord,
        now: Timestamp,
    ) -> JobRecord {
        let checked_at = open_cut_off(of, times, &job).map_or(now, |it| it.min(now));
        JobRecord { checked_at, next_check_at: Some(self.unhurried(now, now)), ..job }
    }

    pub(super) fn retries(&self) -> u32 {
        if self.retry.0 == Policy::Final { 0 } else { self.retry_attempts }
    }

    /// The pause after that many failures, if the policy allows another try.
    fn retry(&self, failures: u32) -> Option<SignedDuration> {
        match self.retry {
            _ if failures > self.retry_attempts => None,
            (Policy::Final, _) => None,
            (Policy::Periodic, delay) => Some(delay),
            (Policy::ExpBackoff, delay) => Some(doubled(delay, failures.saturating_sub(1))),
        }
    }

    pub(super) fn retry_after_timeout(&self, failures: u32) -> Option<SignedDuration> {
        self.retry(failures).filter(|_| self.retry_on_timeout)
    }

    fn slow_retry(&self, failures: u32) -> SignedDuration {
        doubled(self.revisit, failures.saturating_sub(self.retries()).saturating_sub(1))
            .min(SLOWEST_RETRY.max(self.revisit))
    }

    /// The last one comes just after the cut-off, and so finds all that came in time.
    fn late_check(&self, published: Timestamp, cut_off: Timestamp, now: Timestamp) -> Timestamp {
        let last = shifted(cut_off, SECOND);
        match self.late {
            (Policy::Final, _) => last,
            (Policy::Periodic, delay) => shifted(now, delay).min(last),
            (Policy::ExpBackoff, delay) => {
                shifted(now, delay.saturating_add(now.duration_since(published).abs())).min(last)
            }
        }
    }

    /// A check that stays owed is repeated ever more slowly.
    fn unhurried(&self, owed: Timestamp, now: Timestamp) -> Timestamp {
        if owed > now { owed } else { shifted(now, self.revisit.max(now.duration_since(owed) / 4)) }
    }

    /// Between looks for an instance that is not recent.
    pub(super) fn gentle_poll(&self, waited: SignedDuration) -> SignedDuration {
        (waited / 10).min(GENTLEST_POLL).max(self.poll)
    }
}

/// The job's cut-off for late data, unless it has been compared since.
fn open_cut_off(
    of: &Timetable,
    (time, own): (Timestamp, Option<Timestamp>),
    job: &JobRecord,
) -> Option<Timestamp> {
    own.or(of.late_cut_off.map(|it| shifted(time, it))).filter(|it| job.checked_at <= *it)
}

fn doubled(pause: SignedDuration, times: u32) -> SignedDuration {
    pause.saturating_mul(1 << times.min(30))
}

/// When a wait that began at `since` times out.
pub(super) fn deadline(of: &Timetable, time: Timestamp, since: Timestamp) -> Option<Timestamp> {
    of.timeout.map(|timeout| shifted(since.max(time), timeout))
}

/// An instance's data mostly comes once its period is over, so it is recent for two of them.
pub(super) fn is_recent(of: &Timetable, time: Timestamp, now: Timestamp) -> bool {
    now.duration_since(time) < LEAST_RECENT.max(of.frequency.duration().saturating_mul(2))
}

/// Each kind of look has its own rate, so that no backlog slows the polls for recent instances.
pub(super) struct Throttles {
    pub recent: Throttle,
    pub gentle: Throttle,
    pub sweeps: Throttle,
    /// For the deadlines of SLAs, and for the instances that have missed theirs.
    pub deadlines: Throttle,
    pub misses: Throttle,
}

pub(super) struct Throttle {
    spacing: SignedDuration,
    booked_until: Mutex<Timestamp>,
}

impl Throttles {
    pub(super) fn new(settings: &SchedulerSettings) -> Self {
        let spacing = SECOND / i32::try_from(settings.polls_per_second.get()).unwrap_or(i32::MAX);
        let throttle = |cost: i32| Throttle {
            spacing: spacing * cost,
            booked_until: Mutex::new(Timestamp::MIN),
        };
        Self {
            recent: throttle(1),
            gentle: throttle(8),
            sweeps: throttle(160),
            deadlines: throttle(2),
            misses: throttle(8),
        }
    }

    /// Forgets what is booked.
    pub(super) fn clear(&self) {
        let Self { recent, gentle, sweeps, deadlines, misses } = self;
        for throttle in [recent, gentle, sweeps, deadlines, misses] {
            *lock(&throttle.booked_until) = Timestamp::MIN;
        }
    }
}

impl Throttle {
    /// When the next look may be, `pause` from now at the earliest. Looks fall on whole seconds, so
    /// that many share one waking of the process.
    pub(super) fn book(&self, pause: SignedDuration, now: Timestamp) -> Timestamp {
        let mut until = lock(&self.booked_until);
        let time = shifted(now, pause).max(*until);
        *until = shifted(now.max(*until), self.spacing);
        Timestamp::from_second(time.as_second()).ok().filter(|_| pause >= SECOND).unwrap_or(time)
    }
}
