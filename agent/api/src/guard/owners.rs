//! Where a store acts as an entity's owner, naming an owner is borrowing that user's rights.

use tiercel_entities::{Catalog, Entity, Kind};

use super::{Answer, Guard};
use crate::ApiError;
use crate::auth::Member;

impl Guard {
    /// Refuses a definition that would decide what is done in another user's name: by its own ACL,
    /// by replacing theirs, or by moving the paths of what uses it.
    pub(super) fn check_owners(
        &self,
        member: &Member,
        catalog: &Catalog,
        entity: &Entity,
    ) -> Answer<()> {
        let acts_as_owner = || self.api.agent.runner().stores.settings().any(|it| it.act_as_owner);
        if !acts_as_owner() || self.is_superuser(member) {
            return Ok(());
        }
        let replaced = self.api.agent.catalog().entity(entity.kind(), entity.name()).ok();
        let mut affected: Vec<_> = replaced.into_iter().chain([entity.clone()]).collect();
        while let Some(entity) = affected.pop() {
            let (kind, name) = (entity.kind(), entity.name());
            let owner = entity.metadata().acl.owner.as_deref();
            let other = owner.filter(|owner| *owner != member.name);
            if let (Kind::Feed | Kind::Process, Some(other)) = (kind, other) {
                return Err(ApiError::forbidden(format_args!(
                    "the {kind} `{name}` runs as its owner {other}, so only that user or a \
                     superuser may define it or what it uses"
                )));
            }
            let users = catalog.dependents(kind, name).into_iter();
            affected.extend(users.filter_map(|(kind, name)| catalog.entity(kind, &name).ok()));
        }
        Ok(())
    }
}
