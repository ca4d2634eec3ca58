//! Processes. Running one is running code as the agent.

use std::collections::BTreeMap;

use tiercel_entities::{Catalog, Entity, Kind, Process};
use tiercel_runner::{AttemptLog, Awaited, InstanceInfo};

use super::{Answer, Guard};
use crate::ApiError;
use crate::auth::Credential;

impl Guard {
    pub(crate) async fn log(&self, of: &InstanceInfo, attempt: u32) -> Answer<Option<AttemptLog>> {
        Ok(self.reader()?.log(of, attempt).await?)
    }

    pub(crate) async fn awaited_inputs(&self, of: &InstanceInfo) -> Answer<Vec<Awaited>> {
        Ok(self.reader()?.awaited_inputs(&of.feed, &of.cluster, of.nominal_time).await?)
    }

    pub(crate) fn parameters(&self, of: &InstanceInfo) -> Answer<BTreeMap<String, String>> {
        Ok(self.reader()?.parameters(of)?)
    }

    /// A token or a ticket is given the role `admin` on purpose. Callers who only name themselves
    /// all have that role, so of them only superusers count. A mirror runs no code. A workflow's
    /// clusters and feeds decide where its files are, and what its variables and script say.
    pub(super) async fn require_right_to_run(
        &self,
        catalog: &Catalog,
        entity: &Entity,
    ) -> Answer<()> {
        let (member, workflows) = (self.admin().await?, &self.api.agent.runner().workflows);
        let is_claimed =
            self.reach.is_claimed || matches!(self.caller.credential, Credential::Claim { .. });
        if !is_claimed || self.is_superuser(&member) {
            return Ok(());
        }
        let key = (entity.kind(), entity.name());
        let is_steered = |it: &&Process| {
            key == (Kind::Process, it.name.as_str())
                || (workflows.refusal(it).is_none() && it.references().contains(&key))
        };
        let mut with_code = catalog.processes().filter(|it| it.mirror.is_none());
        let Some(process) = with_code.find(is_steered) else { return Ok(()) };
        Err(ApiError::forbidden(format_args!(
            "a process runs code, so {} may send `{}`, its clusters and its feeds only with an \
             admin's token, or as one of [api] superusers",
            self.user(),
            process.name
        )))
    }
}
