//! `[jdbc:]scheme://[user[:password]@]host[:port][,host...][/database][?name=value&...]`

use percent_encoding::percent_decode_str;
use tiercel_core::Result;

use super::misuse;
use crate::{ConnectOptions, redact};

/// It has no `Debug`, because of the password.
#[derive(Clone, Default)]
pub struct Address {
    /// At least one. An IPv6 address has no brackets.
    pub hosts: Vec<(String, Option<u16>)>,
    pub database: Option<String>,
    pub username: Option<String>,
    pub password: Option<String>,
    /// The properties and then the URL's options, without the login. A later one wins.
    pub options: Vec<(String, String)>,
}

impl Address {
    /// A user or password given apart from the URL wins over the one in it.
    pub fn parse(given: &ConnectOptions) -> Result<Self> {
        let url = given.url.trim();
        let mut address = Self::from_url(url, &given.properties).ok_or_else(|| {
            // Whatever did not parse may be part of a password.
            let scheme = redact(url.split_inclusive("//").next().unwrap_or_default());
            misuse(format!(
                "the URL is not of the form {scheme}HOST:PORT/DATABASE; in a password, write \
                 ? as %3F and / as %2F"
            ))
        })?;
        address.username = given.username.clone().or(address.username);
        address.password = given.password.clone().or(address.password);
        Ok(address)
    }

    fn from_url(url: &str, properties: &[(String, String)]) -> Option<Self> {
        let (_, rest) = url.strip_prefix("jdbc:").unwrap_or(url).split_once(':')?;
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let mut address = Self::default();
        let (hosts, database) = match place.strip_prefix("//") {
            Some(place) => {
                let (login, place) = place.rsplit_once('@').unwrap_or(("", place));
                let (user, password) = login.split_once(':').unwrap_or((login, ""));
                (address.username, address.password) = (filled(user), filled(password));
                place.split_once('/').unwrap_or((place, ""))
            }
            None if place.contains([':', '@']) => return None,
            None => ("", place.trim_start_matches('/')),
        };
        address.hosts = hosts.split(',').map(host_and_port).collect::<Option<_>>()?;
        address.database = filled(database);
        let options = query.split('&').filter(|option| !option.is_empty()).map(|option| {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            (decode(name), decode(value))
        });
        for (name, value) in properties.iter().cloned().chain(options) {
            match name.to_ascii_lowercase().as_str() {
                "user" => address.username = Some(value),
                "password" => address.password = Some(value),
                odd if odd.contains('@') => return None,
                _ => address.options.push((name, value)),
            }
        }
        Some(address)
    }
}

fn host_and_port(text: &str) -> Option<(String, Option<u16>)> {
    let (host, port) = match text.strip_prefix('[') {
        Some(bracketed) => bracketed.split_once(']')?,
        None => text.split_at(text.find(':').unwrap_or(text.len())),
    };
    let port = if port.is_empty() { None } else { Some(port.strip_prefix(':')?.parse().ok()?) };
    let host = filled(host).unwrap_or_else(|| "localhost".to_owned());
    (!host.contains(['=', ';', ' '])).then_some((host, port))
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn filled(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| decode(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str) -> Result<Address> {
        Address::parse(&ConnectOptions::new(url))
    }

    #[test]
    fn every_part_is_found() {
        let address = parse("jdbc:postgresql://me:p@ss%2F@a:1,[::1]/my%20db?ssl&x=y=z").unwrap();
        assert_eq!(address.hosts, [("a".into(), Some(1)), ("::1".into(), None)]);
        assert_eq!(address.database.unwrap(), "my db");
        assert_eq!([address.username.unwrap(), address.password.unwrap()], ["me", "p@ss/"]);
        assert_eq!(address.options, [("ssl".into(), "".into()), ("x".into(), "y=z".into())]);
    }

    #[test]
    fn the_short_jdbc_form_means_this_machine() {
        let address = parse("jdbc:postgresql:shop?user=me").unwrap();
        assert_eq!(address.hosts, [("localhost".into(), None)]);
        assert_eq!([address.database.unwrap(), address.username.unwrap()], ["shop", "me"]);
    }

    #[test]
    fn a_url_that_does_not_parse_is_not_repeated() {
        for url in ["mysql://me:hunter2?@db/a", "mysql://me:12?hunter2@db", "mysql://db:hunter2/a"]
        {
            let message = parse(url).err().unwrap().to_string();
            assert!(message.contains("mysql://HOST:PORT") && !message.contains("hunter2"));
        }
    }
}
