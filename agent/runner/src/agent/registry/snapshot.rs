use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use tiercel_entities::{
    Catalog, Entity, Feed, FileReport, Keyword, Kind, LoadOptions, Scope, SourceFile, load,
};
use tiercel_state::{EntityRecord, State, StoredEntity, VersionRecord};

use super::VersionInfo;
use crate::agent::error::errors;
use crate::agent::{AgentError, AgentResult};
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
    /// A feed's older versions that still govern some instances, each with the nominal time at
    /// which it gives way. Oldest first.
    pub earlier: Vec<(Arc<Feed>, Timestamp)>,
}

impl Entry {
    /// `replaced` is the entry before, with its feed.
    pub(super) fn new(
        record: EntityRecord,
        version: &VersionRecord,
        replaced: Option<(&Entry, Arc<Feed>)>,
    ) -> Self {
        let mut earlier = Vec::new();
        if let (Some((entry, feed)), Some(from)) = (replaced, version.effective_from) {
            let all = entry.earlier.iter().cloned().chain([(feed, from)]);
            earlier.extend(all.map(|(feed, until)| (feed, until.min(from))));
            earlier.dedup_by_key(|(_, until)| *until);
        }
        Self { record, version: version.into(), earlier }
    }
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
                let feed =
                    catalog.shared_feed(&record.name).filter(|_| matches!(entity, Entity::Feed(_)));
                entry = Some(Entry::new(record.clone(), &version, entry.as_ref().zip(feed)));
                catalog.insert(entity);
            }
            entries.extend(entry.map(|entry| ((kind, record.name), Arc::new(entry))));
        }
        Ok(Self {
            catalog: Arc::new(catalog),
            entries,
            broken: Vec::new(),
            unloaded: Vec::new(),
            occupants: OnceLock::new(),
        })
    }

    pub(in crate::agent) fn entry(&self, kind: Kind, name: &str) -> AgentResult<&Entry> {
        let entry = self.entries.get(&(kind, name.to_owned())).map(Arc::as_ref);
        entry.ok_or_else(|| AgentError::NotFound { kind, name: name.to_owned() })
    }

    pub(in crate::agent) fn came_over_api(&self, kind: Kind, name: &str) -> bool {
        self.entry(kind, name).ok().is_none_or(|it| it.record.file.is_none())
    }

    /// The version of a feed that governs a nominal time.
    pub(in crate::agent) fn feed_at(&self, name: &str, time: Timestamp) -> Option<Arc<Feed>> {
        let earlier = &self.entry(Kind::Feed, name).ok()?.earlier;
        let older = earlier.iter().find(|(_, until)| time < *until).map(|(feed, _)| feed.clone());
        older.or_else(|| self.catalog.shared_feed(name))
    }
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
