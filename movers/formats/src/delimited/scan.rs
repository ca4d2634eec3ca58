//! Splits one record into fields, and takes off their quotes and escapes.

use crate::{Quoting, TextOptions};

/// Far more than any table has columns. A field takes many times the byte that ends it.
pub(super) const MOST_FIELDS: usize = 100_000;
pub(super) const TOO_MANY_FIELDS: &str =
    "it has more than 100,000 fields; does something else end the rows?";

/// What a byte can mean outside quotes.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Plain,
    Delimiter,
    Terminator,
    Escape,
    /// A CR that is part of the line's end if an LF follows.
    Return,
}

#[derive(Clone)]
pub(super) struct Syntax {
    roles: [Role; 256],
    delimiter: Vec<u8>,
    quote: Option<u8>,
    escape: Option<u8>,
    /// Quotes are doubled, and a lone CR ends a line.
    csv: bool,
    /// Spaces after a delimiter are not part of the value.
    pub padded: bool,
    pub terminator: u8,
}

#[derive(Default)]
pub(super) struct Record {
    text: Vec<u8>,
    /// Where each field ends in `text`, and whether it had quotes.
    fields: Vec<(usize, bool)>,
}

impl Record {
    pub fn len(&self) -> usize {
        self.fields.len()
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn field(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.fields[before].0);
        &self.text[start..self.fields[index].0]
    }

    pub fn is_quoted(&self, index: usize) -> bool {
        self.fields[index].1
    }

    /// It has nothing but spaces and delimiters.
    pub fn is_vacant(&self) -> bool {
        self.text.iter().all(|byte| b" \t".contains(byte)) && self.fields.iter().all(|f| !f.1)
    }

    pub fn is_blank(&self) -> bool {
        self.len() == 1 && self.is_vacant()
    }

    pub fn names(&self) -> Vec<String> {
        let name = |index| String::from_utf8_lossy(self.field(index)).trim().to_owned();
        (0..self.len()).map(name).collect()
    }
}

pub(super) enum Stop {
    /// The record goes on past the data.
    Incomplete,
    Malformed(&'static str),
}

impl Syntax {
    pub fn csv(delimiter: char) -> Self {
        let mut syntax = Self::new(delimiter, b'\n', Some(b'"'), None);
        syntax.roles[usize::from(b'\r')] = Role::Return;
        Self { csv: true, ..syntax }
    }

    /// Each line is one field. Lines end as in CSV.
    pub fn lines() -> Self {
        let mut syntax = Self { quote: None, ..Self::csv('\0') };
        syntax.roles[0] = Role::Plain;
        syntax
    }

    /// The options have been checked, so their marks are ASCII.
    pub fn text(options: &TextOptions, crlf: bool) -> Self {
        let quote = options.quoting.map(|quoting| Quoting::mark(quoting) as u8);
        let escape = options.escape.map(|escape| escape as u8);
        let mut syntax = Self::new(options.delimiter, options.terminator as u8, quote, escape);
        if crlf {
            syntax.roles[usize::from(b'\r')] = Role::Return;
        }
        syntax
    }

    fn new(delimiter: char, terminator: u8, quote: Option<u8>, escape: Option<u8>) -> Self {
        let delimiter = delimiter.to_string().into_bytes();
        let mut roles = [Role::Plain; 256];
        roles[usize::from(delimiter[0])] = Role::Delimiter;
        roles[usize::from(terminator)] = Role::Terminator;
        if let Some(escape) = escape {
            roles[usize::from(escape)] = Role::Escape;
        }
        Self { roles, delimiter, quote, escape, csv: false, padded: false, terminator }
    }

    /// Fills `record` from the start of `data`, and returns how many bytes it took. `last` says
    /// that the file ends with `data`.
    pub fn scan(&self, data: &[u8], last: bool, record: &mut Record) -> Result<usize, Stop> {
        record.text.clear();
        record.fields.clear();
        let mut rest = data;
        loop {
            while self.padded && rest.first() == Some(&b' ') {
                rest = &rest[1..];
            }
            let quote = self.quote.filter(|quote| rest.first() == Some(quote));
            if let Some(quote) = quote {
                rest = self.quoted(&rest[1..], quote, last, &mut record.text)?;
            }
            let closed_at = record.text.len();
            let more = self.bare(&mut rest, last, &mut record.text)?;
            if quote.is_some() {
                if record.text[closed_at..].iter().any(|&byte| byte != b' ') {
                    return Err(Stop::Malformed("a value goes on after its closing quote"));
                }
                record.text.truncate(closed_at);
            }
            record.fields.push((record.text.len(), quote.is_some()));
            if !more {
                return Ok(data.len() - rest.len());
            }
            if record.len() == MOST_FIELDS {
                return Err(Stop::Malformed(TOO_MANY_FIELDS));
            }
        }
    }

    /// Returns what follows the closing quote.
    fn quoted<'a>(
        &self,
        mut rest: &'a [u8],
        quote: u8,
        last: bool,
        text: &mut Vec<u8>,
    ) -> Result<&'a [u8], Stop> {
        let unclosed =
            || if last { Stop::Malformed("a quote is never closed") } else { Stop::Incomplete };
        loop {
            let at = memchr::memchr2(quote, self.escape.unwrap_or(quote), rest);
            let (plain, marked) = rest.split_at(at.ok_or_else(unclosed)?);
            text.extend_from_slice(plain);
            let escapes = marked[0] != quote || (self.csv && marked.get(1) == Some(&quote));
            if !escapes {
                return Ok(&marked[1..]);
            }
            text.push(*marked.get(1).ok_or_else(unclosed)?);
            rest = &marked[2..];
        }
    }

    /// Reads up to and past the field's end, and says whether another field follows.
    fn bare(&self, rest: &mut &[u8], last: bool, text: &mut Vec<u8>) -> Result<bool, Stop> {
        loop {
            let role = |byte: u8| self.roles[usize::from(byte)];
            let at = rest.iter().position(|&byte| role(byte) != Role::Plain);
            let (plain, marked) = rest.split_at(at.unwrap_or(rest.len()));
            text.extend_from_slice(plain);
            // The longest mark is a delimiter of four bytes.
            if marked.len() < 4 && !last {
                return Err(Stop::Incomplete);
            }
            let Some(&mark) = marked.first() else {
                *rest = marked;
                return Ok(false);
            };
            let (taken, more) = match (role(mark), marked.get(1)) {
                (Role::Delimiter, _) if self.delimiter.len() == 1 => (1, Some(true)),
                (Role::Delimiter, _) if marked.starts_with(&self.delimiter) => {
                    (self.delimiter.len(), Some(true))
                }
                (Role::Terminator, _) => (1, Some(false)),
                (Role::Return, Some(b'\n')) => (2, Some(false)),
                (Role::Return, _) if self.csv => (1, Some(false)),
                (Role::Escape, Some(_)) => (2, None),
                (Role::Escape, None) => return Err(Stop::Malformed("the file ends in an escape")),
                _ => (1, None),
            };
            *rest = &marked[taken..];
            match more {
                Some(more) => return Ok(more),
                None => text.push(marked[taken - 1]),
            }
        }
    }
}
