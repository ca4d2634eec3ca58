use http::StatusCode;
use tiercel_core::{Error, ErrorKind};

use super::xml;

/// What a service said of a request that it refused. S3, GCS and Azure share the form.
#[derive(Debug, Default)]
pub(crate) struct Failure {
    pub(crate) status: StatusCode,
    pub(crate) code: String,
    pub(crate) message: String,
    /// The bucket's region, when the request was signed for another.
    pub(crate) region: Option<String>,
}

impl Failure {
    /// `None` unless `body` is an error document.
    pub(crate) fn parse(status: StatusCode, body: &[u8]) -> Option<Self> {
        let mut failure = Self { status, ..Self::default() };
        let mut visit = |path: &str, text: &str| match path.trim_start_matches("Error/") {
            "Code" => failure.code = text.to_owned(),
            "Message" => failure.message = text.to_owned(),
            "Region" if !text.is_empty() => failure.region = Some(text.to_owned()),
            _ => {}
        };
        // The second is the form that token services use.
        let mut roots = ["Error", "ErrorResponse"].into_iter();
        roots.any(|root| xml::walk(body, root, &mut visit).is_ok()).then_some(failure)
    }

    /// Falls back on the status alone, as for a proxy's page or a reply to HEAD.
    pub(crate) fn of_reply(status: StatusCode, body: &[u8]) -> Self {
        Self::parse(status, body).unwrap_or(Self { status, ..Self::default() })
    }

    /// Only the code and the message's first line are shown: the rest can echo a token.
    pub(crate) fn to_error(&self, kind: ErrorKind, advice: &str) -> Error {
        let message = self.message.lines().next().unwrap_or_default().trim_end_matches('.');
        let mut text = match (self.code.as_str(), message) {
            ("", _) => format!("HTTP {}", self.status),
            (code, "") => code.to_owned(),
            (code, message) => format!("{code}: {message}"),
        };
        if !advice.is_empty() {
            text = format!("{text}; {advice}");
        }
        Error::new(kind, text)
    }
}
