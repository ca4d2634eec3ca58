//! What the agent's jobs have moved since it started, and what the running ones are moving.
//!
//! It is all in memory, so agents that share a state each count only their own work.

mod counts;
mod throughput;

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use tiercel_copy::{Clock, Progress};
use tiercel_entities::{Keyword, Kind};
use tiercel_state::{Ending, JobKey, Series};

pub use self::counts::{Counts, DURATION_BOUNDS, Totals};
use self::throughput::Throughput;
use crate::{LifecycleKind, lock};

/// A running attempt. Each pair is how much is done, and how much is known to be due.
#[derive(Debug, Clone)]
pub struct Transfer {
    pub attempt: Attempt,
    pub bytes: (u64, Option<u64>),
    pub files: (u64, Option<u64>),
    pub rows: u64,
}

#[derive(Debug, Clone)]
pub struct Attempt {
    pub key: JobKey,
    pub instance: Timestamp,
    /// Counted from 0.
    pub number: i64,
    /// The one before it failed.
    pub is_retry: bool,
    pub started: Timestamp,
}

#[derive(Debug, Clone)]
pub struct Traffic {
    pub now: Timestamp,
    /// When the totals were zero.
    pub since: Timestamp,
    /// Without evictions, and what workflows wrote.
    pub totals: Totals,
    /// The starts of the last few minutes' slots, each with its bytes a second.
    pub samples: Vec<(Timestamp, u64)>,
    /// Oldest first.
    pub transfers: Vec<Transfer>,
}

#[derive(Clone)]
pub(crate) struct Meters {
    clock: Clock,
    pub since: Timestamp,
    readings: Arc<Mutex<Readings>>,
}

struct Readings {
    series: HashMap<Series, Counts>,
    /// Of the attempts that have ended.
    totals: Totals,
    throughput: Throughput,
    running: BTreeMap<u64, (Attempt, Arc<Progress>)>,
    next_number: u64,
}

impl Readings {
    /// The totals with what running attempts have sent, which also go into the throughput.
    fn take(&mut self, now: Timestamp) -> Totals {
        let sent: u64 = self.running.values().map(|(_, progress)| progress.sent()).sum();
        let totals = Totals { bytes: self.totals.bytes + sent, ..self.totals };
        self.throughput.note(now, totals.bytes);
        totals
    }
}

impl Meters {
    pub(crate) fn new(clock: Clock) -> Self {
        let since = clock();
        let readings = Readings {
            series: HashMap::new(),
            totals: Totals::default(),
            throughput: Throughput::new(since),
            running: BTreeMap::new(),
            next_number: 0,
        };
        Self { clock, since, readings: Arc::new(Mutex::new(readings)) }
    }

    /// `progress` must be this attempt's alone.
    pub(crate) fn begin(&self, attempt: Attempt, progress: Arc<Progress>) -> Metered {
        let mut readings = lock(&self.readings);
        readings.take((self.clock)());
        readings.series.entry(attempt.key.series.clone()).or_default();
        let number = readings.next_number;
        readings.next_number += 1;
        readings.running.insert(number, (attempt, progress));
        Metered { meters: self.clone(), number }
    }

    fn end(&self, number: u64, ending: Option<&Ending>) {
        let (mut readings, now) = (lock(&self.readings), (self.clock)());
        let Some((attempt, progress)) = readings.running.remove(&number) else { return };
        let result = ending.and_then(|it| Some((it.job.status, it.attempt.as_ref()?)));
        let (files, bytes, rows) =
            result.map_or((0, 0, 0), |(_, it)| (it.files, it.bytes, it.rows));
        // What was shown as sent stays counted, even if the attempt then failed.
        let moved = Totals { bytes: bytes.max(progress.sent()), files, rows };
        let is_traffic = match LifecycleKind::of(&attempt.key.series) {
            LifecycleKind::Retention => false,
            // A mirror's files pass through the agent, and a workflow's do not.
            LifecycleKind::Execution => progress.files().1 > 0 || progress.sent() > 0,
            _ => true,
        };
        if is_traffic {
            readings.totals += moved;
        }
        if let Some(counts) = readings.series.get_mut(&attempt.key.series) {
            counts.moved += moved;
            if let Some((status, _)) = result {
                counts.add_attempt(status, attempt.is_retry, now.duration_since(attempt.started));
            }
        }
        readings.take(now);
    }

    /// Call when an entity has been deleted.
    pub(crate) fn forget(&self, kind: Kind, name: &str) {
        let is_its = |it: &Series| it.entity_name == name && it.entity_kind == kind.word();
        lock(&self.readings).series.retain(|series, _| !is_its(series));
    }

    /// Of each series that has had a job.
    pub(crate) fn counts(&self) -> HashMap<Series, Counts> {
        let readings = lock(&self.readings);
        let mut all = readings.series.clone();
        for (attempt, progress) in readings.running.values() {
            if let Some(counts) = all.get_mut(&attempt.key.series) {
                counts.running += 1;
                counts.moved.bytes += progress.sent();
            }
        }
        all
    }

    pub(crate) fn traffic(&self) -> Traffic {
        let (mut readings, now) = (lock(&self.readings), (self.clock)());
        let totals = readings.take(now);
        let transfers = readings.running.values().map(|(it, progress)| transfer(it, progress));
        Traffic {
            now,
            since: self.since,
            totals,
            samples: readings.throughput.samples(now),
            transfers: transfers.collect(),
        }
    }
}

fn transfer(attempt: &Attempt, progress: &Progress) -> Transfer {
    let ((files, files_planned), (read, bytes_planned)) = (progress.files(), progress.bytes());
    // Only the copy engine plans.
    let planned = |amount| (files_planned > 0).then_some(amount);
    Transfer {
        attempt: attempt.clone(),
        bytes: (read.max(progress.sent()), planned(bytes_planned)),
        files: (files, planned(files_planned)),
        rows: progress.rows(),
    }
}

/// An attempt's place among the running ones, which it leaves when this is dropped.
pub(crate) struct Metered {
    meters: Meters,
    number: u64,
}

impl Metered {
    pub(crate) fn end(self, ending: &Ending) {
        self.meters.end(self.number, Some(ending));
    }
}

impl Drop for Metered {
    fn drop(&mut self) {
        self.meters.end(self.number, None);
    }
}
