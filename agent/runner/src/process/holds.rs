//! The runs that still need a feed's expired instances.

use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_entities::{
    Catalog, Edge, Feed, Keyword, Kind, Period, Process, Schedulable, format_time,
};
use tiercel_retention::{Consumer, Contents, Instance};
use tiercel_state::{JobFilter, JobRecord, Request, Status};
use tokio::sync::OnceCell;

use super::execution::{Binding, Execution};
use super::shelf::Freshness;
use crate::agent::earlier_processes;
use crate::lifecycle::{Spans, Timetable, shifted};
use crate::{Runner, invalid, state_error};

/// Nothing is opened until an instance has expired.
pub(crate) fn readers(
    runner: &Runner,
    catalog: &Catalog,
    feed: &Feed,
    cluster: &str,
    now: Timestamp,
) -> Vec<Arc<dyn Consumer>> {
    if !feed.eviction.holds || catalog.processes().next().is_none() {
        return Vec::new();
    }
    vec![Arc::new(Readers {
        runner: runner.clone(),
        catalog: catalog.clone(),
        feed: feed.name.clone(),
        cluster: cluster.to_owned(),
        now,
        opened: OnceCell::new(),
    })]
}

struct Readers {
    runner: Runner,
    catalog: Catalog,
    feed: String,
    cluster: String,
    now: Timestamp,
    opened: OnceCell<Result<Vec<Reader>>>,
}

/// One version of a process.
struct Reader {
    of: Execution,
    timetable: Timetable,
    /// The nominal times for which it counts.
    term: Range<Timestamp>,
    spans: Spans,
    scheduled_at: Option<Timestamp>,
    is_suspended: bool,
}

#[async_trait]
impl Consumer for Readers {
    async fn awaits(&self, instance: &Instance, _: &Contents) -> Option<String> {
        let need = self.need(instance.period).await;
        need.unwrap_or_else(|error| Some(format!("a process may need it: {error}")))
    }
}

impl Readers {
    async fn need(&self, period: Period) -> Result<Option<String>> {
        for reader in
            self.opened.get_or_init(|| self.open()).await.as_ref().map_err(Clone::clone)?
        {
            for input in reader.of.inputs.iter().filter(|it| it.port.feed.name == self.feed) {
                if let Some((run, why)) = reader.need(input, period, self.now).await? {
                    let (name, run) = (&reader.of.process.name, format_time(run));
                    return Ok(Some(format!("process `{name}` reads it at {run}, and {why}")));
                }
            }
        }
        Ok(None)
    }

    async fn open(&self) -> Result<Vec<Reader>> {
        let (Self { runner, catalog, .. }, state) = (self, &self.runner.state);
        let newest = catalog.schedulables().filter_map(|it| match it {
            Schedulable::Process(process) => Some((Timestamp::MIN..Timestamp::MAX, process)),
            Schedulable::Feed(_) => None,
        });
        let mut versions: Vec<(_, Arc<Process>)> = newest.collect();
        versions.extend(earlier_processes(state, self.now).await.map_err(state_error)?);
        versions.retain(|(_, it)| it.inputs.iter().any(|input| input.feed == self.feed));
        let suspended = state.suspended(Kind::Process.word()).await.map_err(state_error)?;
        let mut readers = Vec::new();
        for (term, process) in versions {
            let Ok(cluster) = process.cluster(&self.cluster) else { continue };
            let timetable = super::timetable(&process, cluster, String::new());
            let opened = timetable.and_then(|timetable| {
                Ok((timetable, Execution::new(runner, catalog, &process, &self.cluster)?))
            });
            let (timetable, of) = match opened {
                Ok(opened) => opened,
                Err(_) if runner.workflows.leaves_alone(&process) => continue,
                Err(error) => return Err(invalid(format!("`{}`: {error}", process.name))),
            };
            let series = super::series(&process, &self.cluster);
            let spans = Spans(state.spans(&series).await.map_err(state_error)?);
            let scheduled_at = state.scheduled_at(&series).await.map_err(state_error)?;
            let is_suspended = suspended.contains(&process.name);
            readers.push(Reader { of, timetable, term, spans, scheduled_at, is_suspended });
        }
        Ok(readers)
    }
}

