//! Reads a service's XML reply in one pass, without building a tree.

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::Event;
use tiercel_core::Result;

use super::bad_reply;

/// Calls `visit` as each element below `root` ends, with its path (`Contents/Key`) and exact text.
/// Attributes come first, as `Name@attribute`. Fails unless the document is whole.
pub(crate) fn walk(body: &[u8], root: &str, mut visit: impl FnMut(&str, &str)) -> Result<()> {
    let malformed = |why: &dyn std::fmt::Display| bad_reply(format!("is not valid XML: {why}"));
    let document = std::str::from_utf8(body).map_err(|error| malformed(&error))?;
    let mut reader = quick_xml::Reader::from_str(document);
    reader.config_mut().expand_empty_elements = true;
    let (mut path, mut text, mut inside) = (String::new(), String::new(), false);
    loop {
        match reader.read_event().map_err(|error| malformed(&error))? {
            Event::Start(element) if !inside => {
                if element.local_name().as_ref() != root {
                    return Err(bad_reply(format!("is not a {root}")));
                }
                inside = true;
            }
            Event::Start(element) => {
                path.extend(["/", element.local_name().as_ref()]);
                text.clear();
                for attribute in element.attributes().flatten() {
                    visit(&[&path[1..], "@", attribute.key.as_ref()].concat(), &attribute.value);
                }
            }
            Event::End(_) => {
                let Some(parent) = path.rfind('/') else { return Ok(()) };
                visit(&path[1..], &text);
                path.truncate(parent);
                text.clear();
            }
            Event::Text(piece) => text.push_str(&piece),
            Event::CData(piece) => text.push_str(&piece),
            Event::GeneralRef(name) => match (name.resolve_char_ref(), resolve_xml_entity(&name)) {
                (Ok(Some(character)), _) => text.push(character),
                (_, Some(replacement)) => text.push_str(replacement),
                _ => return Err(malformed(&"an unknown reference")),
            },
            Event::Eof => return Err(bad_reply(format!("is not a whole {root}"))),
            _ => {}
        }
    }
}

/// The texts of the elements at `paths`; empty for one that is absent.
pub(crate) fn fields<const N: usize>(
    body: &[u8],
    root: &str,
    paths: [&str; N],
) -> Result<[String; N]> {
    let mut found = [const { String::new() }; N];
    walk(body, root, |path, text| {
        if let Some(index) = paths.iter().position(|wanted| *wanted == path) {
            found[index] = text.to_owned();
        }
    })?;
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    const DOCUMENT: &str = "\u{feff}<?xml version='1.0'?>\n<R xmlns='x'>\
        <A><K e='1'> a&amp;&#x1;<![CDATA[<]]> </K></A><B/></R>";

    #[test]
    fn text_is_exact() {
        let found = fields(DOCUMENT.as_bytes(), "R", ["A/K", "A/K@e", "B", "K"]).unwrap();
        assert_eq!(found, [" a&\u{1}< ", "1", "", ""]);
    }

    #[test]
    fn a_document_cut_anywhere_or_of_another_kind_is_an_error() {
        for length in 0..DOCUMENT.len() {
            assert!(walk(&DOCUMENT.as_bytes()[..length], "R", |_, _| {}).is_err(), "{length}");
        }
        assert!(walk(b"<html></html>", "R", |_, _| {}).is_err());
    }
}
