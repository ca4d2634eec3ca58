//! Takes one batch from the planner's findings to what became of each path.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use tiercel_core::Result;
use tiercel_entities::Period;
use tiercel_storage::StorePath;

use super::survey::Batch;
use super::{Claim, Pass, Summary, delete, listing};
use crate::{Contents, Decision, Finding, Holds, Instance, Periods, Status};

const CHECKS_AT_ONCE: usize = 32;
const ARCHIVES_AT_ONCE: usize = 16;
/// No store can make a bulk delete depend on versions, so the best check is a listing just before.
/// One that is younger than this is as good as another would be.
pub(super) const FRESH: Duration = Duration::from_secs(2);

pub(super) struct Outcome {
    pub path: StorePath,
    pub fate: Fate,
    pub decision: Option<Decision>,
    /// The times of expired instances that may still be there.
    remains: Option<Period>,
    is_awaited: bool,
    /// Its deletion was begun, so the claim records and announces how it ended.
    is_recorded: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Entered { is_over: bool },
    Stays,
    Gone,
}

impl Outcome {
    pub(super) fn unrecorded_failure(&self) -> Option<&Decision> {
        self.decision.as_ref().filter(|it| it.status == Status::Failed && !self.is_recorded)
    }

    pub(super) fn add_to(&self, summary: &mut Summary) {
        let status = self.decision.as_ref().map(|decision| decision.status);
        summary.evicted += u64::from(status == Some(Status::Evicted));
        if let Some(period) = self.remains {
            summary.note_remaining(period, self.is_awaited);
        }
    }
}

/// An instance that nothing has stopped yet.
struct Candidate {
    position: usize,
    instance: Instance,
    sweep: String,
}

/// Why a candidate goes no further.
enum Stop {
    Held(String),
    Awaited(String),
    Failed(tiercel_core::Error),
    Ignored(String),
    Vanished,
}

type Listed = (Candidate, Contents);

struct Work {
    pass: Arc<Pass>,
    outcomes: Vec<Outcome>,
}

pub(super) async fn run(pass: Arc<Pass>, batch: Batch) -> Result<Vec<Outcome>> {
    let sweeps = sweeps_of(&batch);
    let (mut work, mut candidates) = (Work { pass, outcomes: Vec::new() }, Vec::new());
    for ((position, (path, finding)), sweep) in batch.findings.into_iter().enumerate().zip(sweeps) {
        work.outcomes.push(work.first_outcome(path, &finding, &batch.holds));
        if let (Finding::Evict(instance), Some(sweep)) = (finding, sweep) {
            candidates.push(Candidate { position, instance, sweep });
        }
    }
    if candidates.is_empty() {
        return Ok(work.outcomes);
    }
    let of = work.pass.of.clone();
    if work.pass.dry_run {
        let cleared = of.context.unless_cancelled(work.clear(candidates, &batch.holds)).await?;
        let decisions = work.plans(&cleared);
        work.conclude(&cleared, decisions, |_| true);
        return Ok(work.outcomes);
    }

    let place = |candidate: &Candidate| of.base.join(&candidate.instance.path).place();
    let claim = of.ledger.claim(candidates.iter().map(place).collect()).await?;
    let (ours, busy) = candidates.into_iter().partition::<Vec<_>, _>(|it| claim.has(&place(it)));
    for candidate in busy {
        work.stop(&candidate, Stop::Held("another job is working on it".to_owned()));
    }
    let evicted = work.evict(ours, &batch.holds, &*claim).await;
    claim.finish(evicted.as_deref().unwrap_or_default()).await?;
    evicted.map(|_| work.outcomes)
}

fn sweeps_of(batch: &Batch) -> Vec<Option<String>> {
    let is_leaf = |finding: &Finding| !matches!(finding, Finding::Enter { .. });
    let leaves = batch.findings.iter().filter(|(_, finding)| is_leaf(finding));
    let mut paths = Vec::from_iter(batch.before.iter().map(|path| (path, false)));
    paths.extend(leaves.map(|(path, finding)| (path, matches!(finding, Finding::Evict(_)))));
    paths.extend(batch.after.iter().map(|path| (path, false)));
    let mut sweeps = listing::sweeps(&paths).into_iter().skip(batch.before.iter().len());
    let next = |(_, finding): &(_, Finding)| is_leaf(finding).then(|| sweeps.next()?)?;
    batch.findings.iter().map(next).collect()
}

