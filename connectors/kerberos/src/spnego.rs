//! Kerberos over HTTP (RFC 4559), for clients and for servers.

use std::path::Path;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use tiercel_core::{Error, ErrorKind, Result};

use crate::credentials::blocking;
use crate::library::{Credential, Mechanism, Session};
use crate::login::Keytab;
use crate::{Credentials, Service, split_realm};

/// The scheme in `Authorization` and `WWW-Authenticate`.
pub const NEGOTIATE: &str = "Negotiate";
const SERVICE: &str = "HTTP";

/// Whether a `WWW-Authenticate` value has the scheme among its challenges.
pub fn asks_to_negotiate(challenges: &[u8]) -> bool {
    let challenges = String::from_utf8_lossy(challenges);
    let mut schemes = challenges.split(',').filter_map(|it| it.split_whitespace().next());
    schemes.any(|scheme| scheme.eq_ignore_ascii_case(NEGOTIATE))
}

impl Credentials {
    /// An `Authorization` value for one request to `host`.
    pub async fn negotiate(&self, host: &str) -> Result<String> {
        let (_, token) = self.initiate(&Service::new(SERVICE, host), Mechanism::Spnego).await?;
        Ok(header(&token))
    }
}

/// Checks tickets for any `HTTP` principal of a keytab. That is read each time, so it can be
/// replaced, and no KDC is asked.
#[derive(Debug)]
pub struct Acceptor {
    keytab: String,
    realms: Vec<String>,
}

#[derive(Debug)]
pub struct Visitor {
    pub principal: String,
    /// How long its ticket is still accepted.
    pub lifetime: Duration,
    /// The `WWW-Authenticate` value that proves to it who we are.
    pub reply: Option<String>,
}

impl Acceptor {
    pub fn new(file: &Path) -> Result<Self> {
        let keytab = Keytab::read(&Session::new()?, file)?;
        let ours = keytab.matching(Some(&format!("{SERVICE}/_HOST")))?;
        let realms = ours.iter().filter_map(|it| split_realm(it).1).map(str::to_owned).collect();
        Ok(Self { keytab: Keytab::name_of(file), realms })
    }

    /// Those of its principals.
    pub fn realms(&self) -> &[String] {
        &self.realms
    }

    /// `token` is what follows the scheme in `Authorization`. Each is accepted only once.
    pub async fn accept(&self, token: &str) -> Result<Visitor> {
        let token = BASE64.decode(token).ok().filter(|token| !token.is_empty());
        let token =
            token.ok_or_else(|| Error::new(ErrorKind::Unauthenticated, "it is not base64"))?;
        let keytab = self.keytab.clone();
        let accepted =
            blocking(move || Credential::in_keytab(&keytab, SERVICE)?.accept(&token)).await?;
        let reply = (!accepted.reply.is_empty()).then(|| header(&accepted.reply));
        Ok(Visitor { principal: accepted.principal, lifetime: accepted.lifetime, reply })
    }
}

fn header(token: &[u8]) -> String {
    format!("{NEGOTIATE} {}", BASE64.encode(token))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scheme_is_found_among_others_and_not_in_their_text() {
        assert!(asks_to_negotiate(b"Basic realm=x, negotiate"));
        assert!(asks_to_negotiate(b"Negotiate YII="));
        assert!(!asks_to_negotiate(b"Basic realm=Negotiate"));
    }
}
