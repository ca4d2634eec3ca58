//! Who we are to a WebHDFS server.
//!
//! A server that asks for Kerberos is shown a ticket once an hour, for a delegation token that then
//! goes with every request. Given the ticket each time, a NameNode would make and log a new token
//! for each file that it sends us to a DataNode for.

use std::fmt;
use std::time::{Duration, Instant};

use tiercel_core::{Error, ErrorKind, Result, Secret};
use tiercel_kerberos::Account;
use tokio::sync::Mutex;

use crate::StoreSettings;
use crate::hadoop::user;

/// Far less than the day for which a token usually holds, so that none ends during a transfer.
const TOKEN_USE: Duration = Duration::from_secs(3600);

/// What one request shows.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Proof {
    Name(String),
    Token(String),
    Ticket(Account),
}

impl Proof {
    pub(super) fn parameter(&self) -> Option<(&'static str, &str)> {
        match self {
            Self::Name(name) => Some(("user.name", name)),
            Self::Token(token) => Some(("delegation", token)),
            Self::Ticket(account) => Some(("doas", account.acting_as.as_deref()?)),
        }
    }
}

pub(super) enum Login {
    Given(Secret),
    Own { account: Account, stage: Mutex<Stage> },
}

pub(super) enum Stage {
    /// The server has not asked for more than this name.
    Simple(String),
    WantsToken,
    /// Those who waited for this attempt share its error.
    Failed(Error, Instant),
    Delegated(String, Instant),
}

impl Login {
    pub(super) fn new(settings: &StoreSettings) -> Result<Self> {
        Ok(match &settings.delegation_token {
            Some(token) => Self::Given(token.clone()),
            None => {
                let stage = Mutex::new(Stage::Simple(user(settings)?));
                Self::Own { account: settings.account(), stage }
            }
        })
    }

    /// `delegate` trades a ticket for a token.
    pub(super) async fn proof<F>(&self, delegate: impl FnOnce(Proof) -> F) -> Result<Proof>
    where
        F: Future<Output = Result<String>>,
    {
        let (account, stage) = match self {
            Self::Given(token) => return Ok(Proof::Token(token.reveal()?)),
            Self::Own { account, stage } => (account, stage),
        };
        let (asked, mut stage) = (Instant::now(), stage.lock().await);
        match &*stage {
            Stage::Simple(name) => return Ok(Proof::Name(name.clone())),
            Stage::Delegated(token, at) if at.elapsed() < TOKEN_USE => {
                return Ok(Proof::Token(token.clone()));
            }
            Stage::Failed(error, at) if *at > asked => return Err(error.clone()),
            _ => {}
        }
        let token = delegate(Proof::Ticket(account.clone())).await;
        *stage = match token.clone() {
            Ok(token) => Stage::Delegated(token, Instant::now()),
            Err(error) => Stage::Failed(error, Instant::now()),
        };
        token.map(Proof::Token)
    }

    /// Takes note of a refusal, and says whether there is a better proof to try.
    pub(super) async fn improve(&self, shown: &Proof, error: &Error, wants_ticket: bool) -> bool {
        let Self::Own { stage, .. } = self else { return false };
        let has_token_ended =
            matches!(shown, Proof::Token(_)) && error.is(ErrorKind::Unauthenticated);
        if !wants_ticket && !has_token_ended {
            return false;
        }
        let mut stage = stage.lock().await;
        let is_unchanged = match (&*stage, shown) {
            (Stage::Simple(_), _) => true,
            (Stage::Delegated(token, _), Proof::Token(shown)) => token == shown,
            _ => false,
        };
        if is_unchanged {
            *stage = Stage::WantsToken;
        }
        true
    }
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Given(_) => f.write_str("a given token"),
            Self::Own { account, .. } => account.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_token_is_fetched_on_a_challenge_and_again_only_when_it_is_refused() {
        let settings = StoreSettings { user: Some("etl".into()), ..StoreSettings::default() };
        let login = Login::new(&settings).unwrap();
        let proof = async |next: &str| login.proof(async |_| Ok(next.to_owned())).await.unwrap();
        let [refused, denied] = [ErrorKind::Unauthenticated, ErrorKind::PermissionDenied]
            .map(|kind| Error::new(kind, "no"));

        let name = proof("unused").await;
        assert_eq!(name.parameter(), Some(("user.name", "etl")));
        assert!(!login.improve(&name, &refused, false).await);
        assert!(login.improve(&name, &refused, true).await);
        let first = proof("first").await;
        assert!(!login.improve(&first, &denied, false).await);
        assert_eq!(proof("unused").await.parameter(), Some(("delegation", "first")));
        // Two requests that were refused the same token cause one new one.
        for next in ["second", "unused"] {
            assert!(login.improve(&first, &refused, false).await);
            assert_eq!(proof(next).await.parameter(), Some(("delegation", "second")));
        }
    }
}
