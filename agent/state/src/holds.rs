//! Counts who in this process still answers for the leases of each epoch. A lease that nobody
//! answers for was not released, perhaps because the disk was full or the reply was lost.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Debug, Default, Clone)]
pub(crate) struct Holds(Arc<Mutex<HashMap<i64, usize>>>);

#[derive(Debug)]
pub(crate) struct Hold {
    among: Holds,
    epoch: i64,
}

impl Holds {
    /// An epoch that was rolled back is given out again, so it can have several.
    pub fn add(&self, epoch: i64) -> Arc<Hold> {
        *self.counts().entry(epoch).or_default() += 1;
        Arc::new(Hold { among: self.clone(), epoch })
    }

    pub fn has(&self, epoch: i64) -> bool {
        self.counts().contains_key(&epoch)
    }

    pub fn is_empty(&self) -> bool {
        self.counts().is_empty()
    }

    fn counts(&self) -> MutexGuard<'_, HashMap<i64, usize>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let mut counts = self.among.counts();
        if let Some(count @ 2..) = counts.remove(&self.epoch) {
            counts.insert(self.epoch, count - 1);
        }
    }
}
