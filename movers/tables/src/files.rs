//! What a directory of rows holds.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use tiercel_copy::{OWN_DIRECTORY, Pair, is_own};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::is_hidden;
use tiercel_storage::{Entry, EntryKind, Location, StorePath, Version, Walk};

pub(crate) const SUCCESS: &str = "_SUCCESS";
/// The listing is held in memory.
pub(crate) const MOST_FILES: usize = 200_000;
pub(crate) const LISTED_AT_ONCE: usize = 16;

/// A directory's entries in the order of their paths, without our own.
#[derive(Debug, Default)]
pub(crate) struct Files {
    pub data: Vec<Entry>,
    /// Flags, hidden files and directories.
    pub others: Vec<Entry>,
}

impl Files {
    /// A directory that does not exist is empty.
    pub(crate) async fn of(directory: &Location, flags: &[String]) -> Result<Self> {
        let descend = Arc::new(|path: &StorePath| path.name() != OWN_DIRECTORY);
        let (mut walk, mut files) = (Walk::sorting(directory.clone(), descend), Self::default());
        if walk.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
            return Ok(files);
        }
        while let Some(entry) = walk.next().await? {
            let refuse = |problem: String| {
                Err(Error::new(ErrorKind::Other, problem).during("list", directory))
            };
            match &entry.kind {
                _ if is_own(&entry) || entry.path.is_root() => {}
                _ if files.data.len() + files.others.len() >= MOST_FILES => {
                    return refuse(format!("it has more than {MOST_FILES} entries"));
                }
                _ if entry.is_directory() || !is_data(&entry.path, entry.size, flags) => {
                    files.others.push(entry);
                }
                EntryKind::File => files.data.push(entry),
                EntryKind::Unusable(why) => return refuse(format!("{}: {why}", entry.path)),
                _ => return refuse(format!("{} is not a regular file", entry.path)),
            }
        }
        files.data.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(files)
    }

    pub(crate) fn has(&self, flag: &str) -> bool {
        self.data.iter().chain(&self.others).any(|it| it.path.as_str() == flag)
    }

    /// Whether a writer has been here, even one with no rows.
    pub(crate) fn is_filled(&self) -> bool {
        !self.data.is_empty() || self.others.iter().any(|it| it.path.name() == SUCCESS)
    }

    /// The files of several directories, each under its name.
    pub(crate) async fn of_all(directories: Vec<(String, Location)>) -> Result<Self> {
        let list = |(name, directory): (String, Location)| async move {
            Self::of(&directory, &[]).await.map(|files| (StorePath::new(name), directory, files))
        };
        let listings = Vec::from_iter(directories.into_iter().map(list));
        let (mut listings, mut all) =
            (stream::iter(listings).buffered(LISTED_AT_ONCE), Self::default());
        while let Some((name, directory, files)) = listings.try_next().await? {
            let named = |file: Entry| Entry { path: name.join(&file.path), ..file };
            all.data.extend(files.data.into_iter().map(named));
            all.others.extend(files.others.into_iter().map(named));
            if all.data.len() + all.others.len() > MOST_FILES {
                let problem =
                    format!("with it there are over {MOST_FILES} files; take fewer partitions");
                return Err(Error::new(ErrorKind::Other, problem).during("list", directory));
            }
        }
        all.data.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(all)
    }

    pub(crate) fn pairs(&self) -> Vec<Pair> {
        self.data.iter().map(pair).collect()
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.data.iter().map(|file| file.size).sum()
    }
}

/// A feed may name a data file as its flag, so a flag is left out only if it is empty or a note.
pub(crate) fn is_data(path: &StorePath, size: u64, flags: &[String]) -> bool {
    let is_mere_flag =
        flags.iter().any(|flag| flag == path.as_str()) && (size == 0 || is_note(path));
    !is_hidden(path) && !is_mere_flag
}

/// Any other name is taken for data: a wrong guess then fails the export, and loses no rows.
fn is_note(flag: &StorePath) -> bool {
    const WORDS: [&str; 9] =
        ["complete", "completed", "done", "finished", "flag", "manifest", "ok", "ready", "success"];
    let name = flag.name().to_ascii_lowercase();
    let mut words = name.rsplit(['.', '_', '-']).skip_while(|it| matches!(*it, "txt" | "json"));
    words.next().is_some_and(|last| WORDS.contains(&last))
}

/// A file as a receipt names it. Rows have no source file, so that version is empty.
pub(crate) fn pair(file: &Entry) -> Pair {
    let (path, target) = (file.path.clone(), file.version.clone());
    Pair { path, size: file.size, source: Version::default(), target }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_with_content_is_data_unless_its_name_says_otherwise() {
        let is_data = |flag: &str| is_data(&flag.into(), 1, &[flag.to_owned()]);
        assert!(["000000_0", "data", "data.csv", "done.csv", "rows.txt"].into_iter().all(is_data));
        let notes = ["READY", "done.txt", "load.ok", "day_complete", "manifest.json", "_DONE"];
        assert!(!notes.into_iter().any(is_data));
    }

    #[test]
    fn empty_flags_and_hidden_files_are_not_data() {
        let flags = ["done".to_owned(), "_SUCCESS".to_owned()];
        let is_data = |path: &str| is_data(&path.into(), 0, &flags);
        assert!(["part-m-00000", "a/done", "_day=1/x.csv"].into_iter().all(is_data));
        let hidden = ["done", "_SUCCESS", ".x.crc", "_temporary/0/x", "x._COPYING_", "a_$folder$"];
        assert!(!hidden.into_iter().any(is_data));
    }
}
