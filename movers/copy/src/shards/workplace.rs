//! The folder in the target's store through which a driver and its executors talk.
//!
//! ```text
//! round.json                                 the round that executors may work on
//! shards/ROUND/SHARD-PAGE.json               items
//! results/ROUND/SHARD-PAGE/ATTEMPT/N.json    facts
//! files/ATTEMPT/N                            staged files
//! ```

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tiercel_core::{Budget, Error, ErrorKind, Limits, MIB, Result};
use tiercel_storage::{
    Entry, Location, Metadata, Owner, Removal, StagingName, StorePath, Walk, remove_all,
};

use super::format::{Fact, PageId, SHARD_FORMAT};
use crate::{Context, OWN_DIRECTORY, Request, read_range, remove_tree};

const PREFIX: &str = "shards-";
const LARGEST_DOCUMENT: u64 = 64 * MIB;
const READS_AT_ONCE: usize = 16;

#[derive(Serialize, Deserialize)]
struct Document<T> {
    format: u32,
    content: T,
}

#[derive(Clone)]
pub(crate) struct Workplace(pub(super) Location);

impl Workplace {
    /// The same on every run between two trees, whatever state it has.
    pub(crate) fn of(request: &Request) -> Self {
        Self(request.workplace.clone().unwrap_or_else(|| {
            let key = Owner::new(&format!("{} {}", request.source.place(), request.target.place()));
            let base = request.own_base.as_ref().unwrap_or(&request.target);
            base.join(format!("{OWN_DIRECTORY}/{PREFIX}{key}"))
        }))
    }

    /// Whether an entry of a target's listing may hold a workplace, or lie in one.
    pub(crate) fn is_hinted_by(entry: &Entry) -> bool {
        let inside = entry.path.relative_to(&OWN_DIRECTORY.into());
        inside.is_some_and(|it| (it.is_empty() && entry.is_directory()) || it.starts_with(PREFIX))
    }

    pub(super) fn round(&self) -> Location {
        self.0.join("round.json")
    }

    pub(super) fn page(&self, round: &str, PageId { shard, page }: PageId) -> Location {
        self.0.join(format!("shards/{round}/{shard}-{page}.json"))
    }

    pub(super) fn results_of(&self, round: &str, PageId { shard, page }: PageId) -> Location {
        self.results().join(format!("{round}/{shard}-{page}"))
    }

    pub(super) fn results(&self) -> Location {
        self.0.join("results")
    }

    pub(super) fn files(&self) -> Location {
        self.0.join("files")
    }

    /// The round goes first, so an executor that writes anything later sees that it must remove it.
    pub(crate) async fn clear(&self, context: &Context) -> Result<()> {
        if self.0.stat().await?.is_none() {
            return Ok(());
        }
        context.may_change()?;
        let failures = remove_all(&*self.0.store, vec![Removal::File(self.round().path)]).await;
        failures.into_iter().try_for_each(|(_, error)| Err(error))?;
        self.remove(context, &self.0).await
    }

    /// Removes `tree`, and the folders that it leaves empty, up to the one that holds the workplace.
    pub(super) async fn remove(&self, context: &Context, tree: &Location) -> Result<()> {
        remove_tree(context, tree).await?;
        if self.0.store.capabilities().real_directories {
            let top = self.0.path.parent().unwrap_or_default();
            let above = std::iter::successors(tree.path.parent(), StorePath::parent);
            let above = above.take_while(|path| path.relative_to(&top).is_some());
            let removals = above.map(Removal::Directory).collect();
            remove_all(&*self.0.store, removals).await;
        }
        Ok(())
    }
}

/// A name that no other process, on any machine, comes to.
pub(super) fn unique_name() -> String {
    format!("{:016x}", RandomState::new().hash_one(std::process::id()))
}

pub(super) async fn write<T: Serialize>(context: &Context, at: Location, content: T) -> Result<()> {
    let text = serde_json::to_vec(&Document { format: SHARD_FORMAT, content });
    let text = Bytes::from(text.map_err(|error| Error::caused_by(ErrorKind::Other, &error))?);
    let options = context.write_options(Metadata::default());
    at.store.put(&at.path, text.into(), &options).await.map(drop)
}

/// `None` if there is no such file. `Unsupported` if it is damaged, or of another version.
pub(super) async fn read<T: DeserializeOwned>(
    context: &Context,
    at: &Location,
) -> Result<Option<T>> {
    match at.stat().await?.filter(Entry::is_file) {
        Some(file) => read_version(context, at, &file).await.map(Some),
        None => Ok(None),
    }
}

async fn read_version<T: DeserializeOwned>(
    context: &Context,
    at: &Location,
    file: &Entry,
) -> Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    let unusable = |why: String| Error::new(ErrorKind::Unsupported, why).during("read", at);
    let damaged = |error: serde_json::Error| unusable(format!("it is damaged: {error}"));
    if file.size > LARGEST_DOCUMENT {
        return Err(unusable("it is over 64 MiB".to_owned()));
    }
    // Under a limited bandwidth it would wait behind the data.
    let unpaced = Context { budget: Budget::new(Limits::default()), ..context.clone() };
    let text = read_range(&unpaced, at, file, 0..file.size).await?;
    match serde_json::from_slice::<Versioned>(&text).map_err(damaged)?.format {
        SHARD_FORMAT => Ok(serde_json::from_slice::<Document<T>>(&text).map_err(damaged)?.content),
        other => Err(unusable(format!(
            "it has format {other}, and this tiercel has {SHARD_FORMAT}; run one version everywhere"
        ))),
    }
}

/// The facts in each file below `folder`, with its path there. A file that cannot be used only
/// has its work done again.
pub(super) fn facts_below(
    context: &Context,
    folder: Location,
) -> BoxStream<'static, Result<(StorePath, Vec<Fact>)>> {
    let walk = Walk::sorting(folder.clone(), Arc::new(|_| true));
    let entries = stream::try_unfold(walk, |mut walk| async move {
        match walk.next().await {
            Err(error) if error.is(ErrorKind::NotFound) => Ok(None),
            next => next.map(|entry| entry.map(|entry| (entry, walk))),
        }
    });
    let context = context.clone();
    let read = move |file: Entry| facts_in(context.clone(), folder.join(&file.path), file);
    entries.map_ok(read).try_buffer_unordered(READS_AT_ONCE).boxed()
}

async fn facts_in(context: Context, at: Location, file: Entry) -> Result<(StorePath, Vec<Fact>)> {
    use ErrorKind::{Changed, NotFound, Unsupported};
    if !file.is_file() || StagingName::parse(file.path.name()).is_some() {
        return Ok((file.path, Vec::new()));
    }
    match read_version(&context, &at, &file).await {
        Err(error) if matches!(error.kind(), Changed | NotFound | Unsupported) => {
            tracing::warn!("{error}");
            Ok((file.path, Vec::new()))
        }
        facts => Ok((file.path, facts?)),
    }
}
