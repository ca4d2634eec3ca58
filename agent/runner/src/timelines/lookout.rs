//! Looks in storage for a track's instances. It only reads.

use std::collections::HashMap;
use std::ops::Range;

use futures::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::Result;
use tiercel_entities::{Access, Catalog, Expiry, Feed, FeedCluster, Period, format_time};
use tiercel_feeds::{Presence, Receipt, ReceiptStatus, Replica};
use tokio::sync::OnceCell;

use super::erosion::Erosion;
use super::place::Place;
use super::{Ranges, Track};
use crate::lifecycle::{Survey, shifted};
use crate::stock::INSTANCES_AT_ONCE;
use crate::{Runner, invalid, state_error};

/// Paths between two chances for other tasks, since a cached listing never waits.
const PATHS_IN_A_BATCH: usize = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rigour {
    /// It has arrived, as far as storage shows.
    Arrived,
    /// Nothing suggests that it is still being written, or has lost anything, either.
    Settled,
}

pub(crate) struct Lookout {
    pub track: Track,
    runner: Runner,
    /// As the cluster's own jobs reach it, and name it in the state.
    own: Place,
    /// As other clusters do, if that is another way.
    readonly: Option<Place>,
    /// Past this, instances are really evicted.
    expiry: Option<Expiry>,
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
struct Looking<'a> {
    place: &'a Place,
    context: Context,
    rigour: Rigour,
    /// The purpose for which each resource is being changed.
    changing: HashMap<String, String>,
    presence: Option<Presence>,
    partitions: Option<Vec<Period>>,
    erosion: OnceCell<Erosion>,
}

impl Lookout {
    /// It contacts nobody.
    pub(crate) fn open(
        runner: &Runner,
        catalog: &Catalog,
        feed: &Feed,
        track: Track,
    ) -> Result<Self> {
        let name = track.key.cluster.as_str();
        let open = |access| Place::open(runner, (catalog, feed), &track, access);
        let endpoint = |access| catalog.cluster(name).ok()?.storage_endpoint(access);
        let access = catalog.own_access(name);
        let has_two = endpoint(access) != endpoint(Access::Read);
        let (own, readonly) = (open(access)?, has_two.then(|| open(Access::Read).ok()).flatten());
        let expiry = feed.expiry_for_eviction(feed.cluster(name).map_err(invalid)?);
        let expiry = expiry.map_err(invalid)?.filter(|_| !feed.eviction.report_only);
        Ok(Self { track, runner: runner.clone(), own, readonly, expiry })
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
        self.own.template_scope()
    }

    /// Why each has not arrived, if it has not.
    pub(super) async fn lacks(&self, times: &[Timestamp]) -> Result<Vec<Option<String>>> {
        let looking = self.prepare(0, Rigour::Arrived).await?;
        let look = |time: &Timestamp| self.sight(&looking, *time..Period::at(*time).end, false);
        let looks = Vec::from_iter(times.iter().map(look));
        let looks = stream::iter(looks).buffered(INSTANCES_AT_ONCE).try_collect::<Vec<_>>();
        let sights = looking.context.unless_cancelled(looks).await?;
        Ok(sights.into_iter().map(|(_, lack)| lack).collect())
    }

    /// Looks for the instances in `times`. Any error fails it, since absence would be a guess.
    pub(crate) async fn survey(&self, times: &Ranges, rigour: Rigour) -> Result<Sighted> {
        let (track, mut sighted) = (&self.track, Sighted::default());
        let times = track.snapped(times);
        let looking = self.prepare(track.count(&times), rigour).await?;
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

    async fn prepare(&self, instances: usize, rigour: Rigour) -> Result<Looking<'_>> {
        let state = &self.runner.state;
        // A workflow may write its flag early. A feed's own jobs leave it to say when it is whole.
        let mut changing = state.unfinished_outputs().await.map_err(state_error)?;
        if rigour == Rigour::Settled {
            changing.extend(state.leases().await.map_err(state_error)?);
            changing.retain(|_, purpose| !purpose.starts_with("feed/"));
        }
        let place = match &self.readonly {
            Some(other) if !self.own.is_in_sight().await && other.is_in_sight().await => other,
            _ => &self.own,
        };
        let (presence, partitions) = match place {
            _ if instances < <dyn Survey>::WORTHWHILE_FROM => (None, None),
            Place::Directories { site, .. } => (Some(Presence::at(site.clone())), None),
            Place::Table { site, .. } => (None, site.periods().await?),
        };
        let context = self.runner.reading_context();
        Ok(Looking {
            place,
            context,
            rigour,
            changing,
            presence,
            partitions,
            erosion: OnceCell::new(),
        })
    }

