//! Carries errands to one peer, in order. One that gets no final answer holds up all after it.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tiercel_core::{Error, ErrorKind, Result, RetryPolicy};
use tiercel_runner::{AgentResult, Peer, PeerRequest, answer_in};
use tiercel_state::{Errand, ErrandStatus, State};
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep, timeout_at};

use super::{Order, PeerOutcome, PeerStatus, Step, Verdict, difference};
use crate::Api;

const UNTIL_IT_RETURNS: RetryPolicy = RetryPolicy {
    attempts: u32::MAX,
    first_delay: Duration::from_millis(100),
    longest_delay: Duration::from_secs(5),
};

/// For errands that another agent of a shared state has left behind.
const LOOK_FOR_OTHERS: Duration = Duration::from_secs(2);

pub(crate) struct Link {
    pub peer: Arc<Peer>,
    wake: Notify,
    progress: watch::Sender<Progress>,
}

#[derive(Clone, Default)]
struct Progress {
    /// The errands up to this one have been answered, or have met the failure.
    through: i64,
    failure: Option<String>,
}

/// An errand whose outcome a reply waits for.
pub(crate) struct Ticket {
    pub link: Arc<Link>,
    pub errand: i64,
}

/// What `/api/v1/entities` says of one.
#[derive(Deserialize)]
pub(crate) struct PeerEntity {
    pub file: Option<String>,
    pub version: PeerVersion,
}

#[derive(Deserialize)]
pub(crate) struct PeerVersion {
    pub hash: String,
}

/// `None` if the peer lacks it. An entity's name needs no escaping.
pub(crate) async fn entity_at(peer: &Peer, kind: &str, name: &str) -> Result<Option<PeerEntity>> {
    let target = format!("/api/v1/entities/{kind}/{name}");
    match answer_in(&peer.send(PeerRequest { target, ..PeerRequest::default() }).await?) {
        Err(error) if error.is(ErrorKind::NotFound) => Ok(None),
        found => found.map(Some),
    }
}

impl Api {
    /// Starts delivering what is owed to peers.
    pub(crate) async fn federate(&self) -> AgentResult<()> {
        for link in &self.federation.links {
            let (peer, name) = (&link.peer, link.peer.name());
            if let Err(error) = peer.check() {
                tracing::warn!("the peer {name} cannot be used: {error}");
            } else if peer.is_in_the_clear() {
                tracing::warn!(
                    "the token of the peer {name} crosses the network in the clear; use https"
                );
            }
            self.settle_errands(name).await?;
            let (link, api) = (link.clone(), self.clone());
            self.handlers
                .spawn(async move { api.closing.run_until_cancelled(link.carry(&api)).await });
        }
        Ok(())
    }

    /// Queues or withdraws the errands of changes that were cut short.
    async fn settle_errands(&self, peer: &str) -> AgentResult<()> {
        let first = || self.state.first_errand(peer, ErrandStatus::Tentative);
        if first().await?.is_none() {
            return Ok(());
        }
        // A change that is under way has the turn, and settles its own.
        let _editing = self.edit().await?;
        while let Some((errand, body)) = first().await? {
            match Order::parse(&body).filter(|order| order.was_made(&self.agent)) {
                Some(order) => order.confirm(&self.state, errand).await?,
                None => self.state.withdraw_errand(errand).await?,
            }
        }
        Ok(())
    }
}

impl Link {
    pub(super) fn new(peer: Arc<Peer>) -> Self {
        Self { peer, wake: Notify::new(), progress: watch::Sender::default() }
    }

    /// Call when an errand has been queued.
    pub(crate) fn wake(&self) {
        self.wake.notify_one();
    }

    /// Why the last attempt at an errand failed.
    pub(crate) fn failure(&self) -> Option<String> {
        self.progress.borrow().failure.clone()
    }

    async fn carry(&self, api: &Api) {
        let (name, mut backoff) = (self.peer.name(), UNTIL_IT_RETURNS.backoff());
        loop {
            let last = api.state.backlog(name).await.map_or(0, |(_, last)| last);
            let Err(error) = self.deliver_all(api).await else {
                self.note(last, None);
                backoff = UNTIL_IT_RETURNS.backoff();
                tokio::select! {
                    () = self.wake.notified() => {}
                    () = sleep(LOOK_FOR_OTHERS), if api.state.is_shared() => {}
                }
                continue;
            };
            if self.failure().is_none() {
                tracing::warn!("the peer {name} takes no changes, which are kept: {error}");
            }
            self.note(last, Some(error.to_string()));
            // Even a wrong token or certificate may be mended without a restart.
            let passing = Error::new(ErrorKind::Unavailable, "");
            tokio::select! {
                _ = backoff.wait_after(passing) => {}
                () = self.wake.notified() => {}
            }
        }
    }

