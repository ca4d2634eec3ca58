//! Walks two listings side by side, in key order.

use std::cmp::Ordering;
use std::sync::Arc;

use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Entry, EntryKind, StorePath, Walk};

use super::hollow::Hollows;
use super::records::Known;
use super::summary::Summariser;
use super::{SourceSummary, Step, Steps};
use crate::nesting::Lookout;
use crate::selection::is_of_own_directory;
use crate::shards::Workplace;
use crate::{Request, Selection, is_own};

pub(super) struct Merge {
    selection: Arc<dyn Selection>,
    source: Seen,
    /// `None` if the target does not exist.
    target: Option<Walk>,
    known: Known,
    summary: Summariser,
    wants_extras: bool,
    source_links: Links,
    target_links: Links,
    hollows: Hollows,
    lookouts: Option<[Lookout; 2]>,
}

/// The source's listing, less what the selection does not [see](Selection::sees).
struct Seen(Walk, Arc<dyn Selection>);

impl Seen {
    async fn peek(&mut self) -> Result<Option<&Entry>> {
        while self.0.peek().await?.is_some_and(|entry| !self.1.sees(entry)) {
            self.0.next().await?;
        }
        self.0.peek().await
    }

    async fn next(&mut self) -> Result<Option<Entry>> {
        self.peek().await?;
        self.0.next().await
    }
}

/// Links whose names the walk has not left behind yet. What lies under a name sorts after it,
/// among the keys that begin with it.
#[derive(Default)]
struct Links(Vec<StorePath>);

impl Links {
    fn pass(&mut self, entry: &Entry) {
        self.0.retain(|link| entry.path.as_str().starts_with(link.as_str()));
        if entry.kind == EntryKind::Special {
            self.0.push(entry.path.clone());
        }
    }

    /// The link that stands where `entry`, of the other tree, is or needs a directory.
    fn above(&self, entry: &Entry) -> Option<&StorePath> {
        let is_below = |rest: &str| entry.is_directory() || !rest.is_empty();
        self.0.iter().find(|link| entry.path.relative_to(link).is_some_and(is_below))
    }
}

impl Merge {
    pub(super) fn new(
        request: &Request,
        source: Walk,
        target: Option<Walk>,
        known: Known,
        wants_extras: bool,
    ) -> Self {
        let selection = request.selection.clone();
        Self {
            source: Seen(source, selection.clone()),
            selection,
            target,
            known,
            summary: Summariser::default(),
            wants_extras,
            source_links: Links::default(),
            target_links: Links::default(),
            hollows: Hollows::default(),
            lookouts: Lookout::pair(request),
        }
    }

    pub(super) fn is_out_of_order(&self) -> bool {
        self.source.0.is_out_of_order() || self.target.as_ref().is_some_and(Walk::is_out_of_order)
    }

