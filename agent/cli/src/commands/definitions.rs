//! The arguments of the commands that work on feeds.

use std::path::PathBuf;

use jiff::Timestamp;
use tiercel_entities::{Catalog, Kind, Loaded, Scope, format_time};
use tiercel_runner::{Runner, Span};

use crate::config::Config;
use crate::entity_files;
use crate::outcome::{Failure, Outcome};

pub const NO_ENTITIES: &str =
    "no entities; give --entities DIR, or set `entities` in the configuration";

#[derive(Debug, Clone, clap::Args)]
pub struct Definitions {
    /// The cluster to work for; may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    cluster: Vec<String>,
    /// The folder of entity files
    #[arg(long, value_name = "DIR")]
    entities: Option<PathBuf>,
}

pub struct Served {
    pub catalog: Catalog,
    pub clusters: Vec<String>,
    pub broken_files: u64,
    /// The broken files that may define a feed or a process.
    pub unloaded: Vec<String>,
    /// The first of them that may define a process.
    pub unloaded_process: Option<String>,
}

impl Definitions {
    /// The clusters and the entities folder, from the flags or else from the configuration.
    pub fn or_configured(self, config: &Config) -> (Vec<String>, Option<PathBuf>) {
        let clusters = if self.cluster.is_empty() { config.cluster.clone() } else { self.cluster };
        (clusters, self.entities.or(config.entities.clone()))
    }

    pub fn has_cluster_flag(&self) -> bool {
        !self.cluster.is_empty()
    }

    pub fn names_a_cluster(&self, config: &Config) -> bool {
        self.has_cluster_flag() || !config.cluster.is_empty()
    }

    /// Shows the errors of broken files, and checks that the clusters and `feed` are defined.
    pub fn load(self, config: &Config, feed: Option<&str>) -> Outcome<Served> {
        let (clusters, folder) = self.or_configured(config);
        let folder = folder.ok_or_else(|| Failure::usage(NO_ENTITIES))?;
        let loaded = entity_files::load(&[folder], Scope::Together, Timestamp::now());
        let served = Served::new(clusters, loaded);
        check_names(&served.catalog, &served.clusters, feed).map(|()| served)
    }

    /// The same, with the entities that came over the API of an agent on the runner's state.
    pub async fn load_with_sent(
        self,
        config: &Config,
        runner: &Runner,
        feed: Option<&str>,
    ) -> Outcome<Served> {
        let (clusters, folder) = self.or_configured(config);
        let loaded = entity_files::load_folder(folder.as_deref());
        let has_files = !loaded.reports.is_empty();
        let mut served = Served::new(clusters, loaded);
        served.catalog = runner.with_sent_entities(&served.catalog).await?;
        if !has_files && served.catalog.clusters().next().is_none() {
            return Err(Failure::usage(NO_ENTITIES));
        }
        check_names(&served.catalog, &served.clusters, feed).map(|()| served)
    }

    /// For a command that only shows. With no folder it takes all that an agent on the runner's
    /// state has, and with no cluster all that there are.
    pub async fn load_to_show(
        self,
        config: &Config,
        runner: &Runner,
        feed: Option<&str>,
    ) -> Outcome<Served> {
        let (clusters, folder) = self.or_configured(config);
        let mut served = Served::new(clusters, entity_files::load_folder(folder.as_deref()));
        served.catalog = match folder.is_some() {
            true => runner.with_sent_entities(&served.catalog).await?,
            false => {
                runner.stored_catalog(&entity_files::user_name()).await.map_err(Failure::work)?
            }
        };
        if served.catalog.clusters().next().is_none() {
            return Err(Failure::usage(NO_ENTITIES));
        } else if served.clusters.is_empty() {
            served.clusters = served.catalog.clusters().map(|it| it.name.clone()).collect();
        }
        check_names(&served.catalog, &served.clusters, feed).map(|()| served)
    }
}

impl Served {
    fn new(clusters: Vec<String>, Loaded { catalog, mut reports }: Loaded) -> Self {
        // Warnings are for `validate`; here they would fill the log on every run.
        reports.retain(|report| !report.is_valid());
        entity_files::show(&reports);

        let broken_files = reports.len() as u64;
        reports.retain(|report| !matches!(report.kind, Some(Kind::Cluster | Kind::Datasource)));
        let process = reports.iter().find(|report| report.kind != Some(Kind::Feed));
        let unloaded_process = process.map(|report| report.file.clone());
        let unloaded = reports.into_iter().map(|report| report.file).collect();
        Self { catalog, clusters, broken_files, unloaded, unloaded_process }
    }

    /// The instances of `feed` on the one served cluster that has it, leaving out `apart_from`.
    pub fn span(
        &self,
        feed: &str,
        apart_from: Option<&str>,
        (start, end): (Timestamp, Timestamp),
    ) -> Outcome<Span> {
        if end < start {
            return Err(Failure::usage("--end is before --start; swap them"));
        }
        let found = self.catalog.feed(feed).map_err(Failure::usage)?;
        let fits =
            |name: &&String| found.cluster(name).is_ok() && Some(name.as_str()) != apart_from;
        match self.clusters.iter().filter(fits).collect::<Vec<_>>()[..] {
            [cluster] => Ok(Span { feed: feed.to_owned(), cluster: cluster.clone(), start, end }),
            _ => Err(Failure::usage(format_args!(
                "give the one cluster to work on with --cluster ({})",
                listed(found.clusters.iter().map(|cluster| cluster.name.as_str()))
            ))),
        }
    }
}

/// The time to act at. Only a dry run may look ahead.
pub fn acting_time(now: Option<Timestamp>, dry_run: bool) -> Outcome<Timestamp> {
    let clock = Timestamp::now();
    match now.unwrap_or(clock) {
        now if now > clock && !dry_run => Err(Failure::usage(format_args!(
            "--now {} is later than the clock ({}); add --dry-run to look ahead",
            format_time(now),
            format_time(clock)
        ))),
        now => Ok(now),
    }
}

pub fn check_names(catalog: &Catalog, served: &[String], feed: Option<&str>) -> Outcome {
    let clusters = || listed(catalog.clusters().map(|cluster| cluster.name.as_str()));
    if served.is_empty() {
        return Err(Failure::usage(format_args!(
            "no cluster; give --cluster NAME, or set `cluster` in the configuration ({})",
            clusters()
        )));
    }
    if let Some(name) = served.iter().find(|name| catalog.cluster(name).is_err()) {
        return Err(Failure::usage(format_args!(
            "no valid cluster is named `{name}` ({})",
            clusters()
        )));
    }
    let Some(name) = feed else { return Ok(()) };
    let named =
        [Kind::Feed, Kind::Process].into_iter().find_map(|it| catalog.schedulable(it, name));
    let Some(entity) = named else {
        let feeds = listed(catalog.feeds().map(|feed| feed.name.as_str()));
        return Err(Failure::usage(format_args!("no valid feed is named `{name}` ({feeds})")));
    };
    let (kind, validities) = (entity.kind(), entity.validities());
    if !validities.iter().any(|(cluster, _)| served.iter().any(|it| it == cluster)) {
        let its = listed(validities.iter().map(|(cluster, _)| *cluster));
        return Err(Failure::usage(format_args!(
            "the {kind} `{name}` is on other clusters ({its})"
        )));
    }
    Ok(())
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    match names.take(20).collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => "there is none".to_owned(),
        names => format!("there are: {names}"),
    }
}
