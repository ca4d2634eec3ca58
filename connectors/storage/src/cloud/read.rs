//! Reads that are pinned to one version of an object.

use std::ops::Range;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use http::{Method, StatusCode};
use tiercel_core::{Error, ErrorKind, Result};

use super::bad_reply;
use super::request::Request;
use crate::http::Response;
use crate::{ByteStream, Entry, StorePath, Version};

/// An object's version is its ETag, without the quotes that only some replies put round it.
pub(crate) fn version_of(etag: &str) -> Version {
    Version(etag.trim_matches('"').to_owned())
}

pub(crate) fn quoted(version: &Version) -> String {
    ["\"", &version.0, "\""].concat()
}

pub(crate) fn reply_version(response: &Response) -> Result<Version> {
    required_version(response.header("etag").unwrap_or_default())
}

pub(crate) fn required_version(etag: &str) -> Result<Version> {
    if etag.is_empty() { Err(bad_reply("has no ETag")) } else { Ok(version_of(etag)) }
}

/// The file that a reply to HEAD describes.
pub(crate) fn head_entry(path: &StorePath, response: &Response) -> Result<Entry> {
    let size = content_length(response).ok_or_else(|| bad_reply("has no length"))?;
    let modified = response.header("last-modified").and_then(http_date);
    Ok(Entry { modified, ..Entry::file(path.clone(), size, reply_version(response)?) })
}

pub(crate) fn http_date(text: &str) -> Option<jiff::Timestamp> {
    jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text).ok()
}

fn content_length(response: &Response) -> Option<u64> {
    response.header("content-length")?.parse().ok()
}

pub(crate) fn changed() -> Error {
    Error::new(ErrorKind::Changed, "it was replaced or removed")
}

/// For a call that names a version, a missing object is a changed one.
pub(crate) fn missing_is_changed(error: Error) -> Error {
    if error.is(ErrorKind::NotFound) { changed() } else { error }
}

pub(crate) fn check_version(response: &Response, version: &Version) -> Result<()> {
    if reply_version(response)? == *version { Ok(()) } else { Err(changed()) }
}

/// `first-last`, as range headers count.
pub(crate) fn inclusive(range: &Range<u64>) -> String {
    format!("{}-{}", range.start, range.end.saturating_sub(1))
}

/// One version of one object.
pub(crate) struct Pinned {
    pub(crate) path: StorePath,
    pub(crate) version: Version,
    size: u64,
    url: Arc<str>,
}

impl Pinned {
    pub(crate) fn new(root: &str, path: &StorePath, size: u64, version: &Version) -> Self {
        let url = [root, "/", path.as_str()].concat().into();
        Self { path: path.clone(), version: version.clone(), size, url }
    }

    pub(crate) fn is_whole(&self, range: &Range<u64>) -> bool {
        *range == (0..self.size)
    }

    pub(crate) fn request(&self, range: &Range<u64>) -> Request {
        let request = Request::new(Method::GET, self.path.as_str());
        let request = request.header("if-match", quoted(&self.version));
        if self.is_whole(range) {
            return request;
        }
        request.header("range", format!("bytes={}", inclusive(range)))
    }

    /// The reply to [`request`](Self::request), if it holds what was asked for.
    pub(crate) fn check(&self, range: &Range<u64>, reply: Result<Response>) -> Result<Response> {
        let checked =
            reply.and_then(|response| self.check_reply(range, &response).map(|()| response));
        checked.map_err(|error| missing_is_changed(error).during("read", &self.url))
    }

    pub(crate) fn body(&self, response: Response) -> ByteStream {
        let url = self.url.clone();
        response.into_stream().map_err(move |error| error.during("read", &url)).boxed()
    }

    /// Some servers and proxies ignore If-Match or Range, so the reply must show that it obeyed.
    fn check_reply(&self, range: &Range<u64>, response: &Response) -> Result<()> {
        check_version(response, &self.version)?;
        if self.is_whole(range) && response.status() == StatusCode::OK {
            let differs = content_length(response).is_some_and(|length| length != self.size);
            return if differs { Err(changed()) } else { Ok(()) };
        }
        match response.header("content-range").and_then(|given| given.split_once('/')) {
            Some((_, total)) if total.parse().is_ok_and(|n: u64| n != self.size) => Err(changed()),
            Some((span, _)) if span.strip_prefix("bytes ") == Some(&inclusive(range)) => Ok(()),
            _ => Err(Error::new(ErrorKind::Corrupt, "the server sent another range than asked")),
        }
    }
}
