use std::sync::Arc;

use jiff::Timestamp;
use tiercel_entities::{Kind, format_time};
use tiercel_state::{JobRecord, RunRecord, Standing, Status};

use super::{RunInfo, encode};
use crate::LifecycleKind;
use crate::agent::schedule::Lane;
use crate::agent::{Agent, AgentError, AgentResult, InstanceInfo, just_after, lock, to_the_end};

#[derive(Debug, Clone)]
pub struct Trigger {
    /// A feed's name, or a process's.
    pub feed: String,
    /// Without the source's delay. For retention any time will do: it only names the run.
    pub instance: Timestamp,
    /// By default the first that the feed has of import, replication and export.
    pub lifecycle: Option<LifecycleKind>,
    /// Even what was done once is done again.
    pub force: bool,
    /// If the last run failed, was killed or timed out, start another.
    pub retry: bool,
    pub author: String,
}

#[derive(Debug, Clone)]
pub struct Triggered {
    pub run: RunInfo,
    pub is_new: bool,
}

impl Agent {
    /// The lifecycle tells a feed from a process of the same name. Without one, the feed is meant.
    pub fn triggered_kind(&self, Trigger { feed, lifecycle, .. }: &Trigger) -> Kind {
        let catalog = self.catalog();
        let is_process = || catalog.feed(feed).is_err() && catalog.process(feed).is_ok();
        match lifecycle {
            Some(lifecycle) => lifecycle.entity_kind(),
            None if is_process() => Kind::Process,
            None => Kind::Feed,
        }
    }

    /// A repeat gives the same run, unless it is forced or retries that run, that run failed and
    /// the agent has since done its work, or the feed now asks for other work.
    pub async fn trigger(&self, trigger: Trigger) -> AgentResult<Triggered> {
        let agent = self.clone();
        to_the_end(async move { agent.begin_run(trigger).await }).await
    }

    async fn begin_run(&self, trigger: Trigger) -> AgentResult<Triggered> {
        let _turn = self.0.runs.beginning.lock().await;
        let _everywhere = self.0.runner.state.turn(&format!("trigger {}", trigger.feed)).await?;
        self.check_working()?;
        let (lifecycle, wanted) = self.jobs_for(&trigger)?;
        self.refresh_inputs(lifecycle.entity_kind(), &trigger.feed);
        let (Trigger { feed, instance, force, retry, author, .. }, state) =
            (trigger, &self.0.runner.state);
        if !force && let Some(last) = state.latest_run(&feed, lifecycle.as_str(), instance).await? {
            let run = self.follow(last).await?;
            let mut jobs = run.jobs.clone();
            if run.status.has_ended() && run.status != Status::Succeeded {
                self.refresh(&mut jobs).await?;
            }
            let is_mended = run.status != Status::Succeeded
                && jobs.iter().all(|it| it.status == Status::Succeeded);
            let is_retried =
                retry && matches!(run.status, Status::Failed | Status::Killed | Status::TimedOut);
            if !is_mended && !is_retried && !is_outdated(&run, &wanted) {
                return Ok(Triggered { run, is_new: false });
            }
        }

        let (now, mut jobs) = (self.now(), Vec::new());
        for (lane, time) in &wanted {
            let was_pruned = lane
                .plan
                .spans(state)
                .await?
                .around(*time)
                .is_some_and(|it| it.status == Status::Succeeded);
            jobs.push(InstanceInfo::new(
                &lane.plan,
                *time,
                if was_pruned { Status::Succeeded } else { Status::Ready },
                "",
            ));
        }
        let request = |index: usize, job: Option<&JobRecord>| {
            let (plan, time) = (&wanted[index].0.plan, wanted[index].1);
            let is_covered = match job {
                _ if force || lifecycle == LifecycleKind::Retention => false,
                Some(job) if job.status == Status::Succeeded => !plan.has_moved(time, job),
                Some(job) => job.status == Status::Running,
                None => jobs[index].status == Status::Succeeded,
            };
            let asked = plan.requested(time, job, force, now);
            match job.filter(|it| it.status == Status::Suspended) {
                // Another scheduler must not undo an operator's stop.
                Some(job) => {
                    Some(JobRecord { request: asked.request, since: asked.since, ..job.clone() })
                }
                None => (!is_covered).then_some(asked),
            }
        };
        let run = RunRecord {
            id: format!("{:032x}", fastrand::u128(..)),
            feed,
            lifecycle: lifecycle.to_string(),
            instance_time: instance,
            author,
            jobs: encode(jobs.clone())?,
            created_at: now,
            ended_at: None,
        };
        let keys: Vec<_> = jobs.iter().map(InstanceInfo::key).collect();
        state.begin_run(&run, &keys, request).await?;
        lock(&self.0.runs.jobs).insert(run.id.clone(), keys);
        wanted.iter().for_each(|(lane, _)| lane.wake());
        Ok(Triggered { run: self.run(&run.id).await?, is_new: true })
    }

