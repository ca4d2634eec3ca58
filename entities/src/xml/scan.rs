//! One quick pass over the tags, which enforces the limits before the parser builds anything.

use crate::diagnostic::Problems;

const MAX_DEPTH: usize = 64;
/// The parser compares each of an element's attributes with every other.
const MAX_ATTRIBUTES: usize = 64;

/// The text to parse, or `None` if it breaks a limit. The declaration is blanked in place, since
/// the parser wants it on the first byte and people put blank lines and comments above it.
pub(super) fn prepare(text: &str, problems: &mut Problems) -> Option<String> {
    let mut prepared = text.to_owned();
    let (mut next, mut depth) = (0, 0_usize);
    while let Some(found) = text[next..].find('<') {
        let (start, rest) = (next + found, &text[next + found..]);
        let through = |end: &str| rest.find(end).map_or(rest.len(), |at| at + end.len());
        let mut refuse = |message: &str, fix| {
            problems.error(&(start..start + through(">")), message, fix);
            None
        };
        let length = if rest.starts_with("<!--") {
            through("-->")
        } else if rest.starts_with("<![CDATA[") {
            through("]]>")
        } else if rest.starts_with("<!") && rest[2..].starts_with(['D', 'd', 'E']) {
            let fix = "remove the <!DOCTYPE>, and write out what its entities stood for";
            return refuse("DTDs and external entities are not allowed", fix);
        } else if rest.starts_with("<?") {
            let length = through("?>");
            if depth == 0 && is_declaration(&rest[..length]) {
                let blank = |byte| if byte == b'\n' { '\n' } else { ' ' };
                let blanks: String = rest[..length].bytes().map(blank).collect();
                prepared.replace_range(start..start + length, &blanks);
            }
            length
        } else if rest.starts_with("</") {
            depth = depth.saturating_sub(1);
            2
        } else {
            let (length, attributes) = measure_tag(rest);
            if depth >= MAX_DEPTH {
                let message = format!("elements are nested more than {MAX_DEPTH} levels deep");
                return refuse(&message, "close each element; no entity needs more than 8 levels");
            }
            if attributes > MAX_ATTRIBUTES {
                let message = format!("the element has more than {MAX_ATTRIBUTES} attributes");
                return refuse(&message, "remove those that Falcon does not define");
            }
            depth += usize::from(!rest[..length].ends_with("/>"));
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

/// The length of the start tag that `text` begins with, and how many values it has.
fn measure_tag(text: &str) -> (usize, usize) {
    let (mut quote, mut values) = (None, 0);
    for (offset, byte) in text.bytes().enumerate().skip(1) {
        match (quote, byte) {
            (_, b'<') => return (offset, values),
            (None, b'>') => return (offset + 1, values),
            (None, b'"' | b'\'') => (quote, values) = (Some(byte), values + 1),
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
    }
    (text.len(), values)
}
