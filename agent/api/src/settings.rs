use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::{NonZeroU16, NonZeroU32};
use std::ops::Deref;
use std::path::PathBuf;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use crate::KerberosSettings;

const USUAL_PORT: u16 = 15000;

/// The `[api]` table.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ApiSettings {
    #[serde(deserialize_with = "listen")]
    pub listen: Option<SocketAddr>,
    pub auth: Auth,
    pub kerberos: Option<KerberosSettings>,
    /// What entities and callbacks that arrive over the API may reach.
    pub allow: List,
    pub tls_certificate: Option<PathBuf>,
    pub tls_key: Option<PathBuf>,
    /// Users and `@groups` whom no ACL stops. The agent's own user is always one.
    pub superusers: List,
    /// Who may use `doAs`, and for which users and `@groups`.
    pub proxy_users: BTreeMap<String, List>,
    /// More names of this machine, for requests that carry no token.
    pub hosts: List,
    /// Serves `/metrics` to anyone who reaches the port.
    pub public_metrics: bool,
    pub max_connections: NonZeroU16,
    pub requests_per_second: NonZeroU32,
    /// Seconds for a request's head to arrive, and again for its body.
    pub request_timeout: NonZeroU16,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Auth {
    Token,
    /// Also believes whoever names a user, as Hadoop's simple authentication does.
    Simple,
    /// Also takes a Kerberos ticket, by SPNEGO.
    Kerberos,
}

/// A list of texts, with an error that says how to write one.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct List(Vec<String>);

impl<'de> Deserialize<'de> for List {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let fix = "expected a list, with brackets and quotes: [\"one\", \"two\"]";
        Vec::deserialize(deserializer).map(Self).map_err(|_| D::Error::custom(fix))
    }
}

impl Deref for List {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.0
    }
}

impl Default for ApiSettings {
    fn default() -> Self {
        Self {
            listen: None,
            auth: Auth::Token,
            kerberos: None,
            allow: List::default(),
            tls_certificate: None,
            tls_key: None,
            superusers: List::default(),
            proxy_users: BTreeMap::new(),
            hosts: List::default(),
            public_metrics: false,
            max_connections: const { NonZeroU16::new(256).unwrap() },
            requests_per_second: const { NonZeroU32::new(500).unwrap() },
            request_timeout: const { NonZeroU16::new(10).unwrap() },
        }
    }
}

impl ApiSettings {
    pub fn address(&self) -> SocketAddr {
        self.listen.unwrap_or((Ipv4Addr::LOCALHOST, USUAL_PORT).into())
    }

    pub(crate) fn patience(&self) -> Duration {
        Duration::from_secs(self.request_timeout.get().into())
    }
}

impl Auth {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Token => "token",
            Self::Simple => "simple",
            Self::Kerberos => "kerberos",
        }
    }
}

/// Reads `HOST:PORT`. A port alone is on loopback.
pub fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim();
    if let Ok(port) = text.trim_start_matches(':').parse::<u16>() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let found = text.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| format!("`{text}` is not an address; write it like 127.0.0.1:{USUAL_PORT}"))
}

fn listen<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<SocketAddr>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected an address in quotes, such as \"127.0.0.1:15000\"")]
    enum Written {
        Port(u16),
        Address(String),
    }
    let text = match Written::deserialize(deserializer)? {
        Written::Port(port) => port.to_string(),
        Written::Address(text) => text,
    };
    parse_listen(&text).map(Some).map_err(D::Error::custom)
}
