//! The address of a web server, a broker, a Metastore or a database.

use url::Url;

/// Options of a database's URL that name no file, host or class.
const HARMLESS_OPTIONS: [&str; 16] = [
    "user",
    "password",
    "ssl",
    "sslmode",
    "ssl-mode",
    "usessl",
    "requiressl",
    "currentschema",
    "applicationname",
    "application_name",
    "characterencoding",
    "useunicode",
    "servertimezone",
    "connecttimeout",
    "zerodatetimebehavior",
    "tinyint1isbit",
];

fn is_harmless_option(name: &str) -> bool {
    HARMLESS_OPTIONS.iter().any(|known| known.eq_ignore_ascii_case(name))
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Service {
    /// All before `://`, in its usual spelling.
    scheme: String,
    host: String,
    port: Option<u16>,
    segments: Vec<String>,
}

impl Service {
    /// Fails on whatever another parser might take for a different address.
    pub(super) fn parse(text: &str) -> Result<Self, &'static str> {
        let (scheme, rest) = text.split_once("://").ok_or("it has no `://`")?;
        let scheme = scheme.to_ascii_lowercase();
        let (scheme, usual_port) = match scheme.strip_prefix("jdbc:").unwrap_or(&scheme) {
            "http" => ("http", Some(80)),
            "https" => ("https", Some(443)),
            "postgres" | "postgresql" => ("postgresql", Some(5432)),
            "mysql" | "mariadb" => ("mysql", Some(3306)),
            "thrift" | "hcat" => ("thrift", Some(9083)),
            other => (other, None),
        };
        let is_web = matches!(scheme, "http" | "https");
        let address = rest.split('?').next().unwrap_or_default().to_ascii_lowercase();
        let authority = address.split('/').next().unwrap_or_default();
        if authority.contains('@') {
            return Err("it has a user before its host");
        }
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._:[]".contains(c);
        if authority.is_empty() || !authority.chars().all(is_plain) {
            return Err("it does not name exactly one host");
        }
        let is_odd = |c: char| c.is_control() || c.is_whitespace() || c == '\\';
        let hides_a_level = [";", "%2f", "%5c", "%25"].iter().any(|it| address.contains(it));
        if text.contains(is_odd) || hides_a_level || (!is_web && text.contains([';', '#'])) {
            return Err("it holds a space, a `;`, a `#` or an escaped slash");
        }
        let url = Url::parse(&format!("any://{rest}")).map_err(|_| "it is not a URL")?;
        if !is_web && !url.query_pairs().all(|(name, _)| is_harmless_option(&name)) {
            return Err("it has an option that may name a file or another host");
        }
        if !is_web && address.contains("..") {
            return Err("it holds `..`");
        }
        let segments = url.path().split('/').filter(|it| !it.is_empty()).map(Into::into).collect();
        let host = url.host_str().unwrap_or_default().to_ascii_lowercase();
        Ok(Self { scheme: scheme.to_owned(), host, port: url.port().or(usual_port), segments })
    }

    pub(super) fn covers(&self, other: &Self) -> bool {
        (&self.scheme, &self.host, self.port) == (&other.scheme, &other.host, other.port)
            && other.segments.starts_with(&self.segments)
    }

    /// Without the path, which may be a secret.
    pub(super) fn origin(&self) -> String {
        let port = self.port.map(|port| format!(":{port}")).unwrap_or_default();
        format!("{}://{}{port}", self.scheme, self.host)
    }
}
