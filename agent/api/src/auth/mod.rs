//! Who is calling.

mod browsers;
mod cookie;
mod kerberos;
mod tickets;
mod users;

use std::collections::BTreeMap;
use std::time::Duration;

use http::request::Parts;
use http::{HeaderMap, HeaderValue, Uri, header};
use jiff::Timestamp;

pub(crate) use self::browsers::CSRF_HEADER;
use self::browsers::OwnNames;
use self::cookie::{Cookies, Session};
use self::kerberos::Kerberos;
pub use self::kerberos::KerberosSettings;
pub(crate) use self::users::Member;
pub use self::users::{is_user_name, own_user};
use crate::settings::List;
use crate::tokens::{Keyring, fingerprint};
use crate::{ApiError, ApiSettings, Auth, Refusal, Role, StartError, TokenFiles};

/// The only routes that take a token from the URL, for callers that can send no header.
const NOTIFY_ROUTES: &str = "/api/v1/notify/";

#[derive(Debug, Clone)]
pub(crate) struct Caller {
    /// After `doAs`.
    pub user: String,
    pub role: Role,
    /// Who used `doAs`.
    pub proxy: Option<String>,
    pub credential: Credential,
}

#[derive(Debug, Clone)]
pub(crate) enum Credential {
    Token {
        name: String,
        sha256: String,
    },
    /// Nothing but a user's name. It changes nothing if a web page could have sent it.
    Claim {
        is_deliberate: bool,
    },
    /// A Kerberos ticket or its cookie, which a browser too may send unasked.
    Ticket {
        principal: String,
        until: Timestamp,
        is_deliberate: bool,
    },
}

pub(crate) struct Authenticator {
    pub auth: Auth,
    keyring: Keyring,
    kerberos: Option<Kerberos>,
    cookies: Cookies,
    own_names: OwnNames,
    superusers: Vec<String>,
    proxy_users: BTreeMap<String, List>,
}

impl Authenticator {
    pub(crate) fn new(settings: &ApiSettings, files: TokenFiles) -> Result<Self, StartError> {
        let kerberos = match (settings.auth == Auth::Kerberos, &settings.kerberos) {
            (true, Some(settings)) => Kerberos::new(settings).map(Some),
            (false, None) => Ok(None),
            _ => Err("auth = \"kerberos\" and an [api.kerberos] table need each other".to_owned()),
        };
        let kerberos = kerberos.map_err(StartError::Settings)?;
        // Signed by the first token, cookies outlive a restart.
        let cookies = Cookies::new(&files.ensure_first()?, settings.tls_key.is_some());
        Ok(Self {
            auth: settings.auth,
            keyring: Keyring::new(files, own_user()),
            kerberos,
            cookies,
            own_names: OwnNames::new(&settings.hosts),
            superusers: settings.superusers.iter().cloned().chain([own_user()]).collect(),
            proxy_users: settings.proxy_users.clone(),
        })
    }

    /// The caller, before `doAs`. `reply` gets the headers that must go back to it.
    pub(crate) async fn identify(
        &self,
        request: &Parts,
        reply: &mut HeaderMap,
    ) -> Result<Caller, ApiError> {
        let in_url = || parameter(&request.uri, "token");
        if let Some(token) = authorization(request, "Bearer") {
            self.holder_of(token)
        } else if let Some(token) =
            request.uri.path().starts_with(NOTIFY_ROUTES).then(in_url).flatten()
        {
            let caller = self.holder_of(&token)?;
            let fix = "URLs get logged, so only a token with the role `trigger` may be in one";
            match caller.role {
                Role::Trigger { .. } => Ok(caller),
                _ => Err(ApiError::new(Refusal::Forbidden, fix)),
            }
        } else if let Some(kerberos) = &self.kerberos {
            self.ticket_holder(kerberos, request, reply).await
        } else if self.auth == Auth::Simple {
            self.claimant(request)
        } else {
            let fix = "send the header `Authorization: Bearer TOKEN`; the first token is in the \
                       file `token` in the agent's state folder";
            Err(ApiError::new(Refusal::Unauthenticated, fix))
        }
    }

