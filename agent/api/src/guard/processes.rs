//! Processes. Running one is running code as the agent.

use std::collections::BTreeMap;

use tiercel_entities::Process;
use tiercel_runner::{AttemptLog, InstanceInfo};

use super::{Answer, Guard};
use crate::ApiError;
use crate::auth::Credential;

impl Guard {
    pub(crate) async fn log(&self, of: &InstanceInfo, attempt: u32) -> Answer<Option<AttemptLog>> {
        Ok(self.reader()?.log(of, attempt).await?)
    }

    pub(crate) fn parameters(&self, of: &InstanceInfo) -> Answer<BTreeMap<String, String>> {
        Ok(self.reader()?.parameters(of)?)
    }

    /// A token or a ticket is given the role `admin` on purpose. Callers who only name themselves
    /// all have that role, so of them only superusers count. A mirror runs no code.
    pub(super) async fn require_right_to_run(&self, process: &Process) -> Answer<()> {
        let member = self.admin().await?;
        if !matches!(self.caller.credential, Credential::Claim { .. })
            || process.mirror.is_some()
            || self.is_superuser(&member)
        {
            return Ok(());
        }
        Err(ApiError::forbidden(format_args!(
            "a process runs code, so {} may send one only with an admin's token, or as one of \
             [api] superusers",
            self.user()
        )))
    }
}
