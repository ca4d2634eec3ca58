//! The open connections, of which there is a limited number.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio_util::sync::CancellationToken;

/// The other end of a connection. Each request carries it.
#[derive(Debug)]
pub(crate) struct Peer {
    pub address: IpAddr,
    has_authenticated: AtomicBool,
    gone: CancellationToken,
}

impl Peer {
    pub(crate) fn mark_authenticated(&self) {
        self.has_authenticated.store(true, Ordering::Relaxed);
    }

    /// Returns when the connection has ended, or has to.
    pub(crate) async fn gone(&self) {
        self.gone.cancelled().await;
    }
}

pub(super) struct Connections {
    most: usize,
    /// By order of arrival.
    open: Mutex<BTreeMap<u64, Arc<Peer>>>,
}

/// A connection's place among them, until it is dropped.
pub(super) struct Seat {
    pub peer: Arc<Peer>,
    number: u64,
    among: Arc<Connections>,
}

impl Connections {
    pub(super) fn new(most: usize) -> Arc<Self> {
        Arc::new(Self { most, open: Mutex::default() })
    }

    /// When all places are taken, the oldest connection that never authenticated loses its own,
    /// so that idle strangers cannot lock users out.
    pub(super) fn admit(self: &Arc<Self>, number: u64, address: IpAddr) -> Option<Seat> {
        let mut open = self.open();
        if open.len() >= self.most {
            let mut all = open.iter();
            let (&oldest, _) = all.find(|(_, it)| !it.has_authenticated.load(Ordering::Relaxed))?;
            open.remove(&oldest)?.gone.cancel();
        }
        let (has_authenticated, gone) = Default::default();
        let peer = Arc::new(Peer { address, has_authenticated, gone });
        open.insert(number, peer.clone());
        Some(Seat { peer, number, among: self.clone() })
    }

    fn open(&self) -> MutexGuard<'_, BTreeMap<u64, Arc<Peer>>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.peer.gone.cancel();
        self.among.open().remove(&self.number);
    }
}
