//! The client's side of SASL's GSSAPI mechanism (RFC 4752).

use serde::Deserialize;
use tiercel_core::{Error, ErrorKind, Result};

use crate::library::{Context, Mechanism};
use crate::{Credentials, Service};

/// The most that the three bytes for it can say.
const LARGEST_MESSAGE: [u8; 3] = [0xff; 3];

/// How messages are guarded after authentication, weakest first, by Hadoop's names.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protection {
    #[default]
    Authentication = 1,
    Integrity = 2,
    Privacy = 4,
}

impl Protection {
    const ALL: [Self; 3] = [Self::Authentication, Self::Integrity, Self::Privacy];

    fn word(self) -> &'static str {
        match self {
            Self::Authentication => "authentication",
            Self::Integrity => "integrity",
            Self::Privacy => "privacy",
        }
    }

    /// The strongest that a server offers, if that is `least` or better.
    pub fn choose(least: Self, is_offered: impl Fn(Self) -> bool) -> Result<Self> {
        let best = Self::ALL.into_iter().rfind(|protection| is_offered(*protection));
        best.filter(|best| *best >= least).ok_or_else(|| {
            let (best, least) = (best.map_or("nothing", Self::word), least.word());
            let why = format!("the server offers {best} for protection, and {least} is required");
            Error::new(ErrorKind::Config, why)
        })
    }
}

pub struct SaslClient {
    context: Context,
    least: Protection,
}

/// What to send the server next.
pub enum SaslStep {
    /// It will answer with another challenge.
    Continue(SaslClient, Vec<u8>),
    /// It has proved who it is. The layer is absent when nothing is to be wrapped.
    Last(Option<SaslLayer>, Vec<u8>),
}

/// Signs, and for privacy encrypts, the messages of one connection.
pub struct SaslLayer {
    context: Context,
    encrypts: bool,
}

impl SaslClient {
    /// Also gives the initial response.
    pub async fn start(
        credentials: &Credentials,
        service: &Service,
        least: Protection,
    ) -> Result<(Self, Vec<u8>)> {
        let (context, token) = credentials.initiate(service, Mechanism::Kerberos).await?;
        Ok((Self { context, least }, token))
    }

    pub fn step(mut self, challenge: &[u8]) -> Result<SaslStep> {
        if !self.context.is_complete {
            let response = self.context.step(challenge)?;
            return Ok(SaslStep::Continue(self, response));
        }
        let Self { mut context, least } = self;
        let [offered, _, _, _] = context.unwrap(challenge, false)?[..] else {
            return Err(Error::new(ErrorKind::Unauthenticated, "the server's offer is malformed"));
        };
        let chosen = Protection::choose(least, |protection| offered & protection as u8 != 0)?;
        let wraps = chosen != Protection::Authentication;
        let ours = if wraps { LARGEST_MESSAGE } else { [0; 3] };
        let response = context.wrap(&[&[chosen as u8], &ours[..]].concat(), false)?;
        let layer = SaslLayer { context, encrypts: chosen == Protection::Privacy };
        Ok(SaslStep::Last(wraps.then_some(layer), response))
    }
}

impl SaslLayer {
    pub fn wrap(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        self.context.wrap(message, self.encrypts)
    }

    pub fn unwrap(&mut self, wrapped: &[u8]) -> Result<Vec<u8>> {
        let damaged =
            |error| Error::new(ErrorKind::Corrupt, format!("a reply is damaged: {error}"));
        self.context.unwrap(wrapped, self.encrypts).map_err(damaged)
    }
}

#[cfg(test)]
mod tests {
    use super::Protection::{self, Authentication, Integrity, Privacy};

    #[test]
    fn the_strongest_offer_is_taken_unless_it_is_too_weak() {
        assert_eq!(Protection::choose(Authentication, |_| true).unwrap(), Privacy);
        assert_eq!(Protection::choose(Integrity, |it| it < Privacy).unwrap(), Integrity);
        let error = Protection::choose(Privacy, |it| it < Privacy).unwrap_err().to_string();
        assert_eq!(error, "the server offers integrity for protection, and privacy is required");
        assert!(Protection::choose(Authentication, |_| false).is_err());
    }
}
