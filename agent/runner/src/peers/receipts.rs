//! Asks a target's agent whether it has an instance, where its storage cannot be seen from here.
//!
//! The source sends its fresh listing, and the peer makes the very check that the source would
//! have made: each file is in the receipt, and the receipt matches a fresh listing of the target.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Catalog, Feed, Period};
use tiercel_feeds::Route;
use tiercel_storage::{Entry, Version};

use super::{Peer, PeerRequest, Peers, answer_in, peer_of, post};

/// The peer lists the whole instance for each page.
const PATIENCE: Duration = Duration::from_secs(300);
/// Of JSON, well within an agent's limit on a body.
const PAGE_BYTES: usize = 900 * 1024;

/// Everything that decides what the target must have. The peer answers only if it agrees on all.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReceiptQuery {
    pub feed: String,
    /// The hash of the feed's definition.
    pub version: String,
    pub source: String,
    pub target: String,
    pub partition: String,
    /// The period of the source's directory.
    pub start: Timestamp,
    pub end: Timestamp,
    pub now: Timestamp,
    /// The path, size and version of some of its files, in key order.
    pub files: Vec<(String, u64, String)>,
}

/// No field is optional, so that no other reply can pass for a yes.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ReceiptAnswer {
    /// Whether the target needs none of the files any longer.
    pub is_released: bool,
    /// Otherwise, what it lacks.
    pub lack: String,
}

impl ReceiptQuery {
    pub(crate) fn entries(&self) -> impl Iterator<Item = Result<Entry>> {
        let entry = |(path, size, version): &(String, u64, String)| {
            Ok(Entry::file(path.as_str().into(), *size, Version(version.clone())))
        };
        self.files.iter().map(entry)
    }
}

/// The agent of one target, for one run of retention.
pub(crate) struct Witness {
    peer: Arc<Peer>,
    query: ReceiptQuery,
    /// Once it has not answered, it is not asked again in this run.
    outage: OnceLock<Error>,
}

impl Witness {
    /// `None` if the target has no peer, and for a table.
    pub(crate) fn of(
        peers: &Peers,
        catalog: &Catalog,
        feed: &Feed,
        (source, target): (&str, &str),
        now: Timestamp,
    ) -> Option<Self> {
        let peer = peer_of(peers, catalog, target)?.clone();
        let from = feed.cluster(source).ok().filter(|it| !it.storage.is_table())?;
        let partition = catalog.partition(from, feed.cluster(target).ok()?);
        let query = ReceiptQuery {
            feed: feed.name.clone(),
            version: feed.metadata.version.clone(),
            source: source.to_owned(),
            target: target.to_owned(),
            partition: partition.ok()?.to_string(),
            start: now,
            end: now,
            now,
            files: Vec::new(),
        };
        Some(Self { peer, query, outage: OnceLock::new() })
    }

    /// Whether our own look, which did not release the instance, was blind. A fault that it did
    /// see is never overruled.
    pub(crate) async fn is_needed(&self, route: Option<&Route>, error: Option<&Error>) -> bool {
        use ErrorKind::{PermissionDenied, TimedOut, Unauthenticated, Unavailable};
        let Some(route) = route else { return true };
        if let Some(PermissionDenied | TimedOut | Unauthenticated | Unavailable) =
            error.map(Error::kind)
        {
            return true;
        }
        // Receipts lie below the base, so with no base none was read.
        route.target.base.stat().await.map_or(error.is_some(), |base| base.is_none())
    }

    /// What the target lacks. No answer, or a doubtful one, is a lack too.
    pub(crate) async fn lack(
        &self,
        period: Period,
        files: impl Iterator<Item = Result<Entry>>,
    ) -> Option<String> {
        let name = self.peer.name();
        match self.ask(period, files).await {
            Ok(lack) => lack.map(|lack| format!("{lack} (says the agent of {name})")),
            Err(error) => {
                Some(format!("cannot be seen, and the agent of {name} is no help: {error}"))
            }
        }
    }

    async fn ask(
        &self,
        Period { start, end }: Period,
        files: impl Iterator<Item = Result<Entry>>,
    ) -> Result<Option<String>> {
        let mut files = files.peekable();
        loop {
            let (mut query, mut size) = (ReceiptQuery { start, end, ..self.query.clone() }, 0);
            while let Some(file) = files.next_if(|_| size < PAGE_BYTES).transpose()? {
                let file = (file.path.to_string(), file.size, file.version.0);
                size += serde_json::json!(file).to_string().len() + 1;
                query.files.push(file);
            }
            let ReceiptAnswer { is_released, lack } = self.send(&query).await?;
            if !is_released {
                return Ok(Some(lack));
            } else if files.peek().is_none() {
                return Ok(None);
            }
        }
    }

    async fn send(&self, query: &ReceiptQuery) -> Result<ReceiptAnswer> {
        if let Some(outage) = self.outage.get() {
            return Err(outage.clone());
        }
        let reply =
            self.peer.send(PeerRequest { patience: PATIENCE, ..post("receipts", query) }).await;
        let reply = reply.inspect_err(|error| drop(self.outage.set(error.clone())))?;
        answer_in(&reply)
    }
}
