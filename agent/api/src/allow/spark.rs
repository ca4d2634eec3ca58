//! A feed on Spark starts `spark-submit` here, and hands its stores' keys to the master's machines.

use tiercel_entities::{Catalog, CopyEngine, Feed, Interface, Kind};

use super::entities::Sent;
use super::{AllowList, NotAllowed, Verdict};

/// How the entries for masters start: `spark://host:7077` as it is, others as in `spark:yarn`.
pub(super) const SCHEME: &str = "spark:";

impl AllowList {
    pub(super) fn check_spark(&self, catalog: &Catalog, feed: &Feed, sent: Sent) -> Verdict {
        if feed.replication.engine != Some(CopyEngine::Spark) {
            return Ok(());
        }
        let routes = feed.sources().flat_map(|source| feed.targets().map(move |to| (source, to)));
        for (source, target) in routes {
            let is_sent = sent(Kind::Feed, &feed.name)
                || [source, target].iter().any(|side| sent(Kind::Cluster, &side.name));
            let host = catalog.spark_host(source, target).filter(|_| is_sent);
            let Some(master) = host.and_then(|it| it.endpoint(Interface::Spark)) else { continue };
            let scheme = if master.starts_with("spark://") { "" } else { SCHEME };
            let entry = format!("{scheme}{master}");
            if !self.verbatim.contains(&entry) {
                return Err(NotAllowed(format!(
                    "{} runs on Spark, which is not allowed over the API; add \"{entry}\" to [api] \
                     allow in the agent's configuration",
                    feed.name
                )));
            }
        }
        Ok(())
    }
}
