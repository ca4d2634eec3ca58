//! Changes a published instance. The swap is written down in the store before the flag is taken
//! away, and every step of it can be repeated, so whoever finds it can finish it.

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt, stream};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tiercel_copy::{
    Context, Extras, Pair, Report, Settled, move_file_preserving, remove_extras, remove_tree,
};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, Location, Preserve, Sorted, StorePath, Version};

use crate::flags::remove_file;
use crate::lines::{LineReader, LineWriter};
use crate::receipt::{Listed, unless_damaged};

const MOVES_AT_ONCE: usize = 32;

/// A line of the swap's record, whose header is that of the receipt to come.
#[derive(Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Action {
    Keep {
        file: Pair,
    },
    /// The pair's target version is the staged file's.
    Move {
        file: Pair,
        replaces: Option<Version>,
    },
    Delete {
        path: StorePath,
        is_directory: bool,
    },
}

/// A directory that is changed by swaps, with its receipt and its flags.
#[async_trait]
pub trait Publication: Sync {
    /// The first line of its receipt.
    type Header: Serialize + DeserializeOwned + Send + Sync;

    fn files_in(header: &Self::Header) -> u64;

    fn directory(&self) -> Location;

    fn stage_root(&self) -> Location;

    fn receipt_file(&self) -> Location;

    /// What a staged file keeps if it cannot be renamed into place.
    fn preserve(&self) -> Preserve {
        Preserve::NONE
    }

    async fn retract(&self, context: &Context) -> Result<()>;

    async fn publish(&self, context: &Context) -> Result<()>;
}

/// Where the new files of a publication wait.
pub struct Stage<'a, P> {
    of: &'a P,
    root: Location,
}

impl<'a, P: Publication> Stage<'a, P> {
    pub fn of(publication: &'a P) -> Self {
        Self { of: publication, root: publication.stage_root() }
    }

    pub fn files(&self) -> Location {
        self.root.join("files")
    }

    fn record(&self) -> Location {
        self.root.join("swap.jsonl")
    }

    pub async fn exists(&self) -> Result<bool> {
        Ok(self.root.stat().await?.is_some())
    }

    /// From here on the swap will happen, now or in a later run. `has_strays` says that the target
    /// keeps files which the source lacks.
    pub async fn commit(
        &self,
        context: &Context,
        header: &P::Header,
        mut manifest: Sorted<Settled>,
        extras: Extras,
        has_strays: bool,
    ) -> Result<()> {
        let mut record = LineWriter::new(header)?;
        while let Some(Settled { pair: file, is_staged, replaces }) = manifest.next().await? {
            if has_strays && is_staged && replaces.is_none() {
                self.check_room_for(&file.path).await?;
            }
            record.push(&if is_staged {
                Action::Move { file, replaces }
            } else {
                Action::Keep { file }
            })?;
        }
        let mut extras = extras.into_sorted().await?;
        while let Some(extra) = extras.next().await? {
            record
                .push(&Action::Delete { is_directory: extra.is_directory(), path: extra.path })?;
        }
        record.store(context, &self.record()).await?;
        self.root.store.sync().await
    }

    /// A swap that could not end would leave the instance without its flag.
    async fn check_room_for(&self, file: &StorePath) -> Result<()> {
        if !self.root.store.capabilities().real_directories {
            return Ok(());
        }
        let target = self.of.directory();
        for path in std::iter::successors(Some(file.clone()), StorePath::parent) {
            match target.join(&path).stat().await? {
                None => {}
                Some(found) if found.is_directory() && path != *file => break,
                Some(_) => {
                    let problem =
                        format!("{} is in the way and may not be deleted", target.join(path));
                    let error = Error::new(ErrorKind::Conflict, problem);
                    return Err(error.during("write", target.join(file)));
                }
            }
        }
        Ok(())
    }

    /// The header and the actions of the committed swap, if there is one.
    pub async fn committed(&self, context: &Context) -> Result<Option<(P::Header, LineReader)>> {
        unless_damaged(LineReader::open(context, &self.record()).await)
    }

