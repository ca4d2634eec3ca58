//! Looks in storage for a track's instances. It only reads.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::Result;
use tiercel_entities::{Catalog, Feed, FeedCluster, Period, format_time};
use tiercel_feeds::table::{TableRoute, TableSite};
use tiercel_feeds::{Arrival, Presence, Receipt, ReceiptStatus, Replica, Route, Site};

use super::{Ranges, Track};
use crate::lifecycle::{Survey, shifted};
use crate::retention::template_scope;
use crate::stock::INSTANCES_AT_ONCE;
use crate::{Runner, invalid, state_error};

/// Paths between two chances for other tasks, since a cached listing never waits.
const PATHS_IN_A_BATCH: usize = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rigour {
    /// It has arrived, as far as storage shows.
    Arrived,
    /// Nothing suggests that it is still being written or is being evicted, either.
    Settled,
}

pub(crate) struct Lookout {
    pub track: Track,
    runner: Runner,
    place: Place,
}

enum Place {
    Directories { site: Arc<Site>, arrival: Arrival, route: Option<Arc<Route>> },
    Table { site: Box<TableSite>, route: Option<Box<TableRoute>> },
}

#[derive(Default)]
pub(crate) struct Sighted {
    pub found: Ranges,
    /// What is wrong with the oldest instance that was not found.
    pub first_lack: Option<String>,
}

/// Up to when the instances of one path are there, and why the rest are not.
type Sight = (Timestamp, Option<String>);

/// What one survey knows before it looks at any instance.
struct Looking {
    context: Context,
    rigour: Rigour,
    /// The purpose for which each resource is being changed.
    changing: HashMap<String, String>,
    presence: Option<Presence>,
    partitions: Option<Vec<Period>>,
}

impl Lookout {
    /// It contacts nobody.
    pub(crate) fn open(
        runner: &Runner,
        catalog: &Catalog,
        feed: &Feed,
        track: Track,
    ) -> Result<Self> {
        let side = |name: &str| feed.cluster(name).map_err(invalid);
        let (cluster, source) = (side(&track.key.cluster)?, track.source().map(side).transpose()?);
        let (access, stores) = (catalog.own_access(&cluster.name), &runner.stores);
        let place = if cluster.storage.is_table() {
            let route = |source| runner.table_route(catalog, feed, (source, cluster), access);
            Place::Table {
                site: runner.table_site(catalog, feed, cluster, access)?.into(),
                route: source.map(route).transpose()?.map(Box::new),
            }
        } else {
            let route = |source| Route::reaching(access, catalog, stores, feed, source, cluster);
            Place::Directories {
                site: Site::new(catalog, stores, feed, cluster, access)?.into(),
                arrival: Arrival::of(catalog, feed, cluster),
                route: source.map(route).transpose()?.map(Arc::new),
            }
        };
        Ok(Self { track, runner: runner.clone(), place })
    }

    /// One for each of the cluster's tracks.
    pub(crate) fn all(
        runner: &Runner,
        catalog: &Catalog,
        feed: &Feed,
        cluster: &FeedCluster,
    ) -> Result<Vec<Self>> {
        let tracks = Track::all(catalog, feed, cluster)?.into_iter();
        tracks.map(|track| Self::open(runner, catalog, feed, track)).collect()
    }

    pub(super) fn template_scope(&self) -> String {
        match &self.place {
            Place::Directories { site, .. } => template_scope(&site.base, site.template.levels()),
            Place::Table { .. } => String::new(),
        }
    }

    /// Looks for the instances in `times`. Any error fails it, since absence would be a guess.
    pub(crate) async fn survey(&self, times: &Ranges, rigour: Rigour) -> Result<Sighted> {
        let (track, mut sighted) = (&self.track, Sighted::default());
        let times = track.snapped(times);
        let looking = self.prepare(&times, rigour).await?;
        // A shared path is judged by its receipts only for the instances that its source sends.
        let sent = times.within(&track.expected.clone().into());
        let mut stretches = Vec::from_iter(sent.iter().chain(times.without(&sent).iter()));
        stretches.sort_by_key(|it| it.start);
        for Range { start: mut next, end } in stretches {
            while next < end {
                let mut looks = Vec::new();
                while next < end && looks.len() < PATHS_IN_A_BATCH {
                    let gap_end = self.gap_end(&looking, next).await;
                    let until = gap_end.unwrap_or_else(|| track.sharing(next).end);
                    let until = track.snap(until).max(track.after(next)).min(end);
                    looks.push(self.sight(&looking, next..until, gap_end.is_some()));
                    next = until;
                }
                let looks = stream::iter(looks).buffered(INSTANCES_AT_ONCE).try_collect::<Vec<_>>();
                for (found, lack) in looking.context.unless_cancelled(looks).await? {
                    sighted.found.push(found);
                    sighted.first_lack = sighted.first_lack.take().or(lack);
                }
                tokio::task::yield_now().await;
            }
        }
        Ok(sighted)
    }

    async fn prepare(&self, times: &Ranges, rigour: Rigour) -> Result<Looking> {
        let state = &self.runner.state;
        // A workflow may write its flag early. A feed's own jobs leave it to say when it is whole.
        let mut changing = state.unfinished_outputs().await.map_err(state_error)?;
        if rigour == Rigour::Settled {
            changing.extend(state.leases().await.map_err(state_error)?);
            changing.retain(|_, purpose| !purpose.starts_with("feed/"));
        }
        let (presence, partitions) = match &self.place {
            _ if self.track.count(times) < <dyn Survey>::WORTHWHILE_FROM => (None, None),
            Place::Directories { site, .. } => (Some(Presence::at(site.clone())), None),
            Place::Table { site, .. } => (None, site.periods().await?),
        };
        let context = self.runner.reading_context();
        Ok(Looking { context, rigour, changing, presence, partitions })
    }