impl Work {
    fn first_outcome(&self, path: StorePath, finding: &Finding, holds: &Holds) -> Outcome {
        let said = |status, period: Option<Period>, reason: &str| {
            let instance = period.map(|period| period.start);
            Some(Decision { instance, ..self.pass.of.decision(status, &path, reason) })
        };
        let (decision, remains) = match finding {
            Finding::Enter { .. } | Finding::Own => (None, None),
            Finding::Evict(instance) => (None, Some(instance.period)),
            Finding::Held(it, why) => (said(Status::Held, Some(it.period), why), Some(it.period)),
            Finding::Kept(period, why) => (said(Status::Kept, *period, why), None),
            Finding::Ignored(why) => (said(Status::Ignored, None, why), None),
            Finding::Unreadable(period, why) => {
                (said(Status::Failed, *period, why), Some(period.unwrap_or(Periods::ALWAYS)))
            }
        };
        let fate = match finding {
            Finding::Enter { is_over } => Fate::Entered { is_over: *is_over },
            _ => Fate::Stays,
        };
        let is_awaited = matches!(finding, Finding::Held(it, _) if holds.is_automatic_on(it));
        Outcome { path, fate, decision, remains, is_awaited, is_recorded: false }
    }

    /// Returns the decisions that the claim has been told to begin, as they ended.
    async fn evict(
        &mut self,
        candidates: Vec<Candidate>,
        holds: &Holds,
        claim: &dyn Claim,
    ) -> Result<Vec<Decision>> {
        let of = self.pass.of.clone();
        let doomed = of.context.unless_cancelled(self.prepare(candidates, holds)).await?;
        if doomed.is_empty() {
            return Ok(Vec::new());
        }
        let trash = if of.trash { of.base.store.trash_for(&of.base.path).await? } else { None };
        let mut decisions = self.plans(&doomed);
        claim.begin(&decisions).await?;
        let all: Vec<_> = doomed.iter().map(|(_, contents)| contents).collect();
        let endings = delete::delete(&of, &all, trash.as_ref()).await;
        for (decision, ending) in decisions.iter_mut().zip(&endings) {
            if let Some(error) = &ending.failure {
                (decision.status, decision.reason) = (Status::Failed, error.to_string());
                (decision.files, decision.bytes) = (ending.files, ending.bytes);
            } else if ending.has_grown {
                decision.reason += "; something new appeared in it, and stays";
            } else if trash.is_some() {
                decision.reason += "; moved to the trash";
            }
        }
        self.conclude(&doomed, decisions.clone(), |index| endings[index].is_complete());
        Ok(decisions)
    }

    /// All that comes before the first delete.
    async fn prepare(&mut self, candidates: Vec<Candidate>, holds: &Holds) -> Result<Vec<Listed>> {
        let (pass, listed_at) = (self.pass.clone(), Instant::now());
        let mut cleared = self.clear(candidates, holds).await?;
        if cleared.is_empty() {
            return Ok(cleared);
        }
        pass.check_clock().await?;
        if let Some(archive) = &pass.of.archive {
            let copies = cleared.iter().map(|(it, all)| archive.store(&pass.of, &it.instance, all));
            let copies = stream::iter(Vec::from_iter(copies)).buffered(ARCHIVES_AT_ONCE);
            let stops = copies.map(|copied| copied.err().map(Stop::Failed)).collect().await;
            cleared = self.without(cleared, stops);
        }

        let latest = pass.of.current_holds().await?;
        let stop = |(candidate, _): &Listed| match latest.on(&candidate.instance) {
            Some(reason) => Some(Stop::Held(reason.to_owned())),
            None if holds.waives(&candidate.instance) && !latest.waives(&candidate.instance) => {
                Some(Stop::Held("its waiver was just withdrawn".to_owned()))
            }
            None => None,
        };
        let stops = cleared.iter().map(stop).collect();
        cleared = self.without(cleared, stops);
        let has_waited = pass.of.archive.is_some() || !pass.of.consumers.is_empty();
        if has_waited || listed_at.elapsed() > FRESH {
            cleared = self.without_changed(cleared).await;
        }
        Ok(cleared)
    }

