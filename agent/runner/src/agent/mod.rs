//! The agent: it does on time what `tiercel run` does once.
//!
//! The state database is its queue. What it holds in memory can be rebuilt from there and from the
//! stores, so it may be killed at any moment.

mod error;
mod figures;
mod herald;
mod history;
mod holds;
mod instances;
mod misses;
mod overdue;
mod processes;
mod registry;
mod runs;
mod schedule;
mod settings;
mod sharing;
mod surveys;
mod vouch;

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Catalog, Cluster, FileReport, Kind, Schedulable};
use tiercel_state::{Pulse, Tenure};
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

pub use self::error::{AgentError, AgentResult};
pub use self::figures::{Arrears, Figures, SeriesFigures};
pub use self::herald::Readied;
pub use self::instances::{Action, ClusterSummary, InstanceInfo, Page, Selection};
pub use self::overdue::Overdue;
pub use self::processes::AttemptLog;
use self::registry::Snapshot;
pub use self::registry::{Checked, EntityFiles, EntityInfo, EntityStatus, Submission, VersionInfo};
pub(crate) use self::registry::{
    StoredVersions, earlier_processes, stored_versions, with_sent_entities,
};
use self::runs::OpenRuns;
pub use self::runs::{RunInfo, Trigger, Triggered};
use self::schedule::Schedule;
pub use self::settings::SchedulerSettings;
use crate::lifecycle::just_after;
use crate::meters::Meters;
use crate::{Outbox, Runner, SinkSettings, lock};

/// For jobs that were cut off to store where they stand, and for the last events to go out.
const GRACE: Duration = Duration::from_secs(3);
/// In milliseconds. All sleepers look at the clock on each minute, in case it has been set.
const MINUTE: i64 = 60_000;

/// Says whether a feed or a process may reach its stores for a time. The function that it is given
/// tells which entities came over the API.
pub type Gate = Arc<
    dyn Fn(&Catalog, &Schedulable, Timestamp, &dyn Fn(Kind, &str) -> bool) -> Result<(), String>
        + Send
        + Sync,
>;

/// Says whether the broker of a cluster that came over the API may be contacted.
pub type BrokerGate = Arc<dyn Fn(&Cluster) -> Result<(), String> + Send + Sync>;

#[derive(Default)]
pub struct AgentOptions {
    pub clusters: Vec<String>,
    /// Who owns a feed with no ACL.
    pub user: String,
    pub settings: SchedulerSettings,
    pub sinks: SinkSettings,
    /// Asked when an entity is scheduled, and before each job. A refusal fails the job.
    pub gate: Option<Gate>,
    pub broker_gate: Option<BrokerGate>,
    /// For the places that only a Metastore names, in jobs of what came over the API.
    pub bounds: Option<tiercel_entities::Bounds>,
    /// It has no entities folder, and so keeps what other agents of its state read from theirs.
    pub leaves_folder_to_others: bool,
    /// What a callback is sent, if not the run's own JSON.
    pub callback_body: Option<fn(RunInfo) -> serde_json::Value>,
}

/// A handle on the running agent. Cancelling its runner cuts all jobs off at once.
#[derive(Clone)]
pub struct Agent(Arc<Shared>);

struct Shared {
    runner: Runner,
    options: AgentOptions,
    outbox: Outbox,
    snapshot: watch::Sender<Arc<Snapshot>>,
    /// Held from reading the snapshot until its successor is in place.
    editing: Arc<tokio::sync::Mutex<()>>,
    /// The [`Pulse::definitions`] that the snapshot and the lanes stand for.
    definitions: AtomicI64,
    schedule: Schedule,
    runs: OpenRuns,
    meters: Meters,
    is_in_safe_mode: AtomicBool,
    drained: CancellationToken,
    tenure: Mutex<Option<Tenure>>,
}

impl Agent {
    /// It also gives the reports of the broken files.
    pub async fn start(
        runner: Runner,
        mut options: AgentOptions,
        files: EntityFiles,
    ) -> AgentResult<(Self, Vec<FileReport>)> {
        let state = runner.state.clone();
        let tenure = state.take_tenure()?;
        let pulse = state.pulse().await?;
        let snapshot = Snapshot::restore(&state, &options.user, (runner.clock)()).await?;
        let snapshot = snapshot.confined(options.bounds.as_ref());
        let is_in_safe_mode = pulse.is_in_safe_mode;
        let runs = OpenRuns::restore(&state).await?;
        let sinks = std::mem::take(&mut options.sinks);
        let agent = Self(Arc::new(Shared {
            outbox: Outbox::start(state, sinks, runner.clock.clone()).await?,
            schedule: Schedule::new(&runner, &options.settings),
            snapshot: watch::Sender::new(Arc::new(snapshot)),
            editing: Arc::default(),
            definitions: pulse.definitions.into(),
            runs,
            meters: Meters::new(runner.clock.clone()),
            is_in_safe_mode: is_in_safe_mode.into(),
            drained: CancellationToken::new(),
            tenure: Mutex::new(Some(tenure)),
            runner,
            options,
        }));
        if is_in_safe_mode {
            tracing::warn!("safe mode is on, so nothing runs");
        }
        match agent.begin(files, pulse).await {
            Ok(broken) => Ok((agent, broken)),
            Err(error) => {
                agent.drain(Duration::ZERO).await;
                Err(error)
            }
        }
    }

