//! A change of entities: stored in one transaction, then shown to readers, then scheduled.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use tiercel_entities::{Catalog, Entity, Feed, FileReport, Keyword, Kind, SourceFile};
use tiercel_state::{EntityChange, EntityRecord, Turn, VersionRecord};
use tokio::sync::OwnedMutexGuard;

use super::{Entry, Snapshot};
use crate::agent::{Agent, AgentResult, to_the_end};
use crate::lifecycle::Adoptions;

pub(super) struct Edit {
    agent: Agent,
    _turn: (Turn, OwnedMutexGuard<()>),
    pub before: Arc<Snapshot>,
    pub adoptions: Adoptions,
    pub catalog: Catalog,
    pub broken: Vec<FileReport>,
    pub unloaded: Vec<String>,
    kinds: Vec<Kind>,
    changes: Vec<EntityChange>,
}

impl Agent {
    pub(super) async fn edit(&self) -> AgentResult<Edit> {
        let (here, state) = (self.0.editing.clone().lock_owned().await, &self.0.runner.state);
        let turn = (state.turn("edit the entities").await?, here);
        if state.is_shared() {
            Box::pin(self.take_in_definitions()).await?;
        }
        let before = self.snapshot();
        Ok(Edit {
            agent: self.clone(),
            _turn: turn,
            adoptions: Adoptions::read(state).await?,
            catalog: Catalog::clone(&before.catalog),
            broken: before.broken.clone(),
            unloaded: before.unloaded.clone(),
            kinds: Vec::new(),
            changes: Vec::new(),
            before,
        })
    }
}

impl Edit {
    pub(super) fn put(&mut self, kind: Kind, record: EntityRecord, version: Option<VersionRecord>) {
        self.kinds.push(kind);
        self.changes.push(EntityChange::Put(record, version.map(Box::new)));
    }

    pub(super) fn remove(&mut self, kind: Kind, name: &str) {
        self.catalog.remove(kind, name);
        self.kinds.push(kind);
        self.changes.push(EntityChange::Remove { kind: kind.word().into(), name: name.into() });
    }

    /// `from` counts only for a feed or process that has a version already. It gets the time in
    /// the entity's own property, and the present.
    pub(super) fn version(
        &self,
        entity: &Entity,
        file: SourceFile,
        author: &str,
        from: impl FnOnce(Option<Timestamp>, Timestamp) -> Option<Timestamp>,
    ) -> VersionRecord {
        let now = self.agent.now();
        VersionRecord {
            number: 0,
            hash: entity.metadata().version.clone(),
            folder: file.folder,
            definition: file.bytes,
            author: author.to_owned(),
            created_at: now,
            effective_from: match entity {
                Entity::Feed(feed) if self.before.catalog.feed(&feed.name).is_ok() => {
                    from(feed.schedule.effective_from, now)
                }
                Entity::Process(it) if self.before.catalog.process(&it.name).is_ok() => {
                    from(it.schedule.effective_from, now)
                }
                _ => None,
            },
        }
    }

    pub(super) async fn commit(self) -> AgentResult<()> {
        to_the_end(self.apply()).await
    }

    async fn apply(mut self) -> AgentResult<()> {
        let (agent, before) = (&self.agent, &self.before);
        // A feed with no retention has no job that could note its limit.
        let is_replaced = |old: &&Feed| {
            let new = self.catalog.shared_feed(&old.name);
            new.is_none_or(|new| new.metadata.version != old.metadata.version)
        };
        let replaced = Vec::from_iter(before.catalog.feeds().filter(is_replaced));
        agent.0.runner.note_unlimited(&replaced, agent.clusters()).await?;
        let (state, seen) = (&agent.0.runner.state, agent.0.definitions.load(SeqCst));
        self.adoptions.note(state, &self.catalog).await?;
        state.change_entities(&mut self.changes, &self.unloaded, seen).await?;
        let (mut entries, mut unreadable) = (before.entries.clone(), before.unreadable.clone());
        for (kind, change) in self.kinds.into_iter().zip(self.changes) {
            match change {
                EntityChange::Remove { name, .. } => {
                    let key = (kind, name);
                    unreadable.remove(&key);
                    entries.remove(&key);
                }
                EntityChange::Put(record, version) => {
                    let key = (kind, record.name.clone());
                    let old = before.entries.get(&key).map(Arc::as_ref);
                    let entry = match version {
                        Some(version) => {
                            unreadable.remove(&key);
                            let entity = self.catalog.schedulable(kind, &key.1);
                            Some(Entry::new(record, &version, entity, old))
                        }
                        None => old.map(|old| Entry { record, ..old.clone() }),
                    };
                    entries.extend(entry.map(|entry| (key, Arc::new(entry))));
                }
            }
        }
        let snapshot = Snapshot {
            catalog: Arc::new(self.catalog),
            entries,
            broken: self.broken,
            unloaded: self.unloaded,
            unreadable,
            occupants: OnceLock::new(),
        };
        let snapshot = snapshot.confined(agent.0.options.bounds.as_ref());
        let catalog = snapshot.catalog.clone();
        agent.0.snapshot.send_replace(Arc::new(snapshot));
        let brokers = agent.0.outbox.serve_brokers(&catalog, &agent.past_broker_gate()).await;
        agent.reschedule();
        agent.0.definitions.store(seen + 1, SeqCst);
        agent.settle_runs(|_| true).await;
        Ok(brokers?)
    }
}
