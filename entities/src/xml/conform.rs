//! Checks a document's names against the schema, and keeps the parts that it knows.

use roxmltree::Node;

use super::schema::{Shape, shape};
use super::{Element, Value};
use crate::diagnostic::{Problems, Span, nearest};
use crate::{Keyword, Kind, Severity};

/// Paths are taken apart once for each cluster, and no store takes a longer one.
const MAX_PATH_BYTES: usize = 4096;

/// Names from Falcon's documentation, which are taken for the real ones.
const ALIASES: [(&str, &str); 2] = [("start-instance", "start"), ("end-instance", "end")];
/// Likely meanings of names that are too far from the right one to be slips.
const MEANINGS: [(&str, &str); 3] =
    [("concurrency", "parallel"), ("execution", "order"), ("password", "passwordText")];

pub(super) fn root(node: Node<'_, '_>, problems: &mut Problems) -> Option<(Kind, Element)> {
    let names: Vec<_> = Kind::ALL.iter().map(|kind| kind.word()).collect();
    let (written, span) = (node.tag_name().name(), name_span(node));
    let unknown = || format!("<{written}> is not an entity");
    let kind = Kind::ALL[resolve(written, &names, &span, unknown, problems)?];
    let expected = format!("uri:falcon:{kind}:0.1");
    let namespace = node.tag_name().namespace().map_or("", str::trim);
    if !namespace.is_empty() && !namespace.eq_ignore_ascii_case(&expected) {
        let message = format!("a {kind} cannot be in the namespace `{namespace}`");
        problems.error(&span, message, format!("write xmlns=\"{expected}\", or leave it out"));
    }
    Some((kind, convert(node, shape(kind), problems)))
}

fn convert(node: Node<'_, '_>, shape: &Shape, problems: &mut Problems) -> Element {
    let (name, span) = (shape.name, name_span(node));
    let attributes = attributes(node, shape, problems);
    let text = content(node, shape, problems);
    let names: Vec<_> = shape.children.iter().map(|child| child.name).collect();
    let mut counts = vec![0; names.len()];
    let mut children = Vec::new();
    for child in node.children().filter(Node::is_element) {
        if problems.is_full(Severity::Error) {
            break;
        }
        let (written, span) = (child.tag_name().name(), name_span(child));
        let unknown = || match name {
            // The element's name would be a part of the password.
            "passwordText" => "<passwordText> holds an element".to_owned(),
            _ => format!("<{name}> has no element <{written}>"),
        };
        let Some(index) = resolve(written, &names, &span, unknown, problems) else { continue };
        let shape = &shape.children[index];
        counts[index] += 1;
        if counts[index] <= shape.most {
            children.push(convert(child, shape, problems));
        } else {
            let message = format!("<{name}> has too many <{}> elements", shape.name);
            problems.error(&span, message, format!("keep at most {}", shape.most));
        }
    }
    Element { name, span, attributes, text, children }
}

fn attributes(
    node: Node<'_, '_>,
    shape: &Shape,
    problems: &mut Problems,
) -> Vec<(&'static str, Value)> {
    let mut found: Vec<(&str, Value)> = Vec::new();
    // Editors add `xsi:schemaLocation` and the like.
    let is_standard = |uri: &str| uri.starts_with("http://www.w3.org/");
    for attribute in node.attributes().filter(|it| !it.namespace().is_some_and(is_standard)) {
        let (written, span) = (attribute.name(), attribute.range_qname());
        let unknown = || format!("<{}> has no attribute `{written}`", shape.name);
        let Some(index) = resolve(written, shape.attributes, &span, unknown, problems) else {
            continue;
        };
        let name = shape.attributes[index];
        if found.iter().any(|(earlier, _)| *earlier == name) {
            problems.error(&span, format!("`{name}` is given twice"), "remove one");
            continue;
        }
        let (mut text, span) = (attribute.value(), attribute.range_value());
        if matches!(name, "path" | "uri" | "endpoint" | "partition") && text.len() > MAX_PATH_BYTES
        {
            let message = format!("the {name} is longer than {MAX_PATH_BYTES} bytes");
            problems.error(&span, message, "shorten it");
            text = &text[..text.floor_char_boundary(MAX_PATH_BYTES)];
        }
        found.push((name, Value::new(text, span)));
    }
    found
}

fn content(node: Node<'_, '_>, shape: &Shape, problems: &mut Problems) -> Value {
    let parts = || node.children().filter(Node::is_text);
    let text: String = parts().filter_map(|part| part.text()).collect();
    let span = parts().find(|part| part.text().is_some_and(|text| !text.trim().is_empty()));
    let Some(span) = span.map(|part| part.range()) else {
        return Value::new(&text, name_span(node));
    };
    let written = &node.document().input_text()[span.clone()];
    let span = span.end - written.trim_start().len()..span.start + written.trim_end().len();
    if !shape.has_text {
        let fix = match shape.attributes {
            [] => "remove it, or put it in a <!-- comment -->".to_owned(),
            names => format!("remove it, or put it in an attribute: {}", names.join(", ")),
        };
        problems.error(&span, format!("<{}> cannot hold text", shape.name), fix);
    }
    Value::new(&text, span)
}

/// Which of the `known` names is meant. A slip is reported and then read as what it stood for, so
/// that it causes no second error and the problems inside it are found too.
fn resolve(
    written: &str,
    known: &[&'static str],
    span: &Span,
    unknown: impl Fn() -> String,
    problems: &mut Problems,
) -> Option<usize> {
    let index = |name: &str| known.iter().position(|known| known.eq_ignore_ascii_case(name));
    let through = |table: &[(&str, &str)]| {
        table.iter().find(|(from, _)| *from == written).and_then(|(_, to)| index(to))
    };
    if let Some(found) = index(written).or_else(|| through(&ALIASES)) {
        return Some(found);
    }
    let meant = through(&MEANINGS).or_else(|| index(nearest(written, known.iter().copied())?));
    let fix = match (meant, known) {
        (Some(meant), _) => format!("did you mean `{}`?", known[meant]),
        (None, []) => "remove it".to_owned(),
        (None, _) => format!("use one of {}", known.join(", ")),
    };
    problems.error(span, unknown(), fix);
    meant
}

/// The element's name in its start tag.
fn name_span(node: Node<'_, '_>) -> Span {
    let start = node.range().start + 1;
    let rest = &node.document().input_text()[start..];
    start..start + rest.find([' ', '\t', '\n', '/', '>']).unwrap_or(0)
}