    /// Until when a listing shows that there is no instance from `time` on, if it does.
    async fn gap_end(&self, looking: &Looking<'_>, time: Timestamp) -> Option<Timestamp> {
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
        looking: &Looking<'_>,
        times: Range<Timestamp>,
        is_gap: bool,
    ) -> Result<(Range<Timestamp>, Option<String>)> {
        let time = times.start;
        let lack = match is_gap {
            true => Some(format!("{} does not exist", looking.place.names(time).0)),
            false => self.lack(looking, time).await?,
        };
        let (until, lack) = match lack {
            Some(_) => (time, lack),
            None => self.written_until(looking, &times).await?,
        };
        Ok((time..until, lack))
    }

    async fn lack(&self, looking: &Looking<'_>, time: Timestamp) -> Result<Option<String>> {
        let (now, is_strict) = ((self.runner.clock)(), looking.rigour == Rigour::Settled);
        let (location, resource) = self.own.names(time);
        if let Some(purpose) = looking.changing.get(&resource) {
            return Ok(Some(format!("{location} is being changed, or was left so, by {purpose}")));
        }
        match looking.place {
            Place::Directories { site, arrival, .. } => {
                if let Some(replica) = self.replica(looking, time) {
                    return match replica.lack_of_part(&looking.context).await? {
                        None if is_strict => replica.loss(&looking.context).await,
                        lack => Ok(lack),
                    };
                }
                let instance = site.base.join(site.path_at(time).unwrap_or_default());
                let quiet_by = if is_strict { now } else { Timestamp::MAX };
                let lack = arrival.awaited(site, (time, &instance), quiet_by).await?;
                if lack.is_some() || !is_strict || arrival.needs_flag() {
                    return Ok(lack);
                }
                match self.erosion(looking, time, &location).await? {
                    Some(_) if arrival.flag_in(&instance).stat().await?.is_some() => Ok(None),
                    doubt => Ok(doubt),
                }
            }
            Place::Table { .. } if looking.partitions.is_some() && !is_strict => Ok(None),
            Place::Table { site, route } => {
                let Some(found) = site.find(time).await? else {
                    return Ok(Some(format!("{location} does not exist yet")));
                };
                if !is_strict || found.table.partition_keys.len() <= site.keys_at(time).len() {
                    return Ok(None);
                }
                // Several partitions come and go one by one. Only a source knows how many there are.
                let Some((route, sent)) = route.as_ref().zip(self.sent_at(time)) else {
                    return self.erosion(looking, time, &location).await;
                };
                let Some(taken) = route.source.calendar.previous(sent) else { return Ok(None) };
                let due = shifted(sent, self.track.delay);
                let lack = route.lack(&looking.context, Period::at(taken), due).await?;
                Ok(lack.map(|lack| format!("`{}` {lack}", site.cluster)))
            }
        }
    }

    async fn erosion(
        &self,
        looking: &Looking<'_>,
        time: Timestamp,
        location: &str,
    ) -> Result<Option<String>> {
        let read = || Erosion::of(&self.runner, &self.track, self.expiry.as_ref());
        Ok(looking.erosion.get_or_try_init(read).await?.doubt(&self.track, time, location))
    }

    /// A path that several instances share looks the same after each. A receipt names the last.
    async fn written_until(
        &self,
        looking: &Looking<'_>,
        times: &Range<Timestamp>,
    ) -> Result<Sight> {
        let (track, time) = (&self.track, times.start);
        if track.has_own_path(time) {
            return Ok((times.end, None));
        }
        let Some(replica) = self.replica(looking, time) else {
            let until = track.after((self.runner.clock)()).clamp(time, times.end);
            let lack = || "its path is shared, and its time has not come".to_owned();
            return Ok((until, (until < times.end).then(lack)));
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

    fn replica(&self, looking: &Looking<'_>, time: Timestamp) -> Option<Replica> {
        let Place::Directories { route: Some(route), .. } = looking.place else { return None };
        let sent = self.sent_at(time)?;
        let instance = route.instance(sent, sent).filter(|it| it.time == time)?;
        Some(Replica::new(route.clone(), instance))
    }
}
