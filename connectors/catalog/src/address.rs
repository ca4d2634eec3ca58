use std::fmt;

use tiercel_core::{Error, ErrorKind, Result};
use url::Url;

const USUAL_PORT: u16 = 9083;
const MOST_SERVERS: usize = 32;

/// One server of a Metastore.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Address {
    /// In lower case, and an IPv6 address without its brackets.
    pub host: String,
    pub port: u16,
}

impl Address {
    fn parse(uri: &str) -> Option<Self> {
        let url = Url::parse(uri).ok()?;
        let is_bare = url.username().is_empty()
            && url.password().is_none()
            && matches!(url.path(), "" | "/")
            && url.query().or(url.fragment()).is_none();
        let host = url.host_str()?.trim_matches(['[', ']']).to_ascii_lowercase();
        // Oozie's spelling of the same thing is `hcat`.
        (is_bare && !host.is_empty() && matches!(url.scheme(), "thrift" | "hcat"))
            .then(|| Self { host, port: url.port().unwrap_or(USUAL_PORT) })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "thrift://[{}]:{}", self.host, self.port),
            false => write!(f, "thrift://{}:{}", self.host, self.port),
        }
    }
}

/// The servers in a list such as `hive.metastore.uris`. There is at least one.
pub fn addresses(uris: &str) -> Result<Vec<Address>> {
    let refused = |what: String| {
        let fix = "write thrift://HOST:9083, with commas between several";
        Error::new(ErrorKind::Config, format!("{what}; {fix}"))
    };
    let mut found = Vec::new();
    for uri in uris.split(',').map(str::trim).filter(|uri| !uri.is_empty()) {
        // What stands before an `@` may be a password.
        let shown = uri.rsplit('@').next().unwrap_or_default();
        let address = Address::parse(uri)
            .ok_or_else(|| refused(format!("`{shown}` is not a Metastore's URI")))?;
        if !found.contains(&address) {
            found.push(address);
        }
        if found.len() > MOST_SERVERS {
            return Err(refused(format!("a Metastore has at most {MOST_SERVERS} URIs")));
        }
    }
    if found.is_empty() { Err(refused("no Metastore is named".to_owned())) } else { Ok(found) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_read_as_people_write_them() {
        let found =
            addresses(" thrift://A:1/ ,\n hcat://b,thrift://[::1]:2,thrift://a:1,").unwrap();
        let spelt: Vec<_> = found.iter().map(Address::to_string).collect();
        assert_eq!(spelt, ["thrift://a:1", "thrift://b:9083", "thrift://[::1]:2"]);
    }

    #[test]
    fn anything_else_is_refused_without_its_password() {
        for uris in ["", "a:9083", "http://a", "thrift://a/db", "thrift://me:hunter2@a", "thrift:"]
        {
            let error = addresses(uris).unwrap_err().to_string();
            assert!(error.contains("thrift://HOST:9083") && !error.contains("hunter2"), "{error}");
        }
    }
}
