//! What a caller's request does on peers.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use tiercel_entities::{Catalog, Keyword, Kind};
use tiercel_runner::{AgentResult, Checked, Peer, Submission, peer_of};

use super::{Answer, Guard, change};
use crate::auth::Member;
use crate::federation::{Link, Notice, Order, Principal, Reach, Subject, Ticket, Verb};
use crate::{ApiError, Refusal};

/// For each peer.
const MOST_QUEUED: u64 = 10_000;

/// A change that has passed its checks.
#[derive(Clone, Copy)]
pub(super) struct Intent<'a> {
    pub verb: Verb,
    pub subject: Subject<'a>,
    /// For a submission or an update.
    pub definition: Option<(&'a Checked, &'a Submission)>,
    pub effective_from: Option<Timestamp>,
}

impl<'a> Intent<'a> {
    pub(super) fn to_define(
        verb: Verb,
        checked: &'a Checked,
        submission: &'a Submission,
        effective_from: Option<Timestamp>,
    ) -> Self {
        let subject = (checked.entity.kind(), checked.entity.name());
        Self { verb, subject, definition: Some((checked, submission)), effective_from }
    }
}

impl Guard {
    pub(crate) fn reach(&self) -> &Reach {
        &self.reach
    }

    pub(crate) async fn principal(&self) -> Principal {
        let is_superuser = self.is_superuser(&Member::look_up(self.user()).await);
        Principal { user: self.user().to_owned(), is_superuser }
    }

    /// The checks that a route would have made, for a request that only peers get. `route` is
    /// that of a change.
    pub(crate) async fn permit_forwarding(
        &self,
        subject: Option<Subject<'_>>,
        route: Option<&str>,
    ) -> Answer<()> {
        let Some(((kind, name), route)) = subject.zip(route) else {
            return if route.is_some() {
                self.admin().await.map(drop)
            } else {
                self.reader().map(drop)
            };
        };
        self.audited(change("forward", kind, name, route), async {
            match self.api.agent.entity(kind, name) {
                Ok(_) => self.require_control(kind, name).await,
                Err(_) => self.admin().await.map(drop),
            }
        })
        .await
    }

    /// The peers that `colo` selects, among those that should have the entity if one is given.
    pub(crate) async fn audience(&self, subject: Option<Subject<'_>>) -> Answer<Vec<Arc<Peer>>> {
        let links = match subject {
            Some(subject) => self.links_for(subject, &[&self.api.agent.catalog()]).await?,
            None => self.selected_links().cloned().collect(),
        };
        Ok(links.iter().map(|link| link.peer.clone()).collect())
    }

    /// The peer that serves a cluster, unless we do.
    pub(crate) fn agent_of(&self, catalog: &Catalog, cluster: &str) -> Option<&Arc<Peer>> {
        let is_ours = self.api.agent.clusters().iter().any(|it| it == cluster);
        peer_of(&self.api.federation.peers, catalog, cluster).filter(|_| !is_ours)
    }

    /// Whether `colo` takes in the agent that answers for a cluster.
    pub(crate) fn selects(&self, catalog: &Catalog, cluster: &str) -> bool {
        match self.agent_of(catalog, cluster).filter(|_| !self.reach.is_forwarded) {
            Some(peer) => self.reach.takes_in(peer),
            None => self.reach.takes_in_us(&self.api),
        }
    }

    fn selected_links(&self) -> impl Iterator<Item = &Arc<Link>> {
        self.api.federation.links.iter().filter(|link| self.reach.takes_in(&link.peer))
    }

    /// Those that any of the catalogs names for it, and those that were ever sent it.
    async fn links_for(
        &self,
        subject: Subject<'_>,
        catalogs: &[&Catalog],
    ) -> Answer<Vec<Arc<Link>>> {
        if self.selected_links().next().is_none() {
            return Ok(Vec::new());
        }
        let mut names = self.api.state.peers_with(subject.0.word(), subject.1).await?;
        for catalog in catalogs {
            names.extend(self.named_peers(catalog, subject));
        }
        let is_named = |link: &&Arc<Link>| names.iter().any(|name| name == link.peer.name());
        Ok(self.selected_links().filter(is_named).cloned().collect())
    }

