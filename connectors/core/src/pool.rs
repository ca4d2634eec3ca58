//! A counted resource that several claimants share fairly.
//!
//! Whoever holds least is served first, and each claimant's own requests are served in order. A
//! rival takes more only while it holds less than [`GREED`] times what would be left, so some is
//! still free when its transfers hang.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::oneshot;

use crate::{Error, Result};

/// A rival that is alone gets three quarters.
const GREED: u64 = 3;

/// One claimant's access to a pool. Clones are the same claimant.
#[derive(Debug, Clone)]
pub(crate) struct Claimant {
    pool: Arc<Pool>,
    id: u64,
}

/// The claimant that made the pool, and may take all of it.
const OWNER: u64 = 0;

#[derive(Debug)]
struct Pool {
    capacity: u64,
    last_id: AtomicU64,
    books: Mutex<Books>,
}

#[derive(Debug)]
struct Books {
    free: u64,
    /// Only of claimants that hold or await something.
    accounts: BTreeMap<u64, Account>,
    last_ticket: u64,
}

#[derive(Debug, Default)]
struct Account {
    held: u64,
    queue: VecDeque<Waiter>,
}

#[derive(Debug)]
struct Waiter {
    amount: u64,
    ticket: u64,
    reply: oneshot::Sender<Permit>,
}

/// Given back on drop.
#[derive(Debug)]
pub(crate) struct Permit {
    of: Claimant,
    amount: u64,
}

impl Claimant {
    pub(crate) fn of_new_pool(capacity: u64) -> Self {
        let capacity = capacity.max(1);
        let books = Mutex::new(Books { free: capacity, accounts: BTreeMap::new(), last_ticket: 0 });
        Self { pool: Arc::new(Pool { capacity, last_id: OWNER.into(), books }), id: OWNER }
    }

    /// Another claimant of the same pool.
    pub(crate) fn rival(&self) -> Self {
        Self { pool: self.pool.clone(), id: self.pool.last_id.fetch_add(1, Ordering::Relaxed) + 1 }
    }

    /// More than the whole pool waits for all of it.
    pub(crate) async fn take(&self, amount: u64) -> Result<Permit> {
        let (reply, granted) = oneshot::channel();
        {
            let mut books = self.pool.books();
            books.last_ticket += 1;
            let amount = amount.min(self.pool.capacity);
            let waiter = Waiter { amount, ticket: books.last_ticket, reply };
            books.accounts.entry(self.id).or_default().queue.push_back(waiter);
            self.serve(books);
        }
        let mut waiting = Waiting { of: self, granted, is_served: false };
        let permit = (&mut waiting.granted).await.map_err(|_| Error::cancelled());
        waiting.is_served = true;
        permit
    }

    fn serve(&self, mut books: MutexGuard<'_, Books>) {
        let served: Vec<_> = std::iter::from_fn(|| books.serve_next()).collect();
        // A permit that finds its waiter gone is dropped, and that takes the lock.
        drop(books);
        for (id, Waiter { amount, reply, .. }) in served {
            let _ = reply.send(Permit { of: Self { pool: self.pool.clone(), id }, amount });
        }
    }
}

