//! Answers a source's agent that cannot see our storage, and wants to evict an instance.

use std::sync::Arc;

use tiercel_core::Result;
use tiercel_entities::{
    Feed, Keyword, Kind, LoadOptions, Period, Role, Schedulable, Scope, SourceFile, load,
};
use tiercel_feeds::Route;

use super::{Agent, AgentError, AgentResult};
use crate::{ReceiptAnswer, ReceiptQuery, invalid};

impl Agent {
    /// It changes nothing. Any doubt is an error or a lack, and both make the source hold.
    pub async fn vouch(&self, query: &ReceiptQuery) -> AgentResult<ReceiptAnswer> {
        if !self.clusters().contains(&query.target) {
            return Err(AgentError::Invalid(format!("it does not serve `{}`", query.target)));
        }
        let lack = self.lack(&self.feed_in(query).await?, query).await;
        let lack = lack.unwrap_or_else(|error| Some(format!("cannot be read: {error}")));
        Ok(ReceiptAnswer { is_released: lack.is_none(), lack: lack.unwrap_or_default() })
    }

    /// The version that the source goes by, if it is or was ours too.
    async fn feed_in(
        &self,
        ReceiptQuery { feed: name, version, .. }: &ReceiptQuery,
    ) -> AgentResult<Arc<Feed>> {
        let missing = || AgentError::NotFound { kind: Kind::Feed, name: name.clone() };
        let current = self.catalog().shared_feed(name).ok_or_else(missing)?;
        if current.metadata.version == *version {
            return Ok(current);
        }
        let differs = || {
            let fix = "update it to one definition";
            AgentError::Conflict(format!(
                "the definition of the feed `{name}` differs there; {fix}"
            ))
        };
        let (state, kind) = (&self.0.runner.state, Kind::Feed.word());
        let earlier =
            state.versions(kind, name, 0).await?.into_iter().find(|it| it.hash == *version);
        let number = earlier.ok_or_else(differs)?.number;
        let stored =
            state.versions(kind, name, number).await?.into_iter().find(|it| it.number == number);
        let stored = stored.ok_or_else(differs)?;
        let file =
            SourceFile { name: name.clone(), folder: stored.folder, bytes: stored.definition };
        let options =
            LoadOptions { user: &self.0.options.user, now: self.now(), scope: Scope::Alone };
        load(&[file], &options).catalog.shared_feed(name).ok_or_else(differs)
    }

    async fn lack(&self, feed: &Arc<Feed>, query: &ReceiptQuery) -> Result<Option<String>> {
        let (period, mut route) =
            (Period { start: query.start, end: query.end }, self.route(feed, query)?);
        if !route.is_wanted(period, query.now) {
            // A version that the source has not got yet may keep more.
            let is_target = |it: &Arc<Feed>| it.targets().any(|it| it.name == query.target);
            if let Some(current) = self.catalog().shared_feed(&feed.name).filter(is_target) {
                route = self.route(&current, query)?;
            }
        }
        route.lack(&self.0.runner.reading_context(), period, query.now, || query.entries()).await
    }

    fn route(&self, feed: &Arc<Feed>, query: &ReceiptQuery) -> Result<Arc<Route>> {
        let (snapshot, runner) = (self.snapshot(), &self.0.runner);
        snapshot.pass(
            self.0.options.gate.as_ref(),
            &Schedulable::Feed(feed.clone()),
            query.start,
        )?;
        let side = |name: &str, role| {
            let side = feed.cluster(name).ok().filter(|it| it.role == Some(role));
            side.ok_or_else(|| invalid(format_args!("`{name}` is no {role} of the feed")))
        };
        let (source, target) =
            (side(&query.source, Role::Source)?, side(&query.target, Role::Target)?);
        if snapshot.catalog.partition(source, target).map_err(invalid)?.to_string()
            != query.partition
        {
            return Err(invalid("the clusters' definitions differ, and so do their partitions"));
        }
        Route::new(&snapshot.catalog, &runner.stores, feed, source, target).map(Arc::new)
    }
}
