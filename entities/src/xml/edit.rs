//! Sets a property in an entity's file, and leaves the rest as it was written.

use roxmltree::{Document, Node};

use super::build::escape;
use super::{Value, decode, scan};
use crate::diagnostic::{Problems, Span};

/// What follows `<properties>` in Falcon's schemas, which then still accept the file.
const FOLLOWERS: [&str; 2] = ["lifecycle", "workflow"];
const USUAL_INDENT: &str = "  ";

/// The file as UTF-8, with this among the entity's own properties. `None` if it is not XML.
pub fn with_property(bytes: &[u8], name: &str, value: &str) -> Option<Vec<u8>> {
    let mut problems = Problems::default();
    let mut text = decode(bytes, &mut problems);
    let prepared = scan::prepare(&text, &mut problems).filter(|_| !problems.has_errors())?;
    let document = Document::parse(&prepared).ok()?;
    let (span, replacement) = splice(document.root_element(), name, value)?;
    text.replace_range(span, &replacement);
    declare_utf8(&mut text, &prepared);
    let has_crlf = bytes.windows(2).any(|pair| pair == b"\r\n");
    Some(if has_crlf { text.replace('\n', "\r\n") } else { text }.into_bytes())
}

fn splice(root: Node<'_, '_>, name: &str, value: &str) -> Option<(Span, String)> {
    let text = root.document().input_text();
    let tag = text[root.range()].split(|it: char| it.is_whitespace() || it == '>').next()?;
    let prefix = tag.find(':').map_or("", |colon| &tag[1..=colon]);
    let [key, value] = [name, value].map(|it| escape(&Value::new(it, 0..0)));
    let property = format!(r#"<{prefix}property name="{key}" value="{value}"/>"#);
    let last = root.last_element_child()?;
    let line = line_start(last);
    let step =
        line.strip_prefix('\n').map_or("", |it| if it.is_empty() { USUAL_INDENT } else { it });
    let list = format!("<{prefix}properties>{line}{step}{property}{line}</{prefix}properties>");

    let child = |names: &[&str]| {
        let is_named = |it: &Node<'_, '_>| is_one_of(it.tag_name().name(), names);
        root.children().find(is_named)
    };
    let Some(properties) = child(&["properties"]) else {
        return Some(match child(&FOLLOWERS).map(|it| it.range().start) {
            Some(start) => (start..start, format!("{list}{line}")),
            None => after(last, &list),
        });
    };
    let is_namesake = |node: &Node<'_, '_>| {
        node.attributes().any(|it| is_one_of(it.name(), &["name"]) && it.value().trim() == name)
    };
    Some(match (properties.children().find(is_namesake), properties.last_element_child()) {
        (Some(namesake), _) => (namesake.range(), property),
        (None, Some(last)) => after(last, &property),
        (None, None) => match properties.last_child() {
            Some(note) => (note.range().end..note.range().end, format!("{step}{property}{line}")),
            None => (properties.range(), list),
        },
    })
}

fn is_one_of(name: &str, names: &[&str]) -> bool {
    names.iter().any(|it| it.eq_ignore_ascii_case(name))
}

fn after(sibling: Node<'_, '_>, element: &str) -> (Span, String) {
    let end = sibling.range().end;
    (end..end, format!("{}{element}", line_start(sibling)))
}

/// The line break and the indent before a node, or nothing if it does not begin its line.
fn line_start<'a>(node: Node<'_, 'a>) -> &'a str {
    let before = &node.document().input_text()[..node.range().start];
    let start = before.rfind('\n').map_or("", |at| &before[at..]);
    if start.trim().is_empty() { start } else { "" }
}

/// `prepared` has the declaration blanked, which shows where it is.
fn declare_utf8(text: &mut String, prepared: &str) {
    let is_blanked = |at: &usize| prepared.as_bytes().get(*at) == Some(&b' ');
    let Some(start) = text.match_indices("<?").map(|(at, _)| at).find(is_blanked) else { return };
    let Some(length) = text[start..].find("?>") else { return };
    let declaration = text[start..start + length].to_ascii_lowercase();
    let is_declaration = declaration.starts_with("<?xml");
    if is_declaration && declaration.contains("encoding") && !declaration.contains("utf-8") {
        text.replace_range(start..start + length, r#"<?xml version="1.0" encoding="UTF-8""#);
    }
}
