//! Mail over SMTP. An error is the server's, or the settings'; what concerns one address is a
//! [`Refusal`].

mod letter;
mod session;
mod settings;

use std::time::Duration;

use lettre::Address;
use tiercel_core::{Error, ErrorKind, Result};
use tokio::time::timeout;

pub use self::letter::Letter;
use self::session::Session;
pub use self::settings::{MailSettings, MailTls};
use crate::transport::certificates;

const PATIENCE_TO_PART: Duration = Duration::from_secs(1);

/// An address for which the server did not take a mail.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Refusal {
    pub address: String,
    pub reason: String,
    /// It may be taken later.
    pub is_temporary: bool,
}

pub struct Mailer {
    settings: MailSettings,
    session: Option<Session>,
}

impl Mailer {
    pub fn new(settings: MailSettings) -> Self {
        Self { settings, session: None }
    }

    /// Finds what is wrong with the secrets and files, contacting nobody.
    pub fn check(&self) -> Result<()> {
        session::login(&self.settings)?;
        self.settings.ca_bundle.as_deref().map(certificates).transpose().map(drop)
    }

    /// After an error, or if the future is dropped, the mail may or may not have been taken.
    pub async fn send(&mut self, letter: &Letter) -> Result<Vec<Refusal>> {
        let (to, mut refusals) = parsed(&letter.to);
        if !to.is_empty() {
            let content = letter.formatted(&self.settings.from, &to)?;
            refusals.extend(self.offer(&to, Some(&content)).await?);
        }
        Ok(refusals)
    }

    /// Logs in and offers the sender and the addresses, but sends no mail.
    pub async fn probe(mut self, addresses: &[String]) -> Result<Vec<Refusal>> {
        let (to, mut refusals) = parsed(addresses);
        refusals.extend(self.offer(&to, None).await?);
        self.close().await;
        Ok(refusals)
    }

    /// Lets go of any connection. The next mail makes a new one.
    pub async fn close(&mut self) {
        if let Some(session) = self.session.take() {
            let _ = timeout(PATIENCE_TO_PART, session.close()).await;
        }
    }

    async fn offer(&mut self, to: &[Address], content: Option<&[u8]>) -> Result<Vec<Refusal>> {
        let (settings, open) = (&self.settings, self.session.take());
        let offering = async {
            let mut session = match open {
                Some(session) => session,
                None => Session::open(settings).await?,
            };
            let refusals = session.offer(&settings.from.email, to, content).await?;
            Ok::<_, Error>((session, refusals))
        };
        let late = |_| Error::new(ErrorKind::TimedOut, "no answer in time; check `port` and `tls`");
        let offered = timeout(settings.timeout(), offering).await.map_err(late).flatten();
        let (session, refusals) =
            offered.map_err(|error| error.during("send mail through", settings.address()))?;
        self.session = Some(session);
        Ok(refusals)
    }
}

fn parsed(addresses: &[String]) -> (Vec<Address>, Vec<Refusal>) {
    let (mut usable, mut refusals) = (Vec::new(), Vec::new());
    for text in addresses {
        match text.parse::<Address>().ok().filter(|_| text.is_ascii()) {
            Some(address) => usable.push(address),
            None => refusals.push(Refusal {
                address: text.clone(),
                reason: "it is not a mail address".to_owned(),
                is_temporary: false,
            }),
        }
    }
    (usable, refusals)
}