    async fn begin(&self, files: EntityFiles, pulse: Pulse) -> AgentResult<Vec<FileReport>> {
        let broken = self.reload(files).await?;
        self.serve_callbacks().await?;
        let (stop, runner) = (&self.0.schedule.stop, self.0.runner.clone());
        self.keep_going(stop.clone(), self.clone().prune_regularly());
        self.keep_going(stop.clone(), self.clone().follow_clock());
        self.keep_going(stop.clone(), self.clone().pass_on_findings());
        self.keep_going(stop.clone(), self.clone().forget_removed_slas());
        self.keep_going(stop.clone(), async move { runner.end_abandoned_workflows().await });
        self.keep_going(stop.clone(), self.clone().survey_regularly());
        if self.0.runner.state.is_shared() {
            self.keep_going(stop.clone(), self.clone().follow_others(pulse));
        }
        self.start_heralds();
        Ok(broken)
    }

    /// Starts no more jobs, and cuts off those that still run at the deadline; they resume at the
    /// next start. True if there were none.
    pub async fn drain(&self, deadline: Duration) -> bool {
        let Schedule { stop, loops, jobs, .. } = &self.0.schedule;
        stop.cancel();
        loops.close();
        loops.wait().await;
        jobs.close();
        let is_whole = timeout(deadline, jobs.wait()).await.is_ok();
        self.0.schedule.cut_off.cancel();
        if timeout(GRACE, jobs.wait()).await.is_err() {
            tracing::warn!("{} jobs did not stop in time", jobs.len());
        }
        self.0.outbox.stop(GRACE).await;
        self.0.drained.cancel();
        lock(&self.0.tenure).take();
        is_whole
    }

    /// Whether the scheduler still works and the state answers.
    pub async fn is_alive(&self) -> bool {
        !self.0.schedule.has_died.load(Relaxed)
            && self.0.runner.state.is_in_safe_mode().await.is_ok()
    }

    /// A restart does not bring a database server back, so its absence does not count.
    pub async fn needs_restart(&self) -> bool {
        match self.0.runner.state.is_shared() {
            _ if self.is_draining() => false,
            true => self.0.schedule.has_died.load(Relaxed),
            false => !self.is_alive().await,
        }
    }

    pub fn is_draining(&self) -> bool {
        self.0.schedule.stop.is_cancelled()
    }

    pub fn is_in_safe_mode(&self) -> bool {
        self.0.is_in_safe_mode.load(Relaxed)
    }

    /// Turning it on cuts running jobs off; they resume when it is turned off.
    pub async fn set_safe_mode(&self, is_on: bool) -> AgentResult<()> {
        let agent = self.clone();
        to_the_end(async move {
            let _editing = agent.0.editing.lock().await;
            agent.0.runner.state.set_safe_mode(is_on).await?;
            agent.0.is_in_safe_mode.store(is_on, Relaxed);
            agent.reschedule();
            Ok(())
        })
        .await
    }

    pub fn runner(&self) -> &Runner {
        &self.0.runner
    }

    pub fn clusters(&self) -> &[String] {
        &self.0.options.clusters
    }

    pub fn now(&self) -> Timestamp {
        (self.0.runner.clock)()
    }

    pub fn running_jobs(&self) -> usize {
        self.0.schedule.jobs.len()
    }

    fn settings(&self) -> &SchedulerSettings {
        &self.0.options.settings
    }

    fn snapshot(&self) -> Arc<Snapshot> {
        self.0.snapshot.borrow().clone()
    }

    /// The served clusters whose brokers may be contacted.
    fn past_broker_gate(&self) -> Vec<String> {
        let snapshot = self.snapshot();
        let passes = |name: &&String| {
            let cluster = snapshot.catalog.cluster(name).ok();
            let sent = cluster.filter(|_| snapshot.came_over_api(Kind::Cluster, name));
            let verdict = sent.zip(self.0.options.broker_gate.as_ref()).map(|(it, gate)| gate(it));
            verdict.transpose().inspect_err(|why| tracing::error!("{why}")).is_ok()
        };
        self.clusters().iter().filter(passes).cloned().collect()
    }

    /// Refuses what could start work while none may start.
    fn check_working(&self) -> AgentResult<()> {
        match (self.is_draining(), self.is_in_safe_mode()) {
            (true, _) => Err(AgentError::Draining),
            (_, true) => Err(AgentError::SafeMode),
            _ => Ok(()),
        }
    }

    /// `None` never comes.
    async fn sleep_until(&self, time: Option<Timestamp>) {
        let Some(time) = time else { return std::future::pending().await };
        loop {
            let now = self.now();
            let left = time.duration_since(now);
            if !left.is_positive() {
                return;
            }
            let to_the_minute =
                SignedDuration::from_millis(MINUTE - now.as_millisecond().rem_euclid(MINUTE));
            tokio::time::sleep(left.min(to_the_minute).unsigned_abs()).await;
        }
    }
}

/// For a change to both the database and memory, which must not stop halfway if its caller leaves.
async fn to_the_end<T: Send + 'static>(
    change: impl Future<Output = AgentResult<T>> + Send + 'static,
) -> AgentResult<T> {
    match tokio::spawn(change).await.map_err(|error| error.try_into_panic()) {
        Ok(outcome) => outcome,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        Err(Err(_)) => Err(AgentError::Draining),
    }
}
