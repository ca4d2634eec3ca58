//! Hadoop's `hadoop.auth` cookie, which Falcon's Java client gets once and then sends alone.

use std::time::Duration;

use http::{HeaderMap, HeaderValue, header};
use jiff::Timestamp;
use ring::hmac;

use crate::Auth;

const LIFETIME: Duration = Duration::from_secs(10 * 3600);

/// What a cookie says. Both names must have passed `is_user_name`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Session {
    pub user: String,
    pub principal: String,
    pub until: Timestamp,
}

impl Session {
    pub(crate) fn new(user: String, principal: String, now: Timestamp, most: Duration) -> Self {
        Self { user, principal, until: now.checked_add(most.min(LIFETIME)).unwrap_or(now) }
    }
}

pub(crate) struct Cookies {
    key: hmac::Key,
    attributes: &'static str,
}

impl Cookies {
    pub(crate) fn new(secret: &str, over_tls: bool) -> Self {
        let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
        Self { key, attributes: if over_tls { "; Secure" } else { "" } }
    }

    pub(crate) fn issue(&self, session: &Session, by: Auth) -> Option<HeaderValue> {
        let Session { user, principal, until } = session;
        let claim = format!("u={user}&p={principal}&t={}&e={}", by.word(), until.as_millisecond());
        let signature = hex::encode(hmac::sign(&self.key, claim.as_bytes()));
        let attributes = format!("Path=/; HttpOnly; SameSite=Strict{}", self.attributes);
        format!("hadoop.auth=\"{claim}&s={signature}\"; {attributes}").try_into().ok()
    }

    /// A cookie that we signed and that has not expired. One from the days of simple
    /// authentication, when anyone got any name, must not pass for one that a ticket earned.
    pub(crate) fn session(&self, headers: &HeaderMap, by: Auth, now: Timestamp) -> Option<Session> {
        let lines = headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
        let cookies = lines.flat_map(|line| line.split(';'));
        cookies
            .filter_map(|cookie| cookie.trim().strip_prefix("hadoop.auth="))
            .find_map(|value| self.verify(value.trim_matches('"'), by).filter(|it| now < it.until))
    }

    fn verify(&self, value: &str, by: Auth) -> Option<Session> {
        let (claim, signature) = value.rsplit_once("&s=")?;
        hmac::verify(&self.key, claim.as_bytes(), &hex::decode(signature).ok()?).ok()?;
        let field = |name| claim.split('&').find_map(|field| field.strip_prefix(name));
        let until = Timestamp::from_millisecond(field("e=")?.parse().ok()?).ok()?;
        let (user, principal) = (field("u=")?.to_owned(), field("p=")?.to_owned());
        (field("t=")? == by.word()).then_some(Session { user, principal, until })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cookie_holds_until_it_expires_or_is_altered() {
        let (cookies, issued) = (Cookies::new("secret", false), Timestamp::UNIX_EPOCH);
        let session = Session::new("etl".into(), "etl".into(), issued, Duration::MAX);
        let set = cookies.issue(&session, Auth::Simple).unwrap();
        let cookie = set.to_str().unwrap().split(';').next().unwrap();
        let read = |cookie: &str, by, now| {
            let line = format!("other=1; {cookie}").try_into().unwrap();
            cookies.session(&HeaderMap::from_iter([(header::COOKIE, line)]), by, now)
        };
        let user = |cookie: &str, now| read(cookie, Auth::Simple, now).map(|it| it.user);
        assert_eq!(read(cookie, Auth::Kerberos, issued), None);
        assert_eq!(user(cookie, issued).as_deref(), Some("etl"));
        assert_eq!(user(&cookie.replace('"', ""), issued).as_deref(), Some("etl"));
        assert_eq!(user(cookie, issued + LIFETIME), None);
        assert_eq!(user(&cookie.replace("u=etl", "u=root"), issued), None);
        assert_eq!(user("hadoop.auth=null", issued), None);
    }
}
