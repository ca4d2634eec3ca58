//! Writes the entities and the configuration. No file is ever replaced, so a second migration
//! undoes no edit and switches no retention back.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use jiff::Timestamp;
use serde::Serialize;
use tiercel_entities::{
    Catalog, Entity, Kind, LoadOptions, Loaded, ScheduleOptions, Scope, SourceFile, format_time,
    load, without_secrets,
};

use super::adapt::Adapted;
use super::configuration::Configuration;
use super::store::Store;
use crate::outcome::{Failure, Outcome};
use crate::terminal::printable;
use crate::{entity_files, whole_file};

const ENTITIES: &str = "entities";
const ELSEWHERE: &str = "move it away, or write elsewhere with --out";

pub struct Destination {
    pub entities: PathBuf,
    configuration: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    Written,
    Unchanged,
    /// It was there already, with other content.
    Kept,
}

#[derive(Serialize)]
pub struct Written {
    pub file: String,
    pub status: Fate,
}

struct Planned<'a> {
    path: PathBuf,
    bytes: &'a [u8],
    is_private: bool,
}

impl Destination {
    /// The entities go beside the configuration, unless they have a folder of their own.
    pub fn new(configuration: PathBuf, entities: Option<PathBuf>) -> Outcome<Self> {
        let absolute = |path: PathBuf| std::path::absolute(path).map_err(Failure::usage);
        let entities =
            absolute(entities.unwrap_or_else(|| configuration.with_file_name(ENTITIES)))?;
        Ok(Self { entities, configuration: absolute(configuration)? })
    }

    /// Relative if it lies beside the configuration, so that the two can be moved together.
    pub fn entities_as_configured(&self) -> PathBuf {
        let is_beside = self.entities == self.configuration.with_file_name(ENTITIES);
        if is_beside { ENTITIES.into() } else { self.entities.clone() }
    }

    /// All is checked before the first file is written. The configuration comes last.
    pub fn write(
        &self,
        store: &Store,
        adapted: &Adapted,
        configuration: &Configuration,
    ) -> Outcome<Vec<Written>> {
        self.check_apart(store)?;
        let mut files = self.plan(adapted)?;
        let (path, bytes) = (self.configuration.clone(), configuration.text.as_bytes());
        files.push(Planned { path, bytes, is_private: configuration.has_secret() });
        let write = |file: &Planned<'_>| match file.write() {
            Ok(status) => Ok(Written { file: file.path.display().to_string(), status }),
            Err(error) => Err(Failure::work(printable(format_args!(
                "cannot write {}: {error}; mend that, and run the same command again",
                file.path.display()
            )))),
        };
        files.iter().map(write).collect()
    }

    /// The agent would load Falcon's own files too, which adopt nothing.
    fn check_apart(&self, store: &Store) -> Outcome {
        let Ok(ours) = fs::canonicalize(&self.entities) else { return Ok(()) };
        match store.files.iter().any(|it| Path::new(&it.folder).starts_with(&ours)) {
            true => {
                Err(refusal(ours.display(), "it holds Falcon's own files; name another folder"))
            }
            false => Ok(()),
        }
    }

    fn plan<'a>(&self, Adapted { catalog, files, .. }: &'a Adapted) -> Outcome<Vec<Planned<'a>>> {
        let found = self.entities.exists().then(|| entity_files::read(&self.entities));
        let Loaded { catalog: present, reports } = load_alone(&found.unwrap_or_default().files);
        let places: HashMap<_, _> = reports
            .iter()
            .filter_map(|it| Some(((it.kind?, it.name.as_ref()?), &it.file)))
            .collect();
        let mut planned = Vec::new();
        for (kind, name, file) in files {
            let extension = Path::new(&file.name).extension().unwrap_or("xml".as_ref());
            let usual = self.entities.join(kind.to_string()).join(name).with_extension(extension);
            let path = match places.get(&(*kind, name)) {
                Some(place) => {
                    check_adoption(place, [&present, catalog], *kind, name)?;
                    PathBuf::from(place)
                }
                None if usual.symlink_metadata().is_ok() => {
                    let problem = format!("it does not define the {kind} `{name}`; {ELSEWHERE}");
                    return Err(refusal(usual.display(), problem));
                }
                None => usual,
            };
            check_movable(file, *kind, name, &path)?;
            let is_private = without_secrets(&file.bytes).contains("***");
            planned.push(Planned { path, bytes: &file.bytes, is_private });
        }
        Ok(planned)
    }
}

/// Keeping a file that adopts less would replay what this command says is done.
fn check_adoption(place: &str, both: [&Catalog; 2], kind: Kind, name: &str) -> Outcome {
    if both[0].entity(kind, name).is_err() {
        return Err(refusal(place, format!("it has errors; mend it, or {ELSEWHERE}")));
    }
    let adoption = |it: &Catalog| it.schedulable(kind, name)?.schedule().adopted_before;
    match both.map(adoption) {
        [present, Some(wanted)] if present != Some(wanted) => {
            let has = present.map_or("unset".to_owned(), format_time);
            let (property, wanted) = (ScheduleOptions::ADOPTED_BEFORE, format_time(wanted));
            Err(refusal(place, format!("its {property} is {has}, not {wanted}; {ELSEWHERE}")))
        }
        _ => Ok(()),
    }
}

/// A path such as `./data` starts at its file's folder, and would come to mean other data.
fn check_movable(file: &SourceFile, kind: Kind, name: &str, to: &Path) -> Outcome {
    let read_in = |folder: String| -> Option<Entity> {
        let moved = SourceFile { name: file.name.clone(), folder, bytes: file.bytes.clone() };
        load_alone(&[moved]).catalog.remove(kind, name)
    };
    let folder = to.parent().unwrap_or(to).display().to_string();
    match read_in(file.folder.clone()) == read_in(folder) {
        true => Ok(()),
        false => {
            Err(refusal(&file.name, "a path in it starts at its own folder; write it in full"))
        }
    }
}

fn load_alone(files: &[SourceFile]) -> Loaded {
    load(files, &LoadOptions { user: "", now: Timestamp::now(), scope: Scope::Alone })
}

fn refusal(file: impl std::fmt::Display, problem: impl std::fmt::Display) -> Failure {
    Failure::usage(printable(format_args!("nothing is written, because of {file}: {problem}")))
}

impl Planned<'_> {
    fn write(&self) -> io::Result<Fate> {
        match fs::read(&self.path) {
            Ok(present) if present == self.bytes => Ok(Fate::Unchanged),
            Ok(_) => Ok(Fate::Kept),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            Err(_) => {
                whole_file::create(&self.path, self.bytes, self.is_private).map(|()| Fate::Written)
            }
        }
    }
}
