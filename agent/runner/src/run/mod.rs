//! `tiercel run`: all that is due on some clusters, once.

mod outage;
mod pretence;
mod series;
mod stages;
mod tally;
mod visit;

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use futures::{StreamExt, stream};
use jiff::Timestamp;
use tiercel_core::{MIB, Result};
use tiercel_entities::{Catalog, Feed, Kind, Schedulable, Start};
use tiercel_state::Series;
use tokio::sync::Semaphore;

use self::series::SeriesRun;
use self::stages::Stages;
use crate::agent::{StoredVersions, stored_versions, with_sent_entities};
use crate::lifecycle::{Adoptions, Duty, Opened, Version, Versions, open_all};
use crate::retention::Occupants;
use crate::sla::RunSlas;
use crate::{Disposition, JobResult, RetentionReporter, Runner, state_error};

/// Series whose due instances are being looked for at once.
const SERIES_AT_ONCE: usize = 32;
/// What one running instance's listings and plan may hold, outside the budget for data.
const MEMORY_FOR_EACH_INSTANCE: u64 = 4 * MIB;
const UNTRIGGERED: &str = "it runs only when triggered, or named with --feed";

#[derive(Debug, Clone)]
pub struct RunOptions {
    pub clusters: Vec<String>,
    /// Only the feed or process of this name.
    pub feed: Option<String>,
    /// Decides what is due and what has expired.
    pub now: Timestamp,
    pub dry_run: bool,
    /// Compare finished instances with their sources again.
    pub recheck: bool,
    /// Entity files that did not load and may define a feed or a process. While there are any,
    /// nothing is evicted.
    pub unloaded: Vec<String>,
}

impl RunOptions {
    pub fn feeds<'a>(&self, catalog: &'a Catalog) -> impl Iterator<Item = &'a Feed> {
        catalog.feeds().filter(|it| self.names(&it.name))
    }

    fn names(&self, entity: &str) -> bool {
        self.feed.as_ref().is_none_or(|name| name == entity)
    }
}

/// Hears of each job as it ends.
pub type Reporter = Arc<dyn Fn(JobResult) + Send + Sync>;

/// What the jobs of one run share.
struct Run {
    pub runner: Runner,
    pub options: RunOptions,
    pub report: Reporter,
    pub instances_at_once: usize,
    pub instance_slots: Semaphore,
}

impl Run {
    /// Why an entity's jobs are not for this run, although nobody has stopped them.
    fn passes_over(&self, entity: &Schedulable) -> Option<String> {
        let workflows = &self.runner.workflows;
        let is_untriggered = entity.schedule().start != Start::Timer && self.options.feed.is_none();
        match entity
            .as_process()
            .filter(|it| workflows.leaves_alone(it) && self.options.feed.is_none())
        {
            Some(process) => workflows.refusal(process),
            None => is_untriggered.then(|| UNTRIGGERED.to_owned()),
        }
    }
}

