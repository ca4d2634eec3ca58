//! Quotes and escapes, put on a value that has just been written at the end of a buffer.

use memchr::memmem;

use super::clashes::Clash;
use crate::{Quoting, TextOptions};

/// Quotes what holds one of `marks`, or would read as NULL.
#[inline]
pub(super) fn csv_field(out: &mut Vec<u8>, start: usize, marks: &[u8], null: &[u8]) {
    let value = &out[start..];
    // A reader may take spaces at the start for padding, and a byte order mark for the file's.
    let odd_start = matches!(value, [] | [b' ' | b'\t', ..] | [0xef, 0xbb, 0xbf, ..]);
    if !(odd_start || value == null || marks.iter().any(|mark| value.contains(mark))) {
        return;
    }
    let value = out.split_off(start);
    out.push(b'"');
    for byte in value {
        if byte == b'"' {
            out.push(byte);
        }
        out.push(byte);
    }
    out.push(b'"');
}

/// Sqoop's rules. The escape is doubled, and goes before each quote if there is a quote character,
/// or else before each delimiter.
pub(super) struct Protection {
    /// The bytes with which a mark starts.
    pub marks: Vec<u8>,
    is_mark: [bool; 256],
    delimiter: Vec<u8>,
    terminator: u8,
    quote: Option<u8>,
    pub always_quote: bool,
    escape: Option<u8>,
}

impl Protection {
    pub fn new(options: &TextOptions) -> Self {
        let delimiter = options.delimiter.to_string().into_bytes();
        let terminator = options.terminator as u8;
        let quote = options.quoting.map(|quoting| quoting.mark() as u8);
        let escape = options.escape.map(|escape| escape as u8);
        let marks: Vec<u8> =
            [delimiter[0], terminator, b'\r'].into_iter().chain(quote).chain(escape).collect();
        let mut is_mark = [false; 256];
        marks.iter().for_each(|&mark| is_mark[usize::from(mark)] = true);
        let always_quote = matches!(options.quoting, Some(Quoting::Always(_)));
        Self { marks, is_mark, delimiter, terminator, quote, always_quote, escape }
    }

    /// Returns the reason why the value will not read back, if there is one.
    #[inline]
    pub fn apply(&self, out: &mut Vec<u8>, start: usize, ends_line: bool) -> Option<Clash> {
        let marked = out[start..].iter().fold(false, |any, &b| any | self.is_mark[usize::from(b)]);
        if marked || self.always_quote { self.rewrite(out, start, ends_line) } else { None }
    }

    fn rewrite(&self, out: &mut Vec<u8>, start: usize, ends_line: bool) -> Option<Clash> {
        let value = out.split_off(start);
        let splits =
            value.contains(&self.terminator) || memmem::find(&value, &self.delimiter).is_some();
        let enclosure = self.quote.filter(|_| self.always_quote || splits);
        out.extend(enclosure);
        for (at, &byte) in value.iter().enumerate() {
            let special = match self.quote {
                Some(quote) => byte == quote,
                None => byte == self.terminator || value[at..].starts_with(&self.delimiter),
            };
            out.extend(self.escape.filter(|&escape| special || byte == escape));
            out.push(byte);
        }
        out.extend(enclosure);

        let looks_like_crlf = ends_line && self.terminator == b'\n' && out.ends_with(b"\r");
        match (self.quote, self.escape) {
            _ if looks_like_crlf && !value.is_empty() => Some(Clash::Delimiter),
            (None, None) if splits => Some(Clash::Delimiter),
            (Some(quote), None)
                if value.starts_with(&[quote])
                    || (enclosure.is_some() && value.contains(&quote)) =>
            {
                Some(Clash::Quote)
            }
            _ => None,
        }
    }
}
