//! Lists a whole tree in key order and bounded memory, on any store.

use std::collections::VecDeque;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use tiercel_core::{Error, ErrorKind, Result};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use crate::{Entry, EntryKind, Lister, Location, Sorter, StorePath};

/// Sibling directories whose first page is fetched early, which hides a slow link's round trips.
const DIRECTORIES_AHEAD: usize = 16;
const BATCH: usize = 1024;
const BATCHES_AHEAD: usize = 2;

/// Says whether a directory, relative to the root of the walk, is worth listing.
pub type Descend = Arc<dyn Fn(&StorePath) -> bool + Send + Sync>;

/// Everything under a directory, in [key order](Entry::key_order), listed ahead of its reader.
///
/// A directory below the root that cannot be listed is followed by an `Unusable` entry, and the
/// walk goes on. A store that lists in one sweep shows only the directories that have a marker,
/// and shows everything whatever [`Descend`] says.
pub struct Walk {
    batches: mpsc::Receiver<Message>,
    ready: VecDeque<Entry>,
    state: State,
    _producer: AbortOnDropHandle<()>,
}

enum Message {
    Entries(Vec<Entry>),
    /// Explicit, so that a producer that died is never taken for the end of the listing.
    End(State),
}

enum State {
    Listing,
    Complete,
    OutOfOrder,
    Failed(Error),
}

impl Walk {
    /// Passes entries on as the store gives them. If the store turns out not to list in order,
    /// the walk fails and [`is_out_of_order`](Self::is_out_of_order).
    pub fn streaming(root: Location, descend: Descend) -> Self {
        Self::splitting(root, descend, &[])
    }

    /// As [`streaming`](Self::streaming), listing the stretches between `landmarks` at once where
    /// the store can. Landmarks are files that the tree probably still has, in key order.
    pub fn splitting(root: Location, descend: Descend, landmarks: &[StorePath]) -> Self {
        Self::start(crate::split::list_deep(&root, landmarks), root, descend, false)
    }

    /// Works whatever order the store lists in, but may read the whole listing first.
    pub fn sorting(root: Location, descend: Descend) -> Self {
        Self::start(root.store.list_deep(&root.path), root, descend, true)
    }

    /// Lists one directory at a time on every store, so that [`Descend`] is always heeded.
    pub fn by_level(root: Location, descend: Descend) -> Self {
        Self::start(None, root, descend, true)
    }

    /// The entries whose paths start with `text`, if the store can list them in one sweep.
    pub fn starting(root: Location, text: &str) -> Option<Self> {
        let sweep = root.store.list_starting(&root.path, text)?;
        Some(Self::start(Some(sweep), root, Arc::new(|_| true), true))
    }

    fn start(sweep: Option<Box<dyn Lister>>, root: Location, descend: Descend, sort: bool) -> Self {
        let (sender, batches) = mpsc::channel(BATCHES_AHEAD);
        let producer = tokio::spawn(async move {
            let producer = Producer { root, descend, sender };
            let end = producer.run(sweep, sort).await.unwrap_or_else(State::Failed);
            let _ = producer.sender.send(Message::End(end)).await;
        });
        let _producer = AbortOnDropHandle::new(producer);
        Self { batches, ready: VecDeque::new(), state: State::Listing, _producer }
    }

    /// The next entry, left in place. `NotFound` means that the root is missing.
    pub async fn peek(&mut self) -> Result<Option<&Entry>> {
        while self.ready.is_empty() {
            match &self.state {
                State::Listing => match self.batches.recv().await {
                    Some(Message::Entries(entries)) => self.ready = entries.into(),
                    Some(Message::End(state)) => self.state = state,
                    None => self.state = State::Failed(other("the listing stopped unexpectedly")),
                },
                State::Complete => break,
                State::OutOfOrder => return Err(other("the store does not list in order")),
                State::Failed(error) => return Err(error.clone()),
            }
        }
        Ok(self.ready.front())
    }

    pub async fn next(&mut self) -> Result<Option<Entry>> {
        self.peek().await?;
        Ok(self.ready.pop_front())
    }

    pub fn is_out_of_order(&self) -> bool {
        matches!(self.state, State::OutOfOrder)
    }
}

fn other(message: &str) -> Error {
    Error::new(ErrorKind::Other, message)
}

struct Producer {
    root: Location,
    descend: Descend,
    sender: mpsc::Sender<Message>,
}