impl Runner {
    /// Imports come first, then replication, processes and exports, and the same again for what
    /// those processes write, so each finds what it needs. Retention is last. A job that fails
    /// is reported, and the others go on.
    pub async fn run(
        &self,
        catalog: &Catalog,
        options: RunOptions,
        report: Reporter,
        report_retention: RetentionReporter,
    ) {
        let (report, report_retention) = match options.dry_run {
            true => pretence::owning_up(report, report_retention),
            false => (report, report_retention),
        };
        let instances_at_once = self.instances_at_once();
        let instance_slots = Semaphore::new(instances_at_once);
        let run = Arc::new(Run {
            runner: self.clone(),
            options,
            report,
            instances_at_once,
            instance_slots,
        });

        let stops = self.stops(catalog, &run.options).await;
        let no_versions = StoredVersions::default();
        let versions = stops.as_ref().map_or(&no_versions, |it| &it.versions);
        let (stages, mut feeds, mut runs) = (Stages::of(catalog), Vec::new(), BTreeMap::new());
        let mut slas = RunSlas::new(self, catalog, &run.options);
        for entity in catalog.schedulables().filter(|it| run.options.names(it.name())) {
            let stop = match &stops {
                Ok(stops) => stops.of(&entity),
                Err(error) => Some((Disposition::Failed, error.to_string())),
            };
            if stop.is_none() {
                slas.add(&entity, versions.of(&entity));
            }
            let is_retained = stop.is_none() && entity.kind() == Kind::Feed;
            feeds.extend(catalog.feed(entity.name()).ok().filter(|_| is_retained));
            let stop = stop.or(run.passes_over(&entity).map(|why| (Disposition::Skipped, why)));
            for Opened { series, lifecycle } in
                open_all(self, catalog, &entity, &run.options.clusters)
            {
                match (&stop, lifecycle) {
                    (Some((status, reason)), _) => {
                        (run.report)(JobResult::new(&series, *status, reason))
                    }
                    (None, Err(error)) => {
                        (run.report)(JobResult::new(&series, Disposition::Failed, error))
                    }
                    (None, Ok(lifecycle)) => {
                        let times = versions.of(&entity);
                        let times = times.map(|it| self.times_of(catalog, it, &series));
                        let duty = Duty::new(catalog, &entity, series, lifecycle);
                        let turn = (stages.stage(entity.kind(), entity.name()), duty.kind);
                        let due: &mut Vec<_> = runs.entry(turn).or_default();
                        due.push(SeriesRun::new(&run, duty, times).run_all());
                    }
                }
            }
        }
        let jobs = async {
            for due in runs.into_values() {
                stream::iter(due).buffer_unordered(SERIES_AT_ONCE).collect::<()>().await;
            }
        };
        slas.around(jobs).await;
        let known = stops.as_ref().map_or(catalog, |it| &it.catalog);
        self.retain_feeds(
            known,
            &Occupants::of(known),
            feeds,
            &versions.of_feeds(),
            &versions.doubting(&run.options),
            report_retention,
        )
        .await;
        if !run.options.dry_run && !self.cancel.is_cancelled() {
            self.sweep().await;
        }
    }

    pub(crate) fn instances_at_once(&self) -> usize {
        (self.budget.limits().memory / MEMORY_FOR_EACH_INSTANCE).clamp(2, 64) as usize
    }

    /// The nominal times for which some version has the series.
    fn times_of(
        &self,
        catalog: &Catalog,
        versions: &Versions<Schedulable>,
        of: &Series,
    ) -> Vec<Range<Timestamp>> {
        let open = |version: &Version<Schedulable>| {
            let opened =
                open_all(self, catalog, &version.definition, std::slice::from_ref(&of.cluster));
            opened.into_iter().filter(|it| it.series == *of).map(|it| (it.series, ())).collect()
        };
        let all = versions.by_series(open, |()| true).into_iter();
        all.flat_map(|(_, terms)| terms).map(|(times, ())| times).collect()
    }

    async fn stops(&self, catalog: &Catalog, options: &RunOptions) -> Result<Stops> {
        let (adoptions, now) = (Adoptions::read(&self.state).await, options.now);
        let adoptions = adoptions.map_err(state_error)?;
        if !options.dry_run {
            adoptions.note(&self.state, catalog).await.map_err(state_error)?;
        }
        Ok(Stops {
            adoptions,
            is_in_safe_mode: self.state.is_in_safe_mode().await.map_err(state_error)?,
            suspended_feeds: self.state.suspended("feed").await.map_err(state_error)?,
            suspended_processes: self.state.suspended("process").await.map_err(state_error)?,
            catalog: with_sent_entities(catalog, &self.state, now).await.map_err(state_error)?,
            versions: stored_versions(catalog, &self.state, now).await.map_err(state_error)?,
        })
    }
}

/// What the state says must not run.
struct Stops {
    adoptions: Adoptions,
    is_in_safe_mode: bool,
    suspended_feeds: HashSet<String>,
    suspended_processes: HashSet<String>,
    /// With what came over an agent's API, which may read a feed's data or lie in its tree.
    catalog: Catalog,
    versions: StoredVersions,
}

impl Stops {
    fn of(&self, entity: &Schedulable) -> Option<(Disposition, String)> {
        let suspended = match entity {
            Schedulable::Feed(_) => &self.suspended_feeds,
            Schedulable::Process(_) => &self.suspended_processes,
        };
        let suspension = suspended
            .contains(entity.name())
            .then(|| format!("the {} is suspended", entity.kind()));
        let pause = self.is_in_safe_mode.then(|| "safe mode is on".to_owned()).or(suspension);
        let loss =
            self.adoptions.loss(entity, None).map(|(problem, fix)| format!("{problem}; {fix}"));
        pause.map(|it| (Disposition::Skipped, it)).or(loss.map(|it| (Disposition::Failed, it)))
    }
}
