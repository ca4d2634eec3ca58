use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

use crate::pool::{Claimant, Permit};
use crate::{MIB, Result};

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

/// The [`Limits`], shared by every job of a process.
#[derive(Debug, Clone)]
pub struct Budget {
    limits: Limits,
    memory: Claimant,
    open_uploads: Claimant,
    /// Outermost first: the process's, then any that [`Budget::narrowed`] added.
    transfers: Vec<Claimant>,
    /// Few large transfers share a limited bandwidth, so that each keeps moving and ends soon.
    large_transfers: Vec<Claimant>,
    bandwidth: Vec<Arc<Bandwidth>>,
    /// A share books one chunk at a time, so that shares take turns at a limited bandwidth.
    booking: Option<Arc<tokio::sync::Mutex<()>>>,
}

/// One transfer's share of the budget, given back on drop.
#[derive(Debug)]
pub struct Reservation {
    _permits: Vec<Permit>,
}

impl Budget {
    pub fn new(limits: Limits) -> Self {
        let open_uploads = (limits.memory / MEMORY_FOR_EACH_UPLOAD).clamp(2, 64);
        Self {
            limits,
            memory: Claimant::of_new_pool(limits.memory),
            open_uploads: Claimant::of_new_pool(open_uploads),
            transfers: Vec::new(),
            large_transfers: Vec::new(),
            bandwidth: Vec::new(),
            booking: None,
        }
        .narrowed(Some(limits.transfers), limits.bandwidth)
    }

    /// A view of this budget that competes fairly with other shares, and leaves room for them even
    /// when it is alone. Its clones and narrowed views count as the same share.
    pub fn share(&self) -> Self {
        let rivals = |pools: &[Claimant]| pools.iter().map(Claimant::rival).collect();
        Self {
            limits: self.limits,
            memory: self.memory.rival(),
            open_uploads: self.open_uploads.rival(),
            transfers: rivals(&self.transfers),
            large_transfers: rivals(&self.large_transfers),
            bandwidth: self.bandwidth.clone(),
            booking: Some(Arc::default()),
        }
    }

    /// A view of this budget with further limits of its own, such as one feed's.
    pub fn narrowed(&self, transfers: Option<usize>, bandwidth: Option<u64>) -> Self {
        let mut share = self.clone();
        if let Some(transfers) = transfers {
            share.limits.transfers = transfers.min(self.limits.transfers).max(1);
            share.transfers.push(Claimant::of_new_pool(transfers as u64));
        }
        if let Some(rate) = bandwidth {
            share.limits.bandwidth = Some(self.limits.bandwidth.map_or(rate, |old| old.min(rate)));
            let at_once = 2 + rate / RATE_FOR_EACH_LARGE_TRANSFER;
            share.large_transfers.push(Claimant::of_new_pool(at_once));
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
        let mut permits = Vec::with_capacity(self.transfers.len() + 1);
        // The narrowest first, so that a limited job does not sit on shared slots.
        let large = self.large_transfers.iter().rev().filter(|_| bytes >= LARGE_TRANSFER);
        for slots in large.chain(self.transfers.iter().rev()) {
            permits.push(slots.take(1).await?);
        }
        if bytes > 0 {
            permits.push(self.memory.take(bytes).await?);
        }
        Ok(Reservation { _permits: permits })
    }

    /// Waits for the right to have one more large file under way. Few are open at once, so that
    /// they finish one after another instead of all at the end.
    pub async fn open_upload(&self) -> Result<Reservation> {
        Ok(Reservation { _permits: vec![self.open_uploads.take(1).await?] })
    }

    /// Waits until `bytes` more may move.
    pub async fn pace(&self, bytes: u64) {
        let _turn = match self.booking.as_ref().filter(|_| !self.bandwidth.is_empty()) {
            Some(booking) => Some(booking.lock().await),
            None => None,
        };
        if let Some(due) = self.bandwidth.iter().map(|limit| limit.book(bytes)).max()
            && due > Instant::now()
        {
            tokio::time::sleep_until(due).await;
        }
    }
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
    async fn a_narrowed_view_limits_only_itself() {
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

    #[tokio::test(start_paused = true)]
    async fn a_share_that_hangs_leaves_room_for_another() {
        let budget = Budget::new(Limits::default());
        let (hung, mut held) = (budget.share(), Vec::new());
        while !is_blocked(&hung, 8 * MIB).await {
            held.push(hung.reserve(8 * MIB).await.unwrap());
        }
        assert_eq!(held.len(), 24);
        assert!(!is_blocked(&budget.share(), 16 * MIB).await);
    }

    #[tokio::test(start_paused = true)]
    async fn shares_take_turns_at_the_bandwidth() {
        let budget = Budget::new(Limits { bandwidth: Some(1000), ..Limits::default() });
        let (backfill, start) = (budget.share(), Instant::now());
        for backfill in vec![backfill; 100] {
            tokio::spawn(async move { backfill.pace(1000).await });
        }
        tokio::task::yield_now().await;
        budget.share().pace(1000).await;
        assert_eq!(start.elapsed().as_secs(), 2);
    }
}
