//! What a caller chooses about a file.

use std::fmt;

use arrow_schema::Schema;
use jiff::tz::{Offset, TimeZone};

use crate::columns::find;
use crate::{Codec, Encoding, Error, HiveLayout};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Format {
    #[default]
    Parquet,
    Orc,
    Avro,
    Csv,
    /// Sqoop's delimited text, or a Hive table's.
    Text,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Parquet => "parquet",
            Self::Orc => "orc",
            Self::Avro => "avro",
            Self::Csv => "csv",
            Self::Text => "text",
        })
    }
}

/// The zone in which an instant and a time without a zone stand for each other. Sqoop uses its
/// JVM's.
#[derive(Debug, Clone, PartialEq)]
pub struct Zone(pub TimeZone);

impl Default for Zone {
    fn default() -> Self {
        Self(TimeZone::UTC)
    }
}

impl Zone {
    /// Takes `Europe/Paris`, `+08:00` and Java's `GMT+08:00`.
    pub fn named(name: &str) -> Option<Self> {
        let offset = name.trim_start_matches("GMT").trim_start_matches("UTC");
        if !offset.starts_with(['+', '-']) {
            return TimeZone::get(name).ok().map(Self);
        }
        let (hours, minutes) = offset[1..].split_once(':').unwrap_or((&offset[1..], "0"));
        let (hours, minutes): (u8, u8) = (hours.parse().ok()?, minutes.parse().ok()?);
        let seconds = (i32::from(hours) * 60 + i32::from(minutes)) * 60;
        let signed = if offset.starts_with('-') { -seconds } else { seconds };
        Offset::from_seconds(signed).ok().map(TimeZone::fixed).map(Self)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quoting {
    Always(char),
    /// Only around values that hold a delimiter.
    WhenNeeded(char),
}

impl Quoting {
    pub fn mark(self) -> char {
        let (Self::Always(mark) | Self::WhenNeeded(mark)) = self;
        mark
    }
}

/// Sqoop's text. The default is Sqoop's too, and cannot hold a comma or a line break.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TextOptions {
    pub delimiter: char,
    pub terminator: char,
    pub quoting: Option<Quoting>,
    pub escape: Option<char>,
    pub null_string: String,
    pub null_non_string: String,
    /// Written in place of each LF, CR and 0x01 in a string, for Hive.
    pub hive_replacement: Option<String>,
    /// Spell 1 and 0 in MySQL's `TINYINT(1)` as `true` and `false`, as its JDBC driver does.
    pub tinyint_as_boolean: bool,
}

impl Default for TextOptions {
    fn default() -> Self {
        Self {
            delimiter: ',',
            terminator: '\n',
            quoting: None,
            escape: None,
            null_string: "null".into(),
            null_non_string: "null".into(),
            hive_replacement: None,
            tinyint_as_boolean: true,
        }
    }
}

impl TextOptions {
    /// Sqoop's `--mysql-delimiters`.
    pub fn mysql() -> Self {
        Self { quoting: Some(Quoting::WhenNeeded('\'')), escape: Some('\\'), ..Self::default() }
    }

    pub fn check(&self) -> Result<(), Error> {
        let others = [Some(self.terminator), self.quoting.map(Quoting::mark), self.escape];
        let mut seen = vec![self.delimiter];
        for mark in others.into_iter().flatten() {
            if !mark.is_ascii() {
                return Err(Error::Options(format!(
                    "{mark:?} is not ASCII, which only the field delimiter may be"
                )));
            }
            if seen.contains(&mark) {
                return Err(Error::Options(format!(
                    "{mark:?} has two roles: the delimiters, the quote and the escape must differ"
                )));
            }
            seen.push(mark);
        }
        Ok(())
    }
}

/// RFC 4180. What is `None` is detected when reading.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct CsvOptions {
    /// A comma when writing.
    pub delimiter: Option<char>,
    /// Written unless this is false.
    pub header: Option<bool>,
    /// What NULL is, without quotes around it. By default, nothing.
    pub null: Option<String>,
    /// Read `1,5` as one and a half.
    pub decimal_comma: bool,
}

