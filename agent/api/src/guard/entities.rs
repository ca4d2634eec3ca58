//! Changes to entities. One is made at a time, so that what was checked is what is changed.

use futures::TryFutureExt;
use jiff::Timestamp;
use tiercel_entities::{Entity, Keyword, Kind, format_time};
use tiercel_runner::{Checked, EntityInfo, Submission};
use tiercel_state::Change;

use super::outbound::Intent;
use super::{Answer, Guard, change};
use crate::ApiError;
use crate::federation::Verb;

impl Guard {
    /// `kind` refuses a document with another root.
    pub(crate) fn submission(
        &self,
        definition: impl Into<Vec<u8>>,
        kind: Option<Kind>,
    ) -> Submission {
        let (author, folder) = (self.user().to_owned(), "/".to_owned());
        Submission { definition: definition.into(), kind, author, folder }
    }

    /// Whether the caller could submit it, or update the entity with it. Stores nothing.
    pub(crate) async fn check(&self, submission: &Submission) -> Answer<Checked> {
        self.admit(self.parse(submission).await?).await
    }

    pub(crate) async fn submit(&self, submission: Submission) -> Answer<EntityInfo> {
        let _editing = self.api.edit().await?;
        let parsed = self.parse(&submission).await;
        self.audited(described("submit", &submission, &parsed), async {
            let (checked, agent) = (self.admit(parsed?).await?, &self.api.agent);
            let intent = Intent::to_define(Verb::Submit, &checked, &submission, None);
            self.spread(intent, |_| agent.submit(submission.clone()).map_ok(drop)).await?;
            Ok(agent.entity(checked.entity.kind(), checked.entity.name())?)
        })
        .await
    }

    /// `name` is the one in the URL, which the definition must have.
    pub(crate) async fn update(
        &self,
        name: &str,
        submission: Submission,
        effective_from: Option<Timestamp>,
    ) -> Answer<EntityInfo> {
        let _editing = self.api.edit().await?;
        let parsed = self.parse(&submission).await;
        let mut change = described("update", &submission, &parsed);
        change.detail.extend(effective_from.map(|time| format!(" from {}", format_time(time))));
        self.audited(change, async {
            let (checked, agent) = (self.admit(parsed?).await?, &self.api.agent);
            let entity = &checked.entity;
            if entity.name() != name {
                let why = format!("the definition is named `{}`, not `{name}`", entity.name());
                return Err(ApiError::invalid(why));
            }
            self.require_control(entity.kind(), name).await?;
            let intent = Intent::to_define(Verb::Update, &checked, &submission, effective_from);
            let update =
                |at| agent.update_as_of(submission.clone(), effective_from, at).map_ok(drop);
            self.spread(intent, update).await?;
            Ok(agent.entity(entity.kind(), name)?)
        })
        .await
    }

    pub(crate) async fn delete(&self, kind: Kind, name: &str) -> Answer<()> {
        self.control(Verb::Delete, kind, name).await
    }

    pub(crate) async fn schedule(&self, kind: Kind, name: &str) -> Answer<EntityInfo> {
        self.control(Verb::Schedule, kind, name).await.and_then(|()| self.entity(kind, name))
    }

    pub(crate) async fn suspend(&self, kind: Kind, name: &str) -> Answer<EntityInfo> {
        self.control(Verb::Suspend, kind, name).await.and_then(|()| self.entity(kind, name))
    }

    pub(crate) async fn resume(&self, kind: Kind, name: &str) -> Answer<EntityInfo> {
        self.control(Verb::Resume, kind, name).await.and_then(|()| self.entity(kind, name))
    }

    pub(crate) async fn touch(&self, kind: Kind, name: &str) -> Answer<EntityInfo> {
        self.control(Verb::Touch, kind, name).await.and_then(|()| self.entity(kind, name))
    }

    /// For the verbs that bring no definition.
    pub(super) async fn control(&self, verb: Verb, kind: Kind, name: &str) -> Answer<()> {
        let (agent, _editing) = (&self.api.agent, self.api.edit().await?);
        let work = |_| async move {
            match verb {
                Verb::Delete => agent.delete(kind, name).await,
                Verb::Schedule => agent.schedule(kind, name).await.map(drop),
                Verb::Suspend => agent.suspend(kind, name).await.map(drop),
                Verb::Resume => agent.resume(kind, name).await.map(drop),
                _ => agent.touch(kind, name).await.map(drop),
            }
        };
        self.audited(change(verb.word(), kind, name, ""), async {
            self.require_control(kind, name).await?;
            let intent =
                Intent { verb, subject: (kind, name), definition: None, effective_from: None };
            self.spread(intent, work).await
        })
        .await
    }

    async fn parse(&self, submission: &Submission) -> Answer<Checked> {
        self.admin().await?;
        Ok(self.api.agent.check(submission)?)
    }

    /// The new ACL must admit the caller too, so that nobody sends an entity in another's name.
    async fn admit(&self, checked: Checked) -> Answer<Checked> {
        let Checked { entity, catalog, .. } = &checked;
        let key = (entity.kind(), entity.name());
        let member = self.admin().await?;
        self.check_acl(&member, &entity.metadata().acl, Some(self.user()), key)?;
        self.check_owners(&member, catalog, entity)?;
        self.require_right_to_run(catalog, entity).await?;
        // It reaches nothing while its engine is off, and is checked before each run.
        if let Entity::Process(process) = entity
            && self.api.agent.runner().workflows.refusal(process).is_some()
        {
            return Ok(checked);
        }
        let sent = |kind, name: &str| {
            (kind, name) == key
                || self.api.agent.entity(kind, name).is_ok_and(|it| it.file.is_none())
        };
        self.api.allow.check_entity(catalog, entity, &sent)?;
        Ok(checked)
    }
}

fn described(action: &str, submission: &Submission, parsed: &Answer<Checked>) -> Change {
    match parsed {
        Ok(Checked { entity, .. }) => {
            let version = format!("version {}", entity.metadata().version);
            change(action, entity.kind(), entity.name(), version)
        }
        Err(_) => {
            let subject = submission.kind.map_or("entity", Kind::word).to_owned();
            Change { action: action.to_owned(), subject, detail: String::new() }
        }
    }
}
