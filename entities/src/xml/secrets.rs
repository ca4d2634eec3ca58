//! Finding what may be a password, so that it is never shown. When in doubt, it is hidden.

use std::collections::HashSet;

use roxmltree::{Document, Node};

use crate::diagnostic::Span;
use crate::path::place::is_bucket_scheme;
use crate::path::split_root;

const HINTS: [&str; 11] = [
    "passw",
    "pasw",
    "pwd",
    "secret",
    "token",
    "credential",
    ".key",
    "_key",
    "apikey",
    ".sas",
    "sig=",
];
/// What makes a secret of a `key` that follows it, as in `accountKey` or `encryption-key`.
const KEY_KINDS: [&str; 14] = [
    "access", "account", "api", "app", "auth", "client", "crypt", "cryption", "license", "master",
    "private", "sas", "shared", "signing",
];
/// The only attributes of a datasource whose values are shown.
const HARMLESS: [&str; 5] = ["name", "type", "colo", "version", "description"];

/// Whether `text` mentions a secret, or holds `user:secret@` in a URL or alone.
pub fn may_be_in(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    let has_user_info = |word: &str| {
        let rest = word.split_once("://").map_or(word, |(_, rest)| rest);
        rest.rsplit_once('@').is_some_and(|(before, _)| before.contains(':'))
    };
    let names_a_key = |(at, _)| {
        let before = text[..at].trim_end_matches('-');
        KEY_KINDS.iter().any(|kind| before.ends_with(kind))
    };
    let names_a_password = |word: &str| {
        word == "pw"
            || (word.ends_with("pass") && !matches!(word, "bypass" | "compass"))
            || word.contains("passphrase")
    };
    HINTS.iter().chain(&["jdbc:", "<datasource"]).any(|hint| text.contains(hint))
        || text.split_whitespace().any(has_user_info)
        || text.match_indices("key").any(names_a_key)
        || text.split(|it: char| !it.is_ascii_alphabetic()).any(names_a_password)
}

/// `url` without its `key:secret@`, if it has one.
pub(crate) fn without_keys(url: &str) -> Option<String> {
    let (scheme, authority, path) = split_root(url)?;
    let rest = match authority.rsplit_once('@') {
        Some((user, host)) if user.contains(':') => format!("{host}/{path}"),
        // A secret key can hold slashes, and a bucket's name holds no colon.
        None if is_bucket_scheme(scheme) && authority.contains(':') => {
            path.split_once('@')?.1.to_owned()
        }
        _ => return None,
    };
    Some(format!("{scheme}://{rest}"))
}

pub(super) fn in_document(document: &Document<'_>) -> Vec<Span> {
    let root = document.root_element();
    let guarded = may_be_in(document.input_text());
    // Without a known root, there is no telling what the file holds.
    let hide_all = guarded && !matches!(root.tag_name().name(), "feed" | "process" | "cluster");
    // Judged once, and not for each child: an element's attributes can be long.
    let (mut secrets, mut named_like_secrets) = (Vec::new(), HashSet::new());
    for node in document.descendants().filter(|_| guarded) {
        if !node.is_element() {
            let is_blank = node.is_text() && node.text().is_some_and(|text| text.trim().is_empty());
            let hidden = !node.is_text()
                || hide_all
                || node.text().is_some_and(may_be_in)
                || node.parent().is_some_and(|parent| named_like_secrets.contains(&parent.id()));
            if hidden && !is_blank && !node.is_root() {
                secrets.push(extent(node));
            }
            continue;
        }
        // A < in a password can make a well-formed element of a part of it.
        if node.parent().is_some_and(|parent| parent.has_tag_name("passwordText")) {
            secrets.push(node.range());
        }
        let hide_values = hide_all || is_named_like_a_secret(node);
        named_like_secrets.extend(hide_values.then(|| node.id()));
        for attribute in node.attributes() {
            let value = attribute.value();
            let is_url_with_secret = value.contains(['=', '@']) && may_be_in(value);
            let hidden = hide_values || may_be_in(attribute.name()) || is_url_with_secret;
            if hidden && !HARMLESS.contains(&attribute.name()) {
                secrets.push(attribute.range_value());
            }
        }
    }
    secrets
}

fn is_named_like_a_secret(element: Node<'_, '_>) -> bool {
    let label = element.attributes().filter(|it| !matches!(it.name(), "value" | "path" | "uri"));
    may_be_in(element.tag_name().name()) || label.map(|it| it.value()).any(may_be_in)
}

/// Up to the next node or tag. A text node's own range leaves out CDATA that was merged into it.
fn extent(node: Node<'_, '_>) -> Span {
    let closing_tag = |parent: Node<'_, '_>| {
        let text = node.document().input_text();
        text[..parent.range().end].rfind("</").filter(|_| parent.is_element())
    };
    let end = node.next_sibling().map(|next| next.range().start);
    node.range().start..end.or_else(|| closing_tag(node.parent()?)).unwrap_or(node.range().end)
}

/// With no tree to go by, only the name of each line's first tag is shown.
pub(super) fn in_malformed(text: &str) -> Vec<Span> {
    let mut secrets = Vec::new();
    let (mut start, mut in_password) = (0, false);
    for line in text.split_inclusive('\n').take(if may_be_in(text) { usize::MAX } else { 0 }) {
        let indent = line.len() - line.trim_start().len();
        let tag = match line[indent..].starts_with('<') && !in_password {
            true => line[indent..].find([' ', '>', '=']).map_or(0, |end| end + 1),
            false => 0,
        };
        secrets.push(start + indent + tag..start + line.len());
        let lower = line.to_ascii_lowercase();
        let (opens, closes) = (lower.rfind("<pas"), lower.rfind("</pas"));
        in_password = opens > closes || (in_password && closes.is_none());
        start += line.len();
    }
    secrets
}

/// An endpoint without its user and options, if they may hold a secret.
pub(super) fn public_part(url: &str) -> &str {
    if !may_be_in(url) {
        return url;
    }
    let url = url.split(['?', ';', ',']).next().unwrap_or(url);
    url.rsplit('@').next().unwrap_or(url)
}
