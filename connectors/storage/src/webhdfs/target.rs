//! Exact names in URLs.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use tiercel_core::{Error, ErrorKind, Result};
use url::Url;

use crate::StorePath;

pub(super) const PREFIX: &str = "/webhdfs/v1";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(super) fn encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

pub(super) fn url(server: &str, path: &StorePath, query: &str) -> String {
    let path: Vec<_> = path.segments().map(encode).collect();
    format!("{server}{PREFIX}/{}?{query}", path.join("/"))
}

/// Where a redirect for `path` leads, with the name made exact again.
///
/// The NameNode leaves `+` and `;` bare, which a DataNode may read as a space or a parameter, and
/// Java composes accents as it writes a URL. The path cannot simply be replaced by ours, because a
/// router redirects to the path behind its mount point.
pub(super) fn redirected(location: &str, path: &StorePath, tls: bool) -> Result<String> {
    let url = Url::parse(location).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let mut url =
        url.ok_or_else(|| Error::new(ErrorKind::Other, "the server's redirect is not a URL"))?;
    if tls && url.scheme() != "https" {
        let message = "the server redirects from https to http; set dfs.http.policy on the cluster";
        return Err(Error::new(ErrorKind::Config, message));
    }
    let mut segments: Vec<_> =
        url.path().split('/').map(|text| percent_decode_str(text).decode_utf8_lossy()).collect();
    for (theirs, ours) in segments.iter_mut().rev().zip(path.as_str().rsplit('/')) {
        if !ours.is_ascii() {
            *theirs = ours.into();
        } else if theirs != ours {
            break;
        }
    }
    let exact: Vec<_> = segments.iter().map(|segment| encode(segment)).collect();
    url.set_path(&exact.join("/"));
    Ok(url.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_routers_path_is_kept_and_the_name_restored() {
        let location = "http://dn:1/webhdfs/v1/real/a+b;%C3%A9?op=OPEN&x=a+b";
        let exact = redirected(location, &"mount/a+b;e\u{301}".into(), false).unwrap();
        assert_eq!(exact, "http://dn:1/webhdfs/v1/real/a%2Bb%3Be%CC%81?op=OPEN&x=a+b");
    }

    #[test]
    fn tls_is_never_given_up() {
        let error =
            redirected("http://dn:1/webhdfs/v1/a?delegation=T", &"a".into(), true).unwrap_err();
        assert!(error.is(ErrorKind::Config));
    }
}
