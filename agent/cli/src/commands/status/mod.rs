//! `tiercel status`: every feed's and process's lag, failures and holds.

mod screen;

use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, stream};
use tiercel_api::OverviewReport;
use tiercel_entities::{Feed, FeedCluster};
use tiercel_runner::{Runner, SyncDepth};
use tokio_util::sync::CancellationToken;

use super::Common;
use super::definitions::{Definitions, Served};
use crate::outcome::{Failure, Outcome, counted, print, print_json};
use crate::terminal::printable;
use crate::wiring::{LimitFlags, StateUse, Wiring};

/// For all looks at storage together. What they have not reached is shown as it was last seen.
const PATIENCE: Duration = Duration::from_secs(5);
const FEEDS_AT_ONCE: usize = 8;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Only this feed or process
    name: Option<String>,
    #[command(flatten)]
    definitions: Definitions,
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let (name, definitions) = (arguments.name.as_deref(), arguments.definitions);
    let wiring = Wiring::new(&common, &LimitFlags::default())?;
    let strip = if common.json { OverviewReport::USUAL_STRIP } else { screen::STRIP };
    let work = async |runner: Runner| -> Outcome<_> {
        let served = definitions.load_to_show(&wiring.config, &runner, name).await?;
        let looks = runner.cancel.run_until_cancelled(catch_up(&runner, &served, name));
        looks.await.ok_or_else(|| Failure::work("cancelled"))?;
        runner.overview(&served.catalog, &served.clusters, strip).await.map_err(Failure::work)
    };
    let mut overview =
        wiring.with_runner(StateUse::Required, cancel, Arc::default(), work).await??;
    overview.entities.retain(|entity| name.is_none_or(|name| name == entity.name));
    if common.json {
        return print_json(&OverviewReport::from(overview));
    }
    screen::lines(overview, common.verbose).iter().for_each(|line| print(printable(line)));
    Ok(())
}

/// Looks for the newest instances of which no job has told.
async fn catch_up(runner: &Runner, served: &Served, name: Option<&str>) {
    let mut places: Vec<(&Feed, &FeedCluster)> = Vec::new();
    for feed in served.catalog.feeds().filter(|feed| name.is_none_or(|name| name == feed.name)) {
        let ours = feed.clusters.iter().filter(|it| served.clusters.contains(&it.name));
        places.extend(ours.map(|cluster| (feed, cluster)));
    }
    let looks = places.iter().map(|&(feed, cluster)| async move {
        let looked = runner.sync_timelines(&served.catalog, feed, cluster, SyncDepth::Recent).await;
        looked.map_err(|error| format!("{} on {}: {error}", feed.name, cluster.name))
    });
    let looks = stream::iter(Vec::from_iter(looks)).buffer_unordered(FEEDS_AT_ONCE);
    let ended: Vec<_> = looks.take_until(tokio::time::sleep(PATIENCE)).collect().await;
    let unseen = places.len() - ended.iter().filter(|it| it.is_ok()).count();
    if unseen > 0 {
        let why = ended.into_iter().find_map(Result::err);
        let why = why.unwrap_or_else(|| "storage took too long".to_owned());
        tracing::warn!("{} may be out of date: {why}", counted(unseen as u64, "timeline"));
    }
}