    /// Makes `caller` the user that `doAs` names, if any.
    pub(crate) async fn impersonate(&self, caller: &mut Caller, uri: &Uri) -> Result<(), ApiError> {
        let Some(other) = parameter(uri, "doAs").filter(|other| *other != caller.user) else {
            return Ok(());
        };
        let other = checked_name(other)?;
        let may = match self.proxy_users.get(&caller.user) {
            Some(list) => {
                let member = Member::look_up(&other).await;
                // `*` is not a way to become a superuser.
                member.is_among(list) && (!self.is_superuser(&member) || list.contains(&other))
            }
            None => false,
        };
        if !may {
            let why = format!("{} may not act as {other}; see [api] proxy_users", caller.user);
            return Err(ApiError::new(Refusal::Forbidden, why));
        }
        caller.proxy = Some(std::mem::replace(&mut caller.user, other));
        Ok(())
    }

    /// From now on the added tokens are those of a shared state, and not the folder's.
    pub(crate) fn share_tokens(&self, json: Option<String>) {
        self.keyring.share(json);
    }

    pub(crate) fn is_superuser(&self, member: &Member) -> bool {
        member.is_among(&self.superusers)
    }

    /// False once the caller's token has been removed, or its ticket has ended.
    pub(crate) fn still_knows(&self, caller: &Caller) -> bool {
        match &caller.credential {
            Credential::Token { sha256, .. } => self.keyring.find(sha256).is_some(),
            Credential::Claim { .. } => true,
            Credential::Ticket { until, .. } => Timestamp::now() < *until,
        }
    }

    /// The cookie for a request that names its user.
    pub(crate) fn cookie_for(&self, uri: &Uri, headers: &HeaderMap) -> Option<HeaderValue> {
        let user = parameter(uri, "user.name").filter(|_| self.auth == Auth::Simple)?;
        self.own_names.check(headers).ok()?;
        let user = checked_name(user).ok()?;
        let session = Session::new(user.clone(), user, Timestamp::now(), Duration::MAX);
        self.cookies.issue(&session, Auth::Simple)
    }

    fn holder_of(&self, text: &str) -> Result<Caller, ApiError> {
        let sha256 = fingerprint(text);
        let token = self.keyring.find(&sha256).ok_or_else(|| {
            ApiError::new(Refusal::Unauthenticated, "this agent does not know the token")
        })?;
        let credential = Credential::Token { name: token.name, sha256 };
        Ok(Caller { user: token.user, role: token.role, proxy: None, credential })
    }

    fn claimant(&self, Parts { uri, headers, .. }: &Parts) -> Result<Caller, ApiError> {
        self.own_names.check(headers)?;
        let user = parameter(uri, "user.name")
            .or_else(|| Some(self.cookies.session(headers, Auth::Simple, Timestamp::now())?.user))
            .or_else(|| Some(headers.get("remote-user")?.to_str().ok()?.to_owned()))
            .ok_or_else(|| ApiError::new(Refusal::NoUser, "Param user.name can't be empty"))?;
        let credential = Credential::Claim { is_deliberate: browsers::is_deliberate(headers) };
        Ok(Caller { user: checked_name(user)?, role: Role::Admin, proxy: None, credential })
    }
}

/// Makes a client forget its `hadoop.auth` cookie.
pub(crate) fn expired_cookie() -> HeaderValue {
    HeaderValue::from_static("hadoop.auth=; Path=/; Max-Age=0; HttpOnly; SameSite=Strict")
}

fn authorization<'a>(request: &'a Parts, wanted: &str) -> Option<&'a str> {
    let (scheme, token) =
        request.headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case(wanted).then_some(token.trim())
}

fn parameter(uri: &Uri, name: &str) -> Option<String> {
    let mut pairs = url::form_urlencoded::parse(uri.query()?.as_bytes());
    pairs.find(|(key, value)| key == name && !value.is_empty()).map(|(_, value)| value.into_owned())
}

fn checked_name(user: String) -> Result<String, ApiError> {
    let fix = "a user's name has up to 128 letters, digits and any of ._-@/$+";
    if is_user_name(&user) { Ok(user) } else { Err(ApiError::new(Refusal::Invalid, fix)) }
}
