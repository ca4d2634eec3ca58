//! Makes files survive a power cut without paying one disk flush for each.
//!
//! Files queue here. One flush covers all that are waiting, and only then are they renamed, so a
//! name never points at bytes that are not on the disk.

use std::fs::{self, File};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use tiercel_core::{Error, Result};
use tokio::sync::oneshot;

use super::durable::{Durability, Flush, Flusher, lock};
use super::write::{Names, stage};
use crate::Version;

/// While files keep arriving, a flush waits for this many, but no longer than all its pauses.
const FULL_BATCH: usize = 128;
const PAUSE: Duration = Duration::from_millis(2);
const MOST_PAUSES: usize = 16;

#[derive(Debug)]
pub(super) enum Content {
    InMemory(Vec<Bytes>),
    Staged(Arc<File>, Flush),
}

#[derive(Debug)]
pub(super) struct Publisher {
    durability: Arc<Durability>,
    queue: Mutex<Queue>,
}

#[derive(Debug, Default)]
struct Queue {
    waiting: Vec<(Content, Names, oneshot::Sender<Result<Version>>)>,
    is_served: bool,
}

impl Publisher {
    pub(super) fn new(durability: Arc<Durability>) -> Self {
        Self { durability, queue: Mutex::default() }
    }

    /// Gives a file its name once its bytes are durable. On failure no staging file is left.
    pub(super) async fn publish(
        self: &Arc<Self>,
        content: Content,
        names: Names,
    ) -> Result<Version> {
        let (reply, outcome) = oneshot::channel();
        let needs_server = {
            let mut queue = lock(&self.queue);
            queue.waiting.push((content, names, reply));
            !std::mem::replace(&mut queue.is_served, true)
        };
        if needs_server {
            let publisher = self.clone();
            tokio::task::spawn_blocking(move || while publisher.serve_batch() {});
        }
        outcome.await.map_err(|_| Error::cancelled())?
    }

    /// False once there was nothing to serve.
    fn serve_batch(&self) -> bool {
        self.gather();
        let batch = {
            let mut queue = lock(&self.queue);
            queue.is_served = !queue.waiting.is_empty();
            std::mem::take(&mut queue.waiting)
        };
        let (mut flusher, mut staged) = (Flusher::for_count(batch.len()), Vec::new());
        // Every file is written before the first flush, which stands for all of them.
        for (content, names, reply) in batch {
            let file = match content {
                Content::InMemory(data) => stage(&self.durability, &names, &data),
                Content::Staged(file, flush) => Ok((file, flush)),
            };
            staged.push((file, names, reply));
        }
        let mut replies = Vec::new();
        for (file, names, reply) in staged {
            let published = file.and_then(|(file, flush)| {
                let flushed = flush.map_or(Ok(()), |device| flusher.flush(&file, device));
                flushed.and_then(|()| self.rename(&file, &names)).inspect_err(|_| {
                    let _ = fs::remove_file(&names.staging);
                })
            });
            let named = |error| Error::from(error).during("write", names.target.display());
            replies.push((reply, published.map_err(named)));
        }
        let has_served = !replies.is_empty();
        for (reply, outcome) in replies {
            let _ = reply.send(outcome);
        }
        has_served
    }

    /// A file that is alone does not wait.
    fn gather(&self) {
        let mut seen = 1;
        for _ in 0..MOST_PAUSES {
            let waiting = lock(&self.queue).waiting.len();
            if waiting <= std::mem::replace(&mut seen, waiting) || waiting >= FULL_BATCH {
                return;
            }
            std::thread::sleep(PAUSE);
        }
    }

    fn rename(&self, file: &File, names: &Names) -> io::Result<Version> {
        fs::rename(&names.staging, &names.target)?;
        self.durability.name_changed(&names.target)?;
        // A rename moves the change time, so the version is read after it.
        Ok(super::version(&file.metadata()?))
    }
}
