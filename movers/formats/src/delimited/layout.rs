//! Works out from a file's first line how it is laid out. What is ambiguous is refused.

use arrow_schema::Schema;
use tiercel_database::Kind;

use super::records::Records;
use super::scan::{Record, Syntax};
use crate::columns::{Mapping, find};
use crate::error::excerpt;
use crate::{Error, Format, ReadOptions};

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

pub(super) struct Layout {
    pub format: Format,
    pub syntax: Syntax,
    pub mapping: Mapping,
    /// How many fields each record has.
    pub width: usize,
    pub has_header: bool,
    /// The fields with nothing above them in the header, which must then be empty.
    pub unnamed: Vec<usize>,
}

/// The first record, as one delimiter splits it.
struct Split {
    delimiter: char,
    names: Vec<String>,
    /// How many of them are the table's.
    known: usize,
    padded: bool,
}

impl Split {
    fn is_header(&self) -> bool {
        self.known > 0 && self.known == self.names.iter().filter(|name| !name.is_empty()).count()
    }
}

impl Layout {
    /// Leaves `records` at the first row.
    pub fn detect(
        records: &mut Records,
        name: &str,
        table: &Schema,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let by_position = Mapping::by_position(table, options.columns.as_deref())?;
        let named_csv = name.rsplit('/').next().is_some_and(|name| {
            name.split('.').skip(1).any(|extension| matches!(extension, "csv" | "tsv"))
        });
        let is_csv = options.format.map(|format| format == Format::Csv).unwrap_or_else(|| {
            named_csv || starts_with_header(records.ahead(), table, options.csv.delimiter)
        });
        if is_csv {
            options.csv.check()?;
            return Self::of_csv(records, table, by_position, options);
        }
        options.text.check()?;
        let crlf = options.text.terminator == '\n' && has_only_crlf(records.ahead());
        let (syntax, mut first) = (Syntax::text(&options.text, crlf), Record::default());
        let mut narrow = by_position.narrowed(&options.may_lack);
        if narrow.is_some() {
            records.peek(&syntax, &mut first)?;
            narrow = narrow.filter(|it| it.sources.len() == first.len());
        }
        Ok(Self::headless(Format::Text, syntax, narrow.unwrap_or(by_position)))
    }

    fn headless(format: Format, syntax: Syntax, mapping: Mapping) -> Self {
        let width = mapping.sources.len();
        Self { format, syntax, mapping, width, has_header: false, unnamed: Vec::new() }
    }

    fn of_csv(
        records: &mut Records,
        table: &Schema,
        by_position: Mapping,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let width = by_position.sources.len();
        let may_start_blank = width == 1 && options.csv.header != Some(true);
        let declared = skip_preamble(records, may_start_blank)?;
        let Some(first) = choose_split(records, options.csv.delimiter.or(declared), table, width)?
        else {
            return Ok(Self::headless(Format::Csv, Syntax::csv(','), by_position));
        };
        let mut syntax = Syntax::csv(first.delimiter);
        let chosen = options.columns.as_deref();
        let narrow = by_position.narrowed(&options.may_lack);
        let fewest = narrow.as_ref().map_or(width, |it| it.sources.len());
        let names_all_chosen = chosen.is_some() && first.known >= fewest;
        let by_position = narrow.filter(|_| first.names.len() == fewest).unwrap_or(by_position);
        let width = by_position.sources.len();
        let has_header = match options.csv.header {
            Some(said) => said,
            None if first.is_header() || names_all_chosen => true,
            None if first.known == 0 && would_load_as_row(&first, &by_position) => {
                let problem = "this could be a header or a row, as every column takes any text; \
                               pass --no-header if it is a row, or --header and --columns if not";
                return Err(Error::line(records.line(), problem));
            }
            None if first.known == 0 => false,
            None => return Err(doubtful_header(records.line(), &first, table)),
        };
        if !has_header {
            return Ok(Self::headless(Format::Csv, syntax, by_position));
        }
        syntax.padded = first.padded;
        records.next(&syntax, &mut Record::default())?;
        if chosen.is_some() && !names_all_chosen && first.names.len() == width {
            // The user has named the fields in place of the header.
            return Ok(Self { has_header, ..Self::headless(Format::Csv, syntax, by_position) });
        }
        let width = first.names.len();
        let unnamed = (0..width).filter(|&at| chosen.is_none() && first.names[at].is_empty());
        let mapping = Mapping::by_name(table, &first.names, options)?;
        let unnamed = unnamed.collect();
        Ok(Self { format: Format::Csv, syntax, mapping, width, has_header, unnamed })
    }
}

