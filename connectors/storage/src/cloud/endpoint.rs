use sha2::{Digest, Sha256};
use tiercel_core::Result;
use url::{Position, Url};

use super::misconfigured;

/// A service's checked base URL.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Endpoint(Url);

impl Endpoint {
    /// A bare host means https. The text is never quoted back, as it may hold a token.
    pub(crate) fn parse(text: &str, setting: &str) -> Result<Self> {
        let text = text.trim();
        let scheme = if text.contains("://") { "" } else { "https://" };
        let is_plain = |url: &Url| {
            matches!(url.scheme(), "http" | "https")
                && url[Position::BeforeUsername..Position::BeforeHost].is_empty()
                && url[Position::AfterPath..].is_empty()
        };
        Url::parse(&format!("{scheme}{text}")).ok().filter(is_plain).map(Self).ok_or_else(|| {
            misconfigured(format!(
                "`{setting}` must be a URL like https://host:9000, with no password or query"
            ))
        })
    }

    pub(crate) fn is_tls(&self) -> bool {
        self.0.scheme() == "https"
    }

    pub(crate) fn host(&self) -> &str {
        self.0.host_str().unwrap_or_default()
    }

    /// With no trailing slash.
    pub(crate) fn as_str(&self) -> &str {
        self.0.as_str().trim_end_matches('/')
    }

    /// Equal for the usual spellings of one server.
    pub(crate) fn place(&self) -> String {
        let host = if self.host() == "localhost" { "127.0.0.1" } else { self.host() };
        format!("{host}{}", self.0[Position::AfterHost..].trim_end_matches('/'))
    }
}

/// An [`Identity::service`](crate::Identity::service): the server, and a digest of who calls it.
pub(crate) fn service_name(server: &str, caller: &[Option<&str>]) -> String {
    let digest = Sha256::digest(format!("{caller:?}"));
    format!("{server}#{}", hex::encode(&digest[..8]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_server_are_one_place() {
        let place = |text| Endpoint::parse(text, "endpoint").unwrap().place();
        assert_eq!(place("http://LOCALHOST:9000/"), place("http://127.0.0.1:9000"));
        assert_eq!(place("s3.example:443"), place("https://s3.example"));
        assert_ne!(place("http://host:9000"), place("http://host:9001"));
    }

    #[test]
    fn secrets_in_an_endpoint_are_refused_unseen() {
        for text in ["https://me:hunter2@host", "https://host/?sig=hunter2", "ftp://hunter2"] {
            let message = Endpoint::parse(text, "endpoint").unwrap_err().to_string();
            assert!(message.contains("`endpoint`") && !message.contains("hunter2"), "{message}");
        }
    }
}