    /// The lanes that have the instance, each with its nominal time there.
    fn jobs_for(&self, trigger: &Trigger) -> AgentResult<(LifecycleKind, Vec<Wanted>)> {
        let (Trigger { feed, instance, .. }, now) = (trigger, self.now());
        let kind = self.triggered_kind(trigger);
        match self.snapshot().entry(kind, feed)?.record.standing {
            Standing::Submitted => {
                return Err(AgentError::NotScheduled { kind, name: feed.clone() });
            }
            Standing::Suspended => {
                return Err(AgentError::Conflict(format!(
                    "the {kind} `{feed}` is suspended; resume it first"
                )));
            }
            Standing::Scheduled => {}
        }
        let lifecycle = self.choose_lifecycle(kind, trigger)?;
        let mut lanes = self.lanes(kind, feed);
        lanes.retain(|lane| lane.plan.kind() == lifecycle);
        let time_in = |lane: &Arc<Lane>| {
            let plan = &lane.plan;
            let time = match lifecycle {
                LifecycleKind::Retention => plan.before(just_after(now)),
                _ => plan.time_of(*instance),
            };
            Some((lane.clone(), time?))
        };
        let wanted: Vec<_> = lanes.iter().filter_map(time_in).collect();
        if wanted.is_empty() {
            let around = lanes
                .iter()
                .flat_map(|it| it.plan.around(*instance).map(|time| it.plan.instance_time(time)));
            return Err(match around.min_by_key(|it| it.duration_since(*instance).abs()) {
                Some(nearest) => {
                    AgentError::OffGrid { feed: feed.clone(), time: *instance, nearest }
                }
                None => AgentError::Invalid(format!(
                    "`{feed}` has no instances; check its validities, and from when its updates take effect"
                )),
            });
        }
        if let Some(problem) =
            wanted.iter().find_map(|(lane, time)| lane.plan.too_early(*time, now))
        {
            return Err(AgentError::Invalid(problem));
        }
        let refusals = wanted.iter().map(|(lane, time)| lane.plan.work(*time, now, true).err());
        if let Some(reason) = refusals.collect::<Option<Vec<_>>>().and_then(|mut all| all.pop()) {
            let instance = format_time(*instance);
            return Err(AgentError::Invalid(format!(
                "`{feed}` at {instance} is not wanted: {reason}"
            )));
        }
        Ok((lifecycle, wanted))
    }

    /// Retention runs only when it is named. An update may have added or dropped a lifecycle, so
    /// one that has the instance goes first.
    fn choose_lifecycle(
        &self,
        kind: Kind,
        Trigger { feed, lifecycle, instance, .. }: &Trigger,
    ) -> AgentResult<LifecycleKind> {
        let its = self.lifecycles(kind, feed);
        let fits = |it: &LifecycleKind| {
            lifecycle.map_or(*it != LifecycleKind::Retention, |named| named == *it)
        };
        let having =
            self.lanes(kind, feed).into_iter().filter(|it| it.plan.time_of(*instance).is_some());
        having.map(|it| it.plan.kind()).chain(its.iter().copied()).find(fits).ok_or_else(|| {
            let usual = if kind == Kind::Feed { "import, replication or export" } else { "runs" };
            let wanted = lifecycle.map_or(usual, LifecycleKind::as_str);
            let names: Vec<_> = its.iter().map(|it| it.as_str()).collect();
            let has = if its.is_empty() { "no jobs".to_owned() } else { names.join(" and ") };
            let clusters = self.clusters().join(", ");
            AgentError::Invalid(format!(
                "`{feed}` has no {wanted} on {clusters}; it has {has} there"
            ))
        })
    }
}

type Wanted = (Arc<Lane>, Timestamp);

/// Whether a run has ended that was for other places, or for a feed that has since been deleted.
fn is_outdated(run: &RunInfo, wanted: &[Wanted]) -> bool {
    let is_answered = |(lane, time): &Wanted| {
        let job = InstanceInfo::new(&lane.plan, *time, Status::Ready, "");
        let is_same = |it: &InstanceInfo| {
            (&it.cluster, &it.source, &it.location) == (&job.cluster, &job.source, &job.location)
        };
        let is_earlier = |it: Timestamp| it.as_millisecond() <= run.created_at.as_millisecond();
        lane.plan.scheduled_at.is_none_or(is_earlier) && run.jobs.iter().any(is_same)
    };
    run.ended_at.is_some() && !wanted.iter().all(is_answered)
}
