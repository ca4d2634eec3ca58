//! Puts a change into the words that peers are sent, with the entities that it needs.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Catalog, Entity, Keyword, Kind};
use tiercel_runner::{AgentError, EntityInfo};
use tiercel_state::Novelty;

use super::outbound::{Intent, references};
use super::{Answer, Guard};
use crate::auth::{Credential, Member};
use crate::federation::{Notice, Order, Step, Subject, Verb};
use crate::tokens::fingerprint;

impl Guard {
    /// Unless it `is_sent`, it has only its notice.
    pub(super) async fn order(&self, intent: &Intent<'_>, is_sent: bool) -> Answer<Order> {
        let (Intent { verb, subject: (kind, name), .. }, origin) = (*intent, self.api.state.mark());
        let (now, known) = (self.now(), self.api.agent.entity(kind, name).ok());
        let mut notice = Notice {
            id: fingerprint(format!("{origin} {now} {} {kind} {name}", verb.word())),
            origin: origin.to_owned(),
            // As the state will keep it.
            made_at: Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now),
            ordered_at: None,
            action: verb,
            kind: kind.word().to_owned(),
            name: name.to_owned(),
            user: self.user().to_owned(),
            superuser: is_sent && self.principal().await.is_superuser,
            claimed: Some(matches!(self.caller.credential, Credential::Claim { .. })),
            submitter: None,
            folder: None,
            effective_from: intent.effective_from,
            version: known.as_ref().map(|it| it.version.hash.clone()),
            status: known.as_ref().map(|it| it.status.as_str().to_owned()),
        };
        if let Some(arrival) = notice.contested()
            && let Novelty::Overtaken(seen) = self.api.state.novelty(&arrival).await?
        {
            notice.ordered_at = seen.checked_add(SignedDuration::from_millis(1)).ok();
        }
        let Some((checked, submission)) = intent.definition.filter(|_| is_sent) else {
            return Ok(Order::new(Vec::new(), Step::new(notice, "", &[])));
        };
        if known.is_some() {
            // Anyone may repeat a submission, but here that would put it on more agents.
            self.require_control(kind, name).await?;
        }
        let mut needs = Vec::new();
        for (kind, name) in needed(&checked.catalog, kind, name) {
            needs.push(self.provision(&notice, (kind, &name)).await?);
        }
        notice.submitter = known.and_then(|it| owner_by_default(&checked.entity, it));
        notice.folder = Some(submission.folder.clone());
        let hash = &checked.entity.metadata().version;
        Ok(Order::new(needs, Step::new(notice, hash, &submission.definition)))
    }

    /// An entity goes in the name of its own author, so the caller comes to own nothing more.
    async fn provision(&self, needed_by: &Notice, (kind, name): Subject<'_>) -> Answer<Step> {
        let info = self.api.agent.entity(kind, name)?;
        let number = info.version.number;
        let mut versions = self.api.state.versions(kind.word(), name, number).await?.into_iter();
        let version =
            versions.find(|it| it.number == number).ok_or(AgentError::NoSuchVersion(number))?;
        let notice = Notice {
            action: Verb::Provide,
            kind: kind.word().to_owned(),
            name: name.to_owned(),
            superuser: self.api.authenticator.is_superuser(&Member::look_up(&version.author).await),
            user: version.author,
            claimed: None,
            submitter: self
                .api
                .agent
                .catalog()
                .entity(kind, name)
                .ok()
                .and_then(|it| owner_by_default(&it, info)),
            folder: Some(version.folder),
            effective_from: None,
            version: None,
            status: None,
            ..needed_by.clone()
        };
        Ok(Step::new(notice, &version.hash, &version.definition))
    }
}

/// Its submitter, if its ACL names no owner.
fn owner_by_default(entity: &Entity, info: EntityInfo) -> Option<String> {
    entity.metadata().acl.owner.is_none().then_some(info.submitter)
}

/// Kinds sort so that each entity comes after all that it names.
fn needed(catalog: &Catalog, kind: Kind, name: &str) -> BTreeSet<(Kind, String)> {
    let direct = references(catalog, kind, name);
    let further = direct.iter().flat_map(|(kind, name)| references(catalog, *kind, name));
    further.chain(direct.clone()).collect()
}
