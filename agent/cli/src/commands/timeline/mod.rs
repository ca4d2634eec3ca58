//! `tiercel timeline`: which instances of a feed are there.

mod covers;
mod drawing;

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tiercel_api::TimelineReport;
use tiercel_core::{Error, ErrorKind};
use tiercel_entities::{Feed, parse_time};
use tiercel_runner::{Runner, SyncDepth};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

pub(super) use self::drawing::length;
use super::Common;
use super::definitions::{Definitions, Served};
use crate::outcome::{Failure, Outcome, print, print_json};
use crate::terminal::printable;
use crate::wiring::{LimitFlags, StateUse, Wiring};

/// For a look that only adds to a timeline that has been read in full.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The feed's name
    feed: String,
    /// Look in storage, and exit with 0 only if every instance from START up to END is whole
    #[arg(long, num_args = 2, value_names = ["START", "END"], value_parser = parse_time)]
    #[arg(action = clap::ArgAction::Set)]
    covers: Option<Vec<Timestamp>>,
    /// Rebuild the timelines from storage
    #[arg(long)]
    sync: bool,
    #[command(flatten)]
    definitions: Definitions,
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let Arguments { feed, covers, sync, definitions } = arguments;
    let period = covers.as_deref().map(covers::period).transpose()?;
    let wiring = Wiring::new(&common, &LimitFlags::default())?;
    let work = async |runner: Runner| -> Outcome {
        let are_named = definitions.has_cluster_flag();
        let served = definitions.load_to_show(&wiring.config, &runner, Some(&feed)).await?;
        // The name has been checked, so it is a feed's or a process's.
        let feed = served.catalog.feed(&feed).map_err(|_| {
            Failure::usage(format_args!(
                "`{feed}` is a process or a mirror, and only a feed has a timeline; `tiercel status \
                 {feed}` shows its runs"
            ))
        })?;
        if sync || period.is_none() || common.json {
            refresh(&runner, &served, feed, sync).await?;
        }
        let timelines = runner.timelines(&served.catalog, feed, &served.clusters).await?;
        match period {
            Some(period) => {
                let report = common.json.then(|| TimelineReport::new(feed, &timelines));
                let clusters = covers::deciding(&served, feed, are_named);
                covers::check(&runner, (&served, feed), &clusters, period, report).await
            }
            None if common.json => print_json(&TimelineReport::new(feed, &timelines)),
            None => {
                drawing::lines(feed, &timelines).iter().for_each(|line| print(printable(line)));
                Ok(())
            }
        }
    };
    wiring.with_runner(StateUse::Required, cancel, Arc::default(), work).await?
}

/// Unless it was asked for, a look that fails leaves the stored timeline to be shown.
async fn refresh(runner: &Runner, served: &Served, feed: &Feed, is_asked: bool) -> Outcome {
    for cluster in feed.clusters.iter().filter(|it| served.clusters.contains(&it.name)) {
        let name = &cluster.name;
        let sync = |depth| runner.sync_timelines(&served.catalog, feed, cluster, depth);
        let look = async {
            if is_asked {
                return sync(SyncDepth::Whole).await;
            }
            sync(SyncDepth::Owed).await?;
            let late = |_| Error::new(ErrorKind::TimedOut, "its storage took too long");
            timeout(PATIENCE, sync(SyncDepth::Lacking)).await.map_err(late)?
        };
        match runner.cancel.run_until_cancelled(look).await {
            Some(Ok(())) => {}
            Some(Err(error)) if is_asked || error.is(ErrorKind::Cancelled) => {
                return Err(Failure::from(error).at(format_args!("{} on {name}", feed.name)));
            }
            Some(Err(error)) => {
                tracing::warn!("the timeline on {name} may be out of date: {error}")
            }
            None => return Err(Failure::work("cancelled")),
        }
    }
    Ok(())
}
