//! Retention jobs: one for each feed and cluster, or for one template.

mod consumers;
mod feed;
mod holds;
mod ledger;
mod neighbours;
mod pins;
mod restore;
mod stored;
mod template;

use std::sync::Arc;

use futures::{FutureExt, StreamExt, stream};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Catalog, Expiry, Feed, Interval, format_time};
use tiercel_retention::{Decision, Ledger, Listener, Status};
use tiercel_state::{Lease, RetentionJob, Series};

use self::feed::FeedRetention;
use self::ledger::{StateLedger, event};
pub(crate) use self::neighbours::Occupants;
pub use self::pins::{PinRequest, Span};
pub use self::restore::{Origin, RestoreRequest, RestoreStatus, Restored};
use self::stored::Residence;
pub use self::template::EvictRequest;
use crate::agent::stored_versions;
use crate::lifecycle::FeedVersions;
use crate::{Announcer, RunOptions, Runner, state_error};

const JOBS_AT_ONCE: usize = 4;
/// A hold is old once its instance is this far past the limit, and is announced this often.
const OLD_HOLD: SignedDuration = SignedDuration::from_hours(24);

/// A decision of one feed's retention on one cluster.
#[derive(Debug, Clone, Serialize)]
pub struct RetentionResult {
    pub feed: String,
    pub cluster: String,
    #[serde(flatten)]
    pub decision: Decision,
}

pub type RetentionReporter = Arc<dyn Fn(RetentionResult) + Send + Sync>;

impl Runner {
    /// The retention part of a run. A job that fails is reported, and the others go on.
    pub async fn retain(&self, catalog: &Catalog, options: &RunOptions, report: RetentionReporter) {
        let feeds: Vec<_> = options.feeds(catalog).collect();
        match stored_versions(catalog, &self.state, options.now).await {
            Ok(versions) => {
                let occupants = Occupants::of(catalog);
                self.retain_feeds(catalog, &occupants, feeds, &versions, options, report).await;
            }
            Err(error) => feeds.into_iter().for_each(|feed| {
                let decision = Decision::new(Status::Failed, "", &error, options.now);
                report(RetentionResult {
                    feed: feed.name.clone(),
                    cluster: String::new(),
                    decision,
                });
            }),
        }
    }

    pub(crate) async fn retain_feeds(
        &self,
        catalog: &Catalog,
        occupants: &Occupants,
        feeds: Vec<&Feed>,
        versions: &FeedVersions,
        options: &RunOptions,
        report: RetentionReporter,
    ) {
        let mut jobs = Vec::new();
        for feed in feeds {
            for cluster in feed.clusters.iter().filter(|it| options.clusters.contains(&it.name)) {
                let at = Residence { catalog, stores: &self.stores, feed, cluster };
                let retention = FeedRetention::new(self, options, at, occupants, &report);
                jobs.push(retention.apply(versions.get(&feed.name)).boxed());
            }
        }
        let jobs = stream::iter(jobs).take_until(self.cancel.clone().cancelled_owned());
        jobs.buffer_unordered(JOBS_AT_ONCE).collect::<()>().await;
    }
}

/// A retention job on its way: what it is called, and its rule.
struct Retaining<'a> {
    runner: &'a Runner,
    job: RetentionJob,
    announcer: Announcer,
    /// Names the job in messages.
    subject: String,
    expiry: &'a Expiry,
    now: Timestamp,
    dry_run: bool,
    listener: Listener,
}

impl Retaining<'_> {
    /// Runs `work` under the job's lease. It returns the oldest instance that is still awaited.
    async fn run<F>(&self, work: impl FnOnce(Context, Arc<dyn Ledger>) -> F)
    where
        F: Future<Output = Result<Option<Timestamp>>>,
    {
        match self.attempt(work).await {
            Err(error) if !error.is(ErrorKind::Cancelled) => self.say(Status::Failed, error),
            _ => {}
        }
    }

    async fn attempt<F>(&self, work: impl FnOnce(Context, Arc<dyn Ledger>) -> F) -> Result<()>
    where
        F: Future<Output = Result<Option<Timestamp>>>,
    {
        let (state, scope) = (&self.runner.state, &self.job.scope);
        self.warn_if_shrunk().await?;
        let ledger = Arc::new(StateLedger {
            runner: self.runner.clone(),
            job: self.job.clone(),
            announcer: self.announcer.clone(),
        });
        if self.dry_run {
            return work(self.runner.reading_context(), ledger).await.map(drop);
        }
        let Ok(lease) = state.lease(scope, scope).await.map_err(state_error)? else {
            self.say(Status::Held, "another run is applying this retention");
            return Ok(());
        };
        let outcome = async { self.conclude(work(self.begin(&lease).await?, ledger).await?).await };
        outcome.await.and(state.release(&lease).await.map_err(state_error))
    }

    async fn begin(&self, lease: &Lease) -> Result<Context> {
        let (state, scope, clock) = (&self.runner.state, &self.job.scope, (self.runner.clock)());
        let interrupted = |location: &str| {
            let reason = "its process ended before it did";
            let failure = Decision::new(Status::Failed, location, reason, self.now);
            event(&self.announcer, &failure, (clock, clock))
        };
        state.close_interrupted(&self.job, interrupted, clock).await.map_err(state_error)?;
        let journal = state.journal(lease, scope, clock).await.map_err(state_error)?;
        Ok(self.runner.context(scope, lease, &journal))
    }

    async fn warn_if_shrunk(&self) -> Result<()> {
        let last = self.runner.state.last_limit(&self.job).await.map_err(state_error)?;
        let limit = self.expiry.limit();
        if let Some(last) = last.and_then(|text| text.parse::<Interval>().ok())
            && limit.duration() < last.duration()
        {
            let subject = &self.subject;
            tracing::warn!(
                "{subject}: the limit has shrunk from {last} to {limit} since its last run"
            );
        }
        Ok(())
    }

    async fn conclude(&self, oldest_awaited: Option<Timestamp>) -> Result<()> {
        let (cut_off, clock) = (self.expiry.cut_off(self.now), (self.runner.clock)());
        let overdue = oldest_awaited.filter(|time| cut_off.duration_since(*time) > OLD_HOLD);
        let notice = overdue.map(|time| {
            let reason = format!("{} is still held, long past the limit", format_time(time));
            Decision { instance: Some(time), ..self.decision(Status::Held, reason) }
        });
        let quiet_since = clock.saturating_sub(OLD_HOLD).unwrap_or(clock);
        let alert = notice
            .as_ref()
            .map(|notice| (event(&self.announcer, notice, (clock, clock)), quiet_since));
        let limit = self.expiry.limit().to_string();
        let noted = self.runner.state.note_limit(&self.job, &limit, alert, clock).await;
        if let (true, Some(notice)) = (noted.map_err(state_error)?, notice) {
            tracing::warn!("{}: {}", self.subject, notice.reason);
        }
        Ok(())
    }

    fn say(&self, status: Status, reason: impl ToString) {
        (self.listener)(self.decision(status, reason));
    }

    fn decision(&self, status: Status, reason: impl ToString) -> Decision {
        let rule = self.expiry.describe(self.now).to_string();
        Decision { rule, ..Decision::new(status, "", reason, self.now) }
    }
}

fn series(kind: &str, name: &str, cluster: &str) -> Series {
    Series {
        entity_kind: kind.to_owned(),
        entity_name: name.to_owned(),
        lifecycle: "retention".to_owned(),
        cluster: cluster.to_owned(),
        source: String::new(),
    }
}

fn invalid(problem: impl ToString) -> Error {
    Error::new(ErrorKind::Config, problem.to_string())
}
