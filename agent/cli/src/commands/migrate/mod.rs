//! `tiercel migrate falcon`. Falcon's files are only ever read.

mod adapt;
mod configuration;
mod destination;
mod differences;
mod forecast;
mod properties;
mod report;
mod rules;
mod settings;
mod store;
mod survey;

use std::path::PathBuf;

use jiff::Timestamp;
use tiercel_entities::{Catalog, Pause, format_time, parse_time};
use tokio_util::sync::CancellationToken;

use self::adapt::{Adaptation, Adapted};
use self::destination::Destination;
use self::report::Report;
use self::settings::Settings;
use self::store::Store;
use super::Common;
use super::definitions::{Definitions, check_names};
use crate::config::USUAL_FILE;
use crate::outcome::{Failure, Outcome, counted};
use crate::wiring::{LimitFlags, Wiring};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Say what differs from Falcon and what a first run would do; with --apply, take its work over
    Falcon(Arguments),
}

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Falcon's configuration store, or a folder above it such as Falcon's home
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The folder of startup.properties and runtime.properties [default: DIR or DIR/conf]
    #[arg(long, value_name = "DIR")]
    conf: Option<PathBuf>,
    /// The prefix of the keys that count beside `*.` [default: the files' `*.domain`, or falcon]
    #[arg(long, value_name = "NAME")]
    domain: Option<String>,
    /// Imports, exports and process runs before this time count as done
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    from: Option<Timestamp>,
    /// Feeds and processes that Falcon was not running; they will run only when triggered
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    paused: Vec<String>,
    /// Contact no host, and go by the calendars alone
    #[arg(long)]
    offline: bool,
    /// How long to look at each entity's storage
    #[arg(long, value_name = "TIME", default_value = "60s")]
    timeout: Pause,
    /// Report on a first run at this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    now: Option<Timestamp>,
    /// Write the entities and a configuration. It contacts no host, and replaces no file
    #[arg(long, requires = "from")]
    apply: bool,
    /// Where to write tiercel.toml, and unless --entities says otherwise entities/ [default: the
    /// places of --config, or else .]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    definitions: Definitions,
}

pub async fn run(
    common: Common,
    Command::Falcon(arguments): Command,
    cancel: CancellationToken,
) -> Outcome {
    let Arguments { folder, conf, domain, from, paused, offline, timeout, .. } = arguments;
    let (now, apply) = (arguments.now.unwrap_or_else(Timestamp::now), arguments.apply);
    if let Some(from) = from.filter(|from| *from > Timestamp::now()) {
        let from = format_time(from);
        tracing::warn!("--from is in the future: until {from}, Falcon must import, export and run");
    }
    // A first run has no history, and a report must leave no trace in a real state.
    let scratch = tempfile::tempdir().map_err(Failure::work)?;
    let (state, as_json) = (common.state.clone(), common.json);
    let common = Common { state: Some(scratch.path().to_owned()), ..common };
    let mut wiring = Wiring::new(&common, &LimitFlags::default())?;
    let file = match (arguments.out, common.config.clone()) {
        (None, Some(file)) => file,
        (out, _) => {
            (wiring.config.entities, wiring.config.state) = (None, None);
            out.unwrap_or_default().join(USUAL_FILE)
        }
    };
    let state = state.or(wiring.config.state.clone());
    let (clusters, entities) = arguments.definitions.or_configured(&wiring.config);
    let destination = Destination::new(file, entities)?;

    std::fs::read_dir(&folder).map_err(|error| {
        Failure::usage(format_args!("{error}; name a folder that you may read"))
            .at(folder.display())
    })?;
    let settings = Settings::read(&folder, conf.as_deref(), domain.as_deref())?;
    let store = Store::read(&folder, &settings, &destination.entities)?;
    let adaptation = Adaptation { from, paused: &paused, settings: &settings };
    let adapted = adaptation.of(&store, now)?;
    let Adapted { catalog, reports, .. } = &adapted;
    let clusters = served(catalog, clusters, &settings)?;
    let broken = reports.iter().filter(|report| !report.is_valid()).count() as u64;

    let mut first_run = forecast::of(catalog, &clusters, now);
    let mut unreachable = None;
    if !(offline || apply) {
        wiring.config.process.engines = configuration::engines(catalog, &clusters);
        let request = survey::Request { catalog, clusters: &clusters, now, timeout };
        unreachable = Some(request.fill_in(&mut first_run, &wiring, cancel).await?);
    }
    let places = (destination.entities_as_configured(), state.as_deref());
    let configuration = configuration::text(&settings, catalog, &clusters, places)?;
    let mut written = Vec::new();
    if apply && broken == 0 {
        written = destination.write(&store, &adapted, &configuration)?;
    }
    let (store, settings, adapted) = (&store, &settings, &adapted);
    Report {
        store,
        settings,
        adapted,
        clusters,
        from,
        now,
        first_run,
        unreachable,
        configuration,
        written,
    }
    .print(as_json)?;
    match (broken, apply) {
        (0, _) => Ok(()),
        (_, false) => Err(Failure::usage(format_args!("{} with errors", counted(broken, "file")))),
        // One that is left out may be a reader of data that another would then evict.
        (_, true) => Err(Failure::usage(format_args!(
            "nothing is written; mend or remove the {} with errors, in a copy of the store",
            counted(broken, "file")
        ))),
    }
}

/// Those that were asked for, else those of the server's colo, else all.
fn served(catalog: &Catalog, asked: Vec<String>, settings: &Settings) -> Outcome<Vec<String>> {
    if !asked.is_empty() {
        return check_names(catalog, &asked, None).map(|()| asked);
    }
    let colo = settings.colo().filter(|colo| catalog.clusters().any(|it| it.colo == *colo));
    let ours = catalog.clusters().filter(|it| colo.is_none_or(|colo| it.colo == colo));
    Ok(ours.map(|it| it.name.clone()).collect())
}
