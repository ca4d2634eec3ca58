//! What differs between replication, import, export, retention and processes. `tiercel run` and
//! the agent drive them all through these traits.

mod adoption;
mod duty;
mod kind;
mod queue;
mod timetable;
mod versions;

use std::ops::Range;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::{Error, Result};
use tiercel_entities::{Catalog, Feed, Interval, Period, Schedulable};
use tiercel_feeds::Dating;
use tiercel_state::{JobKey, Series, TimelineChange};

pub(crate) use self::adoption::{ADOPTED, Adoptions};
pub(crate) use self::duty::{Duty, Spans};
pub use self::kind::LifecycleKind;
pub(crate) use self::kind::kind_named;
pub(crate) use self::queue::job_ahead;
pub(crate) use self::timetable::{Timetable, just_after, shifted};
pub(crate) use self::versions::{FeedVersions, Terms, Version, Versions};
use crate::lineage::Trace;
use crate::{Runner, process, replication};

/// One series of jobs.
#[async_trait]
pub(crate) trait Lifecycle: Send + Sync {
    fn timetable(&self) -> &Timetable;

    /// The work for a time on the calendar, if there is any. It does no I/O.
    fn work(&self, time: Timestamp, now: Timestamp) -> Option<Box<dyn Work>>;

    /// Of the instances that it writes, if they are its own feed's.
    fn dating(&self) -> Option<&Dating> {
        None
    }

    /// The limit that the instance is past, so that it is not wanted. All older ones are too.
    fn expired(&self, _time: Timestamp, _now: Timestamp) -> Option<Interval> {
        None
    }

    /// Finds out what earlier runs [left unfinished](Work::is_unfinished).
    async fn prepare(&self) -> Result<()> {
        Ok(())
    }

    /// Why the input's store gives no answer at all, if it gives none.
    async fn outage(&self) -> Option<Error> {
        None
    }

    fn survey(&self) -> Option<Box<dyn Survey>> {
        None
    }

    /// The nominal times of the jobs that may read an instance of another entity, a feed.
    fn runs_reading(&self, _feed: &str, _instance: Timestamp) -> Vec<Range<Timestamp>> {
        Vec::new()
    }
}

/// One instance of a series.
#[async_trait]
pub(crate) trait Work: Send + Sync {
    fn instance(&self) -> &Instance;

    /// A cheap look that changes nothing.
    async fn probe(&mut self) -> Result<Readiness>;

    /// It follows a probe that said [`Readiness::Ready`], under the lease unless in a dry run. It
    /// must be safe to repeat after a crash or a lost state.
    async fn perform(&mut self, context: &Context, mode: Mode) -> Outcome;

    /// The resource that it reads, if a workflow might flag that before it has finished.
    fn source(&self) -> Option<String> {
        None
    }

    /// Comes before [`perform`](Self::perform), for work that leaves no receipt of its own.
    fn recall(&mut self, _past: Past) {}

    /// Comes before [`perform`](Self::perform), for work that opens journals of its own.
    fn claimed(&mut self, _lease: &tiercel_state::Lease) {}

    /// The instances of other entities that it makes. Each gets an event of its own.
    fn products(&self) -> &[Product] {
        &[]
    }

    /// What its products add to their timelines.
    fn gains(&self) -> Vec<TimelineChange> {
        Vec::new()
    }

    /// Whether storage shows that the instance is not whole there. It follows a failure.
    async fn is_broken(&self, _context: &Context) -> bool {
        false
    }

    /// Says when the force was asked for. An attempt since then may have done the work unnoticed.
    fn resume_force(&mut self, _asked_at: Timestamp) {}

    /// Why it must not be done yet, even if somebody asks for it.
    fn too_early(&self, _now: Timestamp) -> Option<String> {
        None
    }

    /// What a person should know about the success that [`perform`](Self::perform) has reported.
    fn remarks(&self) -> Option<String> {
        None
    }

    /// What [`perform`](Self::perform) has read and written, or tried to.
    fn trace(&self) -> Trace {
        Trace::default()
    }

    /// Whether it was left half done, and needs work even if its input has gone.
    fn is_unfinished(&self) -> bool {
        false
    }

    /// Whether an attempt that left no result may have done it, and so have let retention take its
    /// input. [`perform`](Self::perform) must then find that out, though the probe said to wait.
    fn may_have_outlived_input(&self, _mode: Mode) -> bool {
        false
    }

