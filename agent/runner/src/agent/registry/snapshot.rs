use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind};
use tiercel_entities::{
    Bounds, Catalog, Confinement, FileReport, Keyword, Kind, LoadOptions, Process, Schedulable,
    Scope, SourceFile, load,
};
use tiercel_state::{EntityRecord, State, StoredEntity, VersionRecord};

use super::VersionInfo;
use crate::agent::error::errors;
use crate::agent::{AgentError, AgentResult, Gate};
use crate::lifecycle::{FeedVersions, Versions};
use crate::retention::Occupants;

pub(in crate::agent) struct Snapshot {
    pub catalog: Arc<Catalog>,
    pub entries: BTreeMap<(Kind, String), Arc<Entry>>,
    pub broken: Vec<FileReport>,
    /// The broken files that may define a feed or a process of which no version is known.
    pub unloaded: Vec<String>,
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
        let options = LoadOptions { user, now, scope: Scope::Alone };
        for StoredEntity { record, versions } in state.entities().await? {
            let Some(&kind) = Kind::ALL.iter().find(|it| it.word() == record.kind) else {
                continue;
            };
            let mut entry: Option<Entry> = None;
            for version in versions {
                let mut loaded = load(&[source_file(&record, &version)], &options);
                let Some(entity) = loaded.catalog.remove(kind, &record.name) else {
                    let (name, why) = (&record.name, loaded.reports.first().map(errors));
                    let why = why.unwrap_or_default();
                    tracing::error!(
                        "version {} of {kind} `{name}` no longer loads: {why}",
                        version.number
                    );
                    continue;
                };
                catalog.insert(entity);
                let entity = catalog.schedulable(kind, &record.name);
                entry = Some(Entry::new(record.clone(), &version, entity, entry.as_ref()));
            }
            entries.extend(entry.map(|entry| ((kind, record.name), Arc::new(entry))));
        }
        Ok(Self {
            catalog: Arc::new(catalog),
            entries,
            broken: Vec::new(),
            unloaded: state.unloaded_files().await?,
            occupants: OnceLock::new(),
        })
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

/// The entities that count only from some time on, after the versions that an agent has stored.
#[derive(Default)]
pub(crate) struct StoredVersions(HashMap<(Kind, String), Versions<Schedulable>>);

impl StoredVersions {
    pub(crate) fn of(&self, entity: &Schedulable) -> Option<&Versions<Schedulable>> {
        self.0.get(&(entity.kind(), entity.name().to_owned()))
    }

    pub(crate) fn of_feeds(&self) -> FeedVersions {
        let feeds = self.0.iter().filter(|((kind, _), _)| *kind == Kind::Feed);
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
        let kind = Kind::ALL.iter().copied().find(|it| it.word() == record.kind);
        let Some(entity) = kind.and_then(|it| catalog.schedulable(it, &record.name)) else {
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
        all.0.insert(key, earlier);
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
    let (mut catalog, options) =
        (catalog.clone(), LoadOptions { user: "", now, scope: Scope::Alone });
    for StoredEntity { record, versions } in state.entities().await? {
        let kind = Kind::ALL.iter().copied().find(|it| it.word() == record.kind);
        let Some((kind, version)) = kind.zip(versions.last()) else { continue };
        if record.file.is_none() && catalog.entity(kind, &record.name).is_err() {
            let mut loaded = load(&[source_file(&record, version)], &options);
            if let Some(entity) = loaded.catalog.remove(kind, &record.name) {
                catalog.insert(entity);
            }
        }
    }
    Ok(catalog)
}

pub(super) fn source_file(record: &EntityRecord, version: &VersionRecord) -> SourceFile {
    SourceFile {
        name: format!("{} `{}`", record.kind, record.name),
        folder: version.folder.clone(),
        bytes: version.definition.clone(),
    }
}