    pub(super) async fn run(&mut self, steps: &mut Steps) -> Result<SourceSummary> {
        let source_is_empty = self.source.peek().await?.is_none();
        if peek(&mut self.target).await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
            self.target = None;
        }
        if source_is_empty && self.target.is_none() {
            steps.push(Step::CreateDirectory(StorePath::root())).await?;
        } else if self.target.is_none() {
            self.hollows.enter(StorePath::root());
        }
        loop {
            let order = match (self.source.peek().await?, peek(&mut self.target).await?) {
                (None, None) => break,
                (Some(_), None) => Ordering::Less,
                (None, Some(_)) => Ordering::Greater,
                (Some(source), Some(target)) => source.key_order(target),
            };
            let source = if order.is_le() { self.source.next().await? } else { None };
            let target = match &mut self.target {
                Some(target) if order.is_ge() => target.next().await?,
                _ => None,
            };
            if let Some([in_source, in_target]) = &mut self.lookouts {
                in_source.check(source.as_ref()).await?;
                in_target.check(target.as_ref()).await?;
            }
            source.iter().for_each(|entry| self.source_links.pass(entry));
            target.iter().for_each(|entry| self.target_links.pass(entry));
            let step = match (source, target) {
                (Some(source), target) => self.in_source(source, target, steps).await?,
                (None, Some(target)) => self.only_in_target(target).await?,
                (None, None) => None,
            };
            if let Some(step) = step {
                steps.push(step).await?;
            }
        }
        if let Some(hollow) = self.hollows.advance_to(None) {
            steps.push(Step::CreateDirectory(hollow)).await?;
        }
        self.known.advance_to(None, steps).await?;
        Ok(std::mem::take(&mut self.summary).finish())
    }

    async fn in_source(
        &mut self,
        entry: Entry,
        existing: Option<Entry>,
        steps: &mut Steps,
    ) -> Result<Option<Step>> {
        if let Some(hollow) = self.hollows.advance_to(Some(&entry.path)) {
            steps.push(Step::CreateDirectory(hollow)).await?;
        }
        if entry.is_file() {
            self.known.advance_to(Some(&entry.path), steps).await?;
        }
        if is_own(&entry) || !matters(&*self.selection, &entry) {
            if self.selection.keeps_emptied_directories()
                && self.target_links.above(&entry).is_none()
            {
                self.hollows.note_link();
            }
            return Ok(None);
        }
        let step = match &entry.kind {
            EntryKind::Special => {
                if self.target_links.above(&entry).is_none() {
                    self.hollows.note_link();
                }
                Step::SkipSpecial(entry.path)
            }
            EntryKind::Unusable(why) => Step::Unusable { reason: why.clone(), path: entry.path },
            EntryKind::File => {
                self.summary.add(&entry);
                self.hollows.fill();
                self.blocked(&entry).unwrap_or_else(|| self.known.decide(entry, existing))
            }
            // Files make their own parents. An empty directory needs a marker even where the
            // target has files in it, for those may be deleted.
            EntryKind::Directory if existing.is_some() => {
                self.hollows.fill();
                return Ok(None);
            }
            EntryKind::Directory if holds(&entry, self.source.peek().await?) => {
                self.hollows.enter(entry.path);
                return Ok(None);
            }
            EntryKind::Directory => {
                self.hollows.fill();
                self.blocked(&entry).unwrap_or(Step::CreateDirectory(entry.path))
            }
        };
        Ok(Some(step))
    }

    fn blocked(&self, entry: &Entry) -> Option<Step> {
        let link = self.target_links.above(entry)?.clone();
        Some(Step::Blocked { path: entry.path.clone(), link })
    }

    async fn only_in_target(&mut self, entry: Entry) -> Result<Option<Step>> {
        Ok(match &entry.kind {
            _ if is_of_own_directory(&entry) => {
                Workplace::is_hinted_by(&entry).then_some(Step::Leftover(entry))
            }
            _ if is_own(&entry) => entry.is_file().then_some(Step::Leftover(entry)),
            _ if !matters(&*self.selection, &entry) => None,
            // The source may well have it, behind a link that was not followed.
            _ if self.source_links.above(&entry).is_some() => None,
            EntryKind::Unusable(why)
                if self.wants_extras || holds(&entry, self.source.peek().await?) =>
            {
                Some(Step::Unusable { reason: why.clone(), path: entry.path })
            }
            EntryKind::Directory if holds(&entry, self.source.peek().await?) => None,
            _ if self.wants_extras && self.selection.may_delete(&entry.path) => {
                Some(Step::Extra(entry))
            }
            _ => None,
        })
    }
}

async fn peek(walk: &mut Option<Walk>) -> Result<Option<&Entry>> {
    match walk {
        Some(walk) => walk.peek().await,
        None => Ok(None),
    }
}

fn holds(directory: &Entry, next: Option<&Entry>) -> bool {
    // A directory that could not be listed is named with a trailing slash.
    let name = directory.path.as_str();
    let name = if directory.is_directory() { name } else { name.trim_end_matches('/') };
    next.is_some_and(|next| next.path.relative_to(&name.into()).is_some())
}

/// An unreadable directory matters if it could hold anything that is selected.
pub(super) fn matters(selection: &dyn Selection, entry: &Entry) -> bool {
    match entry.kind {
        EntryKind::Unusable(_) => {
            selection.may_contain(&entry.path.as_str().trim_end_matches('/').into())
        }
        _ => selection.includes(&entry.path),
    }
}
