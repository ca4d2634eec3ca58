//! How to reach a database, and keeping its password out of sight.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::percent_decode_str;

#[derive(Clone)]
pub struct ConnectOptions {
    /// A JDBC URL, or a native one without `jdbc:`. It may hold a password.
    pub url: String,
    pub username: Option<String>,
    pub password: Option<String>,
    /// JDBC properties, which mean the same as options in the URL.
    pub properties: Vec<(String, String)>,
    /// Statements to run on every connection.
    pub setup: Vec<String>,
    pub driver: Option<String>,
    pub jars: Vec<PathBuf>,
    /// How long the server may stay silent before it is taken for lost.
    pub stall_timeout: Duration,
}

impl ConnectOptions {
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            username: None,
            password: None,
            properties: Vec::new(),
            setup: Vec::new(),
            driver: None,
            jars: Vec::new(),
            stall_timeout: Duration::from_secs(3600),
        }
    }

    /// `message` without the URL's login and options, or any password known here.
    pub fn scrub(&self, message: &str) -> String {
        let mut secrets: Vec<String> = self.password.iter().cloned().collect();
        let options = self.url.split(['?', '&', ';', ',']).filter_map(|each| each.split_once('='));
        let properties = self.properties.iter().map(|(name, value)| (&**name, &**value));
        let named = options.chain(properties).filter(|(name, _)| names_a_secret(name));
        for secret in named.map(|(_, value)| value).chain(password_before_host(&self.url)) {
            secrets.push(percent_decode_str(secret).decode_utf8_lossy().into_owned());
            secrets.push(secret.to_owned());
        }
        secrets.retain(|secret| !secret.is_empty());
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        let message = message.replace(&self.url, &redact(&self.url));
        secrets.iter().fold(message, |message, secret| message.replace(secret, "<secret>"))
    }
}

impl fmt::Debug for ConnectOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConnectOptions").field("url", &redact(&self.url)).finish_non_exhaustive()
    }
}

pub(crate) fn names_a_secret(option: &str) -> bool {
    let option = option.to_ascii_lowercase();
    ["password", "pwd", "secret", "token"].iter().any(|word| option.ends_with(word))
}

/// From `//user:password@host`, or Oracle's `thin:user/password@host`.
fn password_before_host(url: &str) -> Option<&str> {
    let (login, _) = url.rsplit_once('@')?;
    let password = match login.split_once("://") {
        Some((_, login)) => login.split_once(':'),
        None => login.split_once('/'),
    };
    password.map(|(_, password)| password)
}

/// Any driver's URL without its login and options. In doubt, it leaves out more.
pub fn redact(url: &str) -> String {
    let url = url.trim();
    let scheme = &url[..scheme_length(url)];
    let rest = &url[scheme.len()..];
    let (place, options) = rest.split_at(options_start(rest));
    let host = place.rsplit_once('@').map_or(place, |(_, host)| host);
    // With an `@` further on, what looks like a host may be a user and the start of a password.
    if options.contains('@') && !(scheme.ends_with("//") && is_host_and_path(host)) {
        return format!("{scheme}...");
    }
    let mark = if place.contains('@') && !scheme.ends_with("//") { "@" } else { "" };
    format!("{scheme}{mark}{host}")
}

/// Up to and including `//`, or else the words that end in a colon.
fn scheme_length(url: &str) -> usize {
    let words = url.find(|c: char| !c.is_ascii_alphanumeric() && !"+-:".contains(c));
    let words = url[..words.unwrap_or(url.len())].rfind(':').map_or(0, |colon| colon + 1);
    if url[words..].starts_with("//") {
        words + 2
    } else if url.starts_with("jdbc:") {
        words
    } else {
        url[..words].find(':').map_or(0, |colon| colon + 1)
    }
}

/// Drivers put `?`, `;`, `:`, `/` or `,` before the first `name=value`.
fn options_start(place: &str) -> usize {
    match place.find(['?', ';', '=']) {
        Some(mark) if place[mark..].starts_with('=') => {
            place[..mark].rfind([':', '/', ',', '(']).unwrap_or(0)
        }
        mark => mark.unwrap_or(place.len()),
    }
}

fn is_host_and_path(place: &str) -> bool {
    let is_port = |(_, port): (&str, &str)| port.parse::<u16>().is_ok();
    place.split_once('/').is_some_and(|(host, _)| host.rsplit_once(':').is_none_or(is_port))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_driver_s_url_shows_its_password() {
        for (url, shown) in [
            ("postgresql://me:hunter2@db:5432/a", "postgresql://db:5432/a"),
            ("postgresql://me:hunter2/@x@db/a", "postgresql://db/a"),
            ("postgresql://me:hunter2?x=y@db/a", "postgresql://..."),
            ("jdbc:mysql://db:3306/a?user=me&password=x@hunter2", "jdbc:mysql://db:3306/a"),
            ("jdbc:oracle:thin:me/hunter2@db:1521:a", "jdbc:oracle:thin:@db:1521:a"),
            ("jdbc:oracle:thin:me/hunter2@(HOST=db)", "jdbc:oracle:thin:@"),
            ("jdbc:db2://db:50000/a:password=hunter2;", "jdbc:db2://db:50000/a"),
            ("jdbc:teradata://db/PASSWORD=hunter2,USER=me", "jdbc:teradata://db"),
            ("jdbc:sqlserver://db:1433;password=hunter2", "jdbc:sqlserver://db:1433"),
            ("jdbc:hsqldb:hsql://db/a;password=hunter2", "jdbc:hsqldb:hsql://db/a"),
            ("jdbc:oracle:thin:me/hunter2;x@db:1521:a", "jdbc:oracle:thin:..."),
            ("me:hunter2@db/a", "me:@db/a"),
            ("host=db password=hunter2", ""),
            ("sqlite:/data/a.db", "sqlite:/data/a.db"),
        ] {
            assert_eq!(redact(url), shown);
            let options = ConnectOptions::new(url);
            let texts = format!("{options:?} {}", options.scrub(&format!("no driver for {url}")));
            assert!(!texts.contains("hunter2"), "{texts}");
        }
    }

    #[test]
    fn a_password_that_a_server_repeats_is_removed() {
        let mut options = ConnectOptions::new("mysql://me:a%20b@db/x?trustPassword=third");
        options.password = Some("second".into());
        assert_eq!(options.scrub("a b, second, third"), "<secret>, <secret>, <secret>");
    }
}
