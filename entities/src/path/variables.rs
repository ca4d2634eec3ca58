//! Finding and replacing `${name}` in text.

use crate::{DateField, Properties};

/// Bounds what properties that refer to each other can expand to.
const MAX_EXPANDED_BYTES: usize = 16 * 1024;
const MAX_NESTING: usize = 4;

pub(crate) enum Token<'a> {
    Text(&'a str),
    Variable(&'a str),
}

pub(crate) fn tokens(mut text: &str) -> impl Iterator<Item = Token<'_>> {
    std::iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        if let Some(opened) = text.strip_prefix("${") {
            // An unclosed variable is an unknown one; as text it would become a folder's name.
            let (name, rest) = opened.split_once('}').unwrap_or((text, ""));
            text = rest;
            return Some(Token::Variable(name.trim()));
        }
        let (plain, rest) = text.split_at(text.find("${").unwrap_or(text.len()));
        text = rest;
        Some(Token::Text(plain))
    })
}

/// The name of each variable in `text`.
pub(crate) fn names(text: &str) -> impl Iterator<Item = &str> {
    tokens(text).filter_map(|token| match token {
        Token::Variable(name) => Some(name),
        Token::Text(_) => None,
    })
}

/// Replaces the variables that `lookup` knows, also within their values, and leaves the others.
pub(crate) fn substitute<'a>(text: &str, lookup: impl Fn(&str) -> Option<&'a str>) -> String {
    (0..MAX_NESTING).fold(text.to_owned(), |text, _| {
        let mut expanded = String::new();
        for token in tokens(&text) {
            match token {
                Token::Text(plain) => expanded.push_str(plain),
                Token::Variable(unclosed) if unclosed.starts_with("${") => {
                    expanded.push_str(unclosed);
                }
                Token::Variable(name) => match lookup(name) {
                    Some(value) if expanded.len() + value.len() <= MAX_EXPANDED_BYTES => {
                        expanded.push_str(value);
                    }
                    _ => expanded.extend(["${", name, "}"]),
                },
            }
        }
        expanded
    })
}

/// A feed property as a path variable. None can stand in for a date.
pub(crate) fn property<'a>(properties: &'a Properties, name: &str) -> Option<&'a str> {
    properties.get(name).filter(|_| DateField::named(name).is_none()).map(String::as_str)
}

/// `text` with the feed's properties filled in.
pub(crate) fn with_properties(text: &str, properties: &Properties) -> String {
    substitute(text, |name| property(properties, name))
}
