//! Trying what a process needs: its engine, its files, its inputs and its outputs.

use std::collections::{BTreeMap, BTreeSet};

use tiercel_copy::read_range;
use tiercel_core::Result;
use tiercel_entities::{
    Access, Cluster, CopyEngine, Engine, Feed, FeedCluster, Interface, Process,
};
use tiercel_launch::{Tool, probe_spark_masters};
use tiercel_storage::Location;

use super::needs::Needs;
use super::stores::Need;
use super::{Area, Doctor, Finding, Trial};
use crate::invalid;

/// What workflows start, each with the processes that do.
#[derive(Default)]
pub(super) struct Engines(BTreeMap<Starter, BTreeSet<String>>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Starter {
    Tool(Tool),
    SparkMasters(String),
    Oozie { cluster: String, endpoint: String, user: String },
}

impl Needs<'_> {
    pub(super) fn workflow(&mut self, process: &Process, cluster: &str) -> Result<()> {
        let (catalog, engine) = (self.catalog, process.workflow.engine);
        if let Some(refusal) = self.doctor.workflows.refusal(process) {
            let (detail, fix) = refusal.split_once("; ").unwrap_or((&refusal, ""));
            let finding = Finding::failed(Area::Engine, engine, detail, fix);
            self.add(match self.doctor.workflows.leaves_alone(process) {
                true => finding.excused("with no engine on, processes are left to something else"),
                false => finding,
            });
            return Ok(());
        }
        let on = catalog.cluster(cluster).map_err(invalid)?;
        let access = on.storage_endpoint(Access::Write).map_or(Access::Read, |_| Access::Write);
        let inputs = process.inputs.iter().map(|it| (&it.feed, Need::reader()));
        for (feed, need) in
            inputs.chain(process.outputs.iter().map(|it| (&it.feed, Need::writer())))
        {
            let feed = catalog.feed(feed).map_err(invalid)?;
            self.data(feed, feed.cluster(cluster).map_err(invalid)?, access, need);
        }
        self.starts(starters(process, on, catalog.user_of(&process.metadata))?);
        // Oozie reads them itself, with its own rights.
        for written in process.workflow_files().filter(|_| engine != Engine::Oozie) {
            let urls = catalog.locate_file(process, cluster, written).map_err(invalid)?;
            let owner = process.metadata.acl.owner.as_deref();
            let places = urls.iter().map(|url| self.locate(url, cluster, owner));
            let reading = read_first(self.doctor.clone(), places.collect::<Result<_>>()?);
            self.add(self.doctor.trial(Area::Engine, written, reading));
        }
        Ok(())
    }

    /// For a feed that copies on Spark.
    pub(super) fn copy_engine(&mut self, feed: &Feed, target: &FeedCluster) {
        for source in feed.sources().filter(|_| feed.replication.engine == Some(CopyEngine::Spark))
        {
            let host = self.catalog.spark_host(source, target);
            match host.and_then(|it| it.endpoint(Interface::Spark)) {
                Some(master) => self.starts(spark_starters(master, None)),
                None => self.add(Finding::failed(
                    Area::Engine,
                    "spark",
                    "tiercel.engine is spark, but there is no master",
                    "give the target or the source an <interface type=\"spark\">",
                )),
            }
        }
    }

    fn starts(&mut self, starters: Vec<Starter>) {
        for starter in starters {
            self.engines.0.entry(starter).or_default().insert(self.user.clone());
        }
    }
}

fn spark_starters(master: &str, mode: Option<&str>) -> Vec<Starter> {
    // A driver on YARN is ended through the `yarn` command.
    let is_on_yarn = master == "yarn-cluster" || (master == "yarn" && mode == Some("cluster"));
    let masters = master.strip_prefix("spark://").map(|it| Starter::SparkMasters(it.to_owned()));
    let yarn = is_on_yarn.then_some(Starter::Tool(Tool::Yarn));
    [Starter::Tool(Tool::Spark)].into_iter().chain(masters).chain(yarn).collect()
}

fn starters(process: &Process, on: &Cluster, user: &str) -> Result<Vec<Starter>> {
    Ok(match process.workflow.engine {
        Engine::Command => Vec::new(),
        Engine::Hive => vec![Starter::Tool(Tool::Hive)],
        Engine::Pig => vec![Starter::Tool(Tool::Pig)],
        Engine::Spark => {
            let spark = process.spark.as_ref();
            let master =
                spark.and_then(|it| it.master.as_deref()).or(on.endpoint(Interface::Spark));
            spark_starters(master.unwrap_or_default(), spark.and_then(|it| it.mode.as_deref()))
        }
        Engine::Oozie => {
            let missing = || invalid("it has no Oozie; give it an <interface type=\"workflow\">");
            let endpoint = on.endpoint(Interface::Workflow).ok_or_else(missing)?.to_owned();
            vec![Starter::Oozie { cluster: on.name.clone(), endpoint, user: user.to_owned() }]
        }
    })
}

async fn read_first(doctor: Doctor, places: Vec<Location>) -> Result<String> {
    for at in &places {
        let Some(entry) = at.stat().await? else { continue };
        if entry.is_directory() {
            return at.store.list(&at.path).next_page().await.map(|_| format!("list {at}"));
        } else if entry.is_file() {
            read_range(&doctor.context, at, &entry, 0..entry.size.min(1)).await?;
        }
        return Ok(format!("read {at}"));
    }
    let places = Vec::from_iter(places.iter().map(Location::to_string));
    Err(invalid(format!("there is no file at {}", places.join(" or "))))
}

impl Engines {
    pub(super) fn into_trials(self, doctor: &Doctor) -> Vec<Trial> {
        let launch = &doctor.workflows.launch;
        if let Err(error) = launch.probe_variables() {
            return vec![Finding::of_error(Area::Engine, "[process.environment]", &error).into()];
        }
        let trial = |(starter, users): (Starter, BTreeSet<String>)| {
            let launch = launch.clone();
            let trial = match starter {
                Starter::Tool(tool) => {
                    let start =
                        async move { Ok(format!("start {}", launch.probe_tool(tool).await?)) };
                    doctor.trial(Area::Engine, format!("{tool:?}").to_lowercase(), start)
                }
                Starter::SparkMasters(masters) => {
                    let subject = format!("spark://{masters}");
                    let connect = async move {
                        probe_spark_masters(&masters).await.map(|()| "connect".to_owned())
                    };
                    doctor.trial(Area::Engine, subject, connect)
                }
                Starter::Oozie { cluster, endpoint, user } => {
                    let ask = async move {
                        launch
                            .probe_oozie(&endpoint, &user)
                            .await
                            .map(|()| format!("it takes jobs of {user}"))
                    };
                    doctor.trial(Area::Engine, format!("Oozie on {cluster}"), ask)
                }
            };
            trial.needed_by(users)
        };
        self.0.into_iter().map(trial).collect()
    }
}
