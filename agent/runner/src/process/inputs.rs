//! Which instances a run reads, and whether they are there.

use futures::{StreamExt, TryStreamExt, stream};
use jiff::{SignedDuration, Timestamp};
use sha2::{Digest, Sha256};
use tiercel_core::Result;
use tiercel_entities::{Edge, Instances};

use super::execution::{Binding, Execution};
use super::shelf::Freshness;
use crate::lifecycle::{Survey, shifted};
use crate::{invalid, state_error};

/// That one input may have, or that `latest` and `future` look at.
const MOST_INSTANCES: usize = 100_000;
const LOOKS_AT_ONCE: usize = 16;

/// Something that a run lacks.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Awaited {
    pub input: String,
    pub feed: String,
    /// `None` where `latest` or `future` finds too few.
    pub instance: Option<Timestamp>,
    pub reason: String,
}

impl Awaited {
    pub(super) fn describe(&self) -> String {
        format!("input `{}`: {}", self.input, self.reason)
    }
}

/// The times of each input's instances, oldest first.
pub(super) type Chosen = Vec<Vec<Timestamp>>;

/// What a run reads, or the first thing that it lacks.
pub(super) type Resolved<T> = Result<Result<T, Awaited>>;

impl Execution {
    /// A cheap look, which goes by what was seen lately.
    pub(super) async fn first_awaited(&self, run: Timestamp) -> Result<Option<Awaited>> {
        for input in self.awaited_inputs() {
            let times = match input.range(run, Freshness::Recent).await? {
                Ok(_) if input.port.skips_gaps() => continue,
                Ok(times) => times,
                Err(awaited) => return Ok(Some(awaited)),
            };
            for time in times.rev() {
                if let Some(reason) = input.shelf.awaited(time, Freshness::Recent).await? {
                    return Ok(Some(input.lacks(Some(time), reason)));
                }
            }
        }
        Ok(None)
    }

    /// All that the run lacks just now, each input's oldest first.
    pub(crate) async fn all_awaited(&self, run: Timestamp) -> Result<Vec<Awaited>> {
        let mut all = Vec::new();
        for input in self.awaited_inputs() {
            all.extend(input.sort_out(run).await?.1);
        }
        Ok(all)
    }

    /// Call once the job is stored as running. An eviction that claims an input after that holds
    /// it, and one that did so before still has its lease, or has taken the flag away.
    pub(super) async fn choose_inputs(&self, run: Timestamp) -> Resolved<Chosen> {
        let own = self.key(run).to_string();
        let mut changing = self.runner.state.leases().await.map_err(state_error)?;
        changing.extend(self.runner.state.unfinished_outputs().await.map_err(state_error)?);
        // A feed's own jobs leave its flag to say when it is whole. A workflow may write one early.
        changing.retain(|_, purpose| !purpose.starts_with("feed/") && *purpose != own);
        let mut chosen = Vec::new();
        for input in &self.inputs {
            let (mut times, mut awaited) = input.sort_out(run).await?;
            let depot = &input.shelf.depot;
            let is_changing = |time: &mut Timestamp| changing.contains_key(&depot.resource(*time));
            awaited.extend(times.extract_if(.., is_changing).map(|time| {
                input.lacks(Some(time), format!("{} is being changed", depot.url(time)))
            }));
            match awaited.pop().filter(|_| !input.port.is_optional) {
                Some(awaited) => return Ok(Err(awaited)),
                None => chosen.push(times),
            }
        }
        Ok(Ok(chosen))
    }

    /// Changes with any name, size or version in the late inputs, if there are any.
    pub(super) async fn fingerprint(&self, chosen: &Chosen) -> Result<Option<String>> {
        let mut hash = Sha256::new();
        for (input, times) in self.inputs.iter().zip(chosen).filter(|it| self.is_late(it.0)) {
            let summarise = |time: Timestamp| async move {
                let summary = input.shelf.depot.summarise(time, &input.port.partition).await;
                summary.map(|it| format!("{} {time} {}\n", input.port.name, it.fingerprint))
            };
            let lines = stream::iter(times.clone()).map(summarise).buffered(LOOKS_AT_ONCE);
            lines.boxed().try_collect::<Vec<_>>().await?.iter().for_each(|line| hash.update(line));
        }
        Ok(self.process.late.as_ref().map(|_| hex::encode(hash.finalize())))
    }
}

