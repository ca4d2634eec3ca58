//! `tiercel status`: every feed's and process's lag, failures and holds.

mod screen;

use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, stream};
use tiercel_api::OverviewReport;
use tiercel_entities::{Feed, FeedCluster};
use tiercel_runner::{Runner, SyncDepth};
use tokio::time::{Instant, sleep_until};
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
        // With no cluster named, some that are shown may be another agent's.
        let is_ours = definitions.names_a_cluster(&wiring.config);
        let depth = if is_ours { SyncDepth::Foreign } else { SyncDepth::Recent };
        let served = definitions.load_to_show(&wiring.config, &runner, name).await?;
        let looks = runner.cancel.run_until_cancelled(catch_up(&runner, &served, name, depth));
        looks.await.ok_or_else(|| Failure::work("cancelled"))?;
        let overview = runner.overview(&served.catalog, &served.clusters, strip).await;
        Ok((overview.map_err(Failure::work)?, served.broken_files))
    };
    let (mut overview, broken_files) =
        wiring.with_runner(StateUse::Required, cancel, Arc::default(), work).await??;
    overview.entities.retain(|entity| name.is_none_or(|name| name == entity.name));
    if common.json {
        print_json(&OverviewReport::from(overview))?;
    } else {
        screen::lines(overview, common.verbose).iter().for_each(|line| print(printable(line)));
    }
    if broken_files > 0 && name.is_none() {
        let files = counted(broken_files, "entity file");
        return Err(Failure::usage(format_args!("left out {files} with errors")));
    }
    Ok(())
}

/// Looks for the newest instances of all, and in the time that is left reads in full what is owed.
async fn catch_up(runner: &Runner, served: &Served, name: Option<&str>, depth: SyncDepth) {
    let mut places: Vec<(&Feed, &FeedCluster)> = Vec::new();
    for feed in served.catalog.feeds().filter(|feed| name.is_none_or(|name| name == feed.name)) {
        let ours = feed.clusters.iter().filter(|it| served.clusters.contains(&it.name));
        places.extend(ours.map(|cluster| (feed, cluster)));
    }
    let (deadline, all, mut why) = (Instant::now() + PATIENCE, places.len(), None);
    for depth in [depth, SyncDepth::Owed] {
        let looks = places.into_iter().map(|(feed, cluster)| async move {
            let looked = runner.sync_timelines(&served.catalog, feed, cluster, depth).await;
            let problem = |error| format!("{} on {}: {error}", feed.name, cluster.name);
            looked.map(|()| (feed, cluster)).map_err(problem)
        });
        let looks = stream::iter(Vec::from_iter(looks)).buffer_unordered(FEEDS_AT_ONCE);
        let ended: Vec<_> = looks.take_until(sleep_until(deadline)).collect().await;
        places = ended.iter().flatten().copied().collect();
        why = why.or(ended.into_iter().find_map(Result::err));
    }
    if places.len() < all {
        let unseen = counted((all - places.len()) as u64, "timeline");
        let why = why.unwrap_or_else(|| "storage took too long".to_owned());
        tracing::warn!("{unseen} may be out of date: {why}");
    }
}
