//! A feed's retention mode. It is a property in the feed's file, so no loss of state changes it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use jiff::Timestamp;
use serde_json::json;
use tiercel_api::audited;
use tiercel_entities::{EvictionOptions, Feed, Kind, Loaded, Scope, with_property};
use tiercel_runner::Runner;
use tiercel_state::Change;
use tokio_util::sync::CancellationToken;

use super::Common;
use super::definitions::NO_ENTITIES;
use crate::outcome::{Failure, Outcome, diagnose, print, print_json};
use crate::terminal::printable;
use crate::wiring::{LimitFlags, StateUse, Wiring};
use crate::{entity_files, whole_file};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Show each feed's limits, and whether it evicts or only reports
    List(Folder),
    /// Let these feeds evict
    Enable(Feeds),
    /// Have these feeds only report what they would evict
    Disable(Feeds),
}

#[derive(Debug, clap::Args)]
pub struct Folder {
    /// The folder of entity files
    #[arg(long, value_name = "DIR")]
    entities: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
pub struct Feeds {
    #[arg(required = true, value_name = "FEED")]
    names: Vec<String>,
    #[command(flatten)]
    folder: Folder,
    /// Why, for the audit log
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    reason: String,
}

impl Folder {
    fn load(self, wiring: &Wiring) -> Outcome<Loaded> {
        let folder = self.entities.or(wiring.config.entities.clone());
        let folder = folder.ok_or_else(|| Failure::usage(NO_ENTITIES))?;
        let loaded = entity_files::load(&[folder], Scope::Together, Timestamp::now());
        let broken = loaded.reports.iter().filter(|report| !report.is_valid());
        entity_files::show(&Vec::from_iter(broken.cloned()));
        Ok(loaded)
    }
}

pub async fn run(common: Common, command: Command, cancel: CancellationToken) -> Outcome {
    let wiring = Wiring::new(&common, &LimitFlags::default())?;
    let (Feeds { names, folder, reason }, report_only) = match command {
        Command::List(folder) => return list(&folder.load(&wiring)?, common.json),
        Command::Enable(feeds) => (feeds, false),
        Command::Disable(feeds) => (feeds, true),
    };
    let loaded = folder.load(&wiring)?;
    let mut switches = Vec::new();
    for name in &names {
        switches.push(Switch::of(&loaded, name, report_only)?);
    }
    let (all, reason) = (&switches, &reason);
    let work = |runner: Runner| async move {
        for switch in all.iter().filter(|it| it.is_news) {
            switch.make(&runner, reason).await?;
        }
        Outcome::Ok(())
    };
    wiring.with_runner(StateUse::Required, cancel, Arc::default(), work).await??;
    show(&switches, common.json)
}

fn mode(report_only: bool) -> &'static str {
    if report_only { "report-only" } else { "evicting" }
}

fn list(Loaded { catalog, reports }: &Loaded, as_json: bool) -> Outcome {
    let mut rows = Vec::new();
    for Feed { name, clusters, eviction, .. } in catalog.feeds() {
        for (cluster, retention) in clusters.iter().filter_map(|it| Some((&it.name, it.retention?)))
        {
            let (mode, limit) = (mode(eviction.report_only), retention.limit.to_string());
            if !as_json {
                print(format_args!("{mode:<12} {name} on {cluster}: {limit}"));
            }
            rows.push(json!({ "feed": name, "cluster": cluster, "limit": limit, "mode": mode }));
        }
    }
    if as_json {
        print_json(&json!({ "retention": rows }))?;
    }
    let is_whole = reports.iter().all(|report| report.is_valid());
    if is_whole { Ok(()) } else { Err(Failure::usage("the files with errors are left out")) }
}

struct Switch {
    feed: String,
    file: String,
    report_only: bool,
    is_news: bool,
}

impl Switch {
    fn of(Loaded { catalog, reports }: &Loaded, name: &str, report_only: bool) -> Outcome<Self> {
        let mut named = reports.iter().filter(|it| it.name.as_deref() == Some(name));
        let report = named.find(|it| it.kind == Some(Kind::Feed));
        let Some((report, feed)) = report.zip(catalog.feed(name).ok()) else {
            return Err(Failure::usage(printable(format_args!(
                "no valid feed in the folder is named `{name}`; if it came over the API, update \
                 it with the property {} set to {report_only}",
                EvictionOptions::REPORT_ONLY
            ))));
        };
        let is_news = feed.eviction.report_only != report_only;
        Ok(Self { feed: name.to_owned(), file: report.file.clone(), report_only, is_news })
    }

    async fn make(&self, runner: &Runner, reason: &str) -> Outcome {
        let action = if self.report_only { "retention.disable" } else { "retention.enable" };
        let (subject, detail) = (format!("feed/{}", self.feed), reason.to_owned());
        let change = Change { action: action.to_owned(), subject, detail };
        let edited = audited(&runner.state, change, async { self.edit() }).await;
        edited.map_err(Failure::work)?.map_err(|error| {
            Failure::work(printable(format_args!("cannot change {}: {error}", self.file)))
        })
    }

    fn edit(&self) -> io::Result<()> {
        let (path, value) = (Path::new(&self.file), self.report_only.to_string());
        let edited = with_property(&fs::read(path)?, EvictionOptions::REPORT_ONLY, &value);
        let edited = edited.ok_or_else(|| io::Error::other("it is no longer well-formed XML"))?;
        whole_file::replace(path, &edited)
    }
}

fn show(switches: &[Switch], as_json: bool) -> Outcome {
    if switches.iter().any(|it| it.is_news) {
        diagnose(
            "note: a running agent keeps the old mode until `systemctl reload tiercel` or SIGHUP",
        );
    }
    let mut rows = Vec::new();
    for Switch { feed, file, report_only, is_news } in switches {
        let mode = mode(*report_only);
        if !as_json {
            print(format_args!(
                "{feed} {} {mode}",
                if *is_news { "is now" } else { "was already" }
            ));
        }
        rows.push(json!({ "feed": feed, "file": file, "mode": mode, "changed": is_news }));
    }
    if as_json { print_json(&json!({ "feeds": rows })) } else { Ok(()) }
}