    /// Until when a listing shows that there is no instance from `time` on, if it does.
    async fn gap_end(&self, looking: &Looking, time: Timestamp) -> Option<Timestamp> {
        if let Some(presence) = &looking.presence {
            return Some(presence.gap(time).await?.end);
        }
        let present = looking.partitions.as_ref()?;
        let next = present.get(present.partition_point(|period| period.end <= time));
        Some(next.map_or(Timestamp::MAX, |it| it.start)).filter(|start| *start > time)
    }

    /// `times` are those of a gap, or of one path. It gives those that are there.
    async fn sight(
        &self,
        looking: &Looking,
        times: Range<Timestamp>,
        is_gap: bool,
    ) -> Result<(Range<Timestamp>, Option<String>)> {
        let time = times.start;
        let (location, resource) = match &self.place {
            Place::Directories { site, .. } => {
                let instance = site.base.join(site.path_at(time).unwrap_or_default());
                (instance.to_string(), instance.place())
            }
            Place::Table { site, .. } => (site.url_at(time), site.resource_at(time)),
        };
        let lack = match looking.changing.get(&resource) {
            _ if is_gap => Some(format!("{location} does not exist yet")),
            Some(purpose) => {
                Some(format!("{location} is being changed, or was left so, by {purpose}"))
            }
            None => self.lack(looking, time).await?,
        };
        let (until, lack) = match lack {
            Some(_) => (time, lack),
            None => self.written_until(looking, &times).await?,
        };
        Ok((time..until, lack))
    }

    async fn lack(&self, looking: &Looking, time: Timestamp) -> Result<Option<String>> {
        let (now, is_strict) = ((self.runner.clock)(), looking.rigour == Rigour::Settled);
        match &self.place {
            Place::Directories { site, arrival, .. } => {
                if let Some(replica) = self.replica(time) {
                    return replica.lack_of_part(&looking.context).await;
                }
                let instance = site.base.join(site.path_at(time).unwrap_or_default());
                // An eviction takes the flag away first. Without one, nothing shows it half done.
                let flag = arrival.flag_in(&instance);
                let quiet_by = if is_strict { now } else { Timestamp::MAX };
                match arrival.awaited(site, (time, &instance), quiet_by).await? {
                    None if is_strict && site.has_expired(time, now) => {
                        let doubt =
                            "is past its limit and has no flag, so it may be partly evicted";
                        Ok(flag.stat().await?.is_none().then(|| format!("{instance} {doubt}")))
                    }
                    lack => Ok(lack),
                }
            }
            Place::Table { .. } if looking.partitions.is_some() && !is_strict => Ok(None),
            Place::Table { site, route } => {
                let Some(found) = site.find(time).await? else {
                    return Ok(Some(format!("{} does not exist yet", site.url_at(time))));
                };
                // Several partitions come one by one, and only the source knows how many there are.
                let has_several = found.table.partition_keys.len() > site.keys_at(time).len();
                let sent =
                    route.as_ref().zip(self.sent_at(time)).filter(|_| is_strict && has_several);
                let Some((route, sent)) = sent else { return Ok(None) };
                let Some(taken) = route.source.calendar.previous(sent) else { return Ok(None) };
                let due = shifted(sent, self.track.delay);
                let lack = route.lack(&looking.context, Period::at(taken), due).await?;
                Ok(lack.map(|lack| format!("`{}` {lack}", site.cluster)))
            }
        }
    }

    /// A path that several instances share looks the same after each. A receipt names the last.
    async fn written_until(&self, looking: &Looking, times: &Range<Timestamp>) -> Result<Sight> {
        let (track, time) = (&self.track, times.start);
        let is_own =
            track.dating.template.is_datable() && track.sharing(time) == (time..track.after(time));
        let Some(replica) = self.replica(time).filter(|_| !is_own) else {
            return Ok((times.end, None));
        };
        let receipt = Receipt::open(&looking.context, &replica.receipt()).await?;
        let header = receipt.map(|it| it.header).filter(|it| it.status == ReceiptStatus::Complete);
        let path = &replica.target;
        let Some(last) = header.map(|it| it.instance) else {
            return Ok((time, Some(format!("no receipt says which instance {path} holds"))));
        };
        let until = match track.sharing(time).contains(&last) {
            true => track.after(last).clamp(time, times.end),
            false => time,
        };
        let lack = || format!("{path} holds the instance {}", format_time(last));
        Ok((until, (until < times.end).then(lack)))
    }

    /// When the source sends the instance at `time`, if it does.
    fn sent_at(&self, time: Timestamp) -> Option<Timestamp> {
        let is_expected = self.track.expected.contains(&time);
        self.track.window.as_ref().filter(|_| is_expected)?.next(time)
    }

    fn replica(&self, time: Timestamp) -> Option<Replica> {
        let Place::Directories { route: Some(route), .. } = &self.place else { return None };
        let sent = self.sent_at(time)?;
        let instance = route.instance(sent, sent).filter(|it| it.time == time)?;
        Some(Replica::new(route.clone(), instance))
    }
}
