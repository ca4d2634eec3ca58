//! Paths as Hadoop reads them: on its default file system, and with globs.

use std::collections::HashSet;

use globset::{GlobBuilder, GlobMatcher};
use tiercel_copy::is_own;
use tiercel_core::ErrorKind;
use tiercel_storage::{Entry, EntryKind, HadoopConfig, Location, StorePath, Stores};

use crate::entity_files::user_name;
use crate::outcome::{Failure, Outcome};

const GLOB_MARKS: [char; 5] = ['*', '?', '[', '{', '\\'];
const MOST_ALTERNATIVES: usize = 10_000;

pub struct Source {
    pub at: Location,
    pub found: Entry,
    /// It differs from the location's where that was reached through a link.
    pub name: String,
}

impl Source {
    /// The directory that stands for the target, if contents are merged there.
    pub fn counterpart(&self) -> Location {
        let parent = self.at.path.parent().filter(|_| self.found.is_file());
        parent.map_or_else(|| self.at.clone(), |parent| self.at.at(parent))
    }
}

pub struct Paths<'a> {
    stores: &'a Stores,
    /// Those of the command line.
    properties: Vec<(String, String)>,
    /// Hadoop's files, with those laid over them.
    pub hadoop: HadoopConfig,
    deletes: bool,
}

impl<'a> Paths<'a> {
    pub fn new(stores: &'a Stores, given: &HadoopConfig, deletes: bool) -> Outcome<Self> {
        let properties = Vec::from_iter(given.properties().map(|(name, it)| (name.to_owned(), it)));
        let files = HadoopConfig::usual_folder().map(|folder| HadoopConfig::load(&folder));
        let mut hadoop = files.transpose()?.unwrap_or_default();
        properties.iter().for_each(|(name, value)| hadoop.set(name, value));
        Ok(Self { stores, properties, hadoop, deletes })
    }

    pub fn locate(&self, text: &str) -> Outcome<Location> {
        let at = self.stores.locate_typed(&self.qualified(text)?, &self.properties)?;
        if at.path.relative_to(&".reserved/raw".into()).is_some() {
            let fix = "leave out /.reserved/raw, and files are decrypted and encrypted again";
            return Err(Failure::usage(format_args!("{at} cannot be copied with its keys; {fix}")));
        }
        Ok(at)
    }

    fn qualified(&self, text: &str) -> Outcome<String> {
        let get = |name| self.hadoop.get(name);
        let default = get("fs.defaultFS").or_else(|| get("fs.default.name"));
        let has_scheme = text.split('/').next().is_some_and(|first| first.ends_with(':'));
        let default =
            default.filter(|url| !has_scheme && !text.is_empty() && !url.starts_with("file:"));
        let Some(default) = default else { return Ok(text.to_owned()) };
        let (scheme, rest) = default.split_once("://").unwrap_or(("hdfs", &default));
        let root = format!("{scheme}://{}", rest.split('/').next().unwrap_or_default());
        if text.starts_with('/') {
            return Ok(format!("{root}{text}"));
        }
        if get("hadoop.security.authentication")
            .is_some_and(|it| !it.eq_ignore_ascii_case("simple"))
        {
            return Err(Failure::usage(format_args!(
                "with Kerberos, write `{text}` as a whole path"
            )));
        }
        let homes = get("dfs.user.home.dir.prefix").unwrap_or_else(|| "user".to_owned());
        Ok(format!("{root}/{}/{}/{text}", homes.trim_matches('/'), user_name()))
    }

    /// All that `pattern` matches, which must be something.
    pub async fn expand(&self, pattern: &str) -> Outcome<Vec<Source>> {
        let (mut sources, mut seen) = (Vec::new(), HashSet::new());
        for text in alternatives(pattern)? {
            let at = self.locate(&text)?;
            let typed = text.rsplit('/').find(|name| !name.is_empty());
            let typed =
                typed.filter(|name| !name.contains(GLOB_MARKS) && !matches!(*name, "." | ".."));
            for found in matches(&at, self.deletes).await? {
                let at = at.at(found.path.clone());
                if seen.insert(at.place()) {
                    let name = typed.unwrap_or(at.path.name()).to_owned();
                    sources.push(Source { at, found, name });
                }
            }
        }
        if sources.is_empty() {
            return Err(Failure::work(format_args!("{} does not exist", self.locate(pattern)?)));
        }
        Ok(sources)
    }
}