impl Binding {
    fn lacks(&self, instance: Option<Timestamp>, reason: String) -> Awaited {
        Awaited {
            input: self.port.name.clone(),
            feed: self.port.feed.name.clone(),
            instance,
            reason,
        }
    }

    /// The instances that are there just now, and those that should be.
    async fn sort_out(&self, run: Timestamp) -> Result<(Vec<Timestamp>, Vec<Awaited>)> {
        let times = match self.range(run, Freshness::Now).await? {
            Ok(times) => times,
            Err(awaited) => return Ok((Vec::new(), vec![awaited])),
        };
        let look = |time| async move {
            self.shelf.awaited(time, Freshness::Now).await.map(|awaited| (time, awaited))
        };
        let mut looks = stream::iter(times).map(look).buffered(LOOKS_AT_ONCE).boxed();
        let (mut present, mut missing) = (Vec::new(), Vec::new());
        while let Some((time, awaited)) = looks.try_next().await? {
            match awaited {
                None => present.push(time),
                Some(_) if self.port.skips_gaps() => {}
                Some(reason) => missing.push(self.lacks(Some(time), reason)),
            }
        }
        Ok((present, missing))
    }

    async fn range(&self, run: Timestamp, as_of: Freshness) -> Resolved<Instances> {
        let mut ends = Vec::new();
        for edge in self.port.edges(run) {
            match self.find(edge, as_of).await? {
                Some(time) => ends.push(time),
                // An optional input takes as many as there are.
                None if self.port.is_optional => ends.push(self.farthest(run, ends.len())),
                None => {
                    let reason = format!("`{}` has too few instances so far", self.port.feed.name);
                    return Ok(Err(self.lacks(None, reason)));
                }
            }
        }
        let (name, times) = (&self.port.name, self.port.between(ends[0], ends[1]));
        if times.len() > MOST_INSTANCES {
            let fix = "bring its start and end closer together";
            return Err(invalid(format!(
                "input `{name}` has over {MOST_INSTANCES} instances; {fix}"
            )));
        } else if ends[0] > ends[1] && self.port.counts_available() && !self.port.is_optional {
            return Err(invalid(format!("input `{name}` ends before it starts; swap the two")));
        }
        Ok(Ok(times))
    }

    /// The last candidate of the first or the second edge.
    fn farthest(&self, run: Timestamp, edge: usize) -> Timestamp {
        match self.port.edges(run).into_iter().nth(edge) {
            Some(Edge::Counted { mut candidates, newest_first: true, .. }) => {
                let oldest = candidates.len().saturating_sub(MOST_INSTANCES);
                candidates.nth(oldest).unwrap_or(run)
            }
            Some(Edge::Counted { mut candidates, .. }) => candidates.next_back().unwrap_or(run),
            _ => run,
        }
    }

    /// `None` if too few of its candidates are there.
    pub(super) async fn find(&self, edge: Edge, as_of: Freshness) -> Result<Option<Timestamp>> {
        let (mut candidates, newest_first, mut skip) = match edge {
            Edge::Fixed(time) => return Ok(Some(time)),
            Edge::Counted { candidates, newest_first, skip } => (candidates, newest_first, skip),
        };
        let Some((first, last)) = candidates.clone().next().zip(candidates.clone().next_back())
        else {
            return Ok(None);
        };
        for looks in 0..MOST_INSTANCES {
            let next = if newest_first { candidates.next_back() } else { candidates.next() };
            let Some(time) = next else { break };
            if self.shelf.awaited(time, as_of).await?.is_none() {
                match skip.checked_sub(1) {
                    Some(fewer) => skip = fewer,
                    None => return Ok(Some(time)),
                }
            } else if looks >= <dyn Survey>::WORTHWHILE_FROM
                && let Some(gap) = self.shelf.gap(time).await
            {
                let before = |time| shifted(time, SignedDuration::from_nanos(-1));
                candidates = match newest_first {
                    true => self.port.between(first, before(gap.start)),
                    false => self.port.between(before(gap.end), last),
                };
                if !newest_first {
                    candidates.next();
                }
            }
        }
        Ok(None)
    }
}
