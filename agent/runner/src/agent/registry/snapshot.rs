use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind};
use tiercel_entities::{
    Bounds, Catalog, Confinement, Entity, FileReport, Keyword, Kind, LoadOptions, Process,
    Schedulable, Scope, SourceFile, load,
};
use tiercel_state::{EntityRecord, State, StoredEntity, VersionRecord};

use super::VersionInfo;
use crate::RunOptions;
use crate::agent::error::errors;
use crate::agent::{AgentError, AgentResult, Gate};
use crate::lifecycle::{FeedVersions, Versions, kind_named};
use crate::retention::Occupants;

pub(in crate::agent) struct Snapshot {
    pub catalog: Arc<Catalog>,
    pub entries: BTreeMap<(Kind, String), Arc<Entry>>,
    pub broken: Vec<FileReport>,
    /// The broken files that may define a feed or a process of which no version is known.
    pub unloaded: Vec<String>,
    /// The feeds and processes that came over the API, and whose newest version no longer loads.
    pub unreadable: BTreeSet<(Kind, String)>,
    pub occupants: OnceLock<Occupants>,
}

#[derive(Clone)]
pub(in crate::agent) struct Entry {
    pub record: EntityRecord,
    pub version: VersionInfo,
    /// Empty unless it is a feed or a process.
    pub versions: Versions<Schedulable>,
}

impl Entry {
    /// `entity` is what the version defines, and `replaced` the entry before.
    pub(super) fn new(
        record: EntityRecord,
        version: &VersionRecord,
        entity: Option<Schedulable>,
        replaced: Option<&Entry>,
    ) -> Self {
        let earlier = replaced.map(|it| it.versions.clone()).unwrap_or_default();
        let versions = entity.map(|it| extended(earlier, it, version)).unwrap_or_default();
        Self { record, version: version.into(), versions }
    }
}

/// An update that states no time counts from the very moment at which it was made.
fn extended(
    earlier: Versions<Schedulable>,
    entity: Schedulable,
    version: &VersionRecord,
) -> Versions<Schedulable> {
    let from = version.effective_from;
    earlier.followed_by(entity, from, from == Some(version.created_at))
}

impl Snapshot {
    /// Each entity was checked against the others when it was stored.
    pub(in crate::agent) async fn restore(
        state: &State,
        user: &str,
        now: Timestamp,
    ) -> AgentResult<Self> {
        let (mut catalog, mut entries) = (Catalog::new(user), BTreeMap::new());
        let mut unreadable = BTreeSet::new();
        for StoredEntity { record, versions } in state.entities().await? {
            let Some(kind) = kind_named(&record.kind) else { continue };
            let mut entry: Option<Entry> = None;
            for version in &versions {
                match reloaded(kind, (&record, version), user, now) {
                    Ok(entity) => catalog.insert(entity),
                    Err(why) => {
                        let (number, name) = (version.number, &record.name);
                        tracing::error!(
                            "version {number} of {kind} `{name}` no longer loads: {why}"
                        );
                        continue;
                    }
                }
                let entity = catalog.schedulable(kind, &record.name);
                entry = Some(Entry::new(record.clone(), version, entity, entry.as_ref()));
            }
            let is_whole =
                entry.as_ref().map(|it| it.version.number) == versions.last().map(|it| it.number);
            if !is_whole && is_sent_schedulable(kind, &record) {
                unreadable.insert((kind, record.name.clone()));
            }
            entries.extend(entry.map(|entry| ((kind, record.name), Arc::new(entry))));
        }
        Ok(Self {
            catalog: Arc::new(catalog),
            entries,
            broken: Vec::new(),
            unloaded: state.unloaded_files().await?,
            unreadable,
            occupants: OnceLock::new(),
        })
    }

    /// The definitions that retention waits for, since nothing is known of what they need.
    pub(in crate::agent) fn doubts(&self) -> Vec<String> {
        let stored = self.unreadable.iter().map(|(kind, name)| submitted(*kind, name));
        self.unloaded.iter().cloned().chain(stored).collect()
    }

    /// Tells the catalog which of its entities came over the API, and how far those may reach.
    pub(in crate::agent) fn confined(mut self, bounds: Option<&Bounds>) -> Self {
        if let Some(bounds) = bounds.cloned() {
            let sent = self.entries.keys().filter(|(kind, name)| self.came_over_api(*kind, name));
            let confinement = Confinement { entities: sent.cloned().collect(), bounds };
            Arc::make_mut(&mut self.catalog).confine(confinement);
        }
        self
    }

    pub(in crate::agent) fn entry(&self, kind: Kind, name: &str) -> AgentResult<&Entry> {
        let entry = self.entries.get(&(kind, name.to_owned())).map(Arc::as_ref);
        entry.ok_or_else(|| AgentError::NotFound { kind, name: name.to_owned() })
    }

    pub(in crate::agent) fn came_over_api(&self, kind: Kind, name: &str) -> bool {
        self.entry(kind, name).ok().is_none_or(|it| it.record.file.is_none())
    }

    /// The version of a feed or a process that governs a nominal time.
    pub(in crate::agent) fn entity_at(
        &self,
        kind: Kind,
        name: &str,
        time: Timestamp,
    ) -> Option<&Schedulable> {
        self.entry(kind, name).ok()?.versions.at(time)
    }

    pub(in crate::agent) fn pass(
        &self,
        gate: Option<&Gate>,
        entity: &Schedulable,
        time: Timestamp,
    ) -> tiercel_core::Result<()> {
        let Some(gate) = gate else { return Ok(()) };
        gate(&self.catalog, entity, time, &|kind, name| self.came_over_api(kind, name))
            .map_err(|why| Error::new(ErrorKind::Config, why))
    }

