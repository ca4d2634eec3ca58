use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;

use crate::{Error, KIB, MIB, Result};

/// An open writer holds buffers of its own, which no reservation covers.
const MEMORY_FOR_EACH_UPLOAD: u64 = 16 * MIB;
const LARGE_TRANSFER: u64 = MIB;
/// Low enough that the limit is still reached where one connection carries little.
const RATE_FOR_EACH_LARGE_TRANSFER: u64 = 10_000_000;

/// What a process may use for moving data.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// Bytes of data held in memory at once.
    pub memory: u64,
    /// Files and parts in flight at once.
    pub transfers: usize,
    /// Bytes a second.
    pub bandwidth: Option<u64>,
}

impl Default for Limits {
    fn default() -> Self {
        Self { memory: 256 * MIB, transfers: 256, bandwidth: None }
    }
}

/// The [`Limits`], shared by every job of a process. Waiters are served in order.
#[derive(Debug, Clone)]
pub struct Budget {
    limits: Limits,
    memory_kib: Arc<Semaphore>,
    open_uploads: Arc<Semaphore>,
    /// Outermost first: the process's, then any that [`Budget::narrowed`] added.
    transfers: Vec<Arc<Semaphore>>,
    /// Few large transfers share a limited bandwidth, so that each keeps moving and ends soon.
    large_transfers: Vec<Arc<Semaphore>>,
    bandwidth: Vec<Arc<Bandwidth>>,
}

/// One transfer's share of the budget, given back on drop.
#[derive(Debug)]
pub struct Reservation {
    _permits: Vec<OwnedSemaphorePermit>,
}

impl Budget {
    pub fn new(limits: Limits) -> Self {
        let open_uploads = (limits.memory / MEMORY_FOR_EACH_UPLOAD).clamp(2, 64) as usize;
        Self {
            limits,
            memory_kib: Arc::new(Semaphore::new(kib(limits.memory) as usize)),
            open_uploads: Arc::new(Semaphore::new(open_uploads)),
            transfers: Vec::new(),
            large_transfers: Vec::new(),
            bandwidth: Vec::new(),
        }
        .narrowed(Some(limits.transfers), limits.bandwidth)
    }

    /// A share of this budget with further limits of its own, such as one feed's.
    pub fn narrowed(&self, transfers: Option<usize>, bandwidth: Option<u64>) -> Self {
        let mut share = self.clone();
        if let Some(transfers) = transfers {
            let transfers = transfers.clamp(1, Semaphore::MAX_PERMITS);
            share.limits.transfers = transfers.min(self.limits.transfers).max(1);
            share.transfers.push(Arc::new(Semaphore::new(transfers)));
        }
        if let Some(rate) = bandwidth {
            share.limits.bandwidth = Some(self.limits.bandwidth.map_or(rate, |old| old.min(rate)));
            let at_once = (2 + rate / RATE_FOR_EACH_LARGE_TRANSFER).min(1 << 16) as usize;
            share.large_transfers.push(Arc::new(Semaphore::new(at_once)));
            share.bandwidth.push(Arc::new(Bandwidth::new(rate)));
        }
        share
    }

    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// Waits for a transfer slot and `bytes` of memory. More than the whole budget waits for all
    /// of it. Never call it while holding a reservation that others may be waiting for.
    pub async fn reserve(&self, bytes: u64) -> Result<Reservation> {
        let closed = |_| Error::cancelled();
        let mut permits = Vec::with_capacity(self.transfers.len() + 1);
        // The narrowest first, so that a limited job does not sit on shared slots.
        let large = self.large_transfers.iter().rev().filter(|_| bytes >= LARGE_TRANSFER);
        for slots in large.chain(self.transfers.iter().rev()) {
            permits.push(slots.clone().acquire_owned().await.map_err(closed)?);
        }
        let wanted = kib(bytes.min(self.limits.memory));
        permits.push(self.memory_kib.clone().acquire_many_owned(wanted).await.map_err(closed)?);
        Ok(Reservation { _permits: permits })
    }

    /// Waits for the right to have one more large file under way. Few are open at once, so that
    /// they finish one after another instead of all at the end.
    pub async fn open_upload(&self) -> Result<Reservation> {
        let turn = self.open_uploads.clone().acquire_owned().await;
        Ok(Reservation { _permits: vec![turn.map_err(|_| Error::cancelled())?] })
    }

    /// Waits until `bytes` more may move.
    pub async fn pace(&self, bytes: u64) {
        if let Some(due) = self.bandwidth.iter().map(|limit| limit.book(bytes)).max()
            && due > Instant::now()
        {
            tokio::time::sleep_until(due).await;
        }
    }
}

fn kib(bytes: u64) -> u32 {
    u32::try_from(bytes.div_ceil(KIB)).unwrap_or(u32::MAX)
}

/// Spaces bytes out in time.
#[derive(Debug)]
struct Bandwidth {
    bytes_per_second: f64,
    booked_until: Mutex<Instant>,
}

impl Bandwidth {
    /// Idle time that may be made up for, so that timer granularity does not lower the rate.
    const BURST: Duration = Duration::from_millis(50);

    fn new(bytes_per_second: u64) -> Self {
        let booked_until = Mutex::new(Instant::now());
        Self { bytes_per_second: bytes_per_second.max(1) as f64, booked_until }
    }

    fn book(&self, bytes: u64) -> Instant {
        let mut until = self.booked_until.lock().unwrap_or_else(PoisonError::into_inner);
        let now = Instant::now();
        let earliest = now.checked_sub(Self::BURST).unwrap_or(now);
        *until =
            earliest.max(*until) + Duration::from_secs_f64(bytes as f64 / self.bytes_per_second);
        *until
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn is_blocked(budget: &Budget, bytes: u64) -> bool {
        tokio::time::timeout(Duration::from_secs(1), budget.reserve(bytes)).await.is_err()
    }

    #[tokio::test(start_paused = true)]
    async fn memory_is_shared_and_given_back() {
        let budget = Budget::new(Limits { memory: 10 * MIB, ..Limits::default() });
        let held = budget.reserve(8 * MIB).await.unwrap();
        assert!(is_blocked(&budget.narrowed(Some(5), None), 4 * MIB).await);
        drop(held);
        assert!(!is_blocked(&budget, 100 * MIB).await);
    }

    #[tokio::test(start_paused = true)]
    async fn a_share_limits_only_itself() {
        let budget = Budget::new(Limits::default());
        let share = budget.narrowed(Some(1), None);
        let _held = share.reserve(1).await.unwrap();
        assert!(is_blocked(&share, 1).await);
        assert!(!is_blocked(&budget, 1).await);
    }

    #[tokio::test(start_paused = true)]
    async fn the_tightest_bandwidth_sets_the_pace() {
        let budget = Budget::new(Limits { bandwidth: Some(4000), ..Limits::default() });
        let share = budget.narrowed(None, Some(1000));
        let start = Instant::now();
        for _ in 0..10 {
            share.pace(500).await;
        }
        assert_eq!(start.elapsed().as_secs(), 5);
    }
}