    /// Lists the candidates, and keeps those that no consumer awaits.
    async fn clear(&mut self, candidates: Vec<Candidate>, holds: &Holds) -> Result<Vec<Listed>> {
        let (pass, mut listed) = (self.pass.clone(), Vec::new());
        let all = self.list(candidates.iter().collect()).await;
        for (candidate, contents) in candidates.into_iter().zip(all) {
            match contents {
                Ok(contents) if contents.is_empty() => {
                    let why = |owner| Stop::Ignored(format!("all that is left belongs to {owner}"));
                    self.stop(&candidate, contents.shared_with.map_or(Stop::Vanished, why));
                }
                Ok(contents) => listed.push((candidate, contents)),
                Err(error) => self.stop(&candidate, Stop::Failed(error)),
            }
        }
        let checks = listed.iter().map(|(it, all)| awaited(&pass, holds, &it.instance, all));
        let stops = stream::iter(Vec::from_iter(checks)).buffered(CHECKS_AT_ONCE).collect().await;
        let cleared = self.without(listed, stops);
        let over_cap = || Stop::Held("the cap on instances has been reached".to_owned());
        let stops = cleared.iter().map(|_| (!pass.is_within_cap()).then(over_cap)).collect();
        Ok(self.without(cleared, stops))
    }

    /// An instance that has changed stays whole: with its flag gone, no target would take the rest.
    async fn without_changed(&mut self, listed: Vec<Listed>) -> Vec<Listed> {
        let again = self.list(listed.iter().map(|(candidate, _)| candidate).collect()).await;
        let stop = |((_, planned), again): (&Listed, Result<Contents>)| match again {
            Ok(again) if again.equals(planned) => None,
            Ok(_) => Some(Stop::Held("it changed while it was being checked".to_owned())),
            Err(error) => Some(Stop::Failed(error)),
        };
        let stops = listed.iter().zip(again).map(stop).collect();
        self.without(listed, stops)
    }

    async fn list(&self, candidates: Vec<&Candidate>) -> Vec<Result<Contents>> {
        let instances: Vec<_> = candidates.iter().map(|it| (&it.instance, &*it.sweep)).collect();
        listing::list(&self.pass.of, &instances).await
    }

    fn without(&mut self, listed: Vec<Listed>, stops: Vec<Option<Stop>>) -> Vec<Listed> {
        let go_on = |(listed, stop): (Listed, Option<Stop>)| {
            let Some(stop) = stop else { return Some(listed) };
            self.stop(&listed.0, stop);
            None
        };
        listed.into_iter().zip(stops).filter_map(go_on).collect()
    }

    fn stop(&mut self, Candidate { position, instance, .. }: &Candidate, stop: Stop) {
        let outcome = &mut self.outcomes[*position];
        outcome.is_awaited = matches!(stop, Stop::Awaited(_));
        let (status, reason) = match stop {
            Stop::Held(why) | Stop::Awaited(why) => (Status::Held, why),
            Stop::Failed(error) => (Status::Failed, error.to_string()),
            Stop::Ignored(why) => {
                outcome.remains = None;
                (Status::Ignored, why)
            }
            Stop::Vanished => return (outcome.fate, outcome.remains) = (Fate::Gone, None),
        };
        let decision = self.pass.of.decision(status, &instance.path, reason);
        outcome.decision = Some(Decision { instance: Some(instance.period.start), ..decision });
    }

    fn plans(&self, doomed: &[Listed]) -> Vec<Decision> {
        let of = &self.pass.of;
        let expired = format!("it is past the limit of {}", of.policy.rule());
        let plan = |(Candidate { instance, .. }, contents): &Listed| {
            let reason = match &contents.shared_with {
                Some(owner) => format!("{expired}; what belongs to {owner} stays"),
                None => expired.clone(),
            };
            let archive = of.archive.as_ref().and_then(|it| it.location(instance.period).ok());
            Decision {
                instance: Some(instance.period.start),
                files: contents.files,
                bytes: contents.bytes,
                archive: archive.map(|location| location.to_string()),
                ..of.decision(Status::Evicted, &instance.path, reason)
            }
        };
        doomed.iter().map(plan).collect()
    }

    fn conclude(
        &mut self,
        doomed: &[Listed],
        decisions: Vec<Decision>,
        is_complete: impl Fn(usize) -> bool,
    ) {
        for (index, ((candidate, contents), decision)) in doomed.iter().zip(decisions).enumerate() {
            let outcome = &mut self.outcomes[candidate.position];
            (outcome.decision, outcome.is_recorded) = (Some(decision), true);
            if is_complete(index) {
                outcome.remains = None;
                outcome.fate =
                    if contents.shared_with.is_some() { Fate::Stays } else { Fate::Gone };
            }
        }
    }
}

async fn awaited(pass: &Pass, holds: &Holds, instance: &Instance, all: &Contents) -> Option<Stop> {
    if pass.of.consumers.is_empty() || holds.waives(instance) {
        return None;
    }
    let mut reasons = Vec::new();
    for consumer in &pass.of.consumers {
        reasons.extend(consumer.awaits(instance, all).await);
    }
    (!reasons.is_empty()).then(|| Stop::Awaited(reasons.join("; ")))
}
