//! What is known of a feed's instances, shared by all the processes that read it.
//!
//! A run stops at the first instance that it lacks, and asks for its newest first. One listing of
//! that instance's parent then answers every waiting run until the next poll, and an instance that
//! has arrived is not asked for again. Just before a workflow starts, nothing here is believed.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use jiff::Timestamp;
use tiercel_copy::Clock;
use tiercel_core::Result;
use tiercel_entities::{Catalog, Cluster, Feed, Kind, Period};
use tiercel_feeds::Presence;
use tiercel_storage::StorePath;
use tokio::sync::{OnceCell, broadcast};
use tokio::time::Instant;

use super::depot::{self, Depot};
use crate::{Runner, invalid, lock};

/// For an instance that is there, and for a directory that is too large to list.
const LONG_MEMORY: Duration = Duration::from_secs(600);
const MOST_MISSED: usize = 1024;

/// A feed's name, a cluster's, and the time of an instance that a poll has found there.
pub(crate) type Found = (String, String, Timestamp);

pub(crate) struct Shelves {
    by_feed_and_cluster: Mutex<HashMap<(String, String), Weak<Shelf>>>,
    /// A little less than a poll, so that the next one never finds the last one's answer.
    short_memory: Duration,
    found: broadcast::Sender<Found>,
}

pub(super) struct Shelf {
    pub depot: Box<dyn Depot>,
    /// All that the depot was made from, with whether the feed is flagged and is confined.
    basis: (Arc<Feed>, Cluster, [bool; 2]),
    clock: Clock,
    short_memory: Duration,
    found: broadcast::Sender<Found>,
    listings: Memo<StorePath, Result<Option<Arc<HashSet<String>>>>>,
    instances: Memo<Timestamp, Result<Option<String>>>,
    presence: Memo<(), Option<Arc<Presence>>>,
    /// The instances that a run was told to wait for.
    missed: Mutex<HashSet<Timestamp>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Freshness {
    /// What is missing is no older than a poll.
    Recent,
    Now,
}

impl Shelves {
    pub(super) fn new(poll: Duration) -> Self {
        let found = broadcast::Sender::new(64);
        Self { by_feed_and_cluster: Mutex::default(), short_memory: poll / 10 * 9, found }
    }

    pub(super) fn open(
        &self,
        runner: &Runner,
        catalog: &Catalog,
        feed: &Arc<Feed>,
        cluster: &Cluster,
    ) -> Result<Arc<Shelf>> {
        let side = feed.cluster(&cluster.name).map_err(invalid)?;
        let key = (feed.name.clone(), cluster.name.clone());
        let is_confined =
            side.storage.is_table() && catalog.reach(Kind::Feed, &key.0, &key.1).is_some();
        let traits = [catalog.is_flagged(feed, side), is_confined];
        let mut all = lock(&self.by_feed_and_cluster);
        let is_current =
            |it: &Arc<Shelf>| (&it.basis.0, &it.basis.1, it.basis.2) == (feed, cluster, traits);
        if let Some(shelf) = all.get(&key).and_then(Weak::upgrade).filter(is_current) {
            return Ok(shelf);
        }
        let shelf = Arc::new(Shelf {
            depot: depot::open(runner, catalog, feed, side)?,
            basis: (feed.clone(), cluster.clone(), traits),
            clock: runner.clock.clone(),
            short_memory: self.short_memory,
            found: self.found.clone(),
            listings: Memo::default(),
            instances: Memo::default(),
            presence: Memo::default(),
            missed: Mutex::default(),
        });
        all.insert(key, Arc::downgrade(&shelf));
        Ok(shelf)
    }

    /// Call when an instance of the feed may have arrived, so that the next look is a real one.
    pub(crate) fn refresh(&self, feed: &str, cluster: &str) {
        let key = (feed.to_owned(), cluster.to_owned());
        let shelf = lock(&self.by_feed_and_cluster).get(&key).and_then(Weak::upgrade);
        if let Some(shelf) = shelf {
            shelf.listings.keep(|listed| matches!(listed, Ok(None)));
            shelf.instances.keep(|awaited| matches!(awaited, Ok(None)));
            shelf.presence.keep(|_| false);
        }
    }