    /// What a probe would say it waits for, if a survey has found its input missing.
    fn awaited(&self) -> String {
        String::new()
    }

    /// From when it is compared again, having succeeded and been last compared at `checked_at`.
    fn next_check(&self, _checked_at: Timestamp) -> Option<Timestamp> {
        None
    }

    /// Until when late data counts, where that is not the timetable's time after its own.
    fn late_cut_off(&self) -> Option<Timestamp> {
        None
    }

    /// Whether its input may have been evicted, so that there is no use in looking for it.
    fn is_input_expired(&self, _now: Timestamp) -> bool {
        false
    }
}

/// Rules out many instances with a few listings. It is good for one pass.
#[async_trait]
pub(crate) trait Survey: Send + Sync {
    /// Times around `time` that have no input. `None` on any doubt.
    async fn gap(&self, time: Timestamp) -> Option<Period>;
}

impl dyn Survey {
    /// From this many instances in question, listing beats asking for each.
    pub(crate) const WORTHWHILE_FROM: usize = 32;
}

#[derive(Debug, Clone)]
pub(crate) struct Instance {
    /// When it runs. Jobs are known by this.
    pub nominal_time: Timestamp,
    /// The time in its path.
    pub time: Timestamp,
    pub location: String,
    /// What the job takes a lease on.
    pub resource: String,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Past {
    /// The number of this attempt, counted from 0.
    pub attempt: i64,
    /// It was found due as a success, which is to be checked again.
    pub has_succeeded: bool,
}

/// An instance of a feed on the job's cluster.
#[derive(Debug, Clone)]
pub(crate) struct Product {
    pub feed: String,
    pub time: Timestamp,
    pub location: String,
    pub files: u64,
    pub bytes: u64,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Readiness {
    Ready,
    /// With what is awaited.
    Waiting(String),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Mode {
    pub now: Timestamp,
    pub dry_run: bool,
    /// Even what was done once is to be done again.
    pub is_forced: bool,
    /// A newer instance is ready, and the order is `LAST_ONLY`.
    pub is_overtaken: bool,
}

#[derive(Debug)]
pub(crate) struct Outcome {
    /// A cancellation is not a failure.
    pub verdict: Result<Verdict>,
    pub moved: Moved,
}

#[derive(Debug)]
pub(crate) enum Verdict {
    Done(Content),
    /// It was found done already.
    Unchanged(Content),
    Waiting(String),
    Skipped(String),
}

/// The whole instance.
#[derive(Debug, Clone, Default)]
pub(crate) struct Content {
    pub files: u64,
    pub bytes: u64,
    pub rows: u64,
    pub fingerprint: Option<String>,
}

/// What one attempt did.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Moved {
    pub files: u64,
    pub deleted: u64,
    pub bytes: u64,
    pub rows: u64,
}

pub(crate) struct Opened {
    pub series: Series,
    /// If it is an error, the series' jobs fail with that.
    pub lifecycle: Result<Box<dyn Lifecycle>>,
}

/// The series that move a feed's data, or run a process, on `clusters`. It contacts nobody.
pub(crate) fn open_all(
    runner: &Runner,
    catalog: &Catalog,
    entity: &Schedulable,
    clusters: &[String],
) -> Vec<Opened> {
    let feed = match entity {
        Schedulable::Feed(feed) => feed,
        Schedulable::Process(process) => {
            let served = process.clusters.iter().filter(|it| clusters.contains(&it.name));
            return served.map(|it| process::open(runner, catalog, process, it)).collect();
        }
    };
    let mut opened = Vec::new();
    for cluster in feed.clusters.iter().filter(|it| clusters.contains(&it.name)) {
        opened.extend(replication::open(runner, catalog, feed, cluster));
        opened.extend(crate::tables::open(runner, catalog, feed, cluster));
    }
    opened
}

pub(crate) fn series(feed: &Feed, kind: LifecycleKind, cluster: &str, source: &str) -> Series {
    kind.series(&feed.name, cluster, source)
}

/// What a job takes a lease on if it has no one place.
pub(crate) fn own_resource(JobKey { series, nominal_time }: &JobKey) -> String {
    let Series { lifecycle, entity_name, cluster, source, .. } = series;
    format!("{lifecycle} of {entity_name} on {cluster} from {source} at {nominal_time}")
}
