//! Authorises a request.
//!
//! Shared Key is signed here because reqsign sorts headers by their bytes and the service does
//! not, so that metadata with keys such as `a_` and `a1` would be refused.

use base64::prelude::{BASE64_STANDARD, Engine};
use http::HeaderValue;
use http::request::Parts;
use percent_encoding::percent_decode_str;
use ring::hmac;
use tiercel_core::Result;

use super::credentials::Proof;
use crate::cloud::misconfigured;

const SIGNED_HEADERS: [&str; 11] = [
    "content-encoding",
    "content-language",
    "content-length",
    "content-md5",
    "content-type",
    "date",
    "if-modified-since",
    "if-match",
    "if-none-match",
    "if-unmodified-since",
    "range",
];

/// `head` must already have its Content-Length.
pub(super) fn authorize(head: &mut Parts, account: &str, proof: &Proof) -> Result<()> {
    let unfit = || misconfigured("the credentials hold characters that a request cannot carry");
    let now = jiff::fmt::rfc2822::DateTimePrinter::new()
        .timestamp_to_rfc9110_string(&jiff::Timestamp::now());
    let now = now.ok().and_then(|now| HeaderValue::try_from(now).ok());
    head.headers.insert("x-ms-date", now.ok_or_else(|| misconfigured("set this machine's clock"))?);
    let authorization = match proof {
        Proof::Anonymous => return Ok(()),
        Proof::Sas(token) => {
            let separator = if head.uri.query().is_some() { '&' } else { '?' };
            head.uri = format!("{}{separator}{token}", head.uri).parse().map_err(|_| unfit())?;
            return Ok(());
        }
        Proof::Bearer(token) => format!("Bearer {token}"),
        Proof::AccountKey(key) => {
            let key = hmac::Key::new(hmac::HMAC_SHA256, key);
            let signature = hmac::sign(&key, signed_text(head, account).as_bytes());
            format!("SharedKey {account}:{}", BASE64_STANDARD.encode(signature))
        }
    };
    let mut authorization = HeaderValue::try_from(authorization).map_err(|_| unfit())?;
    authorization.set_sensitive(true);
    head.headers.insert(http::header::AUTHORIZATION, authorization);
    Ok(())
}

fn signed_text(head: &Parts, account: &str) -> String {
    let value =
        |name: &str| head.headers.get(name).and_then(|v| v.to_str().ok()).unwrap_or_default();
    let mut text = String::with_capacity(512);
    text.extend([head.method.as_str(), "\n"]);
    for name in SIGNED_HEADERS {
        let is_empty_length = name == "content-length" && value(name) == "0";
        text.extend([if is_empty_length { "" } else { value(name) }, "\n"]);
    }
    let names = head.headers.keys().map(|name| name.as_str());
    let mut own: Vec<_> = names.filter(|name| name.starts_with("x-ms-")).collect();
    // The service's collation puts `_` before the digits.
    let rank = |byte| if byte == b'_' { 0 } else { byte };
    own.sort_unstable_by(|a, b| a.bytes().map(rank).cmp(b.bytes().map(rank)));
    for name in own {
        text.extend([name, ":", value(name), "\n"]);
    }
    text.extend(["/", account, head.uri.path()]);
    let pairs = head.uri.query().unwrap_or_default().split('&');
    let mut query: Vec<_> = pairs.filter_map(|pair| pair.split_once('=')).collect();
    query.sort_unstable();
    for (name, value) in query {
        text.extend(["\n", name, ":", &percent_decode_str(value).decode_utf8_lossy()]);
    }
    text
}