    pub(crate) fn findings(&self) -> broadcast::Receiver<Found> {
        self.found.subscribe()
    }
}

impl Shelf {
    /// What the instance waits for, if it is not whole.
    pub(super) async fn awaited(
        &self,
        time: Timestamp,
        as_of: Freshness,
    ) -> Result<Option<String>> {
        let awaited = match as_of {
            Freshness::Now => {
                let awaited = self.depot.awaited(time, (self.clock)()).await;
                if !matches!(awaited, Ok(None)) {
                    self.instances.forget(&time);
                }
                awaited?
            }
            Freshness::Recent => self.recently_awaited(time).await?,
        };
        let mut missed = lock(&self.missed);
        if awaited.is_some() {
            if missed.len() >= MOST_MISSED {
                missed.clear();
            }
            missed.insert(time);
        } else if missed.remove(&time) {
            let _ = self.found.send((self.basis.0.name.clone(), self.basis.1.name.clone(), time));
        }
        Ok(awaited)
    }

    async fn recently_awaited(&self, time: Timestamp) -> Result<Option<String>> {
        if let Some(known) = self.instances.known(&time) {
            return known;
        }
        if let Some(directories) = self.depot.directories()
            && let path = directories.path(time)
            && let Some(parent) = path.parent()
        {
            let list = async {
                let names = directories.names_in(&parent).await.map(|it| it.map(Arc::new));
                (self.memory_for(&names), names)
            };
            let names = self.listings.get(parent.clone(), list).await?;
            if names.is_some_and(|names| !names.contains(path.name())) {
                return Ok(Some(format!("{} does not exist yet", self.depot.url(time))));
            }
        }
        let ask = async {
            let awaited = self.depot.awaited(time, (self.clock)()).await;
            (self.memory_for(&awaited), awaited)
        };
        self.instances.get(time, ask).await
    }

    fn memory_for<T>(&self, answer: &Result<Option<T>>) -> Duration {
        if matches!(answer, Ok(None)) { LONG_MEMORY } else { self.short_memory }
    }

    /// Times around `time` that have no instance. `None` on any doubt.
    pub(super) async fn gap(&self, time: Timestamp) -> Option<Period> {
        let site = &self.depot.directories()?.site;
        // Its calendar ends with the feed's validity, and ours does not.
        let end = Some(site.calendar.validity().end()).filter(|end| time < *end)?;
        let begin = async { (self.short_memory, Some(Arc::new(Presence::at(site.clone())))) };
        let gap = self.presence.get((), begin).await?.gap(time).await?;
        Some(Period { end: gap.end.min(end), ..gap })
    }
}

/// Answers that are good for a while. Those who ask at once share one request.
struct Memo<K, V>(Mutex<HashMap<K, Answer<V>>>);

/// With the moment at which it lapses.
type Answer<V> = Arc<OnceCell<(Instant, V)>>;

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    fn known(&self, key: &K) -> Option<V> {
        let all = lock(&self.0);
        let (until, value) = all.get(key)?.get()?;
        (Instant::now() < *until).then(|| value.clone())
    }

    /// `ask` also says for how long its answer is good.
    async fn get(&self, key: K, ask: impl Future<Output = (Duration, V)>) -> V {
        let now = Instant::now();
        let has_lapsed = |answer: &Answer<V>| answer.get().is_some_and(|(until, _)| *until <= now);
        let answer = {
            let mut all = lock(&self.0);
            if all.len() == all.capacity() {
                all.retain(|_, answer| !has_lapsed(answer));
            }
            let answer = all.entry(key).or_default();
            if has_lapsed(answer) {
                *answer = Answer::default();
            }
            answer.clone()
        };
        let ask = || async {
            let (memory, value) = ask.await;
            (now + memory, value)
        };
        answer.get_or_init(ask).await.1.clone()
    }

    fn forget(&self, key: &K) {
        lock(&self.0).remove(key);
    }

    fn keep(&self, is_kept: impl Fn(&V) -> bool) {
        lock(&self.0).retain(|_, answer| answer.get().is_some_and(|(_, value)| is_kept(value)));
    }
}
