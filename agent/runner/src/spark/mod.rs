//! Spark as a copy's fleet: one application for each round, whose tasks run this very program.
//!
//! The application's driver runs here, in client mode, so ending `spark-submit` ends the work.
//! What tasks need, keys included, reaches it in a private file and them inside Spark's own calls.

mod feeds;
mod stores;
mod ticket;

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tiercel_copy::{Context, Fleet, Orders, Request};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_launch::{Job, Log, Priority, Seat, SparkJob, Workflow};
use tiercel_storage::Owner;
use tokio::fs;
use tokio::io::AsyncWriteExt;

pub(crate) use self::feeds::Engine;
use self::stores::View;
use self::ticket::Ticket;
pub use self::ticket::run_shard;
use crate::Runner;

const APPLICATION: (&str, &str) = ("tiercel_shards.py", include_str!("tiercel_shards.py"));
/// The application knows these three names too.
const PROGRAM: &str = "tiercel";
const TICKET: &str = "ticket.json";
const FAILURE: &str = "failure.txt";
const FENCE_INTERVAL: Duration = Duration::from_secs(1);

/// How a copy is submitted.
#[derive(Clone, Default)]
pub struct SparkSettings {
    pub master: String,
    pub shards: Option<NonZeroU32>,
    /// Spark's own, each starting with `spark.`.
    pub configuration: BTreeMap<String, String>,
}

struct Spark {
    runner: Runner,
    settings: SparkSettings,
    /// For the cluster's list of applications.
    name: String,
    queue: Option<String>,
    priority: Option<Priority>,
    /// How the source and the target were opened.
    views: [View; 2],
}

impl Runner {
    /// A fleet for the locations that the operator typed.
    pub(crate) fn spark(&self, settings: SparkSettings) -> Arc<dyn Fleet> {
        let (name, views) = ("tiercel copy".to_owned(), Default::default());
        Arc::new(Spark { runner: self.clone(), settings, name, queue: None, priority: None, views })
    }
}

#[async_trait]
impl Fleet for Spark {
    fn shards(&self) -> Option<NonZeroU32> {
        self.settings.shards
    }

    async fn run(&self, context: &Context, request: &Request, orders: &Orders) -> Result<()> {
        let workflows = &self.runner.workflows;
        let (seats, key) =
            (self.runner.seats(), request.target.at(orders.workplace.clone()).place());
        let _place = context.cancel.run_until_cancelled(workflows.places.acquire()).await;
        let seat = context.unless_cancelled(Seat::take(&workflows.launch, &seats, &key)).await?;
        let log = self.runner.logs().join(format!("spark/{}.log", Owner::new(&key)));
        let outcome = async {
            let ticket =
                Ticket::new(context, &self.runner.stores, request, self.views.clone(), orders)?;
            let workspace = seat.workspace();
            furnish(&workspace, &ticket)
                .await
                .map_err(|it| it.during("use", workspace.display()))?;
            let (shards, master) = (orders.shards, &self.settings.master);
            tracing::info!("{shards} shard(s) go to {master}; its output is in {}", log.display());
            self.submit(context, &seat, self.job(request), &log).await
        };
        let outcome = outcome.await;
        seat.leave().await;
        outcome
    }
}

impl Spark {
    fn job(&self, request: &Request) -> Job {
        let master = &self.settings.master;
        let is_yarn = master.eq_ignore_ascii_case("yarn-cluster");
        Job {
            name: format!("{} to {}", self.name, request.target),
            user: String::new(),
            parameters: self.settings.configuration.clone(),
            queue: self.queue.clone(),
            priority: self.priority,
            workflow: Workflow::Spark(SparkJob {
                master: if is_yarn { "yarn" } else { master }.to_owned(),
                mode: Some("client".to_owned()),
                application: APPLICATION.0.into(),
                ..SparkJob::default()
            }),
        }
    }

    async fn submit(&self, context: &Context, seat: &Seat<'_>, job: Job, at: &Path) -> Result<()> {
        let mut log = Log::create(at, self.runner.workflows.settings.log_size).await?;
        let stop = context.cancel.child_token();
        let running = async {
            let outcome = seat.run(&job, &mut log, &stop).await;
            stop.cancel();
            outcome
        };
        // Whoever has taken the job over needs the cluster.
        let watching = async {
            while tokio::time::timeout(FENCE_INTERVAL, stop.cancelled()).await.is_err() {
                if context.may_change().is_err() {
                    stop.cancel();
                }
            }
        };
        let (outcome, ()) = tokio::join!(running, watching);
        log.close().await;
        context.may_change()?;
        match outcome {
            Err(error) if error.is(ErrorKind::Other) => {
                let why = fs::read_to_string(seat.workspace().join(FAILURE)).await;
                let why = why
                    .unwrap_or_else(|_| error.to_string().replace("the workflow", "spark-submit"));
                let (why, at) = (why.trim(), at.display());
                let problem = format!("Spark failed, so nothing was published: {why}; see {at}");
                Err(Error::new(ErrorKind::Other, problem))
            }
            outcome => outcome,
        }
    }
}

async fn furnish(workspace: &Path, ticket: &Ticket) -> Result<()> {
    fs::write(workspace.join(APPLICATION.0), APPLICATION.1).await?;
    // Its name on disk may stand for a newer version by now.
    fs::copy("/proc/self/exe", workspace.join(PROGRAM)).await?;
    let mut options = fs::OpenOptions::new();
    let mut file =
        options.write(true).create_new(true).mode(0o600).open(workspace.join(TICKET)).await?;
    file.write_all(serde_json::json!(ticket).to_string().as_bytes()).await?;
    Ok(file.flush().await?)
}
