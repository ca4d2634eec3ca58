//! What a peer asks of this agent.

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Kind, format_time};
use tiercel_runner::{AgentError, EntityStatus, ReceiptAnswer, ReceiptQuery, Submission};
use tiercel_state::Novelty;

use super::{Answer, Guard};
use crate::federation::{Notice, Principal, Verb, Verdict, difference};
use crate::{ApiError, Refusal, is_user_name};

/// A change from further ahead would take effect late, and overtake all others until then.
const MOST_SKEW: SignedDuration = SignedDuration::from_hours(1);

impl Guard {
    /// The same caller, as the user for whom it asks. A superuser may ask for anyone, and others for
    /// whom `proxy_users` says. A superuser here who is none at the origin gets no more than others.
    pub(super) async fn acting_for(&self, principal: &Principal) -> Answer<Self> {
        let (mut caller, user) = (self.caller.clone(), &principal.user);
        if !is_user_name(user) {
            return Err(ApiError::invalid("the user that the peer names is no user's name"));
        } else if !self.api.authenticator.is_superuser(&self.admin().await?) {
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
        let _turn = state.turn("take a peer's change").await?;
        let dated = notice.made_at.max(notice.ordered_at.unwrap_or(notice.made_at));
        if dated.duration_since(self.now()) > MOST_SKEW {
            let (dated, now) = (format_time(dated), format_time(self.now()));
            let problem =
                format!("the change is dated {dated}, and there it is {now}; set the clocks");
            return Err(ApiError::new(Refusal::Unavailable, problem));
        } else if let Some(arrival) = &notice.contested() {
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
        let before =
            notice.entity_kind().and_then(|kind| self.api.agent.entity(kind, &notice.name).ok());
        match self.apply(notice, xml).await {
            Ok(message) => {
                for arrival in notice.arrivals(before.as_ref()) {
                    state.note_arrival(&arrival, self.now()).await?;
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
        guard.reach.is_claimed = notice.claimed == Some(true);
        let (name, submission) = (notice.name.as_str(), guard.sent(notice, kind, xml)?);
        let ours = self.api.agent.entity(kind, name).ok().map(|it| it.version.hash);
        let introduces =
            notice.action == Verb::Update && self.introduces(notice, ours.is_some()).await?;
        match notice.action {
            Verb::Update if ours.is_some() => {
                guard.update(name, submission, notice.effective_from).await?;
            }
            Verb::Provide | Verb::Submit | Verb::Update => {
                // Only a token that may act for a user may make that user an owner.
                let user = notice.submitter.as_ref().unwrap_or(&notice.user).clone();
                let owner = self.acting_for(&Principal { user, is_superuser: false }).await?;
                let author = owner.user().to_owned();
                guard.submit(Submission { author, ..submission }).await.map_err(as_difference)?;
            }
            Verb::Delete if ours.is_none() => {}
            Verb::Schedule | Verb::Resume | Verb::Delete
                if ours.is_some() && ours != notice.version =>
            {
                return Err(ApiError::new(Refusal::Conflict, difference(kind, name)));
            }
            verb => guard.control(verb, kind, name).await?,
        }
        if introduces {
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

    /// Whether an update brings an entity that is new here. That is noted first, since the entity
    /// no longer looks new if the update comes again after it was half made.
    async fn introduces(&self, notice: &Notice, is_known: bool) -> Answer<bool> {
        let (state, mark) = (&self.api.state, notice.as_arrival("introduction"));
        if !is_known {
            state.note_arrival(&mark, self.now()).await?;
        }
        Ok(state.novelty(&mark).await? == Novelty::Repeat)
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
        Some(AgentError::AlreadyExists { kind, name }) => {
            ApiError::new(Refusal::Conflict, difference(kind, name))
        }
        _ => error,
    }
}
