//! The arguments of an import.

use std::num::NonZeroU16;
use std::time::Duration;

use jiff::SignedDuration;
use tiercel_core::{Result, parse_bytes};
use tiercel_database::{IncrementalMode, OnInvalid, ReadRequest, Source};
use tiercel_formats::{Format, Zone};

use super::{Arguments, Dialect, Host, bad, connect, files, hive};
use crate::{Existing, ImportRequest, Increment};

const SQOOP_MAPPERS: usize = 4;

impl Arguments {
    /// A command line's request, and the notes on it.
    pub fn import(&self, host: &Host) -> Result<(ImportRequest, Vec<String>)> {
        let connect = connect::of_command(self, host)?;
        let source = match (self.has("table"), self.has("query")) {
            (true, false) => Source::Table(self.required("table")?.to_owned()),
            (false, true) => Source::Query(self.required("query")?.to_owned()),
            _ => return Err(bad("give either --table or --query")),
        };
        let is_for_hive = self.has("hive-import") || self.has("hcatalog-table");
        let target = match is_for_hive {
            true => String::new(),
            false => host.locate(&target(self, &source, host.dialect)?, self),
        };
        let mut request = ImportRequest::new(connect, ReadRequest::new(source), target);
        request.output.zone = Zone(host.zone.clone());
        request.dry_run = self.has("dry-run");
        if host.dialect == Dialect::Sqoop {
            request.existing = Existing::Refuse;
            request.output.format = Format::Text;
            request.read.splits = Some(SQOOP_MAPPERS);
        }
        request.existing = match (self.has("append"), self.has("delete-target-dir")) {
            _ if is_for_hive => request.existing,
            (true, true) => return Err(bad("give either --append or --delete-target-dir")),
            (_, true) if self.has("incremental") => {
                return Err(bad(
                    "--delete-target-dir would drop the rows that --incremental adds to",
                ));
            }
            (true, _) => Existing::Append,
            (_, true) => Existing::Replace,
            _ => request.existing,
        };
        let mut notes = self.notes();
        apply(self, &mut request, &mut notes)?;
        hive::apply_import(self, host, &mut request, &mut notes)?;
        Ok((request, notes))
    }
}

fn target(arguments: &Arguments, source: &Source, dialect: Dialect) -> Result<String> {
    match (arguments.has("target-dir"), arguments.has("warehouse-dir"), source) {
        (true, true, _) => Err(bad("give either --target-dir or --warehouse-dir")),
        (false, true, Source::Table(table)) => {
            Ok(format!("{}/{table}", arguments.required("warehouse-dir")?.trim_end_matches('/')))
        }
        (false, false, Source::Table(table)) if dialect == Dialect::Sqoop => Ok(table.clone()),
        _ => arguments.required("target-dir").map(str::to_owned),
    }
}

/// Sets what a feed may set too, and leaves alone what no argument names.
pub(super) fn apply(
    arguments: &Arguments,
    request: &mut ImportRequest,
    notes: &mut Vec<String>,
) -> Result<()> {
    connect::apply(arguments, &mut request.connect);
    apply_rows(arguments, &mut request.read, notes)?;
    files::apply_output(arguments, &mut request.output, notes)?;
    request.output.text.tinyint_as_boolean = !connect::keeps_tinyint(&request.connect);
    request.file_size = arguments.parsed("file-size", parse_bytes)?.unwrap_or(request.file_size);
    request.allow_schema_change |= arguments.has("allow-schema-change");
    apply_increment(arguments, &mut request.increment)
}

fn apply_rows(
    arguments: &Arguments,
    read: &mut ReadRequest,
    notes: &mut Vec<String>,
) -> Result<()> {
    if let Source::Table(table) = &mut read.source {
        connect::in_schema(arguments, table);
    }
    if let Some(columns) = arguments.list("columns")? {
        read.columns = columns;
    }
    read.excludes.extend(arguments.list("exclude-columns")?.unwrap_or_default());
    read.filter = arguments.value("where").map(str::to_owned).or(read.filter.take());
    read.split_by = arguments.value("split-by").map(str::to_owned).or(read.split_by.take());
    if let Some(sql) = read.split_by.take_if(|it| it.contains('(')) {
        notes.push(format!("ignored --split-by {sql}: it is no column, and tiercel needs none"));
    }
    let count = |text: &str| text.trim().parse().map_err(|_| "give a whole number from 1");
    let mappers: Option<NonZeroU16> = arguments.parsed("num-mappers", count)?;
    read.splits = mappers.map(|count| count.get().into()).or(read.splits);
    if arguments.has("invalid-as-null") {
        read.on_invalid = OnInvalid::Null;
    }
    for mapping in arguments.list("map-column-java")?.unwrap_or_default() {
        match mapping.split_once('=').map(|(column, class)| (column.trim(), class.trim())) {
            Some((column, "String" | "java.lang.String")) => read.as_text.push(column.to_owned()),
            Some(_) => {
                notes.push(format!("ignored --map-column-java {mapping}: it keeps its own type"));
            }
            None => return Err(bad("--map-column-java: write column=String")),
        }
    }
    Ok(())
}

fn apply_increment(arguments: &Arguments, increment: &mut Option<Increment>) -> Result<()> {
    let mode = arguments.parsed("incremental", |text| match &*text.trim().to_lowercase() {
        "append" => Ok(IncrementalMode::Append),
        "lastmodified" => Ok(IncrementalMode::LastModified),
        _ => Err("write append or lastmodified"),
    })?;
    let increment = match (increment, mode) {
        (Some(increment), _) => increment,
        (absent, Some(mode)) => absent.insert(Increment {
            column: arguments.required("check-column")?.to_owned(),
            mode,
            last_value: None,
            job: None,
            lag: Duration::ZERO,
            merge_key: None,
        }),
        (_, None) => {
            return match arguments.last_of(&["check-column", "last-value", "merge-key", "lag"]) {
                Some((name, _)) => Err(bad(format_args!("--{name} needs --incremental"))),
                None => Ok(()),
            };
        }
    };
    increment.mode = mode.unwrap_or(increment.mode);
    if let Some(column) = arguments.value("check-column") {
        increment.column = column.to_owned();
    }
    if arguments.has("last-value") {
        increment.last_value = Some(arguments.required("last-value")?.to_owned());
    }
    increment.merge_key = arguments.list("merge-key")?.or(increment.merge_key.take());
    let lag = arguments.parsed("lag", |text| {
        let signed = text.parse::<SignedDuration>().ok();
        signed.and_then(|lag| lag.try_into().ok()).ok_or("write a duration such as 90s, 5m or 2h")
    })?;
    increment.lag = lag.unwrap_or(increment.lag);
    Ok(())
}
