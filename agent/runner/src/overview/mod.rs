//! Every feed and process at a glance, from a few queries of the state and no look at storage.

mod lane;
mod mark;

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Catalog, Frequency, Keyword, Kind, Schedulable};
use tiercel_state::{Result, RetentionPass, RetentionSummary, Series, SlaCount, Standing, State};

use self::lane::Lane;
pub use self::lane::{JobCounts, LaneOverview, LaneProblem};
pub use self::mark::Mark;
use crate::{EntityStatus, Runner};

#[derive(Debug, Clone)]
pub struct Overview {
    pub now: Timestamp,
    pub is_in_safe_mode: bool,
    /// The feeds and then the processes, by name.
    pub entities: Vec<EntityOverview>,
}

#[derive(Debug, Clone)]
pub struct EntityOverview {
    pub kind: Kind,
    pub name: String,
    pub status: EntityStatus,
    pub frequency: Frequency,
    /// The open misses of each SLA, on each cluster.
    pub misses: Vec<SlaCount>,
    pub lanes: Vec<LaneOverview>,
    /// For each cluster that has a limit, or a pin.
    pub retention: Vec<RetentionOverview>,
}

/// As of the last pass, except for the pins.
#[derive(Debug, Clone)]
pub struct RetentionOverview {
    pub cluster: String,
    /// It deletes nothing, and what would go counts as held.
    pub report_only: bool,
    pub held: u64,
    pub pinned: u64,
    pub failed: u64,
    pub oldest_held: Option<Timestamp>,
    pub hold_reason: Option<String>,
    pub failure: Option<String>,
    pub ran: Option<Timestamp>,
}

impl EntityOverview {
    /// That of the lane that is furthest behind.
    pub fn lag(&self) -> Option<SignedDuration> {
        self.lanes.iter().filter_map(|lane| lane.lag).max()
    }

    pub fn late(&self) -> u64 {
        self.lanes.iter().map(|lane| lane.late).sum()
    }

    pub fn failed(&self) -> u64 {
        let jobs = self.lanes.iter().map(|lane| lane.counts.failed);
        jobs.chain(self.retention.iter().map(|it| it.failed)).sum()
    }

    pub fn held(&self) -> u64 {
        self.retention.iter().map(|it| it.held).sum()
    }

    pub fn pinned(&self) -> u64 {
        self.retention.iter().map(|it| it.pinned).sum()
    }
}

impl Runner {
    /// The entities that are on any of `clusters`. Each lane shows its newest `strip` instances.
    pub async fn overview(
        &self,
        catalog: &Catalog,
        clusters: &[String],
        strip: usize,
    ) -> Result<Overview> {
        let (state, now) = (&self.state, (self.clock)());
        let standings = state.standings().await?;
        let mut summaries = state.retention_summaries().await?;
        let (mut late, mut misses) = (state.late_instances().await?, HashMap::<_, Vec<_>>::new());
        for it in self.sla_counts(catalog, clusters).await? {
            misses.entry((it.kind.clone(), it.name.clone())).or_default().push(it);
        }
        let (mut entities, mut lanes) = (Vec::new(), Vec::new());
        let schedulables = Vec::from_iter(catalog.schedulables());
        let mut timelines = HashMap::new();
        for (index, entity) in schedulables.iter().enumerate() {
            if index % State::TIMELINES_AT_ONCE == 0 {
                let next = schedulables[index..].iter().take(State::TIMELINES_AT_ONCE);
                let names = Vec::from_iter(next.map(Schedulable::name));
                timelines = state.timelines(&names).await?;
            }
            let mut its = Lane::all(self, catalog, entity, clusters, &mut timelines, (strip, now));
            its.iter_mut().for_each(|lane| lane.adopt(entity.schedule()));
            if its.is_empty() {
                continue;
            }
            lanes.extend(its.into_iter().map(|lane| (entities.len(), lane)));
            let key = (entity.kind().word().to_owned(), entity.name().to_owned());
            // With no agent, nothing is submitted, and `tiercel run` runs it all.
            let standing = standings.get(&key).copied().unwrap_or(Standing::Scheduled);
            entities.push(EntityOverview {
                kind: entity.kind(),
                name: entity.name().to_owned(),
                status: EntityStatus::of(standing, Some(entity), now),
                frequency: entity.frequency(),
                misses: misses.remove(&key).unwrap_or_default(),
                lanes: Vec::new(),
                retention: retention(entity, clusters, &mut summaries),
            });
        }

        let (places, counted) = questions(&lanes, Lane::counted_from);
        for group in state.open_jobs(&counted).await? {
            lanes[places[group.series]].1.count(group);
        }
        let (places, shown) = questions(&lanes, Lane::shown_from);
        for stretch in state.job_stretches(&shown).await? {
            lanes[places[stretch.series]].1.show(&stretch);
        }
        for (place, lane) in lanes {
            let (entity, mut lane) = (&mut entities[place], lane.finish());
            lane.lag = lane.lag.filter(|_| entity.status != EntityStatus::Submitted);
            let key = (entity.kind.word().to_owned(), entity.name.clone(), lane.cluster.clone());
            lane.late = late.remove(&key).unwrap_or(0);
            entity.lanes.push(lane);
        }
        Ok(Overview { now, is_in_safe_mode: state.is_in_safe_mode().await?, entities })
    }
}

/// What to ask the state, and which lane each question is for.
fn questions(
    lanes: &[(usize, Lane)],
    ask: fn(&Lane) -> Option<(Series, Timestamp)>,
) -> (Vec<usize>, Vec<(Series, Timestamp)>) {
    lanes.iter().enumerate().filter_map(|(place, (_, lane))| Some((place, ask(lane)?))).unzip()
}

fn retention(
    entity: &Schedulable,
    clusters: &[String],
    summaries: &mut HashMap<(String, String), RetentionSummary>,
) -> Vec<RetentionOverview> {
    let Some(feed) = entity.as_feed() else { return Vec::new() };
    let mut all = Vec::new();
    for cluster in feed.clusters.iter().filter(|it| clusters.contains(&it.name)) {
        let mut summary =
            summaries.remove(&(feed.name.clone(), cluster.name.clone())).unwrap_or_default();
        if cluster.retention.is_none() {
            summary = RetentionSummary { pinned: summary.pinned, ..RetentionSummary::default() };
        }
        let RetentionSummary { pinned, last_pass, ran_at: ran } = summary;
        let RetentionPass { held, oldest_held, hold_reason, failed, failure } = last_pass;
        if cluster.retention.is_some() || pinned > 0 {
            let cluster = cluster.name.clone();
            all.push(RetentionOverview {
                cluster,
                report_only: feed.eviction.report_only,
                held,
                pinned,
                failed,
                oldest_held,
                hold_reason,
                failure,
                ran,
            });
        }
    }
    all
}
