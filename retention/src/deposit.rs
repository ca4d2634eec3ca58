//! Copies files to where nothing may be replaced: into an archive, or back out of one.

use std::sync::Arc;

use futures::{Stream, StreamExt, TryStreamExt};
use tiercel_copy::{Context, Request, copy_file, verify};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, EntryKind, Location, Walk};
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

/// Makes sure that each of `files`, listed below `from` in key order, is durably below `to`.
/// A file that is there already is compared by content, and it is a `Conflict` if they differ.
pub(crate) async fn deposit(
    context: &Context,
    (from, to): (&Location, &Location),
    files: impl Stream<Item = Result<Entry>> + Send,
    dry_run: bool,
) -> Result<Deposited> {
    Request::new(from.clone(), to.clone())?;
    let paired = futures::stream::try_unfold((files.boxed(), None), |(mut files, there)| async {
        let Some(file) = files.try_next().await? else { return Ok(None) };
        let mut there = there.unwrap_or_else(|| Walk::sorting(to.clone(), Arc::new(|_| true)));
        let existing = match file.path.is_root() {
            true => to.stat().await?,
            false => find(&mut there, &file).await?,
        };
        // A file system's version tells one file from its copy, whichever link, mount or address
        // it is reached by.
        if to.store.capabilities().real_directories
            && existing.as_ref().is_some_and(|existing| existing.version == file.version)
        {
            let problem =
                format!("{to} seems to be another way to {from}; choose a separate place");
            return Err(Error::new(ErrorKind::Conflict, problem));
        }
        Ok(Some(((file, existing.is_some()), (files, Some(there)))))
    });
    let start = |(file, exists): (Entry, bool)| {
        let request = Request::unchecked(from.join(&file.path), to.join(&file.path));
        let task = tokio::spawn(deposit_one(context.clone(), request, file, exists, dry_run));
        let task = AbortOnDropHandle::new(task);
        async { task.await.map_err(|error| Error::caused_by(ErrorKind::Other, &error))? }
    };
    let mut copies = paired.map_ok(start).try_buffer_unordered(FILES_AT_ONCE).boxed();
    let mut total = Deposited::default();
    while let Some(copied) = copies.try_next().await? {
        total += copied;
    }
    to.store.sync().await?;
    Ok(total)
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
    dry_run: bool,
) -> Result<Deposited> {
    if !exists {
        if !dry_run {
            copy_file(&context, &request.source, &request.target).await?;
        }
        return Ok(Deposited { files: 1, bytes: file.size });
    }
    let verdict = verify(&context, &request, file).await?;
    let problem = match verdict.differences.first() {
        None => return Ok(Deposited::default()),
        Some(difference) if verdict.files_failed > 0 => difference.detail.clone(),
        Some(_) => format!(
            "{} differs from {} and is never overwritten; move one of them away",
            request.target, request.source
        ),
    };
    Err(Error::new(ErrorKind::Conflict, problem))
}