    /// False only for a committed swap that fills an empty instance, which on an object store does
    /// not exist while its flag is away.
    pub async fn builds_on_target(&self, context: &Context) -> Result<bool> {
        let Some((_, mut actions)) = self.committed(context).await? else { return Ok(true) };
        while let Some(action) = unless_damaged(actions.next().await)? {
            if !matches!(action, Action::Move { replaces: None, .. }) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Carries out the committed swap, if there is one, and returns its receipt's header.
    /// If somebody has tampered with its files, it is dropped and the instance stays unflagged.
    pub async fn roll_forward(
        &self,
        context: &Context,
        report: &mut Report,
    ) -> Result<Option<P::Header>> {
        let Some((header, actions)) = self.committed(context).await? else { return Ok(None) };
        let swapped = match self.swap(context, &header, actions, report).await {
            Ok(()) => Some(header),
            Err(error) if error.is(ErrorKind::Changed) || error.is(ErrorKind::Corrupt) => {
                tracing::warn!("{error}; the instance will be written afresh");
                None
            }
            Err(error) => return Err(error),
        };
        self.clear(context).await?;
        Ok(swapped)
    }

    async fn swap(
        &self,
        context: &Context,
        header: &P::Header,
        actions: LineReader,
        report: &mut Report,
    ) -> Result<()> {
        self.of.retract(context).await?;
        // Other sources take a receipt as a sign that this part is whole.
        remove_file(context, &self.of.receipt_file()).await?;
        // A file system may need the room; on an object store the directory must not vanish.
        if self.root.store.capabilities().real_directories {
            self.delete(context, actions.clone(), report).await?;
            self.move_in(context, actions.clone()).await?;
        } else {
            self.move_in(context, actions.clone()).await?;
            self.delete(context, actions.clone(), report).await?;
        }
        self.root.store.sync().await?;
        self.check(header, actions).await?.store(context, &self.of.receipt_file()).await?;
        self.of.publish(context).await
    }

    async fn delete(
        &self,
        context: &Context,
        mut actions: LineReader,
        report: &mut Report,
    ) -> Result<()> {
        let mut extras = Extras::default();
        while let Some(action) = actions.next().await? {
            match action {
                Action::Delete { path, is_directory: true } => {
                    extras.push(Entry::directory(path)).await?
                }
                Action::Delete { path, .. } => {
                    extras.push(Entry::file(path, 0, Version::default())).await?
                }
                _ => {}
            }
        }
        let mut deletion = Report::default();
        remove_extras(context, &self.of.directory(), extras, false, &mut deletion).await?;
        report.files_deleted += deletion.files_deleted;
        // A conflict is a path that an interrupted try has already filled with something new.
        match deletion.problem() {
            Some(error) if !deletion.failed_only_with(ErrorKind::Conflict) => Err(error),
            _ => Ok(()),
        }
    }

    async fn move_in(&self, context: &Context, actions: LineReader) -> Result<()> {
        let actions = stream::try_unfold(actions, |mut actions| async move {
            Ok(actions.next::<Action>().await?.map(|action| (action, actions)))
        });
        let moves = actions.map_ok(|action| self.move_one(context, action)).boxed();
        moves.try_buffer_unordered(MOVES_AT_ONCE).try_collect().await
    }

    async fn move_one(&self, context: &Context, action: Action) -> Result<()> {
        let Action::Move { file, replaces } = action else { return Ok(()) };
        let (staged, target) =
            (self.files().join(&file.path), self.of.directory().join(&file.path));
        match staged.stat().await? {
            Some(found) if found.version == file.target => {
                move_file_preserving(context, &staged, &target, self.of.preserve()).await
            }
            Some(_) => Err(tampered(&staged)),
            None => match target.stat().await? {
                // Where a version is a hash, equal content keeps the one that it replaced.
                Some(moved) if moved.version == file.target => Ok(()),
                Some(moved) if Some(&moved.version) != replaces.as_ref() => Ok(()),
                _ => Err(tampered(&staged)),
            },
        }
    }

    /// Checks the instance against the record, and makes its receipt from the listed versions.
    async fn check(&self, header: &P::Header, mut actions: LineReader) -> Result<LineWriter> {
        let target = self.of.directory();
        let (mut receipt, mut listed) = (LineWriter::new(header)?, Listed::under(&target));
        let mut files = 0;
        while let Some(action) = actions.next().await? {
            let (file, was_moved) = match action {
                Action::Keep { file } => (file, false),
                Action::Move { file, .. } => (file, true),
                Action::Delete { .. } => continue,
            };
            let found = listed.find(&file.path).await?;
            let found =
                found.filter(|it| it.size == file.size && (was_moved || it.version == file.target));
            let found = found.ok_or_else(|| tampered(&target.join(&file.path)))?;
            receipt.push(&Pair { target: found.version, ..file })?;
            files += 1;
        }
        if files == P::files_in(header) { Ok(receipt) } else { Err(tampered(&self.record())) }
    }

    /// Removes the stage, its record first: the record must never outlast the files it names.
    pub async fn clear(&self, context: &Context) -> Result<()> {
        remove_file(context, &self.record()).await?;
        self.root.store.sync().await?;
        remove_tree(context, &self.root).await
    }
}

fn tampered(file: &Location) -> Error {
    Error::new(ErrorKind::Changed, format!("{file} was changed or removed during a swap"))
}
