//! Copies files to where nothing may be replaced: into an archive, or back out of one.

use std::sync::Arc;

use bytes::Bytes;
use futures::{Stream, StreamExt, TryStreamExt};
use tiercel_copy::{
    AttributeReport, Context, Loss, Report, Request, copy_file_preserving, preserve_directories,
    verify,
};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, EntryKind, Location, Metadata, Preserve, Removal, Walk};
use tokio_util::task::AbortOnDropHandle;

const FILES_AT_ONCE: usize = 32;

/// The files that had to be copied.
#[derive(Debug, Clone, Copy, Default)]
pub struct Deposited {
    pub files: u64,
    pub bytes: u64,
}

impl std::ops::AddAssign for Deposited {
    fn add_assign(&mut self, more: Self) {
        (self.files, self.bytes) = (self.files + more.files, self.bytes + more.bytes);
    }
}

/// Makes sure that each of `files`, listed below the source in key order, is durably below the target.
/// A file that is there already is compared by content, and it is a `Conflict` if they differ.
pub(crate) async fn deposit(
    context: &Context,
    trees: &Request,
    files: impl Stream<Item = Result<Entry>> + Send,
) -> Result<Deposited> {
    let Request { source: from, target: to, .. } = trees;
    let paired = futures::stream::try_unfold(
        (files.boxed(), None, None),
        move |(mut files, there, mut apart)| async move {
            let Some(file) = files.try_next().await? else { return Ok(None) };
            let mut there = there.unwrap_or_else(|| Walk::sorting(to.clone(), Arc::new(|_| true)));
            let existing = match file.path.is_root() {
                true => to.stat().await?,
                false => find(&mut there, &file).await?,
            };
            if existing.as_ref().is_some_and(|existing| may_be_one(to, existing, &file))
                && apart.replace(file.path.parent()) != Some(file.path.parent())
                && !is_proved_apart(context, trees, &file).await?
            {
                let problem =
                    format!("{to} seems to be another way to {from}; choose a separate place");
                return Err(Error::new(ErrorKind::Conflict, problem));
            }
            Ok(Some(((file, existing.is_some()), (files, Some(there), apart))))
        },
    );
    let start = |(file, exists): (Entry, bool)| {
        let request =
            Request { source: from.join(&file.path), target: to.join(&file.path), ..trees.clone() };
        let task = tokio::spawn(deposit_one(context.clone(), request, file, exists));
        let task = AbortOnDropHandle::new(task);
        async { task.await.map_err(|error| Error::caused_by(ErrorKind::Other, &error))? }
    };
    let mut copies = paired.map_ok(start).try_buffer_unordered(FILES_AT_ONCE).boxed();
    let (mut total, mut attributes) = (Deposited::default(), AttributeReport::default());
    while let Some((copied, losses)) = copies.try_next().await? {
        attributes.add(losses);
        total += copied;
    }
    to.store.sync().await?;
    Ok(total)
}

/// Gives the directories their attributes, once every file is in.
pub(crate) async fn finish_directories(context: &Context, trees: &Request) -> Result<()> {
    if trees.preserve.is_empty()
        || trees.dry_run
        || !trees.source.stat().await?.is_some_and(|it| it.is_directory())
    {
        return Ok(());
    }
    preserve_directories(context, trees, &mut Report::default()).await
}

/// Whether two files look as one would, whichever link, mount or address it is reached by. An
/// object's version may be a hash, so its time counts too.
fn may_be_one(at: &Location, a: &Entry, b: &Entry) -> bool {
    let second = |file: &Entry| file.modified.map(|time| time.as_second());
    a.version == b.version && (at.store.capabilities().real_directories || second(a) == second(b))
}

/// A copy can look so too: on HDFS if it keeps its time, and in a bucket that mirrors another. Then
/// the two are told apart by a file that is put beside one, and does not show beside the other.
async fn is_proved_apart(context: &Context, trees: &Request, file: &Entry) -> Result<bool> {
    let may_be_a_copy = trees.preserve.contains(Preserve::TIMES)
        || !trees.target.store.capabilities().real_directories;
    if !may_be_a_copy || trees.dry_run {
        return Ok(may_be_a_copy);
    }
    // Named after the file, since instances that share a directory are archived at once.
    let beside = |root: &Location| root.at(context.owner.staging_path(&root.path.join(&file.path)));
    let (probe, options) = (beside(&trees.target), context.write_options(Metadata::default()));
    context.may_change()?;
    probe.store.put(&probe.path, Bytes::new().into(), &options).await?;
    let echo = beside(&trees.source).stat().await;
    probe
        .store
        .delete(&[Removal::File(probe.path.clone())])
        .await?
        .into_iter()
        .collect::<Result<()>>()?;
    Ok(echo?.is_none())
}

/// Moves the walk on to `file`. What cannot be seen into may hide a file, so it is an error.
async fn find(there: &mut Walk, file: &Entry) -> Result<Option<Entry>> {
    loop {
        let entry = match there.peek().await {
            Err(error) if error.is(ErrorKind::NotFound) => return Ok(None),
            entry => entry?,
        };
        let Some(entry) = entry.filter(|entry| entry.key_order(file).is_le()) else {
            return Ok(None);
        };
        let problem = match &entry.kind {
            EntryKind::Unusable(why) => why.clone(),
            EntryKind::Special => format!("{} is a link or a special file", entry.path),
            _ if entry.path == file.path => return there.next().await,
            _ => {
                there.next().await?;
                continue;
            }
        };
        return Err(Error::new(ErrorKind::Conflict, problem));
    }
}

async fn deposit_one(
    context: Context,
    request: Request,
    file: Entry,
    exists: bool,
) -> Result<(Deposited, Vec<Loss>)> {
    if !exists {
        let losses = match request.dry_run {
            true => Vec::new(),
            false => copy_file_preserving(&context, &request).await?,
        };
        return Ok((Deposited { files: 1, bytes: file.size }, losses));
    }
    let verdict = verify(&context, &request, file).await?;
    let problem = match verdict.differences.first() {
        None => return Ok(Default::default()),
        Some(difference) if verdict.files_failed > 0 => difference.detail.clone(),
        Some(_) => format!(
            "{} differs from {} and is never overwritten; move one of them away",
            request.target, request.source
        ),
    };
    Err(Error::new(ErrorKind::Conflict, problem))
}
