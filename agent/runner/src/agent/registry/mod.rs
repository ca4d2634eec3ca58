//! The agent's entities. Readers take a snapshot, and each change makes a new one.

mod edit;
mod folder;
mod requests;
mod snapshot;

use std::sync::Arc;

use jiff::Timestamp;
use tiercel_entities::{
    Catalog, Entity, FileReport, Keyword, Kind, Schedulable, SourceFile, without_secrets,
};
use tiercel_state::{Standing, VersionRecord};

pub(super) use self::snapshot::{Entry, Snapshot};
pub(crate) use self::snapshot::{
    StoredVersions, earlier_processes, stored_versions, with_sent_entities,
};
use super::{Agent, AgentError, AgentResult};

/// The entities folder, as it was read.
#[derive(Default)]
pub struct EntityFiles {
    pub files: Vec<SourceFile>,
    /// The files and folders that could not be read. What they defined stays as it was.
    pub refused: Vec<FileReport>,
}

/// A definition that has come over the API. It has no `Debug`, since it may hold a password.
#[derive(Clone)]
pub struct Submission {
    pub definition: Vec<u8>,
    /// The kind that it must be of.
    pub kind: Option<Kind>,
    pub author: String,
    /// The absolute path where endpoints such as `./data` start.
    pub folder: String,
}

#[derive(Debug, Clone)]
pub struct Checked {
    pub entity: Entity,
    /// The agent's, with the entity added.
    pub catalog: Catalog,
    /// It has warnings at most.
    pub report: FileReport,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EntityStatus {
    Submitted,
    Running,
    Suspended,
    /// Its validity is over on every cluster.
    Completed,
}

impl EntityStatus {
    pub(crate) fn of(standing: Standing, entity: Option<&Schedulable>, now: Timestamp) -> Self {
        let is_over = |it: &Schedulable| it.validities().iter().all(|(_, its)| its.end() <= now);
        match standing {
            Standing::Submitted => Self::Submitted,
            Standing::Suspended => Self::Suspended,
            Standing::Scheduled if entity.is_some_and(is_over) => Self::Completed,
            Standing::Scheduled => Self::Running,
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Submitted => "SUBMITTED",
            Self::Running => "RUNNING",
            Self::Suspended => "SUSPENDED",
            Self::Completed => "COMPLETED",
        }
    }
}

#[derive(Debug, Clone)]
pub struct EntityInfo {
    pub kind: Kind,
    pub name: String,
    pub status: EntityStatus,
    /// `None` for one that came over the API.
    pub file: Option<String>,
    pub submitter: String,
    pub version: VersionInfo,
}

#[derive(Debug, Clone)]
pub struct VersionInfo {
    /// Counted from 1.
    pub number: u32,
    pub hash: String,
    pub author: String,
    pub created_at: Timestamp,
    /// The nominal time from which it replaces earlier versions; `None` for all times.
    pub effective_from: Option<Timestamp>,
}

impl From<&VersionRecord> for VersionInfo {
    fn from(record: &VersionRecord) -> Self {
        Self {
            number: record.number,
            hash: record.hash.clone(),
            author: record.author.clone(),
            created_at: record.created_at,
            effective_from: record.effective_from,
        }
    }
}

impl crate::Runner {
    /// Every entity that an agent on this state has, be it running or not.
    pub async fn stored_catalog(&self, user: &str) -> AgentResult<Catalog> {
        let snapshot = Snapshot::restore(&self.state, user, (self.clock)()).await?;
        Ok(Arc::unwrap_or_clone(snapshot.catalog))
    }
}

impl Agent {
    /// The newest version of every entity.
    pub fn catalog(&self) -> Arc<Catalog> {
        self.snapshot().catalog.clone()
    }

    /// As of the last reload.
    pub fn broken_files(&self) -> Vec<FileReport> {
        self.snapshot().broken.clone()
    }

    /// By kind, and then by name.
    pub fn entities(&self) -> Vec<EntityInfo> {
        let snapshot = self.snapshot();
        snapshot.entries.iter().map(|((kind, _), it)| self.describe(&snapshot, *kind, it)).collect()
    }

    pub fn entity(&self, kind: Kind, name: &str) -> AgentResult<EntityInfo> {
        let snapshot = self.snapshot();
        Ok(self.describe(&snapshot, kind, snapshot.entry(kind, name)?))
    }

    /// The XML as it was given, with `***` for its secrets. Versions outlive their entity.
    pub async fn definition(
        &self,
        kind: Kind,
        name: &str,
        version: Option<u32>,
    ) -> AgentResult<String> {
        let number = match version {
            Some(number) => number,
            None => self.snapshot().entry(kind, name)?.version.number,
        };
        Ok(without_secrets(&self.stored_version(kind, name, number).await?.definition))
    }

    /// Oldest first.
    pub async fn versions(&self, kind: Kind, name: &str) -> AgentResult<Vec<VersionInfo>> {
        Ok(self.stored_versions(kind, name, 0).await?.iter().map(VersionInfo::from).collect())
    }

    async fn stored_version(
        &self,
        kind: Kind,
        name: &str,
        number: u32,
    ) -> AgentResult<VersionRecord> {
        let mut versions = self.stored_versions(kind, name, number).await?.into_iter();
        versions.find(|it| it.number == number).ok_or(AgentError::NoSuchVersion(number))
    }

    async fn stored_versions(
        &self,
        kind: Kind,
        name: &str,
        with_text: u32,
    ) -> AgentResult<Vec<VersionRecord>> {
        let versions = self.0.runner.state.versions(kind.word(), name, with_text).await?;
        match versions.is_empty() {
            true => Err(AgentError::NotFound { kind, name: name.to_owned() }),
            false => Ok(versions),
        }
    }

    fn describe(&self, snapshot: &Snapshot, kind: Kind, entry: &Entry) -> EntityInfo {
        let record = &entry.record;
        let entity = snapshot.catalog.schedulable(kind, &record.name);
        EntityInfo {
            kind,
            name: record.name.clone(),
            status: EntityStatus::of(record.standing, entity.as_ref(), self.now()),
            file: record.file.clone(),
            submitter: record.submitter.clone(),
            version: entry.version.clone(),
        }
    }
}
