//! Decides what to do with each path from listings and records alone, with no request per file.

mod hollow;
mod merge;
mod records;
mod summary;

use std::sync::Arc;

use futures::stream::{self, BoxStream, StreamExt};
use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{
    Descend, Entry, EntryKind, Location, QueueReader, QueueWriter, StorePath, Walk, queue,
};
use tokio_util::task::AbortOnDropHandle;

use self::merge::Merge;
use self::records::Known;
pub use self::records::Records;
pub use self::summary::{SourceSummary, summarise};
use crate::selection::is_in_own_directory;
use crate::{Context, Journal, Pair, Progress, Ready, Request, Selection, Trouble};

const STEPS_IN_MEMORY: usize = 4096;
/// A page of S3's listing, less room for new files.
const SHORTEST_STRETCH: u64 = 950;
const MOST_LANDMARKS: u64 = 7;

/// One thing to do or to know. Paths are relative to the two roots.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Step {
    Copy {
        file: Entry,
        replaces: Option<Entry>,
    },
    /// Only checksums or content can tell whether the two differ.
    Compare {
        file: Entry,
        existing: Entry,
    },
    /// `is_news` when the listings proved the pair equal and the journal does not have it yet.
    Keep {
        pair: Pair,
        is_news: bool,
    },
    /// Executors have copied it, and it only needs its name.
    Publish {
        file: Entry,
        replaces: Option<Entry>,
        ready: Box<Ready>,
    },
    /// Executors could not copy it.
    Failed {
        path: StorePath,
        trouble: Trouble,
    },
    CreateDirectory(StorePath),
    /// Only the target has it.
    Extra(Entry),
    /// A staging file in the target, or a sign of a fleet's workplace.
    Leftover(Entry),
    /// A link, socket, pipe or device in the source.
    SkipSpecial(StorePath),
    /// Writing it would go through a link in the target.
    Blocked {
        path: StorePath,
        link: StorePath,
    },
    Unusable {
        path: StorePath,
        reason: String,
    },
    /// A `_SUCCESS` marker that is not copied, because a file in its directory failed.
    Withheld(StorePath),
    /// The journal has a pair for a file that has gone.
    Forget(StorePath),
}

impl Step {
    /// The source's file, if the step may write it to the target.
    pub(crate) fn file(&self) -> Option<&Entry> {
        match self {
            Self::Copy { file, .. } | Self::Compare { file, .. } | Self::Publish { file, .. } => {
                Some(file)
            }
            _ => None,
        }
    }
}

/// A stream of steps, made ahead of whoever carries them out.
pub struct Plan {
    steps: QueueReader<Step>,
    planner: Option<AbortOnDropHandle<Ending>>,
    ending: Ending,
}

#[derive(Default)]
struct Ending {
    outcome: Option<Result<SourceSummary>>,
    is_out_of_order: bool,
}

/// How a plan lists its trees.
#[derive(Default)]
pub struct Listing {
    /// Pairs to trust besides the journal's.
    pub records: Option<Box<dyn Records>>,
    /// The caller has just seen that the target does not exist.
    pub target_is_missing: bool,
    /// Sort the listings first, for a store that [turned out](Plan::is_out_of_order) to need it.
    pub sort_first: bool,
}

impl Plan {
    /// Plans the contents of the directory `request.source`.
    pub fn of_tree(context: &Context, request: &Request, listing: Listing) -> Self {
        Self::of_tree_with(context, request, listing, true)
    }

    /// Unless it `wants_extras`, the plan ignores what only the target has, readable or not.
    pub(crate) fn of_tree_with(
        context: &Context,
        request: &Request,
        listing: Listing,
        wants_extras: bool,
    ) -> Self {
        let (journal, request) = (context.journal.clone(), request.clone());
        Self::start(context, |mut steps| async move {
            let landmarks = landmarks(&*journal, &request).await;
            let walk = |root: &Location| match listing.sort_first {
                true => Walk::sorting(root.clone(), descend(&request.selection)),
                false => Walk::splitting(root.clone(), descend(&request.selection), &landmarks),
            };
            let (source, target) = (walk(&request.source), &request.target);
            let target = (!listing.target_is_missing).then(|| walk(target));
            let known = Known::new(journal, request.comparison, listing.records);
            let mut merge = Merge::new(&request, source, target, known, wants_extras);
            let outcome = merge.run(&mut steps).await;
            (steps, outcome, merge.is_out_of_order())
        })
    }

