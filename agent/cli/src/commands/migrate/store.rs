//! Falcon's configuration store: `TYPE/NAME.xml`, beside an `archive` of replaced definitions.

use std::fs;
use std::path::{Path, PathBuf};

use tiercel_entities::{FileReport, Keyword, Kind, SourceFile, may_be_secret};

use super::properties::Sheet;
use super::settings::Settings;
use crate::config::is_url;
use crate::entity_files;
use crate::outcome::{Failure, Outcome};
use crate::terminal::printable;

/// From Falcon's home to `data/falcon-store`.
const DEPTH: usize = 2;
const ARCHIVE: &str = "archive";
/// What lies beside the entities if all was copied into one folder.
const NOT_ENTITIES: [&str; 3] = ["startup.properties", "runtime.properties", "log4j.xml"];

pub struct Store {
    pub folder: PathBuf,
    pub files: Vec<SourceFile>,
    pub refused: Vec<FileReport>,
}

impl Store {
    /// `output` is where an earlier migration may have put its copies.
    pub fn read(start: &Path, settings: &Settings, output: &Path) -> Outcome<Self> {
        let refuse = |problem: String| Failure::usage(printable(problem)).at(start.display());
        let folder = find(start, settings).map_err(refuse)?;
        let mut store = Self { folder, files: Vec::new(), refused: Vec::new() };
        let mut folders = kind_folders(&store.folder);
        if folders.is_empty() {
            folders.push(store.folder.clone());
        }
        let output = fs::canonicalize(output).ok();
        let is_copy = |path: &Path| output.as_ref().is_some_and(|it| path.starts_with(it));
        let is_entity = |name: &str| !NOT_ENTITIES.iter().any(|it| Path::new(name).ends_with(it));
        for folder in folders {
            let has_copies = fs::canonicalize(&folder).is_ok_and(|it| !is_copy(&it));
            let is_original = |it: &SourceFile| {
                let is_archived = Path::new(&it.name).starts_with(folder.join(ARCHIVE));
                !(is_archived || has_copies && is_copy(Path::new(&it.folder)))
            };
            let found = entity_files::read(&folder);
            let files = found.files.into_iter().filter(is_original);
            store.files.extend(files.filter(|it| is_entity(&it.name)));
            store.refused.extend(found.refused);
        }
        if store.files.is_empty() && store.refused.is_empty() {
            return Err(refuse(absence(settings)));
        }
        Ok(store)
    }
}

/// The nearest folder that has Falcon's layout, or else `start` as a plain folder of entities.
fn find(start: &Path, settings: &Settings) -> Result<PathBuf, String> {
    let configured =
        store_uri(settings).and_then(|uri| uri.trim_end_matches('/').rsplit('/').next());
    let domain = settings.domain().unwrap_or("falcon");
    let name =
        configured.unwrap_or("${falcon.app.type}-store").replace("${falcon.app.type}", domain);
    let mut level = vec![start.to_owned()];
    for _ in 0..=DEPTH {
        let mut stores = Vec::from_iter(level.iter().filter(|it| !kind_folders(it).is_empty()));
        if stores.iter().any(|it| it.ends_with(&name)) {
            stores.retain(|it| it.ends_with(&name));
        }
        match stores[..] {
            [] => level = level.iter().flat_map(|it| folders_in(it)).collect(),
            [only] => return Ok(only.clone()),
            [one, other, ..] => {
                let (one, other) = (one.display(), other.display());
                return Err(format!(
                    "both {one} and {other} are stores; name one, and give --conf"
                ));
            }
        }
    }
    // Falcon's home has examples, which are not what the server ran.
    let is_home = start.join("bin").is_dir() && start.join("conf").is_dir();
    if is_home { Err(absence(settings)) } else { Ok(start.to_owned()) }
}

fn store_uri(settings: &Settings) -> Option<&str> {
    settings.value(Sheet::Startup, "config.store.uri")
}

fn absence(settings: &Settings) -> String {
    let fix = match store_uri(settings).filter(|uri| !may_be_secret(uri)) {
        Some(uri) if is_url(Path::new(uri)) && !uri.starts_with("file:") => {
            format!("fetch it with `tiercel copy {uri} falcon-store`, and name that folder")
        }
        Some(uri) => format!("config.store.uri says that it is at {uri}"),
        None => "name the folder that config.store.uri gives in startup.properties".to_owned(),
    };
    format!("there is no store with entities here; {fix}")
}

/// In capitals, as Falcon names them. Folders in lower case are an operator's, or ours.
fn kind_folders(folder: &Path) -> Vec<PathBuf> {
    let paths = Kind::ALL.iter().map(|kind| folder.join(kind.word().to_uppercase()));
    paths.filter(|path| path.is_dir()).collect()
}

fn folders_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let live = entries.filter(|entry| entry.file_name() != ARCHIVE);
    let mut folders = Vec::from_iter(live.map(|entry| entry.path()).filter(|path| path.is_dir()));
    folders.sort();
    folders
}
