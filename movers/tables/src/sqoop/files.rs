//! The arguments that describe the files.

use std::str::FromStr;

use tiercel_core::Result;
use tiercel_formats::{Codec, Format, Quoting, ReadOptions, TextOptions, WriteOptions, Zone};

use super::arguments::ZONE_FLAG;
use super::literals::{character, java_string};
use super::{Arguments, bad};

/// Those that CSV has no use for come first.
const TEXT_ARGUMENTS: [&str; 10] = [
    "lines-terminated-by",
    "enclosed-by",
    "optionally-enclosed-by",
    "escaped-by",
    "mysql-delimiters",
    "hive-drop-import-delims",
    "hive-delims-replacement",
    "null-non-string",
    "null-string",
    "fields-terminated-by",
];
const NOT_FOR_CSV: usize = 8;

pub(super) fn apply_output(
    arguments: &Arguments,
    output: &mut WriteOptions,
    notes: &mut Vec<String>,
) -> Result<()> {
    let text_argument = arguments.last_of(&TEXT_ARGUMENTS).map(|(name, _)| name);
    let formats = ["as-parquetfile", "as-orcfile", "as-avrodatafile", "as-csv", "as-textfile"];
    output.format = match arguments.last_of(&formats) {
        Some(("as-parquetfile", _)) => Format::Parquet,
        Some(("as-orcfile", _)) => Format::Orc,
        Some(("as-avrodatafile", _)) => Format::Avro,
        Some(("as-csv", _)) => Format::Csv,
        Some(_) => Format::Text,
        None if arguments.has("old-hive") => Format::Parquet,
        None if arguments.has("no-header") => Format::Csv,
        None if text_argument.is_some() => Format::Text,
        None => output.format,
    };
    apply_text(arguments, "", &mut output.text, notes)?;
    output.text.hive_replacement =
        match arguments.last_of(&["hive-drop-import-delims", "hive-delims-replacement"]) {
            Some(("hive-drop-import-delims", _)) => Some(String::new()),
            replacement => replacement.map(|(_, text)| java_string(text)),
        };
    match (output.format, text_argument) {
        (Format::Parquet | Format::Orc | Format::Avro, Some(name)) => {
            notes.push(format!("ignored --{name} and its kin: they apply to text only"));
        }
        (Format::Csv, _) => {
            if let Some((name, _)) = arguments.last_of(&TEXT_ARGUMENTS[..NOT_FOR_CSV]) {
                return Err(bad(format_args!("--{name} applies to --as-textfile, not to CSV")));
            }
            output.csv.delimiter = Some(output.text.delimiter);
            output.csv.null = arguments.value("null-string").map(java_string);
            output.csv.header = Some(!arguments.has("no-header"));
        }
        _ => {}
    }
    output.old_hive |= arguments.has("old-hive");
    output.native_time |= arguments.has("native-time");
    let usual = arguments.has("compress") && output.format != Format::Parquet;
    let codec = arguments.parsed("compression-codec", Codec::from_str)?;
    output.codec = codec.or(usual.then_some(Codec::Gzip)).or(output.codec);
    apply_zone(arguments, &mut output.zone)?;
    output.check().map_err(bad)
}

pub(super) fn apply_input(
    arguments: &Arguments,
    input: &mut ReadOptions,
    notes: &mut Vec<String>,
) -> Result<()> {
    // As in Sqoop, the arguments for output stand in for those for input.
    apply_text(arguments, "", &mut input.text, notes)?;
    apply_text(arguments, "input-", &mut input.text, notes)?;
    let given = |name: &str| arguments.has(name) || arguments.has(&format!("input-{name}"));
    let text = &input.text;
    input.csv.delimiter = given("fields-terminated-by").then_some(text.delimiter);
    input.csv.null = given("null-string").then(|| text.null_string.clone());
    input.csv.header = arguments.last_of(&["header", "no-header"]).map(|(it, _)| it == "header");
    input.csv.decimal_comma = arguments.has("decimal-comma");

    let could_be_csv = text.terminator == '\n'
        && text.escape.is_none()
        && text.quoting.is_none_or(|quoting| quoting.mark() == '"');
    let formats = ["as-textfile", "as-csv", "header", "no-header", "decimal-comma"];
    input.format = match arguments.last_of(&formats) {
        Some(("as-textfile", _)) => Some(Format::Text),
        Some(_) if could_be_csv => Some(Format::Csv),
        Some((name, _)) => {
            return Err(bad(format_args!(
                "--{name} means CSV, which has no escape, quotes with \" and ends rows with \
                 a line break; leave out the arguments that say otherwise"
            )));
        }
        None if could_be_csv => input.format,
        None => Some(Format::Text),
    };
    input.encoding = arguments.parsed("encoding", str::parse)?.or(input.encoding);
    input.columns = arguments.list("columns")?.or(input.columns.take());
    apply_zone(arguments, &mut input.zone)?;
    input.text.check().map_err(bad)
}

fn apply_text(
    arguments: &Arguments,
    prefix: &str,
    text: &mut TextOptions,
    notes: &mut Vec<String>,
) -> Result<()> {
    let mut mark = |name: &str| {
        let name = format!("{prefix}{name}");
        let is_long = |value: &str| !value.starts_with('\\') && value.chars().count() > 1;
        if arguments.value(&name).is_some_and(is_long) {
            notes.push(format!("only the first character of --{name} is used, as in Sqoop"));
        }
        arguments.parsed(&name, character)
    };
    if prefix.is_empty() && arguments.has("mysql-delimiters") {
        *text = TextOptions::mysql();
    }
    text.delimiter = mark("fields-terminated-by")?.unwrap_or(text.delimiter);
    text.terminator = mark("lines-terminated-by")?.unwrap_or(text.terminator);
    // NUL is how Sqoop says that there is none.
    if let Some(escape) = mark("escaped-by")? {
        text.escape = (escape != '\0').then_some(escape);
    }
    let optional = mark("optionally-enclosed-by")?.map(Quoting::WhenNeeded);
    if let Some(quoting) = mark("enclosed-by")?.map(Quoting::Always).or(optional) {
        text.quoting = (quoting.mark() != '\0').then_some(quoting);
    }
    let markers =
        [("null-string", &mut text.null_string), ("null-non-string", &mut text.null_non_string)];
    for (name, marker) in markers {
        if let Some(value) = arguments.value(&format!("{prefix}{name}")) {
            *marker = java_string(value);
        }
    }
    Ok(())
}

/// Sqoop's users set the zone in the options of its mappers' JVMs.
fn apply_zone(arguments: &Arguments, zone: &mut Zone) -> Result<()> {
    let flags = arguments.properties().flat_map(|(_, value)| value.split_whitespace());
    let flagged = flags.filter_map(|flag| flag.strip_prefix(ZONE_FLAG)).last();
    if let Some(name) = arguments.value("time-zone").or(flagged) {
        *zone = Zone::named(name).ok_or_else(|| {
            bad(format_args!("the time zone {name} is not known; write Europe/Paris or +08:00"))
        })?;
    }
    Ok(())
}