    /// Plans the one file `request.source`, which `stat` gave as `file`. Its path is the root.
    pub fn of_file(context: &Context, request: &Request, file: Entry) -> Self {
        let mut known = Known::new(context.journal.clone(), request.comparison, None);
        let target = request.target.clone();
        Self::start(context, |mut steps| async move {
            let at_root = |entry| Entry { path: StorePath::root(), ..entry };
            let plan = async {
                let (file, mut summary) = (at_root(file), summary::Summariser::default());
                summary.add(&file);
                let existing = target.stat().await?;
                if existing.as_ref().is_some_and(|it| it.kind == EntryKind::Special)
                    && !target.store.is_link(&target.path).await?
                {
                    let reason = "it is a socket, pipe or device; name a file or a directory";
                    return Err(Error::new(ErrorKind::Conflict, reason).during("use", &target));
                }
                let existing = existing.filter(Entry::is_file).map(at_root);
                known.advance_to(Some(&file.path), &mut steps).await?;
                steps.push(known.decide(file, existing)).await?;
                Ok(summary.finish())
            };
            let outcome = plan.await;
            (steps, outcome, false)
        })
    }

    /// Steps that the caller has worked out. It has no [`source`](Self::source) worth the name.
    pub fn of_steps(context: &Context, mut given: BoxStream<'static, Result<Step>>) -> Self {
        Self::start(context, |mut steps| async move {
            let passing = async {
                while let Some(step) = given.next().await {
                    steps.push(step?).await?;
                }
                Ok(summary::Summariser::default().finish())
            };
            let outcome = passing.await;
            (steps, outcome, false)
        })
    }

    fn start<F>(context: &Context, planner: impl FnOnce(Steps) -> F) -> Self
    where
        F: Future<Output = (Steps, Result<SourceSummary>, bool)> + Send + 'static,
    {
        let (writer, steps) = queue(STEPS_IN_MEMORY);
        let planning = planner(Steps { writer, progress: context.progress.clone() });
        let planner = tokio::spawn(async move {
            let (steps, outcome, is_out_of_order) = planning.await;
            Ending { outcome: Some(steps.writer.finish().await.and(outcome)), is_out_of_order }
        });
        Self { steps, planner: Some(AbortOnDropHandle::new(planner)), ending: Ending::default() }
    }

    /// The next step. It is `None` only after both trees were listed to their ends.
    pub async fn next(&mut self) -> Result<Option<Step>> {
        if let Some(step) = self.steps.next().await? {
            return Ok(Some(step));
        }
        if let Some(planner) = self.planner.take() {
            self.ending = planner.await.unwrap_or_default();
        }
        match &self.ending.outcome {
            Some(outcome) => outcome.clone().map(|_| None),
            None => Err(Error::new(ErrorKind::Other, "planning stopped unexpectedly")),
        }
    }

    pub fn steps(&mut self) -> BoxStream<'_, Result<Step>> {
        stream::try_unfold(
            self,
            |plan| async move { Ok(plan.next().await?.map(|step| (step, plan))) },
        )
        .boxed()
    }

    /// What the source held, once [`next`](Self::next) has given `None`.
    pub fn source(&self) -> Option<&SourceSummary> {
        self.ending.outcome.as_ref()?.as_ref().ok()
    }

    /// Whether the plan failed because a store does not list in order. Its steps may have copied
    /// files needlessly, and its extras are wrong: plan again with [`Listing::sort_first`].
    pub fn is_out_of_order(&self) -> bool {
        self.ending.is_out_of_order
    }
}

pub(crate) fn descend(selection: &Arc<dyn Selection>) -> Descend {
    let selection = selection.clone();
    Arc::new(move |path| !is_in_own_directory(path) && selection.may_contain(path))
}

/// Files that an earlier run saw, at which to split the listings. They only save time.
async fn landmarks(journal: &dyn Journal, request: &Request) -> Vec<StorePath> {
    let can_split = |root: &Location| root.store.list_deep_after(&root.path, &"".into()).is_some();
    if !can_split(&request.source) && !can_split(&request.target) {
        return Vec::new();
    }
    journal.landmarks(SHORTEST_STRETCH, MOST_LANDMARKS).await.unwrap_or_default()
}

/// Where a planner puts its steps.
struct Steps {
    writer: QueueWriter<Step>,
    progress: Arc<Progress>,
}

impl Steps {
    async fn push(&mut self, step: Step) -> Result<()> {
        if let Some(file) = step.file() {
            self.progress.plan(file.size);
        }
        self.writer.push(step).await
    }
}
