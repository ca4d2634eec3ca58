//! Hadoop's `hadoop.auth` cookie, which Falcon's Java client gets once and then sends alone.

use http::{HeaderMap, HeaderValue, header};
use jiff::{SignedDuration, Timestamp};
use ring::hmac;

const LIFETIME: SignedDuration = SignedDuration::from_hours(10);

pub(crate) struct Cookies {
    key: hmac::Key,
    attributes: &'static str,
}

impl Cookies {
    pub(crate) fn new(secret: &str, over_tls: bool) -> Self {
        let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
        Self { key, attributes: if over_tls { "; Secure" } else { "" } }
    }

    pub(crate) fn issue(&self, user: &str, now: Timestamp) -> Option<HeaderValue> {
        let expiry = now.checked_add(LIFETIME).ok()?.as_millisecond();
        let claim = format!("u={user}&p={user}&t=simple&e={expiry}");
        let signature = hex::encode(hmac::sign(&self.key, claim.as_bytes()));
        let attributes = format!("Path=/; HttpOnly; SameSite=Strict{}", self.attributes);
        format!("hadoop.auth=\"{claim}&s={signature}\"; {attributes}").try_into().ok()
    }

    /// The user of a cookie that we signed and that has not expired.
    pub(crate) fn user(&self, headers: &HeaderMap, now: Timestamp) -> Option<String> {
        let lines = headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
        let cookies = lines.flat_map(|line| line.split(';'));
        cookies
            .filter_map(|cookie| cookie.trim().strip_prefix("hadoop.auth="))
            .find_map(|value| self.verify(value.trim_matches('"'), now))
    }

    fn verify(&self, value: &str, now: Timestamp) -> Option<String> {
        let (claim, signature) = value.rsplit_once("&s=")?;
        hmac::verify(&self.key, claim.as_bytes(), &hex::decode(signature).ok()?).ok()?;
        let field = |name| claim.split('&').find_map(|field| field.strip_prefix(name));
        let expiry: i64 = field("e=")?.parse().ok()?;
        field("u=").filter(|_| now.as_millisecond() < expiry).map(str::to_owned)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cookie_holds_until_it_expires_or_is_altered() {
        let (cookies, issued) = (Cookies::new("secret", false), Timestamp::UNIX_EPOCH);
        let set = cookies.issue("etl", issued).unwrap();
        let cookie = set.to_str().unwrap().split(';').next().unwrap();
        let user = |cookie: &str, now| {
            let line = format!("other=1; {cookie}").try_into().unwrap();
            cookies.user(&HeaderMap::from_iter([(header::COOKIE, line)]), now)
        };
        assert_eq!(user(cookie, issued).as_deref(), Some("etl"));
        assert_eq!(user(&cookie.replace('"', ""), issued).as_deref(), Some("etl"));
        assert_eq!(user(cookie, issued + LIFETIME), None);
        assert_eq!(user(&cookie.replace("u=etl", "u=root"), issued), None);
        assert_eq!(user("hadoop.auth=null", issued), None);
    }
}