/// Otherwise a header that is taken for a row is refused by some column's type.
fn would_load_as_row(first: &Split, mapping: &Mapping) -> bool {
    let mut kinds = mapping.schema.fields().iter().map(|field| Kind::of(field));
    first.names.len() == mapping.sources.len()
        && first.names.iter().any(|name| !name.is_empty())
        && kinds.all(|kind| matches!(kind, Some(Kind::Text | Kind::Other)))
}

fn candidates(given: Option<char>) -> Vec<char> {
    given.map_or(DELIMITERS.into(), |delimiter| vec![delimiter])
}

fn split(record: &Record, delimiter: char, table: &Schema) -> Split {
    let padded = record.len() > 1
        && (1..record.len()).all(|at| !record.is_quoted(at) && record.field(at).starts_with(b" "));
    let mut names = record.names();
    if padded {
        names.iter_mut().for_each(|name| *name = name.trim_matches('"').to_owned());
    }
    // A column's own name may have spaces around it.
    for (at, name) in names.iter_mut().enumerate() {
        if let Ok(whole) = str::from_utf8(record.field(at))
            && table.index_of(whole).is_ok()
        {
            *name = whole.to_owned();
        }
    }
    // Split at the wrong mark, `a;b` must not pass for a column `a_b`.
    let whole = |name: &str| table.index_of(name).is_ok() || !name.contains(DELIMITERS);
    let known = names.iter().filter(|name| whole(name) && find(table, name).is_some()).count();
    Split { delimiter, names, known, padded }
}

/// One name alone could as well be a value.
fn starts_with_header(text: &[u8], table: &Schema, delimiter: Option<char>) -> bool {
    let mut record = Record::default();
    candidates(delimiter).into_iter().any(|delimiter| {
        Syntax::csv(delimiter).scan(text, true, &mut record).is_ok() && {
            let first = split(&record, delimiter, table);
            first.is_header() && first.known > 1
        }
    })
}

fn has_only_crlf(text: &[u8]) -> bool {
    let mut ends = memchr::memchr_iter(b'\n', text).peekable();
    ends.peek().is_some() && ends.all(|at| text[..at].ends_with(b"\r"))
}

/// Passes blank lines and Excel's `sep=;`, and returns the delimiter that it names.
fn skip_preamble(records: &mut Records, may_start_blank: bool) -> Result<Option<char>, Error> {
    let (lines, mut record) = (Syntax::csv('\0'), Record::default());
    loop {
        let declared = match records.ahead() {
            [b's', b'e', b'p', b'=', mark, b'\r' | b'\n', ..] => Some(char::from(*mark)),
            [b'\r' | b'\n', ..] if !may_start_blank => None,
            _ => return Ok(None),
        };
        records.next(&lines, &mut record)?;
        if declared.is_some() {
            return Ok(declared);
        }
    }
}

/// Prefers the delimiter that shows the most column names, then the one that gives `width`
/// fields, then the one that gives the most.
fn choose_split(
    records: &mut Records,
    given: Option<char>,
    table: &Schema,
    width: usize,
) -> Result<Option<Split>, Error> {
    let (mut splits, mut failure, mut record) = (Vec::new(), None, Record::default());
    for delimiter in candidates(given) {
        match records.peek(&Syntax::csv(delimiter), &mut record) {
            Ok(None) => return Ok(None),
            Ok(Some(_)) => splits.push(split(&record, delimiter, table)),
            Err(error @ Error::Row { .. }) => failure = failure.or(Some(error)),
            Err(error) => return Err(error),
        }
    }
    let merit = |split: &Split| (split.known, split.names.len() == width, split.names.len());
    splits.sort_by_key(|split| std::cmp::Reverse(merit(split)));
    if let [best, next, ..] = &splits[..]
        && merit(best) == merit(next)
        && best.names.len() > 1
    {
        let (one, other) = (best.delimiter, next.delimiter);
        let problem = format!(
            "either {one:?} or {other:?} could separate the fields; \
             say which with --input-fields-terminated-by"
        );
        return Err(Error::line(records.line(), problem));
    }
    splits.into_iter().next().map(Ok).or(failure.map(Err)).transpose()
}

fn doubtful_header(line: u64, first: &Split, table: &Schema) -> Error {
    let stranger = first.names.iter().find(|name| !name.is_empty() && find(table, name).is_none());
    let problem = format!(
        "this looks like a header, but the table has no column {}; \
         name the columns to load with --columns, or pass --no-header if it is a row",
        excerpt(stranger.map_or(&[], |name| name.as_bytes()))
    );
    Error::line(line, problem)
}
