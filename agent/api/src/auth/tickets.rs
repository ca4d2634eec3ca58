//! Callers who show a Kerberos ticket, or the cookie that one earned them.

use http::request::Parts;
use http::{HeaderMap, HeaderValue, header};
use jiff::Timestamp;
use tiercel_kerberos::{NEGOTIATE, Visitor};

use super::cookie::Session;
use super::kerberos::Kerberos;
use super::{Authenticator, Caller, Credential, Member, authorization, browsers};
use crate::{ApiError, Auth, Refusal, Role};

impl Authenticator {
    /// Whether a request only draws the challenge, as a Kerberos client's first one does.
    pub(crate) fn only_asks(&self, request: &Parts) -> bool {
        self.auth == Auth::Kerberos && !request.headers.contains_key(header::AUTHORIZATION)
    }

    pub(crate) fn shows_ticket(&self, request: &Parts) -> bool {
        self.auth == Auth::Kerberos && authorization(request, NEGOTIATE).is_some()
    }

    pub(super) async fn ticket_holder(
        &self,
        kerberos: &Kerberos,
        request: &Parts,
        reply: &mut HeaderMap,
    ) -> Result<Caller, ApiError> {
        // A browser shows tickets and cookies by itself, whichever page asks.
        browsers::check_site(&request.headers)?;
        let session = match authorization(request, NEGOTIATE) {
            Some(token) => self.greet(kerberos, token, reply).await?,
            None => self
                .cookies
                .session(&request.headers, Auth::Kerberos, Timestamp::now())
                .ok_or_else(|| {
                    let fix = "run kinit and use SPNEGO (curl --negotiate -u :), or send a token";
                    ApiError::new(Refusal::Unauthenticated, fix)
                })?,
        };
        let Session { principal, until, .. } = session;
        let member = Member::look_up(&kerberos.directory.user_of(&principal)?).await;
        let role = match self.is_superuser(&member) {
            true => Role::Admin,
            false => kerberos.directory.role_of(&member)?,
        };
        let is_deliberate = browsers::is_deliberate(&request.headers);
        let credential = Credential::Ticket { principal, until, is_deliberate };
        Ok(Caller { user: member.name, role, proxy: None, credential })
    }

    async fn greet(
        &self,
        kerberos: &Kerberos,
        token: &str,
        reply: &mut HeaderMap,
    ) -> Result<Session, ApiError> {
        let visitor = kerberos.acceptor.accept(token).await.map_err(|error| {
            // The library's words may name our files and keys.
            tracing::warn!("a Kerberos ticket was refused: {error}");
            let why = "the Kerberos ticket was refused; the agent's log says why";
            ApiError::new(Refusal::Unauthenticated, why)
        })?;
        let Visitor { principal, lifetime, reply: proof } = visitor;
        let user = kerberos.directory.user_of(&principal)?;
        let session = Session::new(user, principal, Timestamp::now(), lifetime);
        let proof = proof.and_then(|proof| HeaderValue::try_from(proof).ok());
        reply.extend(proof.map(|proof| (header::WWW_AUTHENTICATE, proof)));
        reply.extend(
            self.cookies.issue(&session, Auth::Kerberos).map(|it| (header::SET_COOKIE, it)),
        );
        Ok(session)
    }
}
