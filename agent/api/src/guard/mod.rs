//! The only way from a route to the agent. Roles, ACLs, the allow list and the audit are here.

mod changes;
mod entities;
mod extensions;
mod holds;
mod inbound;
mod lineage;
mod monitoring;
mod orders;
mod outbound;
mod owners;
mod peers;
mod processes;
mod reads;
mod slas;
mod storage;
mod timelines;

use std::sync::Arc;

use axum::extract::FromRequestParts;
use http::request::Parts;
use tiercel_entities::{Acl, Kind};
use tiercel_runner::{Agent, AgentError};
use tiercel_state::{AuditOutcome, Author, Change};

pub(crate) use self::extensions::ExtensionJob;
pub(crate) use self::holds::{HoldChange, HoldVerb};
pub(crate) use self::peers::PeersReport;
use crate::auth::{CSRF_HEADER, Caller, Credential, Member};
use crate::federation::Reach;
use crate::server::Peer;
use crate::{Api, ApiError, Refusal, Role, audit};

pub(crate) type Answer<T> = Result<T, ApiError>;

/// The agent as one caller may use it.
#[derive(Clone)]
pub(crate) struct Guard {
    api: Api,
    caller: Caller,
    peer: Arc<Peer>,
    reach: Reach,
}

impl FromRequestParts<Api> for Guard {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, api: &Api) -> Answer<Self> {
        let found = request.extensions.get().cloned().zip(request.extensions.get().cloned());
        let (caller, peer) =
            found.ok_or_else(|| ApiError::new(Refusal::Unauthenticated, "no caller is known"))?;
        let mut reach = request.extensions.get::<Reach>().cloned().unwrap_or_default();
        let principal = reach.principal.take();
        let guard = Self { api: api.clone(), caller, peer, reach };
        match principal {
            Some(principal) => guard.acting_for(&principal).await,
            None => Ok(guard),
        }
    }
}

impl Guard {
    pub(crate) fn user(&self) -> &str {
        &self.caller.user
    }

    pub(crate) fn role(&self) -> &Role {
        &self.caller.role
    }

    pub(crate) fn auth(&self) -> &'static str {
        self.api.authenticator.auth.word()
    }

    pub(crate) async fn require_superuser(&self) -> Answer<()> {
        if self.is_superuser(&self.admin().await?) {
            return Ok(());
        }
        let user = self.user();
        Err(ApiError::forbidden(format_args!("{user} is not among [api] superusers")))
    }

    /// Whom a peer asks for must be one at that peer too, and a read that names nobody is never one's.
    fn is_superuser(&self, member: &Member) -> bool {
        self.api.authenticator.is_superuser(member)
            && self.reach.principal.as_ref().map_or(!self.reach.is_forwarded, |it| it.is_superuser)
    }

    /// False once the caller's token has been revoked.
    pub(crate) fn is_still_valid(&self) -> bool {
        self.api.authenticator.still_knows(&self.caller)
    }

    /// Returns when the caller has hung up or the server is stopping.
    pub(crate) async fn parted(&self) {
        self.api.closing.run_until_cancelled(self.peer.gone()).await;
    }

    fn reader(&self) -> Answer<&Agent> {
        match self.caller.role {
            Role::ReadOnly | Role::Admin => Ok(&self.api.agent),
            Role::Trigger { .. } => Err(self.outside_role()),
        }
    }

    async fn admin(&self) -> Answer<Member> {
        match self.caller.role {
            Role::Admin => Ok(Member::look_up(self.user()).await),
            _ => Err(self.outside_role()),
        }
    }

    fn outside_role(&self) -> ApiError {
        let role = &self.caller.role;
        ApiError::forbidden(format_args!("the caller's role, `{role}`, does not allow that"))
    }

    /// Refuses a caller who may not change an entity that exists, or its instances.
    async fn require_control(&self, kind: Kind, name: &str) -> Answer<()> {
        let member = self.admin().await?;
        let info = self.api.agent.entity(kind, name)?;
        let missing = |_| AgentError::NotFound { kind, name: name.to_owned() };
        let entity = self.api.agent.catalog().entity(kind, name).map_err(missing)?;
        let submitter = info.file.is_none().then_some(info.submitter.as_str());
        self.check_acl(&member, &entity.metadata().acl, submitter, (kind, name))
    }

    /// Without an owner in its ACL, an entity belongs to whoever sent it.
    fn check_acl(
        &self,
        member: &Member,
        acl: &Acl,
        submitter: Option<&str>,
        (kind, name): (Kind, &str),
    ) -> Answer<()> {
        let (owner, group) = (acl.owner.as_deref().or(submitter), acl.group.as_deref());
        if owner == Some(self.user())
            || group.is_some_and(|group| member.is_in(group))
            || self.is_superuser(member)
        {
            return Ok(());
        }
        let owner = owner.map(|owner| format!("its owner {owner}, ")).unwrap_or_default();
        let group = group.map(|group| format!("the group {group}, ")).unwrap_or_default();
        Err(ApiError::forbidden(format_args!(
            "{} may not change the {kind} `{name}`; its ACL admits only {owner}{group}superusers",
            self.user()
        )))
    }

    /// Runs `work`, which holds the checks too, so that a refusal is recorded like a change.
    async fn audited<T>(&self, change: Change, work: impl Future<Output = Answer<T>>) -> Answer<T> {
        let Caller { user, proxy, credential, .. } = self.caller.clone();
        let (token, is_deliberate) = match credential {
            Credential::Token { name, .. } => (Some(name), true),
            Credential::Claim { is_deliberate } => (None, is_deliberate),
            Credential::Ticket { principal, is_deliberate, .. } => (Some(principal), is_deliberate),
        };
        let author = Author { user, proxy, token, address: Some(self.peer.address.to_string()) };
        let work = async {
            if is_deliberate {
                return work.await;
            }
            let fix = format!("a browser may change something only with the header {CSRF_HEADER}");
            Err(ApiError::forbidden(fix))
        };
        let judge = |error: &ApiError| match error.refusal {
            Refusal::Internal => AuditOutcome::Failed,
            _ => AuditOutcome::Refused,
        };
        audit::record(&self.api.state, author, change, work, judge).await?
    }
}

fn change(action: &str, kind: Kind, name: &str, detail: impl Into<String>) -> Change {
    Change { action: action.to_owned(), subject: format!("{kind}/{name}"), detail: detail.into() }
}
