//! Copies one instance back. It adds what is missing, replaces nothing, and writes flags last.

use std::future::ready;
use std::sync::Arc;

use bytes::Bytes;
use futures::{Stream, TryStreamExt, stream};
use tiercel_copy::{Context, Request, Selection, is_own, summarise};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::Partition;
use tiercel_storage::{Entry, EntryKind, Location, Metadata, Preserve, StorePath, Walk};

use crate::deposit::finish_directories;
use crate::plan::{SUCCESS_MARKER, is_flag};
use crate::{Deposited, deposit};

pub struct Restoration {
    pub flag: String,
    /// Whether the origin flags each whole instance, so that one with no flag is not whole.
    pub needs_flag: bool,
    /// `None` for the whole instance, with the flags that it has.
    pub part: Option<Share>,
    pub preserve: Preserve,
}

/// One source's partition of an instance, whose flags lie elsewhere on each side.
pub struct Share {
    pub partition: Partition,
    /// The directory of the flag that vouches for the origin's copy.
    pub flagged_in: StorePath,
    /// The directories that then get a flag here.
    pub flags_in: Vec<StorePath>,
}

/// The order in which files come back.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    Data,
    /// `_SUCCESS`, in a feed that has another flag.
    Markers,
    Flags,
}

impl Selection for Restoration {
    fn includes(&self, path: &StorePath) -> bool {
        self.part.as_ref().is_none_or(|part| part.partition.matches(path.as_str()))
    }

    fn may_contain(&self, directory: &StorePath) -> bool {
        self.part.as_ref().is_none_or(|part| part.partition.may_contain(directory.as_str()))
    }
}

impl Restoration {
    /// `base` is that of the feed at `to`, and `found` what `stat` said of the origin.
    pub async fn run(
        self: &Arc<Self>,
        context: &Context,
        (from, to): (&Location, &Location),
        base: &Location,
        found: Entry,
        dry_run: bool,
    ) -> Result<Deposited> {
        let trees = Request {
            selection: self.clone(),
            dry_run,
            preserve: self.preserve,
            own_base: Some(base.clone()),
            ..Request::new(from.clone(), to.clone())?
        };
        let total = self.copy_files(context, &trees, found).await?;
        finish_directories(context, &trees).await.map(|()| total)
    }

    async fn copy_files(
        self: &Arc<Self>,
        context: &Context,
        trees: &Request,
        found: Entry,
    ) -> Result<Deposited> {
        let &Request { source: ref from, target: ref to, dry_run, .. } = trees;
        if found.is_file() {
            let file = stream::iter([Ok(Entry { path: StorePath::root(), ..found })]);
            return deposit(context, trees, file).await;
        }
        let selection: Arc<dyn Selection> = self.clone();
        let (before, was_flagged) = (summarise(from, &selection).await?, self.vouched(from).await?);
        let mut total = deposit(context, trees, self.files(from, Turn::Data)).await?;
        if summarise(from, &selection).await? != before {
            let problem = "it changed meanwhile, so the copy has no flag; try again";
            return Err(Error::new(ErrorKind::Changed, problem).during("restore", from));
        }
        if self.flag != SUCCESS_MARKER {
            total += deposit(context, trees, self.files(from, Turn::Markers)).await?;
        }
        let Some(part) = &self.part else {
            total += deposit(context, trees, self.files(from, Turn::Flags)).await?;
            return Ok(total);
        };
        if was_flagged {
            // Empty flags lie elsewhere on each side, but one with content is also data.
            let full = self.files(from, Turn::Flags).try_filter(|flag| ready(flag.size > 0));
            total += deposit(context, trees, full).await?;
        }
        for directory in part.flags_in.iter().filter(|_| was_flagged && !dry_run) {
            let flag = to.join(directory.join(&self.flag));
            if flag.stat().await?.is_none() {
                context.may_change()?;
                let options = context.write_options(Metadata::default());
                flag.store.put(&flag.path, Bytes::new().into(), &options).await?;
            }
        }
        to.store.sync().await.map(|()| total)
    }

    /// Fails if the origin has not published the instance. A plain file has no flag to show.
    pub async fn check_origin(&self, origin: &Location, found: &Entry) -> Result<()> {
        if found.is_file() { Ok(()) } else { self.vouched(origin).await.map(drop) }
    }

    async fn vouched(&self, origin: &Location) -> Result<bool> {
        let directory = self.part.as_ref().map_or_else(StorePath::root, |it| it.flagged_in.clone());
        let flag = origin.join(directory.join(&self.flag));
        let is_up = flag.stat().await?.is_some();
        if self.needs_flag && !is_up {
            let problem = format!(
                "there is no {flag}, so that copy is not published and may be incomplete; \
                 restore from elsewhere, or take its files as they are with `tiercel copy`"
            );
            return Err(Error::new(ErrorKind::Other, problem));
        }
        Ok(is_up)
    }

    fn turn_of(&self, file: &StorePath) -> Turn {
        match file.as_str() {
            path if is_flag(path, &self.flag) => Turn::Flags,
            path if is_flag(path, SUCCESS_MARKER) => Turn::Markers,
            _ => Turn::Data,
        }
    }

    fn files(
        self: &Arc<Self>,
        origin: &Location,
        turn: Turn,
    ) -> impl Stream<Item = Result<Entry>> + Send {
        let this = self.clone();
        let walk = Walk::sorting(origin.clone(), Arc::new(move |path| this.may_contain(path)));
        let entries = stream::try_unfold(walk, |mut walk| async {
            Ok(walk.next().await?.map(|entry| (entry, walk)))
        });
        entries.try_filter_map(move |entry| async move {
            let is_wanted = self.includes(&entry.path) && !is_own(&entry);
            match &entry.kind {
                EntryKind::Unusable(why) if is_wanted => Err(Error::new(ErrorKind::Other, why)),
                EntryKind::File if is_wanted => {
                    Ok((self.turn_of(&entry.path) == turn).then_some(entry))
                }
                _ => Ok(None),
            }
        })
    }
}
