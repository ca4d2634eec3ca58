//! A change of an entity as it is stored for a peer, and sent to it.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::Method;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_entities::{Keyword, Kind};
use tiercel_runner::{Agent, EntityInfo, EntityStatus, PeerRequest};
use tiercel_state::{Arrival, State};
use utoipa::{IntoParams, ToSchema};

use super::Principal;

const FORMAT: u32 = 1;
const DEFINITION: &str = "definition";
const STATUS: &str = "status";
const DELETION: &str = "deletion";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = PeerVerb)]
pub(crate) enum Verb {
    /// Submits an entity that the change needs.
    Provide,
    Submit,
    /// Submits it where it is missing.
    Update,
    Schedule,
    Suspend,
    Resume,
    Touch,
    Delete,
}

impl Verb {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Provide => "provide",
            Self::Submit => "submit",
            Self::Update => "update",
            Self::Schedule => "schedule",
            Self::Suspend => "suspend",
            Self::Resume => "resume",
            Self::Touch => "touch",
            Self::Delete => "delete",
        }
    }

    pub(crate) fn defines(self) -> bool {
        matches!(self, Self::Provide | Self::Submit | Self::Update)
    }
}

/// All of a change but its XML.
#[derive(Debug, Clone, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Notice {
    /// The same on every redelivery.
    pub id: String,
    /// The mark of the sender's state.
    pub origin: String,
    #[param(value_type = String, format = DateTime)]
    pub made_at: Timestamp,
    /// Its place among the entity's changes, if the sender's clock is behind that of an earlier one.
    #[param(value_type = Option<String>, format = DateTime)]
    pub ordered_at: Option<Timestamp>,
    #[param(inline)]
    pub action: Verb,
    pub kind: String,
    pub name: String,
    /// Who made the change.
    pub user: String,
    /// Whether that is a superuser at the sender.
    pub superuser: bool,
    /// Whether the user gave the sender only a name, with no token or ticket.
    pub claimed: Option<bool>,
    /// Who owns a new entity whose ACL names nobody.
    pub submitter: Option<String>,
    /// Where the definition's relative endpoints start.
    pub folder: Option<String>,
    #[param(value_type = Option<String>, format = DateTime)]
    pub effective_from: Option<Timestamp>,
    /// The hash of the sender's definition. No other is started or deleted.
    pub version: Option<String>,
    /// The entity's status at the sender, before the change.
    pub status: Option<String>,
}

/// A peer's final answer.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Verdict {
    pub applied: bool,
    /// Why not, or a remark.
    pub message: String,
}

/// One request. It has no `Debug`, since its XML may hold a password.
#[derive(Serialize, Deserialize)]
pub(crate) struct Step {
    pub notice: Notice,
    /// Of the definition, if there is one.
    pub hash: String,
    /// In Base64, since a definition may be in UTF-16.
    xml: String,
}

/// An errand's body.
#[derive(Serialize, Deserialize)]
pub(crate) struct Order {
    format: u32,
    /// What the entity names, each after what it names itself.
    pub needs: Vec<Step>,
    pub change: Step,
}

impl Notice {
    pub(crate) fn entity_kind(&self) -> Option<Kind> {
        Kind::ALL.iter().copied().find(|kind| kind.word() == self.kind)
    }

    pub(crate) fn principal(&self) -> Principal {
        Principal { user: self.user.clone(), is_superuser: self.superuser }
    }

    /// The change as one of those that concern the same `aspect` of its entity.
    pub(crate) fn as_arrival(&self, aspect: &str) -> Arrival {
        Arrival {
            id: format!("{} {aspect}", self.id),
            origin: self.origin.clone(),
            subject: format!("{}/{} {aspect}", self.kind, self.name),
            made_at: self.ordered_at.unwrap_or(self.made_at),
        }
    }

    /// The change among those that may have overtaken it, if any may.
    pub(crate) fn contested(&self) -> Option<Arrival> {
        Some(self.as_arrival(match self.action {
            Verb::Touch => return None,
            Verb::Provide => DELETION,
            Verb::Submit | Verb::Update | Verb::Delete => DEFINITION,
            Verb::Schedule | Verb::Suspend | Verb::Resume => STATUS,
        }))
    }