impl CsvOptions {
    pub fn check(&self) -> Result<(), Error> {
        let delimiter = self.delimiter.unwrap_or(',');
        if matches!(delimiter, '"' | '\r' | '\n') {
            return Err(Error::Options(format!("{delimiter:?} cannot separate CSV's fields")));
        }
        if self.null.as_ref().is_some_and(|null| null.contains([delimiter, '"', '\r', '\n'])) {
            return Err(Error::Options(
                "CSV's null marker cannot hold the delimiter, a quote or a line break".into(),
            ));
        }
        Ok(())
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct WriteOptions {
    pub format: Format,
    /// By default Snappy for Parquet, deflate for ORC, and none for the others.
    pub codec: Option<Codec>,
    pub text: TextOptions,
    pub csv: CsvOptions,
    /// Parquet with INT96 timestamps and fixed-length decimals, which Hive 2 and 3 need.
    pub old_hive: bool,
    /// Times of day in Parquet's or Avro's own type, and not as text.
    pub native_time: bool,
    pub zone: Zone,
    /// The files are a Hive table's. Rows get its columns, by name, and its types. Of `text`, only
    /// the replacement of delimiters then counts.
    pub hive: Option<HiveLayout>,
}

impl WriteOptions {
    pub(crate) fn chosen_codec(&self) -> Codec {
        self.codec.unwrap_or(match self.format {
            Format::Parquet => Codec::Snappy,
            Format::Orc => Codec::Deflate,
            _ => Codec::None,
        })
    }

    pub fn check(&self) -> Result<(), Error> {
        match self.format {
            Format::Parquet => crate::parquet::compression(self.chosen_codec()).map(drop),
            Format::Orc => crate::orc::compression(self.chosen_codec()).map(drop),
            Format::Avro => crate::avro::compression(self.chosen_codec()).map(drop),
            Format::Csv => self.csv.check(),
            Format::Text => self.text.check(),
        }
    }

    /// What follows `part-m-00000` in a file's name.
    pub fn extension(&self) -> String {
        let codec = self.chosen_codec().extension();
        match self.format {
            Format::Parquet => ".parquet".into(),
            Format::Orc => ".orc".into(),
            Format::Avro => ".avro".into(),
            Format::Csv => format!(".csv{codec}"),
            Format::Text => codec.into(),
        }
    }

    /// Reads back what these options write.
    pub fn reading(&self) -> ReadOptions {
        ReadOptions {
            format: Some(self.format),
            text: self.text.clone(),
            csv: CsvOptions {
                delimiter: self.csv.delimiter.or(Some(',')),
                header: self.csv.header.or(Some(true)),
                null: Some(self.csv.null.clone().unwrap_or_default()),
                decimal_comma: false,
            },
            zone: self.zone.clone(),
            encoding: Some(Encoding::UTF_8),
            columns: None,
            may_lack: Vec::new(),
            hive: self.hive.clone(),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ReadOptions {
    /// Parquet, ORC and Avro are known by their first bytes whatever this says. By default, a file is
    /// CSV if it is named so or starts with the table's column names, and else Sqoop's text.
    pub format: Option<Format>,
    pub text: TextOptions,
    pub csv: CsvOptions,
    pub zone: Zone,
    /// By default UTF-8, or UTF-16 where the first bytes show it.
    pub encoding: Option<Encoding>,
    /// The fields of a file without names, in order, or the ones to take from a file with names.
    pub columns: Option<Vec<String>>,
    /// The table's names of columns that the caller can fill if the file does not.
    pub may_lack: Vec<String>,
    /// The file is a Hive table's. Its columns that the table here lacks are left out.
    pub hive: Option<HiveLayout>,
}

impl ReadOptions {
    /// Whether the column of `table` with exactly this name is to be loaded.
    pub fn chooses(&self, table: &Schema, name: &str) -> bool {
        let means = |it: &String| find(table, it).is_some_and(|at| table.field(at).name() == name);
        self.columns.as_ref().is_none_or(|chosen| chosen.iter().any(means))
    }
}
