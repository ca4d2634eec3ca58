//! Whether a period is complete on a cluster. Storage alone can say yes: the state does not hear
//! of what others write or remove.

use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use tiercel_core::Result;
use tiercel_entities::{Catalog, Direction, Feed, FeedCluster, Period, Validity, format_time};
use tiercel_state::Status;

use super::track::sources_of;
use super::{InstanceRange, Lookout, Ranges, Rigour, Track};
use crate::lifecycle::shifted;
use crate::{Runner, invalid, state_error};

const MOST_INSTANCES: usize = 1_000_000;

#[derive(Debug, Clone)]
pub struct Coverage {
    pub cluster: String,
    /// How many the period has.
    pub instances: u64,
    /// Those that are missing, or in doubt.
    pub missing: Vec<InstanceRange>,
    /// Why it is not complete, if it is not.
    pub reason: Option<String>,
}

impl Coverage {
    pub fn is_complete(&self) -> bool {
        self.reason.is_none()
    }
}

#[derive(Default)]
struct Doubts {
    times: Ranges,
    /// That of the oldest.
    reason: Option<(Timestamp, String)>,
}

impl Doubts {
    fn add(&mut self, times: &Ranges, reason: impl FnOnce() -> String) {
        let Some(Range { start, .. }) = times.hull() else { return };
        self.times = self.times.with(times);
        if self.reason.as_ref().is_none_or(|(oldest, _)| start < *oldest) {
            self.reason = Some((start, reason()));
        }
    }
}

impl Runner {
    /// Looks at every instance that stands for some time of `period`, and changes nothing. An error
    /// means that storage could not say.
    pub async fn coverage(
        &self,
        catalog: &Catalog,
        feed: &Feed,
        cluster: &str,
        period: Period,
    ) -> Result<Coverage> {
        let cluster = feed.cluster(cluster).map_err(invalid)?;
        let whole = Lookout::open(self, catalog, feed, Track::new(catalog, feed, cluster, None)?)?;
        let (track, validity) = (&whole.track, cluster.validity);
        let start = track.calendar().previous(period.start).unwrap_or(period.start);
        let times = track.snapped(&(start..period.end).into());
        let instances = track.count(&times);
        if instances > MOST_INSTANCES {
            return Err(invalid(format_args!(
                "that is over {MOST_INSTANCES} instances; ask about a shorter period"
            )));
        }

        let (mut doubts, mut unreceipted) = (Doubts::default(), times.clone());
        for source in Vec::from_iter(sources_of(feed, cluster)) {
            let part = Track::new(catalog, feed, cluster, Some(source))?;
            let sent = times.within(&part.expected.clone().into());
            if part.has_receipts() {
                unreceipted = unreceipted.without(&sent);
            }
            doubt_unsighted(&Lookout::open(self, catalog, feed, part)?, &sent, &mut doubts).await?;
        }
        doubt_unsighted(&whole, &times, &mut doubts).await?;
        doubt_shared_paths(track, &unreceipted, (self.clock)(), &mut doubts);
        if cluster.storage.is_table() {
            self.doubt_failed_runs(catalog, (feed, cluster), (track, &times), &mut doubts).await?;
        }

        // The last instance stands for its whole period, wherever in that the validity ends.
        let far = shifted(period.end.max(validity.end()), SignedDuration::from_mins(1));
        let longer = Validity::new(validity.start(), far).unwrap_or(validity);
        let longer = feed.calendar(&FeedCluster { validity: longer, ..cluster.clone() });
        let beyond = longer.map_err(invalid)?.next(validity.end());
        let is_valid = validity.start() <= period.start && beyond.is_none_or(|it| period.end <= it);
        let invalidity = (!is_valid || instances == 0).then(|| {
            let (start, end) = (format_time(validity.start()), format_time(validity.end()));
            format!("the feed is valid there only from {start} up to {end}")
        });
        Ok(Coverage {
            cluster: cluster.name.clone(),
            instances: instances as u64,
            missing: InstanceRange::all(track.calendar(), &doubts.times),
            reason: invalidity.or(doubts
                .reason
                .map(|(time, reason)| format!("at {}, {reason}", format_time(time)))),
        })
    }

    /// A directory loses its flag when its workflow fails, but a partition stays.
    async fn doubt_failed_runs(
        &self,
        catalog: &Catalog,
        (feed, cluster): (&Feed, &FeedCluster),
        (track, times): (&Track, &Ranges),
        doubts: &mut Doubts,
    ) -> Result<()> {
        let Some(Range { start, end }) = times.hull() else { return Ok(()) };
        for process in Vec::from_iter(catalog.writers(&feed.name, &cluster.name)) {
            let series = crate::process::series(process, &cluster.name);
            let mut ports = catalog.ports(process, &cluster.name).map_err(invalid)?;
            ports.retain(|it| it.direction == Direction::Output && it.feed.name == feed.name);
            for port in ports {
                let runs = port.runs(Period { start, end });
                let jobs = self.state.jobs(&series, runs.start, runs.end).await;
                for (run, job) in jobs.map_err(state_error)? {
                    let is_cut_short = matches!(job.status, Status::Failed | Status::Killed)
                        || (!job.status.has_ended() && job.failures > 0);
                    let Some(time) = port.instances(run).next().filter(|_| is_cut_short) else {
                        continue;
                    };
                    doubts.add(&times.within(&track.sharing(time).into()), || {
                        let (name, run) = (&process.name, format_time(run));
                        format!("the run of `{name}` at {run}, which writes it, has not succeeded")
                    });
                }
            }
        }
        Ok(())
    }
}

async fn doubt_unsighted(lookout: &Lookout, times: &Ranges, doubts: &mut Doubts) -> Result<()> {
    let sighted = lookout.survey(times, Rigour::Settled).await?;
    let reason = || sighted.first_lack.unwrap_or_else(|| "it was not found".to_owned());
    doubts.add(&times.without(&sighted.found), reason);
    Ok(())
}

/// With no receipt, a path proves nothing of an instance while later ones may be written there.
fn doubt_shared_paths(track: &Track, times: &Ranges, now: Timestamp, doubts: &mut Doubts) {
    let template = &track.dating.template;
    if !template.is_datable() {
        return doubts.add(times, || format!("{template} has no whole date to tell instances by"));
    }
    let Some(newest) = track.calendar().previous(now) else { return };
    let open = track.sharing(newest);
    if open != (newest..track.after(newest)) && now < open.end {
        doubts.add(&times.within(&(open.start..Timestamp::MAX).into()), || {
            format!("its path is shared by the instances up to {}", format_time(open.end))
        });
    }
}