    fn note(&self, through: i64, failure: Option<String>) {
        self.progress
            .send_modify(|it| *it = Progress { through: it.through.max(through), failure });
    }

    async fn deliver_all(&self, api: &Api) -> Result<()> {
        let (state, name) = (&api.state, self.peer.name());
        let stored = |error: tiercel_state::Error| Error::new(ErrorKind::Other, error.to_string());
        let settled = api.settle_errands(name).await;
        settled.map_err(|error| Error::new(ErrorKind::Other, error.to_string()))?;
        if state.backlog(name).await.map_err(stored)?.0 == 0 {
            return Ok(());
        }
        let turn = state.turn(&format!("deliver to the peer {name}")).await.map_err(stored)?;
        while let Some((errand, body)) =
            state.first_errand(name, ErrandStatus::Queued).await.map_err(stored)?
        {
            turn.check().map_err(stored)?;
            let order = Order::parse(&body).ok_or_else(|| {
                let fix = "upgrade this agent, or give the queue up with `tiercel peers --drop`";
                Error::new(ErrorKind::Other, format!("a queued change cannot be read; {fix}"))
            })?;
            let (status, message) = match self.deliver(&order).await? {
                Ok(remarks) => (ErrandStatus::Applied, order.change.notice.success() + &remarks),
                Err(refusal) => {
                    let change = &order.change.notice;
                    let (action, kind) = (change.action.word(), &change.kind);
                    tracing::warn!(
                        "the peer {name} refuses to {action} the {kind} `{}`: {refusal}",
                        change.name
                    );
                    (ErrandStatus::Refused, refusal)
                }
            };
            state.end_errand(errand, status, &message, api.agent.now()).await.map_err(stored)?;
            if self.failure().is_some() {
                tracing::info!("the peer {name} takes changes again");
            }
            self.note(errand, None);
        }
        Ok(())
    }

    /// The remarks on a success, or the reason for a refusal.
    async fn deliver(&self, order: &Order) -> Result<Result<String, String>> {
        let mut remarks = String::new();
        for need in &order.needs {
            let (kind, name) = (&need.notice.kind, &need.notice.name);
            match entity_at(&self.peer, kind, name).await? {
                None => {
                    let Verdict { applied, message } = self.send(need).await?;
                    if !applied {
                        return Ok(Err(format!("it needs the {kind} `{name}`: {message}")));
                    }
                }
                Some(theirs) if theirs.version.hash == need.hash => {}
                // A file is its operator's own word on how that machine reaches the cluster.
                Some(theirs) if theirs.file.is_some() && kind != "feed" => {
                    remarks += &format!(
                        "; the definition of the {kind} `{name}` differs there, in a file"
                    );
                }
                Some(_) => {
                    return Ok(Err(format!("{}, and send this again", difference(kind, name))));
                }
            }
        }
        Ok(match self.send(&order.change).await? {
            Verdict { applied: true, message } if message.is_empty() => Ok(remarks),
            Verdict { applied: true, message } => Ok(format!("{remarks}; {message}")),
            Verdict { message, .. } => Err(message),
        })
    }

    async fn send(&self, step: &Step) -> Result<Verdict> {
        let reply = self.peer.send(step.request()).await?;
        match answer_in(&reply) {
            // An agent has found fault with this one request, which must not hold up the others.
            Err(error) if error.is(ErrorKind::Other) && matches!(reply.status, 400 | 413 | 422) => {
                Ok(Verdict { applied: false, message: error.to_string() })
            }
            verdict => verdict,
        }
    }
}

impl Ticket {
    /// Waits for one attempt, for as long after `since` as the peer gets for a request.
    pub(super) async fn outcome(self, state: &State, since: Instant) -> PeerOutcome {
        let Self { link, errand } = self;
        let mut progress = link.progress.subscribe();
        let tried = async { drop(progress.wait_for(|it| it.through >= errand).await) };
        let _ = timeout_at(since + link.peer.timeout(), tried).await;
        let (status, message) = match state.errand(errand).await {
            Ok(Some(Errand { status: ErrandStatus::Applied, message, .. })) => {
                (PeerStatus::Succeeded, message)
            }
            Ok(Some(Errand { status: ErrandStatus::Refused, message, .. })) => {
                (PeerStatus::Failed, message)
            }
            Ok(None) => (PeerStatus::Failed, "its queue was given up".to_owned()),
            _ => {
                let why = link.failure().unwrap_or_else(|| "no answer yet".to_owned());
                (PeerStatus::Queued, format!("it gets the change when it can take it ({why})"))
            }
        };
        PeerOutcome { colo: link.peer.name().to_owned(), status, message }
    }
}
