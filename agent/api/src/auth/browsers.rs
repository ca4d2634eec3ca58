//! Keeps web pages away from an agent that asks for no secret. A page can send requests to any
//! address that its visitor reaches, and by pointing its own name at that address, read replies.

use std::net::IpAddr;

use http::uri::Authority;
use http::{HeaderMap, Uri, header};

use crate::ApiError;

pub(crate) const CSRF_HEADER: &str = "FALCON-CSRF-FILTER";

/// The names by which the agent may be asked for.
pub(crate) struct OwnNames(Vec<String>);

impl OwnNames {
    pub(crate) fn new(configured: &[String]) -> Self {
        let files = ["/proc/sys/kernel/hostname", "/etc/hostname"];
        let machine = files.into_iter().filter_map(|file| std::fs::read_to_string(file).ok());
        let all = machine.chain(configured.iter().cloned()).chain(["localhost".to_owned()]);
        Self(all.map(|name| name.trim().to_owned()).collect())
    }

    /// Refuses a request that was sent under a foreign name, or by a page of another site.
    pub(crate) fn check(&self, headers: &HeaderMap) -> Result<(), ApiError> {
        if text(headers, header::HOST.as_str()).is_some_and(|host| !self.has(host)) {
            let fix = "the agent is not known by this host name; add it to [api] hosts";
            return Err(ApiError::forbidden(fix));
        }
        check_site(headers)
    }

    fn has(&self, host: &str) -> bool {
        host.parse::<Authority>().is_ok_and(|authority| {
            let name = authority.host().trim_matches(['[', ']']).trim_end_matches('.');
            name.parse::<IpAddr>().is_ok()
                || self.0.iter().any(|own| own.eq_ignore_ascii_case(name))
        })
    }
}

/// Refuses a request that was sent by a page of another site.
pub(crate) fn check_site(headers: &HeaderMap) -> Result<(), ApiError> {
    let host = text(headers, header::HOST.as_str());
    let is_foreign = |name: &str| {
        text(headers, name).is_some_and(|page| {
            let page = page.parse::<Uri>().ok();
            let theirs = page.as_ref().and_then(Uri::authority);
            !theirs.zip(host).is_some_and(|(theirs, ours)| theirs == ours)
        })
    };
    let site = text(headers, "sec-fetch-site").unwrap_or("none");
    if is_foreign("origin") || is_foreign("referer") || !matches!(site, "none" | "same-origin") {
        return Err(ApiError::forbidden("requests from another site's pages are refused"));
    }
    Ok(())
}

/// Over plain HTTP a page can make a browser send a GET that does not say where it came from, and
/// some of Falcon's changes are GETs. No page can add a header of its own to such a request.
pub(crate) fn is_deliberate(headers: &HeaderMap) -> bool {
    let program = text(headers, "user-agent").unwrap_or_default();
    let is_browser = program.starts_with("Mozilla") || program.starts_with("Opera");
    !is_browser || headers.contains_key(CSRF_HEADER) || headers.contains_key(header::ORIGIN)
}

/// A value that is not ASCII counts as present and as matching nothing.
fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or(" "))
}
