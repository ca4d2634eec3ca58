use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use tokio_util::sync::CancellationToken;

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
    /// How many holds there are on each epoch.
    held: Mutex<HashMap<i64, usize>>,
}

/// Shows that somebody in this process still answers for the leases of one epoch.
#[derive(Debug)]
pub(crate) struct Hold {
    pub term: Arc<Term>,
    epoch: i64,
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
            held: Mutex::default(),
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

    pub fn hold(self: &Arc<Self>, epoch: i64) -> Arc<Hold> {
        *self.held().entry(epoch).or_default() += 1;
        Arc::new(Hold { term: self.clone(), epoch })
    }

    pub(super) fn held(&self) -> MutexGuard<'_, HashMap<i64, usize>> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let mut held = self.term.held();
        if let Some(count @ 2..) = held.remove(&self.epoch) {
            held.insert(self.epoch, count - 1);
        }
    }
}