/// A listing whose first page has been asked for.
type Opening = AbortOnDropHandle<(Result<Option<Vec<Entry>>>, Box<dyn Lister>)>;

impl Producer {
    async fn run(&self, sweep: Option<Box<dyn Lister>>, sort: bool) -> Result<State> {
        match sweep {
            Some(lister) if !sort => return self.pass_on(lister).await,
            Some(lister) => {
                let mut sorted = collect(open(lister), &StorePath::root()).await?.finish().await?;
                while let batch @ [_, ..] = &sorted.next_batch(BATCH).await?[..] {
                    self.send(batch.to_vec()).await?;
                }
            }
            None => {
                let root = StorePath::root();
                self.emit(collect(self.open(&root), &root).await?).await?;
            }
        }
        Ok(State::Complete)
    }

    async fn pass_on(&self, mut lister: Box<dyn Lister>) -> Result<State> {
        let mut last: Option<Entry> = None;
        while let Some(mut page) = next_page(&mut lister, last.is_none()).await? {
            page.sort_by(Entry::key_order);
            if last.as_ref().zip(page.first()).is_some_and(|(a, b)| a.key_order(b).is_ge()) {
                return Ok(State::OutOfOrder);
            }
            last = page.last().cloned().or(last);
            self.send(page).await?;
        }
        Ok(State::Complete)
    }

    /// Sends one directory's entries, each subdirectory followed by all that it holds.
    fn emit(&self, listing: Sorter<Entry>) -> BoxFuture<'_, Result<()>> {
        async move {
            let mut sorted = listing.finish().await?;
            loop {
                let batch = sorted.next_batch(BATCH).await?;
                if batch.is_empty() {
                    return Ok(());
                }
                self.emit_batch(batch).await?;
            }
        }
        .boxed()
    }

    async fn emit_batch(&self, batch: Vec<Entry>) -> Result<()> {
        let is_entered = |entry: &Entry| entry.is_directory() && (self.descend)(&entry.path);
        let mut unopened: VecDeque<_> =
            batch.iter().filter(|entry| is_entered(entry)).map(|e| e.path.clone()).collect();
        let mut opened = VecDeque::new();
        let mut pending = Vec::new();
        for entry in batch {
            while opened.len() < DIRECTORIES_AHEAD
                && let Some(directory) = unopened.pop_front()
            {
                opened.push_back((self.open(&directory), directory));
            }
            let next = opened.pop_front_if(|(_, path)| entry.is_directory() && *path == entry.path);
            pending.push(entry);
            let Some((opening, directory)) = next else { continue };
            self.send(std::mem::take(&mut pending)).await?;
            match collect(opening, &directory).await {
                Ok(listing) => self.emit(listing).await?,
                Err(error) => {
                    let inside = StorePath::new(directory.as_prefix());
                    pending.push(Entry::of_kind(inside, EntryKind::Unusable(error.to_string())));
                }
            }
        }
        self.send(pending).await
    }

    fn open(&self, directory: &StorePath) -> Opening {
        open(self.root.store.list(&self.root.path.join(directory)))
    }

    async fn send(&self, entries: Vec<Entry>) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        self.sender.send(Message::Entries(entries)).await.map_err(|_| Error::cancelled())
    }
}

fn open(mut lister: Box<dyn Lister>) -> Opening {
    AbortOnDropHandle::new(tokio::spawn(async move { (lister.next_page().await, lister) }))
}

async fn collect(opening: Opening, directory: &StorePath) -> Result<Sorter<Entry>> {
    let (first, mut lister) = opening.await.map_err(|e| Error::caused_by(ErrorKind::Other, &e))?;
    let mut sorter = Sorter::new(Entry::key_order);
    let mut page = first?;
    while let Some(entries) = page {
        for mut entry in entries {
            if !directory.is_root() {
                entry.path = directory.join(&entry.path);
            }
            sorter.push(entry).await?;
        }
        page = next_page(&mut lister, false).await?;
    }
    Ok(sorter)
}

/// Only a first page may say that the directory is missing; later, it went away under us.
async fn next_page(lister: &mut Box<dyn Lister>, is_first: bool) -> Result<Option<Vec<Entry>>> {
    lister.next_page().await.map_err(|error| match error.kind() {
        ErrorKind::NotFound if !is_first => Error::new(ErrorKind::Changed, error.to_string()),
        _ => error,
    })
}
