use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use tokio_util::sync::CancellationToken;

use crate::holds::Holds;

/// An unbroken stretch in which this process has renewed its leases in time.
#[derive(Debug)]
pub(crate) struct Term {
    /// Its name as a holder.
    pub id: String,
    pub lapsed: CancellationToken,
    /// How long each renewal is trusted.
    trust: Duration,
    /// In milliseconds of [`uptime`].
    good_until: AtomicU64,
    pub holds: Holds,
}

/// Unlike `Instant`, it goes on while the machine is suspended.
pub(super) fn uptime() -> Duration {
    Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or(Duration::MAX)
}

impl Term {
    /// Call before the database hears of it, so that it lapses here before it expires there.
    pub(super) fn begin(lease_time: Duration) -> Arc<Self> {
        let trust = lease_time * 2 / 3;
        Arc::new(Self {
            id: format!("{:016x}", fastrand::u64(..)),
            lapsed: CancellationToken::new(),
            trust,
            good_until: AtomicU64::new(uptime().saturating_add(trust).as_millis() as u64),
            holds: Holds::default(),
        })
    }

    /// `None` once it has lapsed, which is for good.
    pub fn time_left(&self) -> Option<Duration> {
        let left = Duration::from_millis(self.good_until.load(SeqCst)).checked_sub(uptime());
        if left.is_none() {
            self.lapsed.cancel();
        }
        left.filter(|_| !self.lapsed.is_cancelled())
    }

    pub fn is_valid(&self) -> bool {
        self.time_left().is_some()
    }

    /// The database has granted a renewal that was asked for at that [`uptime`].
    pub(super) fn renew(&self, asked_at: Duration) {
        if self.is_valid() {
            self.good_until.store(asked_at.saturating_add(self.trust).as_millis() as u64, SeqCst);
        }
    }
}
