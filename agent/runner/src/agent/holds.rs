//! What the agent's retention holds and will evict.

use tiercel_core::Result;
use tiercel_entities::{Feed, Kind, Schedulable};

use super::Agent;
use crate::lifecycle::FeedVersions;
use crate::retention::Occupants;
use crate::{Outlook, RunOptions, invalid};

impl Agent {
    /// A dry run of the feed's retention on each of the agent's clusters, as its job would do it.
    pub async fn outlooks(&self, feed: &Feed) -> Result<Vec<Outlook>> {
        let (snapshot, gate, now) = (self.snapshot(), self.0.options.gate.as_ref(), self.now());
        let in_force = snapshot.entity_at(Kind::Feed, &feed.name, now);
        let Some(entity @ Schedulable::Feed(feed)) = in_force else {
            return Err(invalid(format_args!("the feed `{}` has just been deleted", feed.name)));
        };
        snapshot.pass(gate, entity, now)?;
        let occupants = snapshot.occupants.get_or_init(|| Occupants::of(&snapshot.catalog));
        let versions = snapshot.versions(entity, gate, now).of_feed();
        let (versions, mut all) = (FeedVersions::from([(feed.name.clone(), versions)]), Vec::new());
        let served = feed.clusters.iter().filter(|it| self.clusters().contains(&it.name));
        for cluster in Vec::from_iter(served) {
            let (clusters, unloaded) = (vec![cluster.name.clone()], snapshot.doubts());
            let options =
                RunOptions { clusters, feed: None, now, dry_run: true, recheck: false, unloaded };
            let (known, at) = ((&*snapshot.catalog, occupants), (&**feed, cluster));
            all.push(self.0.runner.outlook(known, at, &versions, &options).await);
        }
        Ok(all)
    }
}
