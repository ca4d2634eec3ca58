//! How often each caller may ask.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

const MOST_KEYS: usize = 4096;

/// Allows each key a burst, and after it one request in every `interval`.
pub(crate) struct RateLimit<K> {
    interval: Duration,
    credit: Duration,
    /// When each key will have its whole burst again.
    rested: Mutex<HashMap<K, Instant>>,
}

impl<K: Eq + Hash> RateLimit<K> {
    pub(crate) fn new(interval: Duration, burst: u32) -> Self {
        Self { interval, credit: interval * burst, rested: Mutex::default() }
    }

    pub(crate) fn admits(&self, key: K) -> bool {
        let now = Instant::now();
        let mut all = self.rested.lock().unwrap_or_else(PoisonError::into_inner);
        if all.len() >= MOST_KEYS && !all.contains_key(&key) {
            all.retain(|_, rested| *rested > now);
            if all.len() >= MOST_KEYS {
                return false;
            }
        }
        let rested = all.entry(key).or_insert(now);
        let next = now.max(*rested) + self.interval;
        let is_admitted = next <= now + self.credit;
        if is_admitted {
            *rested = next;
        }
        is_admitted
    }

    /// Whether the key's next request would be refused. It uses up nothing.
    pub(crate) fn is_spent(&self, key: &K) -> bool {
        let all = self.rested.lock().unwrap_or_else(PoisonError::into_inner);
        all.get(key).is_some_and(|rested| *rested + self.interval > Instant::now() + self.credit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_has_a_burst_of_its_own_and_the_keys_are_bounded() {
        let limit = RateLimit::new(Duration::from_secs(3600), 3);
        assert_eq!([0; 4].map(|key| limit.admits(key)), [true, true, true, false]);
        assert!(limit.is_spent(&0) && !limit.is_spent(&1));
        assert!((1..MOST_KEYS).all(|key| limit.admits(key)));
        assert!(!limit.admits(MOST_KEYS));
    }
}
