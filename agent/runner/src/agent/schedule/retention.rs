//! Retention as a lifecycle: one job for each period of its cadence, counted from 1970 in UTC.

use std::num::NonZeroU32;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result, format_bytes};
use tiercel_entities::{
    Calendar, Feed, FeedCluster, Frequency, Kind, Retention, Schedulable, Validity,
};
use tiercel_retention::{Decision, Status};
use tokio::sync::watch;

use crate::agent::registry::Snapshot;
use crate::agent::{Agent, Gate, lock};
use crate::lifecycle::{
    Content, FeedVersions, Instance, Lifecycle, Mode, Moved, Opened, Outcome, Readiness, Timetable,
    Verdict, Work, series,
};
use crate::retention::Occupants;
use crate::{LifecycleKind, RetentionResult, RunOptions, Runner};

pub(super) fn open(agent: &Agent, feed: &Feed) -> Vec<Opened> {
    let open = |cluster: &FeedCluster| {
        let frequency = cadence(feed, cluster.retention?)?;
        let always = Validity::new(Timestamp::UNIX_EPOCH, Timestamp::MAX)?;
        let calendar = Calendar::new(always, frequency, TimeZone::UTC);
        let usual =
            Timetable::new(Some(calendar), frequency, format!("retention on {}", cluster.name));
        let lifecycle = Retaining {
            timetable: Timetable { newest_only: true, parallel: Some(NonZeroU32::MIN), ..usual },
            place: Arc::new(Place {
                runner: agent.0.runner.clone(),
                snapshot: agent.0.snapshot.subscribe(),
                gate: agent.0.options.gate.clone(),
                feed: feed.name.clone(),
                cluster: cluster.name.clone(),
            }),
        };
        let series = series(feed, LifecycleKind::Retention, &cluster.name, "");
        Some(Opened { series, lifecycle: Ok(Box::new(lifecycle)) })
    };
    feed.clusters.iter().filter(|it| agent.clusters().contains(&it.name)).filter_map(open).collect()
}

/// Falcon's.
fn cadence(feed: &Feed, retention: Retention) -> Option<Frequency> {
    let hours = feed.frequency.duration().as_secs() / SignedDuration::from_hours(1).as_secs();
    retention.frequency.or_else(|| match (retention.from_lifecycle, hours) {
        (true, 6..) => Some(feed.frequency),
        (false, 24..) => "days(1)".parse().ok(),
        _ => "hours(6)".parse().ok(),
    })
}

struct Place {
    runner: Runner,
    snapshot: watch::Receiver<Arc<Snapshot>>,
    gate: Option<Gate>,
    feed: String,
    cluster: String,
}

struct Retaining {
    timetable: Timetable,
    place: Arc<Place>,
}

impl Lifecycle for Retaining {
    fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    fn work(&self, time: Timestamp, _: Timestamp) -> Option<Box<dyn Work>> {
        let resource =
            format!("the retention job of {} on {}", self.place.feed, self.place.cluster);
        let instance = Instance { nominal_time: time, time, location: String::new(), resource };
        Some(Box::new(Evicting { instance, place: self.place.clone(), remarks: None }))
    }
}

struct Evicting {
    instance: Instance,
    place: Arc<Place>,
    remarks: Option<String>,
}

#[derive(Default)]
struct Tally {
    evicted: u64,
    files: u64,
    bytes: u64,
    /// Those that would have gone, were it not report-only.
    reported: u64,
    first_failure: Option<String>,
}

#[async_trait]
impl Work for Evicting {
    fn instance(&self) -> &Instance {
        &self.instance
    }

    async fn probe(&mut self) -> Result<Readiness> {
        Ok(Readiness::Ready)
    }

    /// It goes by the version of the feed that is in force now, whatever the job's time.
    async fn perform(&mut self, context: &Context, Mode { now, dry_run, .. }: Mode) -> Outcome {
        let Place { runner, snapshot, gate, feed, cluster } = &*self.place;
        let snapshot = snapshot.borrow().clone();
        let tally = Arc::new(Mutex::new(Tally::default()));
        if let Some(entity @ Schedulable::Feed(feed)) = snapshot.entity_at(Kind::Feed, feed, now) {
            let (budget, cancel) = (context.budget.clone(), context.cancel.clone());
            let runner = Runner { budget, cancel, ..runner.clone() };
            let (clusters, unloaded) = (vec![cluster.clone()], snapshot.doubts());
            let options =
                RunOptions { clusters, feed: None, now, dry_run, recheck: false, unloaded };
            let occupants = snapshot.occupants.get_or_init(|| Occupants::of(&snapshot.catalog));
            let tally = tally.clone();
            let report = Arc::new(move |it: RetentionResult| lock(&tally).add(it.decision));
            let versions = snapshot.versions(entity, gate.as_ref(), now).of_feed();
            let (catalog, versions) =
                (&snapshot.catalog, FeedVersions::from([(feed.name.clone(), versions)]));
            runner.retain_feeds(catalog, occupants, vec![feed], &versions, &options, report).await;
        }
        let Tally { evicted, files, bytes, reported, first_failure } =
            std::mem::take(&mut *lock(&tally));
        if reported > 0 {
            let news = format!("report-only, and would evict {reported} instance(s)");
            tracing::info!(
                feed,
                lifecycle = "retention",
                "retention of {feed} on {cluster} is {news}"
            );
            self.remarks = Some(format!("it is {news}"));
        }
        if evicted > 0 {
            let (feed, size) = (feed.as_str(), format_bytes(bytes));
            tracing::info!(
                feed,
                lifecycle = "retention",
                evicted,
                "retention of {feed} on {cluster} evicted {size}"
            );
        }
        let verdict = match first_failure {
            _ if context.cancel.is_cancelled() => Err(Error::cancelled()),
            Some(failure) => Err(Error::new(ErrorKind::Other, failure)),
            None => Ok(Verdict::Done(Content::default())),
        };
        Outcome { verdict, moved: Moved { files, bytes, ..Moved::default() } }
    }

    fn remarks(&self) -> Option<String> {
        self.remarks.clone()
    }
}

impl Tally {
    fn add(&mut self, decision: Decision) {
        match decision.status {
            Status::Evicted => {
                self.evicted += 1;
                self.files += decision.files;
                self.bytes += decision.bytes;
            }
            Status::Failed => drop(self.first_failure.get_or_insert(decision.reason)),
            Status::Held => self.reported += u64::from(decision.report_only),
            Status::Kept | Status::Ignored => {}
        }
    }
}
