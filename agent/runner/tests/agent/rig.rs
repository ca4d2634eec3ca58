use std::cell::RefCell;
use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tempfile::TempDir;
use tiercel_core::{Budget, Limits, RetryPolicy};
use tiercel_entities::{FileReport, LoadOptions, Scope, SourceFile, load, parse_time};
use tiercel_runner::*;
use tiercel_state::State;
use tiercel_storage::Stores;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

/// Where every test's clock starts: half past hour 12.
const START: &str = "2024-03-10T12:30Z";

/// An hour of the day on which tests start; other days' are below 0 or above 23.
pub fn hour(hour: i64) -> Timestamp {
    parse_time("2024-03-10").unwrap().checked_add(SignedDuration::from_hours(hour)).unwrap()
}

/// An hourly feed from `east` to `west`, whose first instance is at hour `first`.
pub fn feed(name: &str, first: i64, properties: &[(&str, &str)]) -> String {
    let validity = format!(r#"<validity start="{}" end="2099-01-01T00:00Z"/>"#, hour(first));
    let property =
        |(name, value): &(&str, &str)| format!(r#"<property name="{name}" value="{value}"/>"#);
    format!(
        r#"<feed name="{name}"><frequency>hours(1)</frequency><availabilityFlag>_DONE</availabilityFlag>
        <clusters><cluster name="east" type="source">{validity}</cluster>
        <cluster name="west" type="target">{validity}</cluster></clusters>
        <locations><location type="data" path="/{name}/${{YEAR}}/${{MONTH}}/${{DAY}}/${{HOUR}}"/></locations>
        <properties>{}</properties></feed>"#,
        properties.iter().map(property).collect::<String>()
    )
}

pub fn with_target_limit(feed: &str, limit: &str) -> String {
    let retention = format!(r#"type="target"><retention limit="{limit}" action="delete"/>"#);
    feed.replace(r#"type="target">"#, &retention)
}

pub fn sent(rig: &Rig, xml: &str) -> Submission {
    Submission { definition: xml.into(), kind: None, author: "ann".into(), folder: rig.folder() }
}

pub fn cluster(name: &str, endpoint: &str) -> String {
    format!(
        r#"<cluster name="{name}"><interfaces><interface type="write" endpoint="{endpoint}"/></interfaces></cluster>"#
    )
}

pub fn of(feed: &str, hours: std::ops::RangeInclusive<i64>) -> Selection {
    Selection {
        feed: feed.to_owned(),
        lifecycles: vec![LifecycleKind::Replication],
        start: Some(hour(*hours.start())),
        end: Some(hour(hours.end() + 1)),
        ..Selection::default()
    }
}

pub struct Rig {
    /// The entities folder, by file name.
    pub files: Vec<(String, String)>,
    pub settings: SchedulerSettings,
    pub limits: Limits,
    pub gate: Option<Gate>,
    /// Those that the agent serves.
    pub clusters: Vec<String>,
    folder: TempDir,
    started: Instant,
    hours_ahead: Arc<AtomicI64>,
    agent: Option<Agent>,
    /// Tokio moves a paused clock on whenever it has nothing to do, as while the database's own
    /// thread works, but not while a blocking task runs. This keeps one running.
    brake: RefCell<Option<mpsc::Sender<()>>>,
}

impl Rig {
    pub fn new(feeds: &[String]) -> Self {
        let clusters =
            ["east", "west"].map(|it| (format!("{it}.xml"), cluster(it, &format!("./{it}"))));
        let feeds =
            feeds.iter().enumerate().map(|(index, it)| (format!("{index}.xml"), it.clone()));
        let rig = Self {
            files: feeds.chain(clusters).collect(),
            settings: SchedulerSettings::default(),
            limits: Limits::default(),
            gate: None,
            clusters: vec!["west".to_owned()],
            folder: tempfile::tempdir().unwrap(),
            started: Instant::now(),
            hours_ahead: Arc::default(),
            agent: None,
            brake: RefCell::default(),
        };
        rig.hold_clock();
        rig
    }

    pub fn agent(&self) -> &Agent {
        self.agent.as_ref().unwrap()
    }

    pub fn folder(&self) -> String {
        self.folder.path().to_str().unwrap().to_owned()
    }

    /// Makes the wall clock wrong, or with 0 right again.
    pub fn set_clock(&self, hours_ahead: i64) {
        self.hours_ahead.store(hours_ahead, Relaxed);
    }

    pub async fn runner(&self) -> Runner {
        let (started, ahead) = (self.started, self.hours_ahead.clone());
        let start = parse_time(START).unwrap();
        let start = move || start + SignedDuration::from_hours(ahead.load(Relaxed));
        Runner {
            state: State::open(&self.folder.path().join("state")).await.unwrap(),
            stores: Arc::new(Stores::new(Vec::new(), RetryPolicy::default()).unwrap()),
            metastores: Arc::default(),
            workflows: Arc::default(),
            peers: Default::default(),
            budget: Budget::new(self.limits),
            retry: RetryPolicy::default(),
            clock: Arc::new(move || start().checked_add(started.elapsed()).unwrap()),
            cancel: CancellationToken::new(),
            progress: Arc::default(),
        }
    }

    pub async fn start(&mut self) -> Vec<FileReport> {
        let options = AgentOptions {
            clusters: self.clusters.clone(),
            user: "etl".to_owned(),
            settings: self.settings.clone(),
            gate: self.gate.clone(),
            ..AgentOptions::default()
        };
        let (agent, broken) =
            Agent::start(self.runner().await, options, self.entity_files()).await.unwrap();
        self.agent = Some(agent);
        self.settle().await;
        broken
    }

    pub async fn reload(&self) -> Vec<FileReport> {
        let broken = self.agent().reload(self.entity_files()).await.unwrap();
        self.settle().await;
        broken
    }

    /// True if no job had to be cut off.
    pub async fn stop(&mut self, deadline: &str) -> bool {
        let (agent, deadline) = (self.agent().clone(), length(deadline));
        let draining = tokio::spawn(async move { agent.drain(deadline).await });
        while !draining.is_finished() {
            self.pass("100ms").await;
        }
        self.agent = None;
        draining.await.unwrap()
    }

    pub async fn restart(&mut self) {
        self.stop("0s").await;
        self.start().await;
    }

    /// What `tiercel run` does, on the agent's state.
    pub async fn run_once(&self) -> Vec<Disposition> {
        let (runner, results) = (self.runner().await, Arc::new(std::sync::Mutex::new(Vec::new())));
        let (clusters, now) = (self.clusters.clone(), (runner.clock)());
        let options = RunOptions {
            clusters,
            feed: None,
            now,
            dry_run: false,
            recheck: false,
            unloaded: vec![],
        };
        let heard = results.clone();
        let report = Arc::new(move |result: JobResult| heard.lock().unwrap().push(result.status));
        let loading = LoadOptions { user: "etl", now, scope: Scope::Together };
        let catalog = load(&self.entity_files().files, &loading).catalog;
        runner.run(&catalog, options, report, Arc::new(drop)).await;
        results.lock().unwrap().clone()
    }

    /// How many instances `tiercel hold list` shows.
    pub async fn held(&self, feed: &str) -> usize {
        let (agent, held) = (self.agent(), Arc::new(std::sync::Mutex::new(0)));
        let options = RunOptions {
            clusters: self.clusters.clone(),
            feed: Some(feed.to_owned()),
            now: agent.now(),
            dry_run: true,
            recheck: false,
            unloaded: vec![],
        };
        let heard = held.clone();
        let report = move |it: RetentionResult| {
            *heard.lock().unwrap() += usize::from(it.decision.reason.contains("awaits target"));
        };
        agent.runner().retain(&agent.catalog(), &options, Arc::new(report)).await;
        *held.lock().unwrap()
    }

    fn entity_files(&self) -> EntityFiles {
        let file = |(name, xml): &(String, String)| SourceFile {
            name: name.clone(),
            folder: self.folder(),
            bytes: xml.clone().into(),
        };
        EntityFiles { files: self.files.iter().map(file).collect(), refused: Vec::new() }
    }

    /// Lets time go by, in steps of a second or of a hundredth of it.
    pub async fn pass(&self, time: &str) {
        let (end, step) =
            (Instant::now() + length(time), (length(time) / 100).max(Duration::from_secs(1)));
        self.settle().await;
        while Instant::now() < end {
            tokio::time::advance(step.min(end - Instant::now())).await;
            self.settle().await;
        }
    }

    /// Waits until nothing more happens without time going by, which takes some milliseconds of it.
    pub async fn settle(&self) {
        let Some(state) = self.agent.as_ref().map(|it| &it.runner().state) else { return };
        let mut quiet = 0;
        while quiet < 4 {
            self.brake.take();
            tokio::time::sleep(Duration::from_millis(1)).await;
            self.hold_clock();
            quiet += 1;
            while !state.is_idle() {
                quiet = 0;
                let pause = || std::thread::sleep(Duration::from_micros(200));
                tokio::task::spawn_blocking(pause).await.unwrap();
            }
        }
    }

    fn hold_clock(&self) {
        let (brake, released) = mpsc::channel();
        tokio::task::spawn_blocking(move || released.recv());
        self.brake.replace(Some(brake));
    }

    pub fn path(&self, cluster: &str, feed: &str, at: i64) -> PathBuf {
        self.folder
            .path()
            .join(cluster)
            .join(feed)
            .join(hour(at).strftime("%Y/%m/%d/%H").to_string())
    }

    /// Puts whole instances of `size` bytes on the source.
    pub fn produce(&self, feed: &str, hours: impl IntoIterator<Item = i64>, size: usize) {
        for path in hours.into_iter().map(|at| self.path("east", feed, at)) {
            fs::create_dir_all(&path).unwrap();
            fs::write(path.join("data"), vec![7; size]).unwrap();
            fs::write(path.join("_DONE"), "").unwrap();
        }
    }

    pub fn has_copy(&self, feed: &str, at: i64) -> bool {
        self.path("west", feed, at).join("_DONE").exists()
    }

    /// Makes an instance's copies fail, until the file that it gives is removed.
    pub fn obstruct(&self, feed: &str, at: i64) -> PathBuf {
        let day = self.path("west", feed, at).parent().unwrap().to_owned();
        fs::create_dir_all(day.parent().unwrap()).unwrap();
        fs::write(&day, "").unwrap();
        day
    }

    pub async fn instances(&self, of: &Selection) -> Vec<InstanceInfo> {
        let page =
            Page { newest_first: false, limit: 10_000, all_attempts: true, ..Page::default() };
        self.agent().instances(of, &page).await.unwrap()
    }

    pub async fn instance(&self, feed: &str, at: i64) -> InstanceInfo {
        self.instances(&of(feed, at..=at)).await.remove(0)
    }

    /// As words, oldest first.
    pub async fn statuses(&self, feed: &str, hours: std::ops::RangeInclusive<i64>) -> String {
        let instances = self.instances(&of(feed, hours)).await;
        instances.iter().map(|it| it.status.as_str()).collect::<Vec<_>>().join(" ")
    }

    /// The hours of the replications that have events of one kind, in order.
    pub async fn events(&self, kind: &str) -> Vec<i64> {
        let mut events = self.agent().runner().state.events_after(0, 100_000).await.unwrap();
        events.retain(|it| it.kind == format!("replication.{kind}"));
        let time = |it: &tiercel_state::Event| {
            parse_time(it.data["instanceTime"].as_str().unwrap()).unwrap()
        };
        events.iter().map(|it| time(it).duration_since(hour(0)).as_secs() / 3600).collect()
    }
}

fn length(text: &str) -> Duration {
    text.parse::<SignedDuration>().unwrap().unsigned_abs()
}
