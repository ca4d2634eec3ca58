//! Java's properties format. The `java-properties` crate gives no positions within a line, and
//! refuses the escaped surrogate pairs that Java itself writes.

use crate::diagnostic::Problems;
use crate::xml::Value;

const MOST_PAIRS: usize = 1000;

pub(super) struct Pair {
    pub key: Value,
    pub value: Value,
}

/// A character of a line and its continuations, with its offset in the text.
type Placed = (usize, char);

/// Unlike Java it ignores blanks at the end of a line, even after the `\` that continues it.
pub(super) fn pairs(text: &str, problems: &mut Problems) -> Vec<Pair> {
    let (mut pairs, mut joined, mut offset) = (Vec::new(), Vec::<Placed>::new(), 0);
    for line in text.split('\n').chain([""]) {
        let (start, content) = (offset + line.len() - line.trim_start().len(), line.trim());
        offset += line.len() + 1;
        if joined.is_empty() && (content.is_empty() || content.starts_with(['#', '!'])) {
            continue;
        }
        joined.extend(content.char_indices().map(|(at, character)| (start + at, character)));
        if content.bytes().rev().take_while(|byte| *byte == b'\\').count() % 2 == 1 {
            joined.pop();
            continue;
        }
        let pair = split(&std::mem::take(&mut joined), problems);
        if pairs.len() == MOST_PAIRS {
            let message = format!("the file has more than {MOST_PAIRS} properties");
            problems.error(&pair.key.span, message, "keep one job in each file");
            break;
        }
        pairs.push(pair);
    }
    pairs
}

fn split(line: &[Placed], problems: &mut Problems) -> Pair {
    let mut end = 0;
    while let Some((_, character)) = line.get(end)
        && !matches!(character, '=' | ':')
        && !character.is_whitespace()
    {
        end += if *character == '\\' { 2 } else { 1 };
    }
    let (key, rest) = line.split_at(end.min(line.len()));
    let value = match without_blanks(rest) {
        [(_, '=' | ':'), value @ ..] => without_blanks(value),
        value => value,
    };
    let start = line.first().map_or(0, |(at, _)| *at);
    Pair { key: unescape(key, start, problems), value: unescape(value, start, problems) }
}

fn without_blanks(part: &[Placed]) -> &[Placed] {
    &part[part.iter().take_while(|(_, character)| character.is_whitespace()).count()..]
}

/// An empty part is placed at `fallback`.
fn unescape(part: &[Placed], fallback: usize, problems: &mut Problems) -> Value {
    let span = match part.first().zip(part.last()) {
        Some(((start, _), (end, last))) => *start..end + last.len_utf8(),
        None => fallback..fallback + 1,
    };
    let (mut units, mut rest) = (Vec::new(), part.iter().map(|(_, character)| *character));
    while let Some(character) = rest.next() {
        let meant = match (character == '\\').then(|| rest.next()).flatten() {
            Some('u') => {
                let digits: String = rest.by_ref().take(4).collect();
                let is_hex = digits.len() == 4 && digits.bytes().all(|it| it.is_ascii_hexdigit());
                match u16::from_str_radix(&digits, 16) {
                    Ok(unit) if is_hex => units.push(unit),
                    _ => problems.error(
                        &span,
                        "a \\u is not followed by four hexadecimal digits",
                        "write \\\\ for a backslash",
                    ),
                }
                continue;
            }
            Some('t') => '\t',
            Some('n') => '\n',
            Some('r') => '\r',
            Some('f') => '\u{c}',
            escaped => escaped.unwrap_or(character),
        };
        units.extend_from_slice(meant.encode_utf16(&mut [0; 2]));
    }
    let text = String::from_utf16(&units).unwrap_or_default();
    if text.chars().any(|it| it.is_control() && it != '\t') || text.is_empty() != units.is_empty() {
        let fix = "remove it, or write \\\\ for a backslash";
        problems.error(&span, "this holds a control character or half of a \\u pair", fix);
    }
    Value::new(text.trim(), span)
}

pub(super) fn escape(value: &str) -> String {
    value.replace('\\', "\\\\").replace('\n', "\\n").replace('\r', "\\r")
}

/// A name is also guarded from what would end it, or make a comment of its line.
pub(super) fn escape_name(name: &str) -> String {
    let guard = |it: char| (it.is_whitespace() || "=:#!".contains(it)).then_some('\\');
    escape(name).chars().flat_map(|it| guard(it).into_iter().chain([it])).collect()
}
