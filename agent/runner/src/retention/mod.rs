//! Retention jobs: one for each feed and cluster, or for one template.

mod consumers;
mod feed;
mod holds;
mod ledger;
mod limits;
mod neighbours;
mod outlook;
mod pins;
mod restore;
mod shelf;
mod stored;
mod summary;
mod template;

use std::sync::Arc;

use futures::{FutureExt, StreamExt, stream};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use tiercel_copy::Context;
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::{Catalog, Expiry, Feed, FeedCluster, format_time};
use tiercel_retention::{Decision, Ledger, Listener, Status, Summary};
use tiercel_state::{Lease, RetentionJob, Series};

use self::feed::FeedRetention;
use self::ledger::{StateLedger, event};
pub(crate) use self::neighbours::Occupants;
pub use self::outlook::{NextEviction, Outlook};
pub use self::pins::{PinRequest, Span};
pub use self::restore::{Origin, RestoreRequest, RestoreStatus, Restored};
use self::stored::Residence;
use self::summary::Tally;
pub use self::template::EvictRequest;
pub(crate) use self::template::template_scope;
use crate::agent::stored_versions;
use crate::events::Occasion;
use crate::lifecycle::FeedVersions;
use crate::{RunOptions, Runner, invalid, state_error};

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
                let (options, versions) = (&versions.doubting(options), versions.of_feeds());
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
        if !options.dry_run
            && let Err(error) = self.note_unlimited(&feeds, &options.clusters).await
        {
            tracing::warn!("a feed's first limit may come without a warning: {error}");
        }
        let mut jobs = Vec::new();
        for feed in feeds {
            for cluster in feed.clusters.iter().filter(|it| options.clusters.contains(&it.name)) {
                let at = Residence { catalog, stores: &self.stores, feed, cluster };
                let tally = Tally::default();
                let report = tally.overhearing(report.clone());
                let retention = FeedRetention::new(self, options, at, occupants, &report);
                let job = async move {
                    retention.apply(versions.get(&feed.name)).await;
                    if !options.dry_run {
                        tally.store(self, at).await;
                    }
                };
                jobs.push(job.boxed());
            }
        }
        let jobs = stream::iter(jobs).take_until(self.cancel.clone().cancelled_owned());
        jobs.buffer_unordered(JOBS_AT_ONCE).collect::<()>().await;
    }
}

/// What a job's work came to.
struct Swept {
    /// The oldest instance that is still awaited.
    oldest_awaited: Option<Timestamp>,
    /// Whether the limit has had its effect, so that its shrinking is no longer news.
    has_used_limit: bool,
}

impl From<Summary> for Swept {
    fn from(Summary { evicted, remaining, oldest_awaited }: Summary) -> Self {
        Self { oldest_awaited, has_used_limit: evicted > 0 || remaining.is_empty() }
    }
}

/// A retention job on its way: what it is called, and its rule.
struct Retaining<'a> {
    ledger: Arc<StateLedger>,
    /// Names the job in messages.
    subject: String,
    expiry: &'a Expiry,
    now: Timestamp,
    dry_run: bool,
    listener: Listener,
}

impl Retaining<'_> {
    /// Runs `work` under the job's lease.
    async fn run<F>(&self, work: impl FnOnce(Context, Arc<dyn Ledger>) -> F)
    where
        F: Future<Output = Result<Swept>>,
    {
        match self.attempt(work).await {
            Err(error) if !error.is(ErrorKind::Cancelled) => {
                let failure = self.decision(Status::Failed, error);
                self.ledger.fail(failure, &self.listener, self.dry_run).await;
            }
            _ => {}
        }
    }

    async fn attempt<F>(&self, work: impl FnOnce(Context, Arc<dyn Ledger>) -> F) -> Result<()>
    where
        F: Future<Output = Result<Swept>>,
    {
        let StateLedger { runner, job, .. } = &*self.ledger;
        let (state, scope, ledger) = (&runner.state, &job.scope, self.ledger.clone());
        let (subject, limit) = (&self.subject, self.expiry.limit());
        let longer = runner.longer_limit(job, limit).await?;
        if let Some(last) = &longer {
            tracing::warn!("{subject}: the limit has shrunk from {last} to {limit}");
        }
        if self.dry_run {
            return work(runner.reading_context(), ledger).await.map(drop);
        }
        let Ok(lease) = state.lease(scope, scope).await.map_err(state_error)? else {
            (self.listener)(self.decision(Status::Held, "another run is applying this retention"));
            return Ok(());
        };
        let outcome =
            async { self.conclude(work(self.begin(&lease).await?, ledger).await?, longer).await };
        outcome.await.and(state.release(&lease).await.map_err(state_error))
    }

    async fn begin(&self, lease: &Lease) -> Result<Context> {
        let StateLedger { runner, job, announcer, .. } = &*self.ledger;
        let (state, scope, clock) = (&runner.state, &job.scope, (runner.clock)());
        let interrupted = |location: &str| {
            let reason = "its process ended before it did";
            let failure = Decision::new(Status::Failed, location, reason, self.now);
            event(announcer, &failure, (clock, clock))
        };
        state.close_interrupted(job, interrupted, clock).await.map_err(state_error)?;
        let journal = state.journal(lease, scope, clock).await.map_err(state_error)?;
        Ok(runner.context(scope, lease, &journal))
    }

    /// `longer` is the limit from which this one has shrunk.
    async fn conclude(&self, swept: Swept, longer: Option<String>) -> Result<()> {
        let StateLedger { runner, job, announcer, .. } = &*self.ledger;
        let (cut_off, clock) = (self.expiry.cut_off(self.now), (runner.clock)());
        let overdue = swept.oldest_awaited.filter(|time| cut_off.duration_since(*time) > OLD_HOLD);
        let notice = overdue.map(|time| {
            let reason = format!("{} is still held, long past the limit", format_time(time));
            Decision { instance: Some(time), ..self.decision(Status::Held, reason) }
        });
        let quiet_since = clock.saturating_sub(OLD_HOLD).unwrap_or(clock);
        let alert = notice.as_ref().map(|notice| event(announcer, notice, (clock, clock)));
        let alert = alert.map(|it| (announcer.mailed(it, Occasion::Outcome), quiet_since));
        let still_news = longer.filter(|_| !swept.has_used_limit);
        let limit = still_news.unwrap_or_else(|| self.expiry.limit().to_string());
        let noted = runner.state.note_limit(job, &limit, alert, clock).await;
        if let (true, Some(notice)) = (noted.map_err(state_error)?, notice) {
            tracing::warn!("{}: {}", self.subject, notice.reason);
        }
        Ok(())
    }

    fn decision(&self, status: Status, reason: impl ToString) -> Decision {
        let rule = self.expiry.describe(self.now).to_string();
        Decision { rule, ..Decision::new(status, "", reason, self.now) }
    }
}

fn feed_job(feed: &Feed, cluster: &FeedCluster) -> RetentionJob {
    let scope = format!("retention of {} on {}", feed.name, cluster.name);
    RetentionJob { scope, series: series("feed", &feed.name, &cluster.name) }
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
