//! Tells the agents of a feed's targets when an instance is ready on a source that we serve.
//!
//! It is only a hint to look now: nothing is stored, and a target that misses one finds the
//! instance by its own polling.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_core::Result;
use tiercel_entities::{Catalog, Feed, Kind, Role};
use tiercel_state::Event;
use tokio::time::{Instant, sleep, timeout};

use super::{Agent, EntityStatus, just_after};
use crate::lineage::Outline;
use crate::peers::post;
use crate::{Availability, Peer, StockRequest, answer_in, invalid, peer_of};

/// Of each feed, the newest instances are watched.
const WATCHED: usize = 6;
/// The newest of those get a look in every round, and the others in one of a few.
const RECENT: usize = 2;
const ROUNDS_FOR_THE_REST: u64 = 5;
const PATIENCE_FOR_STORAGE: Duration = Duration::from_secs(10);
/// For a peer that has not answered, so that it delays no other.
const SILENCE: Duration = Duration::from_secs(15);
const EVENTS_AT_ONCE: u32 = 256;

/// Instances that are ready on a source.
#[derive(Debug, Serialize, Deserialize)]
pub struct Readied {
    pub feed: String,
    pub cluster: String,
    pub instances: Vec<Timestamp>,
}

/// Until when each peer is left alone.
#[derive(Default)]
struct Silences(HashMap<String, Instant>);

/// The watched instances of one source that each peer has heard of.
type Told = BTreeSet<(Timestamp, String)>;

impl Agent {
    pub(super) fn start_heralds(&self) {
        if !self.0.runner.peers.all().is_empty() {
            self.keep_going(self.0.schedule.stop.clone(), self.clone().tell_of_results());
            self.keep_going(self.0.schedule.stop.clone(), self.clone().watch_sources());
        }
    }

    /// What our own imports and processes publish is told at once.
    async fn tell_of_results(self) {
        let (state, mut silences) = (&self.0.runner.state, Silences::default());
        let (mut news, mut read) = (state.watch_events(), None);
        loop {
            let page = match read {
                Some(number) => state.events_after(number, EVENTS_AT_ONCE).await,
                None => state.last_event().await.map(|last| read = Some(last)).map(|()| Vec::new()),
            };
            let page = page.unwrap_or_default();
            for event in &page {
                read = Some(event.number);
                self.tell_of_result(event, &mut silences).await;
            }
            if page.is_empty() && news.changed().await.is_err() {
                return;
            }
        }
    }

    async fn tell_of_result(&self, event: &Event, silences: &mut Silences) {
        let outline = Outline::of(event).filter(|_| event.kind.ends_with(".succeeded"));
        let (catalog, cluster) =
            (self.catalog(), event.data["cluster"].as_str().unwrap_or_default());
        for output in outline.unwrap_or_default().outputs {
            let Some((feed, time)) = catalog.feed(&output.name).ok().zip(output.time) else {
                continue;
            };
            let readied =
                Readied { feed: output.name, cluster: cluster.to_owned(), instances: vec![time] };
            for peer in self.listeners(&catalog, feed, cluster) {
                silences.tell(&peer, &readied).await;
            }
        }
    }

    /// What others write is looked for here, where a look is cheap.
    async fn watch_sources(self) {
        let (mut told, mut silences) = (HashMap::<_, Told>::new(), Silences::default());
        for round in 0_u64.. {
            let (catalog, mut before) = (self.catalog(), std::mem::take(&mut told));
            let mut hung = HashSet::new();
            let is_running = |feed: &&Feed| {
                let status = self.entity(Kind::Feed, &feed.name).map(|it| it.status);
                !self.is_in_safe_mode() && matches!(status, Ok(EntityStatus::Running))
            };
            for cluster in self.clusters() {
                for feed in catalog.feeds() {
                    let peers = self.listeners(&catalog, feed, cluster);
                    if peers.is_empty() || !is_running(&feed) {
                        continue;
                    }
                    let key = (feed.name.clone(), cluster.clone());
                    let mut source = Source {
                        feed,
                        cluster,
                        peers,
                        told: before.remove(&key).unwrap_or_default(),
                    };
                    let most = if round % ROUNDS_FOR_THE_REST == 0 { WATCHED } else { RECENT };
                    if !hung.contains(cluster) {
                        match self.watch_source(&catalog, &mut source, most, &mut silences).await {
                            Ok(true) => {}
                            Ok(false) => drop(hung.insert(cluster)),
                            Err(error) => tracing::debug!("{} on {cluster}: {error}", feed.name),
                        }
                    }
                    told.insert(key, source.told);
                }
            }
            drop(catalog);
            sleep(self.settings().source_poll.duration().unsigned_abs()).await;
        }
    }

