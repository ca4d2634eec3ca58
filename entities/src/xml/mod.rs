//! From bytes to a tree of known elements.

mod build;
mod conform;
mod decode;
mod edit;
mod element;
mod scan;
mod schema;
pub(crate) mod secrets;

use roxmltree::{Document, Error as XmlError, TextPos};

use crate::diagnostic::{Problems, Span};
use crate::{Kind, extension};
pub(crate) use decode::decode;
pub use edit::with_property;
pub(crate) use element::{Element, Value};

/// The size of the largest entity file.
pub const MAX_FILE_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(crate) struct Parsed {
    pub(crate) text: String,
    /// The parts of `text` that must never be shown.
    pub(crate) secrets: Vec<Span>,
    pub(crate) root: Option<(Kind, Element)>,
}

/// A sound job's file is known by its content too, since a stored definition has no file name.
pub(crate) fn parse(bytes: &[u8], is_properties: bool, problems: &mut Problems) -> Parsed {
    let text = decode(bytes, problems);
    if is_properties || extension::is_job(&text) {
        return extension::parse(text, problems);
    }
    let document = scan::prepare(&text, problems);
    let document = document.as_deref().and_then(|prepared| {
        Document::parse(prepared).map_err(|error| malformed(prepared, &error, problems)).ok()
    });
    match document {
        Some(document) => {
            let root = conform::root(document.root_element(), problems);
            Parsed { secrets: secrets::in_document(&document), root, text }
        }
        None => Parsed { secrets: secrets::in_malformed(&text), root: None, text },
    }
}

/// A file's text with `***` for whatever may be a secret, and then without its comments. The
/// declaration always goes, since it may name an encoding that the text no longer has.
/// A job's properties are shown as the XML of their process.
pub fn without_secrets(bytes: &[u8]) -> String {
    let Parsed { text, mut secrets, root } = parse(bytes, false, &mut Problems::default());
    if let Some((_, process)) = root.filter(|_| extension::is_job(&text)) {
        return without_secrets(process.into_xml().as_bytes());
    }
    let body = text.trim_start();
    let declaration = body.strip_prefix("<?xml").and_then(|rest| rest.split_once("?>"));
    let mut from = text.len() - declaration.map_or(body, |(_, rest)| rest.trim_start()).len();
    let mut shown = String::new();
    secrets.sort_by_key(|secret| secret.start);
    for Span { start, end } in secrets {
        let (start, end) = (text.floor_char_boundary(start), text.ceil_char_boundary(end));
        if start >= from {
            let is_markup = text[start..].starts_with("<!--") || text[start..].starts_with("<?");
            shown.extend([&text[from..start], if is_markup { "" } else { "***" }]);
        }
        from = from.max(end);
    }
    shown + &text[from..]
}

fn malformed(text: &str, error: &XmlError, problems: &mut Problems) {
    let at_end = text.floor_char_boundary(text.trim_end().len().saturating_sub(1));
    let mut start = offset(text, error.pos());
    let (cause, fix) = match error {
        XmlError::NoRootNode => ("there is no element", "write one entity in the file"),
        XmlError::UnclosedRootNode | XmlError::UnexpectedEndOfStream => {
            start = at_end;
            ("the file ends too soon", "close every element that is still open")
        }
        XmlError::UnknownEntityReference(..) | XmlError::MalformedEntityReference(_) => (
            "an & starts no known reference",
            "write &amp; for &, and other characters as they are",
        ),
        XmlError::UnexpectedCloseTag(..) => {
            ("this tag closes another element", "close the open element first, or end it with />")
        }
        XmlError::DuplicatedAttribute(..) => ("an attribute is given twice", "remove one"),
        XmlError::InvalidComment(_) => ("a comment holds --", "remove the -- from the comment"),
        XmlError::UnknownToken(_) => (
            "there is stray text here",
            "keep one root element in the file, with only comments outside it",
        ),
        _ => (
            "a tag is broken",
            "put values in straight quotes, end the tag with >, and write &lt; for <",
        ),
    };
    // The parser's own words quote the file, and an & or < in a password is a usual cause.
    let detail = match error {
        XmlError::UnexpectedCloseTag(open, ..) if !secrets::may_be_in(text) => {
            format!(", while <{open}> is open")
        }
        _ => String::new(),
    };
    let message = format!("the XML is not well-formed: {cause}{detail}");
    problems.error(&(start..text.ceil_char_boundary(start + 1)), message, fix);
}

fn offset(text: &str, position: TextPos) -> usize {
    let lines = text.split_inclusive('\n').take((position.row as usize).saturating_sub(1));
    let line: usize = lines.map(str::len).sum();
    let columns = text[line..].chars().take((position.col as usize).saturating_sub(1));
    line + columns.map(char::len_utf8).sum::<usize>()
}
