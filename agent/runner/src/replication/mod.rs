//! Finds the due instances of one route and runs them side by side.

mod ending;
mod job;
mod outage;
mod tally;

use std::collections::HashSet;
use std::sync::Arc;

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use tiercel_core::{Budget, Error, ErrorKind, Result};
use tiercel_entities::{Catalog, Feed, FeedCluster, Instances, Interval, Order};
use tiercel_feeds::{Presence, Readiness, Replica, Route};
use tiercel_state::{JobRecord, Series, Status};
use tokio_util::task::AbortOnDropHandle;

use self::job::{Job, Note};
use self::outage::Outage;
use self::tally::Tally;
use crate::run::Run;
use crate::{Announcer, Disposition, JobResult, state_error};

/// Instances whose records are read, or written, at once.
const PAGE: usize = 1000;
/// Expired instances that are reported one by one; older ones share a result.
const EXPIRED_NAMED: usize = 100;
/// The newest instances, which get a job even if absent. Older gaps share a result.
const RECENT: usize = 1000;
/// From this many unfinished instances in a page, listing the source beats asking for each.
const WORTH_LISTING: usize = 32;
/// Falcon's `maxMaps` when a feed sets only `mapBandwidth`.
const USUAL_MAPS: u64 = 5;
const MEGABYTE: u64 = 1_000_000;

pub(crate) struct RouteRun {
    run: Arc<Run>,
    route: Arc<Route>,
    series: Series,
    announcer: Announcer,
    budget: Budget,
    presence: Presence,
    outage: Outage,
    /// Instances that the outage kept from being tried.
    untried: Tally,
    /// Old instances that the source does not have, and that never had a job.
    gaps: Tally,
    /// Labels of instances that an earlier run left half changed.
    staged: HashSet<String>,
    /// Under `LAST_ONLY`, the nominal time before which instances are declined.
    newest_ready: Option<Timestamp>,
}

impl RouteRun {
    /// A route that cannot be opened is reported as failed.
    pub(crate) fn open(
        run: &Arc<Run>,
        catalog: &Catalog,
        feed: &Feed,
        source: &FeedCluster,
        target: &FeedCluster,
    ) -> Option<Self> {
        let series = Series {
            entity_kind: "feed".to_owned(),
            entity_name: feed.name.clone(),
            lifecycle: "replication".to_owned(),
            cluster: target.name.clone(),
            source: source.name.clone(),
        };
        let route = Route::new(catalog, &run.runner.stores, feed, source, target)
            .map_err(|error| (run.report)(JobResult::new(&series, Disposition::Failed, error)))
            .ok()?;
        Some(Self {
            run: run.clone(),
            announcer: Announcer::new(catalog, feed, &series),
            series,
            budget: share_of(&run.runner.budget, &route),
            presence: Presence::of_source(&route),
            outage: Outage::default(),
            untried: Tally::default(),
            gaps: Tally::default(),
            route: Arc::new(route),
            staged: HashSet::new(),
            newest_ready: None,
        })
    }

