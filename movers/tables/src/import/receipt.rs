//! What an import keeps beside its files. It is written by the swap that publishes them, so the
//! watermark and the rows cannot disagree, and losing the state database loses neither.

use std::collections::BTreeMap;

use arrow_schema::Field;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_copy::{Context, Pair};
use tiercel_core::Result;
use tiercel_database::backend::Value;
use tiercel_database::{Column, Kind};
use tiercel_feeds::LineReader;
use tiercel_formats::{CsvOptions, Format, Quoting, ReadOptions, TextOptions, WriteOptions};
use tiercel_storage::{Entry, Location};

use super::ties::Ties;
use crate::files::pair;
use crate::hive::Registration;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Header {
    /// The database's identity.
    pub database: String,
    /// The table or query.
    pub source: String,
    /// Which of its rows, and for which Hive table. The first receipts do not say.
    #[serde(default)]
    pub selection: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub table: Option<Registration>,
    /// When the database was read.
    pub read_at: Timestamp,
    pub columns: Vec<StoredColumn>,
    pub layout: Layout,
    /// A directory has one for each table or saved job that adds to it.
    pub watermarks: BTreeMap<String, Watermark>,
    /// Whether the files hold rows from before this import.
    pub has_earlier_rows: bool,
    /// Whether some of the files have other fields than `columns`, and no names to tell by.
    #[serde(default)]
    pub has_mixed_fields: bool,
    /// Written by this import.
    pub rows: u64,
    /// Of the whole directory.
    pub files: u64,
    pub bytes: u64,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Watermark {
    /// The `--last-value` that this line of imports began with.
    pub given: Option<String>,
    /// `None` is the beginning.
    pub from: Option<Mark>,
    /// `None` until a row has a value.
    pub to: Option<Mark>,
    /// Whether the rows without a value were imported, by this import or an earlier one.
    pub has_nulls: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub value: String,
    pub ties: Option<Ties>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StoredColumn {
    pub name: String,
    pub kind: Kind,
    pub sql_type: String,
}

/// What it takes to read the files again.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "format", rename_all = "lowercase")]
pub(crate) enum Layout {
    Parquet,
    Orc,
    Avro,
    /// The Metastore says.
    Table,
    Csv {
        delimiter: char,
        header: bool,
        null: String,
    },
    Text {
        delimiter: char,
        terminator: char,
        quote: Option<char>,
        always_quotes: bool,
        escape: Option<char>,
        null_string: String,
        null_non_string: String,
    },
}

/// A header and the files that it vouches for.
pub(crate) struct Receipt<H = Header> {
    pub header: H,
    pub files: Vec<Pair>,
}

impl<H: serde::de::DeserializeOwned> Receipt<H> {
    /// A damaged one is an error: an older watermark would deliver rows twice.
    pub(crate) async fn open(context: &Context, at: &Location) -> Result<Option<Self>> {
        let Some((header, mut lines)) = LineReader::open(context, at).await? else {
            return Ok(None);
        };
        let mut files = Vec::new();
        while let Some(file) = lines.next().await? {
            files.push(file);
        }
        Ok(Some(Self { header, files }))
    }
}

impl Receipt {
    /// Whether it vouches for this version of the file.
    pub(crate) fn lists(&self, file: &Entry) -> bool {
        let index = self.files.binary_search_by(|it| it.path.cmp(&file.path));
        index.is_ok_and(|index| self.files[index] == pair(file))
    }
}

impl Watermark {
    pub(crate) fn starting_at(given: Option<&String>) -> Self {
        let to = given.map(|value| Mark { value: value.clone(), ties: None });
        Self { given: given.cloned(), to, ..Self::default() }
    }

    pub(crate) fn value(&self) -> Option<String> {
        self.to.as_ref().map(|mark| mark.value.clone())
    }

    /// Moves it on to `value`, if that is later.
    pub(super) fn at_least(mut self, value: Option<&String>) -> Self {
        let is_ahead = |new: &&String| self.to.as_ref().is_none_or(|it| is_later(new, &it.value));
        if let Some(value) = value.filter(is_ahead) {
            self.to = Some(Mark { value: value.clone(), ties: None });
        }
        self
    }
}

/// False for values that cannot be compared.
fn is_later(one: &str, other: &str) -> bool {
    let scale = [one, other].map(|it| it.split_once('.').map_or(0, |it| it.1.len()));
    let scale = scale[0].max(scale[1]);
    let position = |text: &str| {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let number = format!("{whole}{fraction:0<scale$}").parse::<i128>().ok();
        number.or_else(|| match Value::parse(Kind::Instant, text) {
            Ok(Value::Timestamp(micros)) => Some(micros.into()),
            _ => None,
        })
    };
    position(one).zip(position(other)).is_some_and(|(one, other)| one > other)
}

impl StoredColumn {
    pub(super) fn of(column: &Column) -> Self {
        Self { name: column.name.clone(), kind: column.kind, sql_type: column.sql_type.clone() }
    }

    pub(super) fn field(&self) -> Field {
        Column::new(self.name.clone(), self.kind, self.sql_type.clone()).field()
    }
}

impl Layout {
    pub(crate) fn of(options: &WriteOptions) -> Self {
        let (text, csv) = (options.text.clone(), &options.csv);
        match options.format {
            _ if options.hive.is_some() => Self::Table,
            Format::Parquet => Self::Parquet,
            Format::Orc => Self::Orc,
            Format::Avro => Self::Avro,
            Format::Csv => Self::Csv {
                delimiter: csv.delimiter.unwrap_or(','),
                header: csv.header.unwrap_or(true),
                null: csv.null.clone().unwrap_or_default(),
            },
            Format::Text => Self::Text {
                delimiter: text.delimiter,
                terminator: text.terminator,
                quote: text.quoting.map(Quoting::mark),
                always_quotes: matches!(text.quoting, Some(Quoting::Always(_))),
                escape: text.escape,
                null_string: text.null_string,
                null_non_string: text.null_non_string,
            },
        }
    }

    /// Whether a file says which column each of its fields is.
    pub(super) fn has_names(&self) -> bool {
        !matches!(self, Self::Text { .. } | Self::Csv { header: false, .. })
    }

    /// Only the zone is taken from `today`.
    pub(crate) fn reading(&self, today: &WriteOptions) -> ReadOptions {
        let mut then = WriteOptions { zone: today.zone.clone(), ..WriteOptions::default() };
        match self.clone() {
            Self::Parquet => then.format = Format::Parquet,
            Self::Orc => then.format = Format::Orc,
            Self::Table => return ReadOptions { zone: then.zone, ..ReadOptions::default() },
            Self::Avro => then.format = Format::Avro,
            Self::Csv { delimiter, header, null } => {
                then.format = Format::Csv;
                then.csv = CsvOptions {
                    delimiter: Some(delimiter),
                    header: Some(header),
                    null: Some(null),
                    ..CsvOptions::default()
                };
            }
            Self::Text {
                delimiter,
                terminator,
                quote,
                always_quotes,
                escape,
                null_string,
                null_non_string,
            } => {
                then.format = Format::Text;
                then.text = TextOptions {
                    delimiter,
                    terminator,
                    quoting: quote.map(if always_quotes {
                        Quoting::Always
                    } else {
                        Quoting::WhenNeeded
                    }),
                    escape,
                    null_string,
                    null_non_string,
                    ..TextOptions::default()
                };
            }
        }
        then.reading()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn watermarks_are_ordered_by_value_and_not_by_spelling() {
        for (earlier, later) in [
            ("9", "10"),
            ("-1.5", "-1.25"),
            ("9007199254740992", "9007199254740993"),
            ("2024-01-01", "2024-01-02"),
            ("2024-01-01 10:00:00", "2024-01-01 10:00:00.000001"),
            ("2024-01-01 10:00:00+02:00", "2024-01-01 09:00:00+00:00"),
        ] {
            assert!(is_later(later, earlier) && !is_later(earlier, later), "{later}");
        }
        assert!(!is_later("1.50", "1.5"));
    }

    #[test]
    fn a_header_of_the_first_format_still_reads() {
        let header = r#"{"format":1,"database":"sqlite:/a","source":"t","read_at":"2026-01-01T00:00:00Z",
            "columns":[{"name":"n","kind":{"decimal":{"precision":5,"scale":2}},"sql_type":"numeric(5,2)"}],
            "layout":{"format":"csv","delimiter":";","header":true,"null":""},
            "watermarks":{"k":{"given":null,"from":null,"has_nulls":true,"to":{"value":"1.00",
                "ties":{"position":"100","columns":[["n",{"decimal":{"precision":5,"scale":2}}]],"rows":[7]}}}},
            "has_earlier_rows":false,"rows":1,"files":1,"bytes":7,"warnings":[]}"#;
        let header: Header = serde_json::from_str(header).unwrap();
        assert_eq!(header.watermarks["k"].value().unwrap(), "1.00");
        assert_eq!(header.columns[0].kind, Kind::Decimal { precision: 5, scale: 2 });
        assert_eq!(header.layout.reading(&WriteOptions::default()).csv.delimiter, Some(';'));
    }
}