    /// Those of the entity's clusters. A cluster or a datasource goes where its users do.
    pub(super) fn named_peers(
        &self,
        catalog: &Catalog,
        (kind, name): Subject<'_>,
    ) -> BTreeSet<String> {
        let mut all = vec![(kind, name.to_owned())];
        if matches!(kind, Kind::Cluster | Kind::Datasource) {
            all.extend(catalog.dependents(kind, name));
        }
        let named: Vec<_> =
            all.iter().flat_map(|(kind, name)| references(catalog, *kind, name)).collect();
        let clusters = all.iter().chain(&named).filter(|(kind, _)| *kind == Kind::Cluster);
        let peers = clusters.filter_map(|(_, cluster)| self.agent_of(catalog, cluster));
        peers.map(|peer| peer.name().to_owned()).collect()
    }

    /// Stores what the peers are owed, makes the change here, and then queues that. `work` is given
    /// the time of the change. The caller holds the turn to edit, which keeps errands in order.
    pub(super) async fn spread<F>(
        &self,
        intent: Intent<'_>,
        work: impl FnOnce(Timestamp) -> F,
    ) -> Answer<()>
    where
        F: Future<Output = AgentResult<()>>,
    {
        if let Some(made_at) = self.reach.made_at {
            return Ok(work(made_at).await?);
        }
        let (state, before) = (&self.api.state, self.api.agent.catalog());
        let after = intent.definition.map_or(&*before, |(checked, _)| &checked.catalog);
        let links = self.links_for(intent.subject, &[&before, after]).await?;
        // A definition is always kept here too, since that is the copy which was checked.
        let is_for_us = intent.verb.defines() || self.reach.takes_in_us(&self.api);
        if links.is_empty() && !is_for_us {
            return Err(ApiError::invalid("Given colos not applicable for entity operation"));
        }
        let order = self.order(&intent, !links.is_empty()).await?;
        let errands = self.add_errands(&links, &order).await?;
        // Should the state fail us from here on, the couriers settle what is left tentative.
        links.iter().for_each(|link| link.wake());
        let known = self.api.agent.entity(intent.subject.0, intent.subject.1).ok();

        let notice = &order.change.notice;
        if is_for_us && let Err(error) = work(notice.made_at).await {
            for errand in errands {
                state.withdraw_errand(errand).await?;
            }
            return Err(error.into());
        }
        for (link, errand) in links.into_iter().zip(errands) {
            order.confirm(state, errand).await?;
            link.wake();
            self.reach.add_ticket(Ticket { link, errand });
        }
        for arrival in if is_for_us { notice.arrivals(known.as_ref()) } else { Vec::new() } {
            if let Err(error) = state.note_arrival(&arrival, notice.made_at).await {
                tracing::warn!("an older change from a peer could undo this one: {error}");
            }
        }
        Ok(())
    }

    async fn add_errands(&self, links: &[Arc<Link>], order: &Order) -> Answer<Vec<i64>> {
        let (state, Notice { action, kind, name, made_at, .. }) =
            (&self.api.state, &order.change.notice);
        let peers: Vec<_> = links.iter().map(|link| link.peer.name()).collect();
        if peers.is_empty() {
            return Ok(Vec::new());
        }
        for peer in &peers {
            if state.backlog(peer).await?.0 >= MOST_QUEUED {
                let fix = format!("bring it back, or run `tiercel peers --drop {peer}`");
                let problem = format!("{MOST_QUEUED} changes wait for the peer {peer}; {fix}");
                return Err(ApiError::new(Refusal::Conflict, problem));
            }
        }
        let summary = format!("{} {kind}/{name}", action.word());
        Ok(state
            .add_errands(&peers, &summary, &serde_json::json!(order).to_string(), *made_at)
            .await?)
    }
}

pub(super) fn references(catalog: &Catalog, kind: Kind, name: &str) -> Vec<(Kind, String)> {
    let named = match kind {
        Kind::Feed => catalog.feed(name).map(|it| it.references()),
        Kind::Process => catalog.process(name).map(|it| it.references()),
        Kind::Cluster | Kind::Datasource => return Vec::new(),
    };
    named.into_iter().flatten().map(|(kind, name)| (kind, name.to_owned())).collect()
}
