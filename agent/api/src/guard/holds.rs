//! Holds and evictions. They lie in a feed's storage, which must be allowed as its jobs' is.

use jiff::Timestamp;
use tiercel_core::ErrorKind;
use tiercel_entities::{Feed, Kind, format_time};
use tiercel_runner::{Outlook, Pin, PinKind, PinRequest, Span};

use super::{Answer, Guard, change};
use crate::{ApiError, Refusal};

#[derive(Debug, Clone, Copy)]
pub(crate) enum HoldVerb {
    Pin,
    Release,
    /// Lets it be evicted though a target, an export or a process needs it.
    Waive,
}

pub(crate) struct HoldChange {
    pub verb: HoldVerb,
    /// Needed if the agent serves several of the feed's.
    pub cluster: Option<String>,
    pub start: Timestamp,
    /// Not included. If it equals `start`, the one instance at that time.
    pub end: Timestamp,
    pub reason: String,
}

impl Guard {
    /// One for each of the agent's clusters that has the feed.
    pub(crate) async fn outlooks(&self, feed: &str) -> Answer<Vec<Outlook>> {
        let agent = self.reader()?;
        let feed = agent.feed(feed)?;
        self.require_reach(&agent.catalog(), &feed, &[agent.now()])?;
        agent.outlooks(&feed).await.map_err(of_storage)
    }

    pub(crate) async fn pins(&self, feed: &str, cluster: &str) -> Answer<Vec<Pin>> {
        let agent = self.reader()?;
        let (catalog, feed) = (agent.catalog(), agent.feed(feed)?);
        self.require_reach(&catalog, &feed, &[agent.now()])?;
        agent.runner().pins(&catalog, &feed.name, cluster).await.map_err(of_storage)
    }

    /// It gives the cluster, and the records that it has written or removed.
    pub(crate) async fn change_holds(
        &self,
        feed: &str,
        HoldChange { verb, cluster, start, end, reason }: HoldChange,
    ) -> Answer<(String, Vec<Pin>)> {
        let action = match verb {
            HoldVerb::Pin => "holds.pin",
            HoldVerb::Release => "holds.release",
            HoldVerb::Waive => "holds.waive",
        };
        let on = cluster.as_ref().map(|it| format!(" on {it}")).unwrap_or_default();
        let detail = format!("{}..{}{on}: {reason}", format_time(start), format_time(end));
        self.audited(change(action, Kind::Feed, feed, detail), async {
            self.require_control(Kind::Feed, feed).await?;
            let agent = &self.api.agent;
            let (catalog, feed, runner) = (agent.catalog(), agent.feed(feed)?, agent.runner());
            self.require_reach(&catalog, &feed, &[start])?;
            let cluster = served(&feed, agent.clusters(), cluster.as_deref())?;
            let request = PinRequest {
                span: Span { feed: feed.name.clone(), cluster: cluster.clone(), start, end },
                kind: if matches!(verb, HoldVerb::Waive) { PinKind::Waiver } else { PinKind::Pin },
                reason,
                by: self.user().to_owned(),
            };
            let records = match verb {
                HoldVerb::Pin | HoldVerb::Waive => runner.add_pins(&catalog, &request).await,
                HoldVerb::Release => runner.remove_pins(&catalog, &request).await,
            };
            Ok((cluster, records.map_err(of_storage)?))
        })
        .await
    }
}

fn served(feed: &Feed, clusters: &[String], named: Option<&str>) -> Answer<String> {
    let ours = clusters.iter().filter(|it| feed.cluster(it).is_ok());
    let ours: Vec<_> = ours.map(String::as_str).collect();
    match (named, &ours[..]) {
        (Some(name), _) if ours.contains(&name) => Ok(name.to_owned()),
        (None, [only]) => Ok((*only).to_owned()),
        (_, []) => Err(ApiError::invalid("the feed is on none of this agent's clusters")),
        _ => Err(ApiError::invalid(format_args!("`cluster` must be one of: {}", ours.join(", ")))),
    }
}

fn of_storage(error: tiercel_core::Error) -> ApiError {
    let is_invalid = error.is(ErrorKind::Config);
    ApiError::new(if is_invalid { Refusal::Invalid } else { Refusal::Unavailable }, error)
}