/// What is directly inside `directory`, but for our own files. Anything else holds nothing.
pub async fn entries_in(
    directory: &Location,
    wanted: impl Fn(&Entry) -> bool,
) -> Outcome<Vec<Entry>> {
    let (mut pages, mut entries) = (directory.store.list(&directory.path), Vec::new());
    loop {
        match pages.next_page().await {
            Ok(Some(page)) => {
                entries.extend(page.into_iter().filter(|it| !is_own(it) && wanted(it)))
            }
            Ok(None) => return Ok(entries),
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Conflict)
                    && entries.is_empty() =>
            {
                return Ok(entries);
            }
            Err(error) => return Err(error.into()),
        }
    }
}

/// With their whole paths, in order.
async fn matches(pattern: &Location, deletes: bool) -> Outcome<Vec<Entry>> {
    let mut reached = vec![Entry::directory(StorePath::root())];
    let mut is_seen = false;
    for segment in pattern.path.segments() {
        let parents = usable(pattern, std::mem::take(&mut reached), deletes)?
            .into_iter()
            .filter(Entry::is_directory);
        is_seen = segment.contains(GLOB_MARKS);
        if !is_seen {
            reached.extend(parents.map(|parent| Entry::directory(parent.path.join(segment))));
            continue;
        }
        let glob = matcher(segment)?;
        for parent in parents {
            let directory = pattern.at(parent.path);
            let inside = entries_in(&directory, |entry| glob.is_match(entry.path.as_str())).await?;
            reached.extend(
                inside.into_iter().map(|it| Entry { path: directory.path.join(&it.path), ..it }),
            );
        }
    }
    if !is_seen {
        for guess in std::mem::take(&mut reached) {
            reached.extend(pattern.store.stat(&guess.path).await?);
        }
    }
    reached.sort_by(Entry::key_order);
    usable(pattern, reached, deletes)
}

/// The files and directories. What a link holds is unknown, so it could be anything in the target.
fn usable(pattern: &Location, mut entries: Vec<Entry>, deletes: bool) -> Outcome<Vec<Entry>> {
    for entry in &entries {
        let at = || pattern.at(entry.path.clone()).to_string();
        match &entry.kind {
            EntryKind::Unusable(why) => return Err(Failure::work(format_args!("{}: {why}", at()))),
            EntryKind::Special if deletes => {
                let fix = "name what it leads to, narrow the glob, or leave out -delete";
                return Err(Failure::work(format_args!(
                    "{} is a link or a special file; {fix}",
                    at()
                )));
            }
            EntryKind::Special => crate::commands::warn_of_special(&at()),
            EntryKind::File | EntryKind::Directory => {}
        }
    }
    entries.retain(|entry| entry.kind != EntryKind::Special);
    Ok(entries)
}

fn matcher(segment: &str) -> Outcome<GlobMatcher> {
    let glob = GlobBuilder::new(segment).backslash_escape(true).build();
    Ok(glob.map_err(Failure::usage)?.compile_matcher())
}

/// `pattern` with its braces multiplied out, since those may hold slashes.
fn alternatives(pattern: &str) -> Outcome<Vec<String>> {
    let (mut open, mut done) = (vec![pattern.to_owned()], Vec::new());
    while let Some(text) = open.pop() {
        match first_braces(&text) {
            None => done.push(text),
            Some(marks) => {
                let (head, tail) = (&text[..marks[0]], &text[marks[marks.len() - 1] + 1..]);
                let choices = marks.windows(2).rev().map(|pair| &text[pair[0] + 1..pair[1]]);
                open.extend(choices.map(|choice| format!("{head}{choice}{tail}")));
            }
        }
        if open.len() + done.len() > MOST_ALTERNATIVES {
            let fix =
                format!("a glob may have {MOST_ALTERNATIVES} alternatives; list them with -f");
            return Err(Failure::usage(fix));
        }
    }
    Ok(done)
}

/// Where the first whole pair of braces opens, has its own commas, and closes.
fn first_braces(text: &str) -> Option<Vec<usize>> {
    let (mut marks, mut depth, mut bytes) = (Vec::new(), 0_usize, text.bytes().enumerate());
    while let Some((index, byte)) = bytes.next() {
        match (byte, depth) {
            (b'\\', _) => drop(bytes.next()),
            (b'{', 0) | (b',' | b'}', 1) => marks.push(index),
            _ => {}
        }
        match (byte, depth) {
            (b'}', 1) => return Some(marks),
            (b'}', _) => depth = depth.saturating_sub(1),
            (b'{', _) => depth += 1,
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn braces_nest_hold_slashes_and_can_be_escaped() {
        assert_eq!(alternatives("/{a,b/{c,d}}/x").unwrap(), ["/a/x", "/b/c/x", "/b/d/x"]);
        assert_eq!(alternatives(r"/\{a,b}{,é}").unwrap(), [r"/\{a,b}", r"/\{a,b}é"]);
        assert!(alternatives(&"{a,b}".repeat(40)).is_err());
    }
}
