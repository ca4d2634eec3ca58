//! What a peer asks of this agent.

use jiff::Timestamp;
use tiercel_entities::{Kind, format_time};
use tiercel_runner::{AgentError, EntityStatus, ReceiptAnswer, ReceiptQuery, Submission};
use tiercel_state::Novelty;

use super::{Answer, Guard};
use crate::federation::{Notice, Principal, Verb, Verdict};
use crate::{ApiError, Refusal, is_user_name};

impl Guard {
    /// The same caller, as the user for whom it asks. A superuser may ask for anyone, and others for
    /// whom `proxy_users` says. A superuser here who is none at the origin gets no more than others.
    pub(super) async fn acting_for(&self, principal: &Principal) -> Answer<Self> {
        let (mut caller, user) = (self.caller.clone(), &principal.user);
        if !is_user_name(user) {
            return Err(ApiError::invalid("the user that the peer names is no user's name"));
        } else if !self.is_superuser(&self.admin().await?) {
            let query = url::form_urlencoded::byte_serialize(user.as_bytes()).collect::<String>();
            let uri = format!("/?doAs={query}").parse().map_err(ApiError::invalid)?;
            self.api.authenticator.impersonate(&mut caller, &uri).await?;
        } else if *user != caller.user {
            caller.proxy = Some(std::mem::replace(&mut caller.user, user.clone()));
        }
        let mut guard = Self { caller, ..self.clone() };
        guard.reach.principal = Some(principal.clone());
        Ok(guard)
    }

    /// An error is one that may pass, so that the peer keeps the change and sends it again.
    pub(crate) async fn receive(&self, notice: &Notice, xml: Vec<u8>) -> Answer<Verdict> {
        self.admin().await?;
        let (state, _arriving) = (&self.api.state, self.api.federation.arriving.lock().await);
        let arrival = notice.arrival();
        if let Some(arrival) = &arrival {
            match state.novelty(arrival).await? {
                Novelty::New => {}
                Novelty::Repeat => return Ok(Verdict { applied: true, message: String::new() }),
                Novelty::Overtaken(time) => {
                    let time = format_time(time);
                    let message = format!("a newer change, of {time}, came first and stays");
                    return Ok(Verdict { applied: false, message });
                }
            }
        }
        match self.apply(notice, xml).await {
            Ok(message) => {
                if let Some(arrival) = &arrival {
                    state.note_arrival(arrival, self.now()).await?;
                }
                Ok(Verdict { applied: true, message })
            }
            Err(error) if may_pass(&error) => Err(ApiError::new(Refusal::Unavailable, error)),
            Err(error) => Ok(Verdict { applied: false, message: error.message }),
        }
    }

    /// Gives a remark, or nothing.
    async fn apply(&self, notice: &Notice, xml: Vec<u8>) -> Answer<String> {
        let kind =
            notice.entity_kind().ok_or_else(|| ApiError::invalid("there is no such kind"))?;
        let mut guard = self.acting_for(&notice.principal()).await?;
        guard.reach.made_at = Some(notice.made_at);
        let (name, submission) = (notice.name.as_str(), guard.sent(notice, kind, xml)?);
        let is_known = self.api.agent.entity(kind, name).is_ok();
        match notice.action {
            Verb::Update if is_known => {
                guard.update(name, submission, notice.effective_from).await?;
            }
            Verb::Provide | Verb::Submit | Verb::Update => {
                // Only a token that may act for a user may make that user an owner.
                let user = notice.submitter.as_ref().unwrap_or(&notice.user).clone();
                let owner = self.acting_for(&Principal { user, is_superuser: false }).await?;
                let author = owner.user().to_owned();
                guard.submit(Submission { author, ..submission }).await.map_err(as_difference)?;
            }
            Verb::Delete if !is_known => {}
            verb => guard.control(verb, kind, name).await?,
        }
        if notice.action == Verb::Update && !is_known {
            let had = |status: EntityStatus| notice.status.as_deref() == Some(status.as_str());
            if had(EntityStatus::Suspended) {
                return Ok(
                    "it is new there and not scheduled; schedule it when you resume it".into()
                );
            } else if had(EntityStatus::Running) || had(EntityStatus::Completed) {
                guard.schedule(kind, name).await?;
            }
        }
        Ok(String::new())
    }

    /// Wherever relative endpoints lead, the allow list judges the outcome.
    fn sent(&self, notice: &Notice, kind: Kind, xml: Vec<u8>) -> Answer<Submission> {
        let submission = self.submission(xml, Some(kind));
        match notice.folder.clone() {
            Some(folder) if folder.starts_with('/') => Ok(Submission { folder, ..submission }),
            Some(_) => Err(ApiError::invalid("the definition's folder is not an absolute path")),
            None => Ok(submission),
        }
    }

    /// It is only a hint to look now, so whoever may read may give it.
    pub(crate) fn hear_of(&self, feed: &str, cluster: &str, instance: Timestamp) -> Answer<()> {
        self.reader()?.data_arrived(feed, cluster, instance);
        Ok(())
    }

    pub(crate) async fn vouch(&self, query: &ReceiptQuery) -> Answer<ReceiptAnswer> {
        Ok(self.reader()?.vouch(query).await?)
    }
}

fn may_pass(error: &ApiError) -> bool {
    matches!(error.refusal, Refusal::Unavailable | Refusal::Internal | Refusal::TooMany)
        || matches!(error.cause.as_deref(), Some(AgentError::SafeMode))
}

fn as_difference(error: ApiError) -> ApiError {
    match error.cause.as_deref() {
        Some(AgentError::AlreadyExists { kind, name }) => ApiError::new(
            Refusal::Conflict,
            format_args!(
                "the definition of the {kind} `{name}` differs there; update it to one definition"
            ),
        ),
        _ => error,
    }
}