    /// What to note once it is made, on an entity that was `before`. A submission or a scheduling
    /// that changed nothing overtakes nothing, and is noted only so that it is not made again.
    pub(crate) fn arrivals(&self, before: Option<&EntityInfo>) -> Vec<Arrival> {
        let is_idle = before.is_some_and(|it| match self.action {
            Verb::Schedule => it.status != EntityStatus::Submitted,
            verb => verb == Verb::Submit,
        });
        match (self.action, self.contested()) {
            (Verb::Provide, _) | (_, None) => Vec::new(),
            (Verb::Delete, _) => {
                [STATUS, DELETION, DEFINITION].map(|it| self.as_arrival(it)).into()
            }
            (_, Some(it)) if is_idle => vec![Arrival { subject: String::new(), ..it }],
            (_, Some(it)) => vec![it],
        }
    }

    /// In Falcon's words.
    pub(super) fn success(&self) -> String {
        let Self { kind, name, .. } = self;
        match self.action {
            Verb::Provide | Verb::Submit => format!("Submit successful ({kind}) {name}"),
            Verb::Update => "Updated successfully".to_owned(),
            Verb::Schedule => format!("{name}({kind}) scheduled successfully"),
            Verb::Suspend => format!("{name}({kind}) suspended successfully"),
            Verb::Resume => format!("{name}({kind}) resumed successfully"),
            Verb::Touch => format!("{name}({kind}) touched successfully"),
            Verb::Delete => format!("{name}({kind}) removed successfully"),
        }
    }
}

impl Step {
    pub(crate) fn new(notice: Notice, hash: &str, xml: &[u8]) -> Self {
        Self { notice, hash: hash.to_owned(), xml: BASE64_STANDARD.encode(xml) }
    }

    pub(super) fn request(&self) -> PeerRequest {
        let fields = serde_json::json!(self.notice);
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        for (name, value) in fields.as_object().into_iter().flatten().filter(|it| !it.1.is_null()) {
            query.append_pair(name, &value.as_str().map_or_else(|| value.to_string(), Into::into));
        }
        PeerRequest {
            method: Method::POST,
            target: format!("/api/v1/peer/changes?{}", query.finish()),
            body: BASE64_STANDARD.decode(&self.xml).unwrap_or_default().into(),
            ..PeerRequest::default()
        }
    }
}

impl Order {
    pub(crate) fn new(needs: Vec<Step>, change: Step) -> Self {
        Self { format: FORMAT, needs, change }
    }

    pub(super) fn parse(body: &str) -> Option<Self> {
        serde_json::from_str::<Self>(body).ok().filter(|it| it.format == FORMAT)
    }

    /// Queues the errand that holds it.
    pub(crate) async fn confirm(&self, state: &State, errand: i64) -> tiercel_state::Result<()> {
        fn key(Step { notice, .. }: &Step) -> (&str, &str) {
            (&notice.kind, &notice.name)
        }
        let steps = self.needs.iter().chain([&self.change]);
        let given: Vec<_> = steps.filter(|it| it.notice.action.defines()).map(key).collect();
        let taken = (self.change.notice.action == Verb::Delete).then(|| key(&self.change));
        state.confirm_errand(errand, &given, taken).await
    }

    /// Whether the agent shows the change, after a crash that came while it was being made.
    pub(super) fn was_made(&self, agent: &Agent) -> bool {
        let Step { notice, hash, .. } = &self.change;
        let found = notice.entity_kind().and_then(|kind| agent.entity(kind, &notice.name).ok());
        let Some(found) = found else { return notice.action == Verb::Delete };
        match notice.action {
            Verb::Provide | Verb::Submit => found.version.hash == *hash,
            Verb::Update => found.version.created_at == notice.made_at,
            Verb::Schedule => found.status != EntityStatus::Submitted,
            Verb::Suspend => found.status == EntityStatus::Suspended,
            Verb::Resume => matches!(found.status, EntityStatus::Running | EntityStatus::Completed),
            Verb::Touch | Verb::Delete => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_format_stays_readable_and_a_newer_one_is_not_guessed_at() {
        let first = r#"{"format": 1, "needs": [], "change": {"hash": "ab", "xml": "PGZlZWQvPg==",
            "notice": {"id": "1", "origin": "o", "made_at": "2026-01-01T00:00:00Z",
            "action": "submit", "kind": "feed", "name": "a&b", "user": "etl", "superuser": false}}}"#;
        let request = Order::parse(first).unwrap().change.request();
        assert_eq!(request.body, "<feed/>");
        assert!(request.target.contains("name=a%26b"), "{}", request.target);
        assert!(Order::parse(&first.replace("\"format\": 1", "\"format\": 2")).is_none());
    }
}
