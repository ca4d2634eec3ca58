//! What a first run has to do, by the calendars alone.

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use tiercel_entities::{
    Access, Age, Calendar, Catalog, Expiry, Feed, FeedCluster, Instances, Interval, LocationKind,
    Process, Result, Role, ScheduleOptions, Start,
};
use tiercel_runner::LifecycleKind;

use super::survey::Found;

/// One lifecycle of one entity on one cluster.
#[derive(Serialize)]
pub struct Forecast {
    pub entity: String,
    pub lifecycle: LifecycleKind,
    pub cluster: String,
    pub source: Option<String>,
    /// The most instances that it may copy, import, export, run or evict.
    pub due: u64,
    pub first: Option<Timestamp>,
    pub last: Option<Timestamp>,
    pub adopted: u64,
    /// Those that are not copied or imported, since they would be evicted at once.
    pub past_limit: u64,
    /// Retention's limit and cut-off.
    pub rule: Option<String>,
    pub paused: bool,
    /// Why its jobs would fail.
    pub problem: Option<String>,
    /// What a dry run found, if one was made.
    pub found: Option<Found>,
}

pub fn of(catalog: &Catalog, clusters: &[String], now: Timestamp) -> Vec<Forecast> {
    let mut all = Vec::new();
    for feed in catalog.feeds() {
        for cluster in feed.clusters.iter().filter(|it| clusters.contains(&it.name)) {
            all.extend(Site { catalog, feed, cluster, now }.forecasts());
        }
    }
    for process in catalog.processes() {
        let ours = process.clusters.iter().filter(|it| clusters.contains(&it.name));
        all.extend(ours.map(|it| runs(process, &it.name, process.calendar(it), now)));
    }
    all
}

fn runs(process: &Process, cluster: &str, calendar: Result<Calendar>, now: Timestamp) -> Forecast {
    let forecast =
        Forecast::new(&process.name, LifecycleKind::Execution, cluster, &process.schedule);
    forecast.filled(|forecast| {
        let mut times = due(&calendar?, now);
        forecast.adopted = drop_while(&mut times, |time| process.schedule.adopts(time));
        if let Some(missed) = times.len().checked_sub(2).filter(|_| process.mirror.is_some()) {
            times.nth(missed);
        }
        Ok(Some(times))
    })
}

/// A feed on one cluster.
struct Site<'a> {
    catalog: &'a Catalog,
    feed: &'a Feed,
    cluster: &'a FeedCluster,
    now: Timestamp,
}

impl Site<'_> {
    fn forecasts(&self) -> Vec<Forecast> {
        let FeedCluster { import, export, role, retention, .. } = self.cluster;
        let sources = self.feed.sources().filter(|_| *role == Some(Role::Target));
        let mut all = Vec::from_iter(import.iter().map(|_| self.transfer(LifecycleKind::Import)));
        all.extend(sources.map(|source| self.replication(source)));
        all.extend(export.iter().map(|_| self.transfer(LifecycleKind::Export)));
        all.extend(retention.iter().map(|_| self.retention()));
        all
    }

    fn blank(&self, lifecycle: LifecycleKind) -> Forecast {
        Forecast::new(&self.feed.name, lifecycle, &self.cluster.name, &self.feed.schedule)
    }

    fn transfer(&self, lifecycle: LifecycleKind) -> Forecast {
        self.blank(lifecycle).filled(|forecast| {
            let mut times = due(&self.feed.calendar(self.cluster)?, self.now);
            forecast.adopted = drop_while(&mut times, |time| self.feed.schedule.adopts(time));
            if lifecycle == LifecycleKind::Import {
                let is_expired = self.judge(self.feed.expiry(self.cluster)?)?;
                forecast.past_limit = drop_while(&mut times, is_expired);
            }
            Ok(Some(times))
        })
    }

    fn replication(&self, source: &FeedCluster) -> Forecast {
        let blank = self.blank(LifecycleKind::Replication);
        Forecast { source: Some(source.name.clone()), ..blank }.filled(|forecast| {
            let Some(window) = self.feed.window(source, self.cluster)? else { return Ok(None) };
            let delay = source.delay.map(Interval::duration).unwrap_or_default();
            let mut times = due(&window, self.now.checked_sub(delay).unwrap_or(Timestamp::MIN));
            let is_expired = self.judge(self.feed.expiry(self.cluster)?)?;
            forecast.past_limit = drop_while(&mut times, is_expired);
            Ok(Some(times))
        })
    }

    fn retention(&self) -> Forecast {
        Forecast { paused: false, ..self.blank(LifecycleKind::Retention) }.filled(|forecast| {
            let expiry = self.feed.expiry_for_eviction(self.cluster)?;
            forecast.rule = expiry.as_ref().map(|it| it.describe(self.now).to_string());
            let calendar = self.feed.calendar(self.cluster)?;
            let mut kept = calendar.instances();
            drop_while(&mut kept, self.judge(expiry)?);
            Ok(Some(calendar.between(Timestamp::MIN, kept.next().unwrap_or(Timestamp::MAX))))
        })
    }

    /// Says whether an instance's path is past the limit.
    fn judge(&self, expiry: Option<Expiry>) -> Result<impl Fn(Timestamp) -> bool + use<>> {
        let Self { catalog, feed, cluster, now } = *self;
        let template = match cluster.storage.is_table() {
            true => catalog.table(feed, &cluster.name)?.as_path(),
            false => catalog.locate(feed, &cluster.name, LocationKind::Data, Access::Write)?,
        };
        let expiry = expiry.filter(|_| template.is_datable());
        Ok(move |time| {
            let age = |it: &Expiry| Some(it.age(template.date_at(time, it.zone())?, now));
            expiry.as_ref().and_then(age) == Some(Age::Expired)
        })
    }
}

impl Forecast {
    fn new(entity: &str, lifecycle: LifecycleKind, cluster: &str, of: &ScheduleOptions) -> Self {
        Self {
            entity: entity.to_owned(),
            lifecycle,
            cluster: cluster.to_owned(),
            source: None,
            due: 0,
            first: None,
            last: None,
            adopted: 0,
            past_limit: 0,
            rule: None,
            paused: of.start != Start::Timer,
            problem: None,
            found: None,
        }
    }

    /// `owed` gives the instances that are due.
    fn filled(mut self, owed: impl FnOnce(&mut Self) -> Result<Option<Instances>>) -> Self {
        match owed(&mut self) {
            Ok(Some(mut times)) if !self.paused => {
                self.due = times.len() as u64;
                (self.first, self.last) = (times.clone().next(), times.next_back());
            }
            Ok(_) => {}
            Err(error) => self.problem = Some(error.to_string()),
        }
        self
    }
}

fn due(calendar: &Calendar, now: Timestamp) -> Instances {
    calendar.between(Timestamp::MIN, now.checked_add(SignedDuration::from_nanos(1)).unwrap_or(now))
}

fn drop_while(times: &mut Instances, test: impl Fn(Timestamp) -> bool) -> u64 {
    let count = times.count_while(test);
    if let Some(last) = count.checked_sub(1) {
        times.nth(last);
    }
    count as u64
}
