//! One quick pass over the tags, which enforces the limits before the parser builds anything.

use crate::diagnostic::Problems;

const MAX_DEPTH: usize = 64;
/// The parser compares each of an element's attributes with every other.
const MAX_ATTRIBUTES: usize = 64;
/// For each element that declares one, the parser copies all those of its ancestors.
const MAX_NAMESPACES: usize = 64;

/// The text to parse, or `None` if it breaks a limit. The declaration is blanked in place, since
/// the parser wants it on the first byte and people put blank lines and comments above it.
pub(super) fn prepare(text: &str, problems: &mut Problems) -> Option<String> {
    let mut prepared = text.to_owned();
    // For each open element, how many namespaces it and its ancestors declare.
    let (mut next, mut open) = (0, Vec::<usize>::new());
    while let Some(found) = text[next..].find('<') {
        let (start, rest) = (next + found, &text[next + found..]);
        let through = |end: &str| rest.find(end).map_or(rest.len(), |at| at + end.len());
        let mut refuse = |message: &str, fix| {
            problems.error(&(start..start + through(">")), message, fix);
            None
        };
        let length = if let Some(comment) = rest.strip_prefix("<!--") {
            // The dashes of `<!-->` end nothing.
            comment.find("-->").map_or(rest.len(), |at| at + "<!---->".len())
        } else if rest.starts_with("<![CDATA[") {
            through("]]>")
        } else if rest.starts_with("<!") && rest[2..].starts_with(['D', 'd', 'E']) {
            let fix = "remove the <!DOCTYPE>, and write out what its entities stood for";
            return refuse("DTDs and external entities are not allowed", fix);
        } else if rest.starts_with("<?") {
            let length = through("?>");
            if open.is_empty() && is_declaration(&rest[..length]) {
                let blank = |byte| if byte == b'\n' { '\n' } else { ' ' };
                let blanks: String = rest[..length].bytes().map(blank).collect();
                prepared.replace_range(start..start + length, &blanks);
            }
            length
        } else if rest.starts_with("</") {
            open.pop();
            2
        } else {
            let Tag { length, attributes, namespaces } = measure_tag(rest);
            let namespaces = namespaces + open.last().unwrap_or(&0);
            if open.len() >= MAX_DEPTH {
                let message = format!("elements are nested more than {MAX_DEPTH} levels deep");
                return refuse(&message, "close each element; no entity needs more than 8 levels");
            }
            if attributes > MAX_ATTRIBUTES {
                let message = format!("the element has more than {MAX_ATTRIBUTES} attributes");
                return refuse(&message, "remove those that Falcon does not define");
            }
            if namespaces > MAX_NAMESPACES {
                let message = format!("more than {MAX_NAMESPACES} namespaces are declared here");
                return refuse(&message, "keep only the xmlns of the root element");
            }
            open.extend((!rest[..length].ends_with("/>")).then_some(namespaces));
            length
        };
        next = start + length;
    }
    Some(prepared)
}

fn is_declaration(instruction: &str) -> bool {
    let target = instruction[2..].split([' ', '\t', '\n', '?']).next();
    instruction.ends_with("?>") && target.is_some_and(|name| name.eq_ignore_ascii_case("xml"))
}

struct Tag {
    length: usize,
    attributes: usize,
    namespaces: usize,
}

/// The start tag that `text` begins with.
fn measure_tag(text: &str) -> Tag {
    let (mut quote, mut tag) = (None, Tag { length: text.len(), attributes: 0, namespaces: 0 });
    for (offset, byte) in text.bytes().enumerate().skip(1) {
        match (quote, byte) {
            (_, b'<') => return Tag { length: offset, ..tag },
            (None, b'>') => return Tag { length: offset + 1, ..tag },
            (None, b'"' | b'\'') => (quote, tag.attributes) = (Some(byte), tag.attributes + 1),
            (None, b'x') if text[offset..].starts_with("xmlns") => tag.namespaces += 1,
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
    }
    tag
}