    pub(crate) fn replicate_all(self) -> BoxFuture<'static, ()> {
        let (run, series) = (self.run.clone(), self.series.clone());
        async move {
            match self.run_due().await {
                Err(error) if !error.is(ErrorKind::Cancelled) => {
                    (run.report)(JobResult::new(&series, Disposition::Failed, error));
                }
                _ => {}
            }
        }
        .boxed()
    }

    async fn run_due(mut self) -> Result<()> {
        let Some(mut times) = self.route.due_times(self.run.options.now) else {
            let reason = "the validities of the source and the target do not overlap";
            (self.run.report)(JobResult { count: 0, ..self.result(Disposition::Skipped, reason) });
            return Ok(());
        };
        self.pass_over_expired(&mut times);
        if times.len() == 0 {
            return Ok(());
        }
        let context = self.run.runner.reading_context();
        self.staged = context.unless_cancelled(self.route.staged_labels()).await?;
        let order = self.route.options.order.unwrap_or(Order::Fifo);
        if order == Order::LastOnly {
            self.newest_ready =
                context.unless_cancelled(self.find_newest_ready(times.clone())).await?;
        }
        let last_old = times.len().checked_sub(RECENT + 1).and_then(|it| times.clone().nth(it));
        let times = match order {
            Order::Fifo => stream::iter(times).boxed(),
            Order::Lifo | Order::LastOnly => stream::iter(times.rev()).boxed(),
        };

        let this = Arc::new(self);
        let at_once =
            this.route.options.parallel.map_or(this.run.instances_at_once, |n| n.get() as usize);
        let loader = this.clone();
        // A load that stood still while notes are written would keep the database from them.
        let load = move |page| spawn(loader.clone().load(page, last_old)).map(Result::flatten);
        let jobs = times.chunks(PAGE).then(load);
        let jobs = jobs.map_ok(|jobs| stream::iter(jobs).map(Ok)).try_flatten();
        let jobs = jobs.take_until(context.cancel.clone().cancelled_owned());
        let mut notes =
            jobs.map_ok(|job| spawn(job.run())).try_buffer_unordered(at_once).chunks(PAGE).boxed();
        while let Some(page) = notes.next().await {
            let page: Vec<Note> =
                page.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
            if !this.run.options.dry_run {
                this.run.runner.state.note_jobs(&this.series, &page).await.map_err(state_error)?;
            }
        }
        this.report_tallies();
        Ok(())
    }

    fn report_tallies(&self) {
        let gaps = self.gaps.result(self.result(Disposition::Waiting, "not on the source"));
        let untried = self.outage.cause().and_then(|cause| {
            let reason = format!("not tried, as the source does not answer: {cause}");
            self.untried.result(self.result(Disposition::Failed, reason))
        });
        gaps.into_iter().chain(untried).for_each(&*self.run.report);
    }

    /// Reports and drops the oldest instances, which are past the target's limit.
    fn pass_over_expired(&self, times: &mut Instances) {
        let now = self.run.options.now;
        let limit_at =
            |index| times.clone().nth(index).and_then(|time| self.route.is_unwanted(time, now));
        let Some(limit) = limit_at(0) else { return };
        let (mut expired, mut wanted) = (1, times.len());
        while expired < wanted {
            let middle = expired + (wanted - expired) / 2;
            if limit_at(middle).is_some() { expired = middle + 1 } else { wanted = middle }
        }
        let unnamed = expired.saturating_sub(EXPIRED_NAMED);
        if let Some(last) = unnamed.checked_sub(1).and_then(|index| times.nth(index)) {
            self.report_expired(last, unnamed, limit);
        }
        for time in times.take(expired - unnamed) {
            self.report_expired(time, 1, limit);
        }
    }

    fn report_expired(&self, time: Timestamp, count: usize, limit: Interval) {
        let result =
            self.result(Disposition::Skipped, format!("past the target's limit of {limit}"));
        (self.run.report)(JobResult { instance: Some(time), count: count as u64, ..result });
    }

    async fn find_newest_ready(&self, times: Instances) -> Result<Option<Timestamp>> {
        for (looked_at, time) in times.rev().enumerate() {
            let Some(replica) = self.replica(time) else { continue };
            let nominal_time = replica.instance.nominal_time;
            let known = self.run.runner.state.jobs(&self.series, nominal_time, nominal_time).await;
            let is_done =
                known.map_err(state_error)?.values().any(|job| job.status == Status::Succeeded);
            if is_done {
                return Ok(Some(nominal_time));
            }
            match self.probe(&replica, looked_at > WORTH_LISTING).await {
                Ok(Readiness::Ready(_)) => return Ok(Some(nominal_time)),
                // Its own job reports an error; nothing is declined in favour of that instance.
                Err(_) if self.outage.cause().is_some() => break,
                _ => {}
            }
        }
        Ok(None)
    }

    /// The jobs for a page of times. Those up to `last_old` are not [`RECENT`].
    async fn load(
        self: Arc<Self>,
        times: Vec<Timestamp>,
        last_old: Option<Timestamp>,
    ) -> Result<Vec<Job>> {
        let now = self.run.options.now;
        let with_age = |time| Some((self.route.instance(time, now)?, Some(time) <= last_old));
        let instances: Vec<_> = times.into_iter().filter_map(with_age).collect();
        let nominal_times = || instances.iter().map(|(instance, _)| instance.nominal_time);
        let Some((first, last)) = nominal_times().min().zip(nominal_times().max()) else {
            return Ok(Vec::new());
        };
        let mut known =
            self.run.runner.state.jobs(&self.series, first, last).await.map_err(state_error)?;
        let is_settled = |job: &&JobRecord| job.next_check_at.is_none_or(|at| at > now);
        let is_one_of_many =
            instances.len().saturating_sub(known.values().filter(is_settled).count())
                >= WORTH_LISTING;
        let mut jobs = Vec::new();
        for (instance, is_old) in instances {
            let seen = known.remove(&instance.nominal_time);
            let may_be_gap = is_old
                && is_one_of_many
                && seen.is_none()
                && !self.staged.contains(&instance.label);
            if may_be_gap && self.presence.lacks(&instance).await {
                self.gaps.add(instance.time);
            } else {
                let replica = Replica::new(self.route.clone(), instance);
                jobs.push(Job { of: self.clone(), replica, seen, is_one_of_many });
            }
        }
        Ok(jobs)
    }

    fn replica(&self, time: Timestamp) -> Option<Replica> {
        Some(Replica::new(self.route.clone(), self.route.instance(time, self.run.options.now)?))
    }

    async fn probe(&self, replica: &Replica, is_one_of_many: bool) -> Result<Readiness> {
        if is_one_of_many && self.presence.lacks(&replica.instance).await {
            return Ok(replica.absent());
        }
        let readiness = replica.probe().await;
        if readiness.is_err() {
            self.outage.suspect(&self.route).await;
        }
        readiness
    }

    fn result(&self, status: Disposition, reason: impl ToString) -> JobResult {
        JobResult::new(&self.series, status, reason)
    }
}

async fn spawn<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> Result<T> {
    let task = AbortOnDropHandle::new(tokio::spawn(work));
    task.await.map_err(|error| Error::caused_by(ErrorKind::Other, &error))
}

/// In Falcon `maxMaps` and `mapBandwidth` limit each job, and one job runs at a time unless
/// `parallel` says otherwise. So they limit the whole route, times `parallel`.
fn share_of(budget: &Budget, route: &Route) -> Budget {
    let count = |option: Option<std::num::NonZeroU32>| option.map(|n| u64::from(n.get()));
    let (jobs, maps) = (count(route.options.parallel).unwrap_or(1), count(route.options.max_maps));
    let all_maps = jobs * maps.unwrap_or(USUAL_MAPS);
    let bandwidth =
        count(route.options.map_bandwidth).map(|rate| (rate * MEGABYTE).saturating_mul(all_maps));
    budget.narrowed(maps.map(|_| all_maps as usize), bandwidth)
}