impl Reader {
    /// A run that needs an instance in `period`, and why.
    async fn need(
        &self,
        input: &Binding,
        period: Period,
        now: Timestamp,
    ) -> Result<Option<(Timestamp, &'static str)>> {
        let (state, series) = (&self.of.runner.state, self.of.key(now).series);
        let mut runs = input.port.runs(period);
        if let [Edge::Counted { newest_first: true, skip, .. }, _] = input.port.edges(now) {
            // It chose among the instances that were there when it began.
            let filter =
                JobFilter { times: runs.start..=runs.end, ..JobFilter::newest(Status::Running, 1) };
            if let Some(run) = state.job_times(&series, &filter).await.map_err(state_error)?.pop() {
                return Ok(Some((run, "is running")));
            }
            let mut candidates = input.port.between(shifted(period.end, -NANOSECOND), now);
            candidates.next();
            let successor = Edge::Counted { candidates, newest_first: false, skip };
            runs.end = input.find(successor, Freshness::Now).await?.unwrap_or(runs.end);
        }
        let (start, end) = (runs.start.max(self.term.start), runs.end.min(self.term.end));
        let runs = input.port.all_runs().between(start, end);
        let Some((first, last)) = runs.clone().next().zip(runs.clone().next_back()) else {
            return Ok(None);
        };
        let jobs = state.jobs(&series, first, last).await.map_err(state_error)?;
        let is_ours = !self.of.runner.workflows.leaves_alone(&self.of.process);
        let runs: Box<dyn Iterator<Item = Timestamp> + Send> = match is_ours {
            true => Box::new(runs.rev()),
            false => Box::new(Vec::from_iter(jobs.keys().copied()).into_iter()),
        };
        for run in runs {
            if let Some(why) = self.why(run, jobs.get(&run), now).await? {
                return Ok(Some((run, why)));
            }
        }
        Ok(None)
    }

    /// Why the run still needs its inputs, if it does.
    async fn why(
        &self,
        run: Timestamp,
        job: Option<&JobRecord>,
        now: Timestamp,
    ) -> Result<Option<&'static str>> {
        let is_forced = job.is_some_and(|it| it.request == Request::Forced);
        if self.of.process.schedule.adopts(run) && !is_forced {
            return Ok(None);
        }
        let is_owed = job.is_some_and(|it| it.next_check_at.is_some());
        let waiting_since = match job.map(|it| (it.status, it.since)) {
            Some((Status::Ready | Status::Running, _)) => return Ok(Some("has not finished")),
            Some((Status::Suspended, _)) => return Ok(Some("is suspended")),
            Some((Status::Failed, _)) if is_owed => return Ok(Some("is to be retried")),
            Some((Status::Succeeded, _)) if is_owed && self.of.late_cut_off(run) >= Some(now) => {
                return Ok(Some("may be rerun for late data"));
            }
            Some((Status::Waiting, since)) => Some(since),
            Some((Status::TimedOut, _)) => None,
            None if self.spans.around(run).is_none() => Some(self.scheduled_at.unwrap_or(run)),
            _ => return Ok(None),
        };
        if self.is_suspended && waiting_since.is_some() {
            return Ok(Some("is suspended"));
        }
        let deadline = waiting_since.zip(self.timetable.timeout);
        if deadline.is_some_and(|(since, timeout)| shifted(since.max(run), timeout) > now) {
            return Ok(Some("is waiting"));
        }
        // Even after its timeout, a run starts once its inputs are all there.
        let is_ready = self.of.first_awaited(run).await?.is_none();
        Ok((is_ready && !self.of.has_left_proof(run).await?).then_some("has yet to run"))
    }
}

const NANOSECOND: jiff::SignedDuration = jiff::SignedDuration::from_nanos(1);