impl Pool {
    fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Books {
    fn serve_next(&mut self) -> Option<(u64, Waiter)> {
        self.accounts.retain(|_, account| {
            while account.queue.pop_front_if(|waiter| waiter.reply.is_closed()).is_some() {}
            account.held > 0 || !account.queue.is_empty()
        });
        let heads = || {
            let accounts = self.accounts.iter();
            accounts.filter_map(|(id, it)| it.queue.front().map(|head| (*id, it.held, head)))
        };
        // Room is saved up for a large first request, except from others' first requests.
        let is_saving = heads().any(|(_, held, head)| held == 0 && head.amount > self.free);
        let may_go = |(id, held, head): &(u64, u64, &Waiter)| {
            let Some(left) = self.free.checked_sub(head.amount) else { return false };
            *held == 0 || (!is_saving && (*id == OWNER || held + head.amount <= GREED * left))
        };
        let (id, ..) = heads().filter(may_go).min_by_key(|(_, held, head)| (*held, head.ticket))?;
        let account = self.accounts.get_mut(&id)?;
        let waiter = account.queue.pop_front()?;
        account.held += waiter.amount;
        self.free -= waiter.amount;
        Some((id, waiter))
    }
}

/// Lets those behind a request go on when it is given up.
struct Waiting<'a> {
    of: &'a Claimant,
    granted: oneshot::Receiver<Permit>,
    is_served: bool,
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        if !self.is_served {
            self.granted.close();
            self.of.serve(self.of.pool.books());
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut books = self.of.pool.books();
        books.free += self.amount;
        if let Some(account) = books.accounts.get_mut(&self.of.id) {
            account.held -= self.amount;
        }
        self.of.serve(books);
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use futures::future::BoxFuture;

    use super::*;

    fn take_now(claimant: &Claimant, amount: u64) -> Option<Permit> {
        claimant.take(amount).now_or_never().map(Result::unwrap)
    }

    fn take_all(claimant: &Claimant) -> Vec<Permit> {
        std::iter::from_fn(|| take_now(claimant, 1)).collect()
    }

    #[test]
    fn the_owner_may_take_all_but_rivals_leave_room() {
        let owner = Claimant::of_new_pool(256);
        assert_eq!(take_all(&owner).len(), 256);
        let hung: Vec<_> = (0..3).map(|_| take_all(&owner.rival())).collect();
        assert_eq!(hung.iter().map(Vec::len).collect::<Vec<_>>(), [192, 48, 12]);
        assert!(take_now(&owner.rival(), 4).is_some());
    }

    #[test]
    fn whoever_holds_least_passes_a_long_queue() {
        let owner = Claimant::of_new_pool(4);
        let mut held = take_all(&owner);
        let fresh = owner.rival();
        let (mut queued, mut late) = (Box::pin(owner.take(1)), Box::pin(fresh.take(1)));
        assert!((&mut queued).now_or_never().is_none() && (&mut late).now_or_never().is_none());
        held.pop();
        assert!((&mut queued).now_or_never().is_none());
        assert!(late.now_or_never().is_some());
        assert!(queued.now_or_never().is_some());
    }

    #[test]
    fn room_is_saved_for_a_large_request_until_it_is_given_up() {
        let owner = Claimant::of_new_pool(8);
        let _held = take_now(&owner, 2);
        let rival = owner.rival();
        let (mut large, mut small) = (Box::pin(rival.take(7)), Box::pin(owner.take(1)));
        assert!((&mut large).now_or_never().is_none() && (&mut small).now_or_never().is_none());
        drop(large);
        assert!(small.now_or_never().is_some());
    }

    #[test]
    fn nothing_leaks_whatever_is_dropped_when() {
        let mut random = fastrand::Rng::with_seed(1);
        let owner = Claimant::of_new_pool(20);
        let claimants = [owner.clone(), owner.rival(), owner.rival()];
        let (mut waiting, mut held) = (Vec::<BoxFuture<_>>::new(), Vec::new());
        for _ in 0..5000 {
            match random.u8(..4) {
                0 if !held.is_empty() => drop(held.swap_remove(random.usize(..held.len()))),
                1 if !waiting.is_empty() => drop(waiting.remove(random.usize(..waiting.len()))),
                2 => waiting.retain_mut(|request| {
                    let permit: Option<Result<Permit>> = request.now_or_never();
                    permit.map(|permit| held.push(permit.unwrap())).is_none()
                }),
                _ => waiting.push(Box::pin(claimants[random.usize(..3)].take(random.u64(..9)))),
            }
            assert!(held.iter().map(|permit| permit.amount).sum::<u64>() <= 20);
        }
        drop((waiting, held));
        assert_eq!(take_all(&owner).len(), 20);
    }
}
