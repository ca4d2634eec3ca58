use std::fs::{self, DirEntry, ReadDir};
use std::io;
use std::path::{Path, PathBuf};

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};

use super::Disk;
use crate::{Entry, EntryKind, Lister, StorePath};

const PAGE: usize = 1000;

pub(super) struct Directory {
    disk: Disk,
    path: Result<PathBuf>,
    position: Position,
}

enum Position {
    Start,
    Within(ReadDir),
    End,
    /// A read failed, and the place in the directory went with it.
    Lost,
}

impl Directory {
    pub(super) fn new(disk: Disk, path: Result<PathBuf>) -> Self {
        Self { disk, path, position: Position::Start }
    }
}

#[async_trait]
impl Lister for Directory {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        if matches!(self.position, Position::End) {
            return Ok(None);
        }
        let position = std::mem::replace(&mut self.position, Position::Lost);
        let read = move |path: &Path| read_page(path, position);
        let (page, position) = self.disk.call("list", &self.path.clone()?, read).await?;
        self.position = position;
        Ok(Some(page))
    }
}

fn read_page(path: &Path, position: Position) -> Result<(Vec<Entry>, Position)> {
    let mut names = match position {
        Position::Within(names) => names,
        Position::Start if path.is_symlink() => {
            return Err(Error::new(
                ErrorKind::Conflict,
                "it is a link, and links are not followed",
            ));
        }
        Position::Start => fs::read_dir(path)?,
        _ => return Err(Error::new(ErrorKind::Other, "an earlier page failed")),
    };
    let mut page = Vec::new();
    while page.len() < PAGE {
        let Some(found) = names.next() else { return Ok((page, Position::End)) };
        page.extend(describe(&found?, path));
    }
    Ok((page, Position::Within(names)))
}

/// `None` if it has gone since the directory was read.
fn describe(found: &DirEntry, directory: &Path) -> Option<Entry> {
    let unusable = |name: StorePath, why: &dyn std::fmt::Display| {
        let reason = format!("cannot read {}/{name}: {why}", directory.display());
        Some(Entry::of_kind(name, EntryKind::Unusable(reason)))
    };
    let name = match found.file_name().into_string() {
        Ok(name) => StorePath::new(name),
        Err(raw) => {
            let escaped = raw.as_encoded_bytes().escape_ascii().to_string();
            return unusable(StorePath::new(escaped), &"its name is not UTF-8; rename it");
        }
    };
    match found.metadata() {
        Ok(metadata) => Some(super::entry(name, &metadata)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => unusable(name, &error),
    }
}