    /// An entity's versions, each with what the gate says of it.
    pub(in crate::agent) fn versions(
        &self,
        entity: &Schedulable,
        gate: Option<&Gate>,
        now: Timestamp,
    ) -> Versions<Schedulable> {
        let entry = self.entry(entity.kind(), entity.name());
        let mut versions = entry.map(|it| it.versions.clone()).unwrap_or_default();
        for version in &mut versions.0 {
            version.refusal = self.pass(gate, &version.definition, now).err();
        }
        versions
    }
}

/// What the versions that an agent has stored add to a catalog.
#[derive(Default)]
pub(crate) struct StoredVersions {
    /// The entities that count only from some time on.
    revised: HashMap<(Kind, String), Versions<Schedulable>>,
    /// As [`Snapshot::doubts`] names them.
    unreadable: Vec<String>,
}

impl StoredVersions {
    pub(crate) fn of(&self, entity: &Schedulable) -> Option<&Versions<Schedulable>> {
        self.revised.get(&(entity.kind(), entity.name().to_owned()))
    }

    /// The options of a retention that waits for what no longer loads.
    pub(crate) fn doubting(&self, options: &RunOptions) -> RunOptions {
        RunOptions {
            unloaded: [&options.unloaded[..], &self.unreadable[..]].concat(),
            ..options.clone()
        }
    }

    pub(crate) fn of_feeds(&self) -> FeedVersions {
        let feeds = self.revised.iter().filter(|((kind, _), _)| *kind == Kind::Feed);
        feeds.map(|((_, name), versions)| (name.clone(), versions.of_feed())).collect()
    }
}

pub(crate) async fn stored_versions(
    catalog: &Catalog,
    state: &State,
    now: Timestamp,
) -> tiercel_state::Result<StoredVersions> {
    let mut all = StoredVersions::default();
    for stored in state.entities().await? {
        let StoredEntity { record, versions } = &stored;
        let Some(kind) = kind_named(&record.kind) else { continue };
        let Some(entity) = catalog.schedulable(kind, &record.name) else {
            let newest = versions.last().filter(|_| is_sent_schedulable(kind, record));
            if newest.is_some_and(|it| reloaded(kind, (record, it), "", now).is_err()) {
                all.unreadable.push(submitted(kind, &record.name));
            }
            continue;
        };
        let is_stored = record.file.is_none()
            && versions.last().is_some_and(|it| it.hash == entity.metadata().version);
        let from = entity.schedule().effective_from.filter(|_| !is_stored);
        if from.is_none() && !(is_stored && versions.len() > 1) {
            continue;
        }
        let (key, mut earlier) =
            ((entity.kind(), record.name.clone()), parsed(entity.kind(), &stored, now));
        if !is_stored {
            earlier = earlier.followed_by(entity, from, false);
        }
        all.revised.insert(key, earlier);
    }
    Ok(all)
}

/// The versions of processes that an update has replaced, with the times for which they still count.
pub(crate) async fn earlier_processes(
    state: &State,
    now: Timestamp,
) -> tiercel_state::Result<Vec<(Range<Timestamp>, Arc<Process>)>> {
    let revised = state.revised_entities(Kind::Process.word()).await?;
    let versions = revised.iter().flat_map(|it| parsed(Kind::Process, it, now).0);
    let earlier = versions.filter(|it| it.times.end < Timestamp::MAX);
    Ok(earlier.filter_map(|it| Some((it.times, it.definition.as_process()?.clone()))).collect())
}

fn parsed(kind: Kind, stored: &StoredEntity, now: Timestamp) -> Versions<Schedulable> {
    let options = LoadOptions { user: "", now, scope: Scope::Alone };
    stored.versions.iter().fold(Versions::default(), |earlier, version| {
        let loaded = load(&[source_file(&stored.record, version)], &options);
        match loaded.catalog.schedulable(kind, &stored.record.name) {
            Some(entity) => extended(earlier, entity, version),
            None => earlier,
        }
    })
}

/// Adds the newest versions of the entities that came over an agent's API and have no namesake.
pub(crate) async fn with_sent_entities(
    catalog: &Catalog,
    state: &State,
    now: Timestamp,
) -> tiercel_state::Result<Catalog> {
    let mut catalog = catalog.clone();
    for StoredEntity { record, versions } in state.entities().await? {
        if let Some((kind, version)) = kind_named(&record.kind).zip(versions.last())
            && record.file.is_none()
            && catalog.entity(kind, &record.name).is_err()
            && let Ok(entity) = reloaded(kind, (&record, version), "", now)
        {
            catalog.insert(entity);
        }
    }
    Ok(catalog)
}

/// What a stored version defines, or the errors that this tiercel finds in it.
fn reloaded(
    kind: Kind,
    (record, version): (&EntityRecord, &VersionRecord),
    user: &str,
    now: Timestamp,
) -> Result<Entity, String> {
    let options = LoadOptions { user, now, scope: Scope::Alone };
    let mut loaded = load(&[source_file(record, version)], &options);
    loaded
        .catalog
        .remove(kind, &record.name)
        .ok_or_else(|| loaded.reports.first().map(errors).unwrap_or_default())
}

fn is_sent_schedulable(kind: Kind, record: &EntityRecord) -> bool {
    matches!(kind, Kind::Feed | Kind::Process) && record.file.is_none()
}

fn submitted(kind: Kind, name: &str) -> String {
    format!("the submitted {kind} `{name}`")
}

pub(super) fn source_file(record: &EntityRecord, version: &VersionRecord) -> SourceFile {
    SourceFile {
        name: format!("{} `{}`", record.kind, record.name),
        folder: version.folder.clone(),
        bytes: version.definition.clone(),
    }
}