    /// False if the storage gave no answer in time.
    async fn watch_source(
        &self,
        catalog: &Catalog,
        Source { feed, cluster, peers, told }: &mut Source<'_>,
        most: usize,
        silences: &mut Silences,
    ) -> Result<bool> {
        let (feed, cluster, now) = (*feed, *cluster, self.now());
        let calendar = feed.calendar(feed.cluster(cluster).map_err(invalid)?).map_err(invalid)?;
        let newest = calendar.between(calendar.validity().start(), just_after(now)).rev();
        let mut times: Vec<_> = newest.take(WATCHED).collect();
        told.retain(|(time, _)| times.contains(time));
        peers.retain(|peer| !silences.covers(peer));
        times.truncate(most);
        times.retain(|time| peers.iter().any(|it| !told.contains(&(*time, it.name().to_owned()))));
        let Some(entity) = catalog.schedulable(Kind::Feed, &feed.name) else { return Ok(true) };
        for time in &times {
            self.snapshot().pass(self.0.options.gate.as_ref(), &entity, *time)?;
        }
        if times.is_empty() {
            return Ok(true);
        }

        let pause =
            Duration::from_secs(times.len() as u64) / self.settings().polls_per_second.get();
        let request = StockRequest { feed, cluster, times, with_sizes: false };
        let stock = timeout(PATIENCE_FOR_STORAGE, self.0.runner.stock(catalog, request)).await;
        let Ok(stock) = stock else { return Ok(false) };
        let ready = stock.iter().flatten().filter(|it| it.availability == Availability::Available);
        let instances: Vec<_> = ready.map(|it| it.time).collect();
        let readied = Readied { feed: feed.name.clone(), cluster: cluster.to_owned(), instances };
        for peer in peers.iter() {
            if !readied.instances.is_empty() && silences.tell(peer, &readied).await {
                told.extend(readied.instances.iter().map(|time| (*time, peer.name().to_owned())));
            }
        }
        sleep(pause).await;
        stock.map(|_| true)
    }

    /// The peers that pull the feed from `cluster`.
    fn listeners(&self, catalog: &Catalog, feed: &Feed, cluster: &str) -> Vec<Arc<Peer>> {
        let is_source =
            feed.clusters.iter().any(|it| it.name == cluster && it.role == Some(Role::Source));
        let others = feed.targets().filter(|it| is_source && !self.clusters().contains(&it.name));
        let mut peers: Vec<_> = others
            .filter_map(|it| peer_of(&self.0.runner.peers, catalog, &it.name))
            .cloned()
            .collect();
        peers.sort_by(|a, b| a.name().cmp(b.name()));
        peers.dedup_by(|a, b| a.name() == b.name());
        peers
    }
}

struct Source<'a> {
    feed: &'a Feed,
    cluster: &'a str,
    peers: Vec<Arc<Peer>>,
    told: Told,
}

impl Silences {
    fn covers(&self, peer: &Peer) -> bool {
        self.0.get(peer.name()).is_some_and(|until| Instant::now() < *until)
    }

    /// Whether it has heard.
    async fn tell(&mut self, peer: &Peer, readied: &Readied) -> bool {
        if self.covers(peer) {
            return false;
        }
        let reply = peer.send(post("ready", readied)).await;
        let Err(error) = reply.and_then(|it| answer_in::<serde_json::Value>(&it)) else {
            return true;
        };
        tracing::debug!("the peer {} has not heard of {}: {error}", peer.name(), readied.feed);
        self.0.insert(peer.name().to_owned(), Instant::now() + SILENCE);
        false
    }
}
