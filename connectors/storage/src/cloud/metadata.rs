//! Object metadata as HTTP headers. What a store cannot hold is left out with a warning.

use std::borrow::Cow;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::{HeaderMap, HeaderName, HeaderValue};
use percent_encoding::{CONTROLS, percent_decode_str, utf8_percent_encode};

use crate::Metadata;

/// How one service names metadata in a request.
pub(crate) struct HeaderScheme {
    /// What goes before `content-type` and its like.
    pub(crate) standard_prefix: &'static str,
    pub(crate) user_prefix: &'static str,
    /// Bytes of user keys and values together.
    pub(crate) user_limit: usize,
    pub(crate) encode_key: fn(&str) -> Cow<'_, str>,
}

impl HeaderScheme {
    pub(crate) fn headers(&self, metadata: &Metadata) -> HeaderMap {
        let mut headers = HeaderMap::new();
        let mut add = |name: String, value: &str| {
            let header = HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok());
            header.map(|(name, value)| headers.insert(name, value)).is_some()
        };
        for (name, value) in [
            ("content-type", &metadata.content_type),
            ("content-encoding", &metadata.content_encoding),
            ("content-disposition", &metadata.content_disposition),
            ("content-language", &metadata.content_language),
            ("cache-control", &metadata.cache_control),
        ] {
            if let Some(value) = value {
                let value = Cow::from(utf8_percent_encode(value.trim(), CONTROLS));
                add([self.standard_prefix, name].concat(), &value);
            }
        }
        let mut room = self.user_limit;
        for (key, value) in &metadata.user {
            let (name, value) = ((self.encode_key)(key), encode_value(value));
            match room.checked_sub(name.len() + value.len()) {
                Some(left)
                    if !key.is_empty() && add([self.user_prefix, &name].concat(), &value) =>
                {
                    room = left;
                }
                _ => tracing::warn!("the target cannot hold the metadata {key:?}; it is left out"),
            }
        }
        headers
    }
}

/// The metadata in a reply. `user_key` gives the key that a header stands for, if any.
pub(crate) fn from_headers(
    headers: &HeaderMap,
    user_key: impl Fn(&str) -> Option<String>,
) -> Metadata {
    let text = |value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
    let standard = |name| headers.get(name).filter(|value| !value.is_empty()).map(text);
    let user = headers.iter().filter_map(|(name, value)| {
        let (key, value) = (user_key(name.as_str())?, text(value));
        Some((key, decode_value(&value).unwrap_or(value)))
    });
    Metadata {
        content_type: standard(http::header::CONTENT_TYPE),
        content_encoding: standard(http::header::CONTENT_ENCODING),
        content_disposition: standard(http::header::CONTENT_DISPOSITION),
        content_language: standard(http::header::CONTENT_LANGUAGE),
        cache_control: standard(http::header::CACHE_CONTROL),
        user: user.collect(),
    }
}

/// A value that a header cannot carry travels as an RFC 2047 word, which is S3's convention.
fn encode_value(value: &str) -> Cow<'_, str> {
    let is_plain = value.bytes().all(|byte| matches!(byte, b' '..=b'~'))
        && value.trim() == value
        && decode_value(value).is_none();
    if is_plain {
        return value.into();
    }
    format!("=?UTF-8?B?{}?=", BASE64_STANDARD.encode(value)).into()
}

/// `None` unless all of `value` is encoded words.
fn decode_value(value: &str) -> Option<String> {
    let mut bytes = Vec::new();
    for word in value.split(' ') {
        let (charset, rest) = word.strip_prefix("=?")?.strip_suffix("?=")?.split_once('?')?;
        match rest.split_once('?').filter(|_| charset.eq_ignore_ascii_case("utf-8"))? {
            ("B" | "b", text) => BASE64_STANDARD.decode_vec(text, &mut bytes).ok()?,
            ("Q" | "q", text) => {
                let text = text.replace('%', "%25").replace('=', "%").replace('_', " ");
                bytes.extend(percent_decode_str(&text));
            }
            _ => return None,
        }
    }
    String::from_utf8(bytes).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCHEME: HeaderScheme = HeaderScheme {
        standard_prefix: "",
        user_prefix: "m-",
        user_limit: 100,
        encode_key: |key| key.into(),
    };

    fn round_trip(user: &[(&str, &str)]) -> Vec<(String, String)> {
        let user = user.iter().map(|&(key, value)| (key.into(), value.into())).collect();
        let headers = SCHEME.headers(&Metadata { user, ..Metadata::default() });
        let read = from_headers(&headers, |name| name.strip_prefix("m-").map(str::to_owned));
        read.user.into_iter().collect()
    }

    #[test]
    fn any_value_survives() {
        for value in ["", "plain  text", "é", " padded ", "a\r\nb: c", "=?UTF-8?B?YQ==?="] {
            assert_eq!(round_trip(&[("k", value)]), [("k".into(), value.into())]);
        }
        assert_eq!(decode_value("=?utf-8?Q?=C3=A9_5%?=").as_deref(), Some("é 5%"));
    }

    #[test]
    fn what_does_not_fit_is_left_out_and_the_rest_kept() {
        let long = "x".repeat(100);
        let kept = round_trip(&[("a b", "1"), ("big", &long), ("small", "2")]);
        assert_eq!(kept, [("small".into(), "2".into())]);
    }
}
