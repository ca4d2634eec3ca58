//! The arguments that name a Hive table.

use percent_encoding::percent_decode_str;
use tiercel_catalog::TableName;
use tiercel_core::Result;
use tiercel_database::Source;
use tiercel_formats::{Format, HiveType};

use super::arguments::METASTORE_PROPERTIES;
use super::{Arguments, Dialect, Host, Tool, bad};
use crate::hive::{Creation, HiveImport, HiveTable, Stanza, TypeRules};
use crate::{Existing, ImportRequest};

const URIS: [&str; 2] = ["hive.metastore.uris", "metastore.thrift.uris"];
const OF_HIVE_IMPORT: [&str; 5] =
    ["hive-table", "hive-database", "hive-overwrite", "create-hive-table", "external-table-dir"];
const OF_HCATALOG: [&str; 6] = [
    "hcatalog-database",
    "hcatalog-partition-keys",
    "hcatalog-partition-values",
    "hcatalog-storage-stanza",
    "create-hcatalog-table",
    "drop-and-create-hcatalog-table",
];
const OF_EITHER: [&str; 3] = ["hive-partition-key", "hive-partition-value", "metastore"];

/// Falcon passed these on to Sqoop, which had no use for them either.
pub(super) fn note_unused_in_feed(arguments: &Arguments, notes: &mut Vec<String>) {
    let names = ["hcatalog-storage-stanza", "hive-home"];
    note_unused(arguments, &names, "a feed creates no table", notes);
    if arguments.tool() == Tool::Import {
        note_unused(arguments, &["map-column-hive"], "a feed creates no table", notes);
    }
}

/// The table that `--hcatalog-table` names, if it is given.
pub(super) fn hcatalog_table(
    arguments: &Arguments,
    host: &Host,
    notes: &mut Vec<String>,
) -> Result<Option<HiveTable>> {
    let is_hive_import = given(arguments, &["hive-import"]).is_some();
    if !arguments.has("hcatalog-table") {
        note_unused(arguments, &OF_HCATALOG, "it needs --hcatalog-table", notes);
        if !is_hive_import {
            note_unused(arguments, &OF_EITHER, "no Hive table is named", notes);
        }
        return Ok(None);
    }
    let conflicts = ["hive-import", "target-dir", "warehouse-dir", "export-dir", "as-avrodatafile"];
    if let Some(name) = given(arguments, &conflicts) {
        return Err(bad(format_args!("give either --hcatalog-table or --{name}")));
    }
    let keys = match (
        arguments.list("hcatalog-partition-keys")?,
        arguments.list("hcatalog-partition-values")?,
    ) {
        (None, None) => hive_partition(arguments)?,
        (Some(keys), Some(values)) if keys.len() == values.len() => {
            note_unused(arguments, &OF_EITHER[..2], "--hcatalog-partition-keys wins", notes);
            keys.into_iter().zip(values).collect()
        }
        _ => {
            return Err(bad(
                "give as many --hcatalog-partition-values as --hcatalog-partition-keys",
            ));
        }
    };
    let name = name(arguments.value("hcatalog-database"), arguments.required("hcatalog-table")?);
    table(arguments, host, name, keys).map(Some)
}

/// Call once the other arguments are in `request`.
pub(super) fn apply_import(
    arguments: &Arguments,
    host: &Host,
    request: &mut ImportRequest,
    notes: &mut Vec<String>,
) -> Result<()> {
    let is_hive_import = arguments.has("hive-import");
    if !is_hive_import {
        if arguments.has("external-table-dir") {
            return Err(bad("--external-table-dir needs --hive-import"));
        }
        note_unused(arguments, &OF_HIVE_IMPORT, "it needs --hive-import", notes);
    }
    let mut import = match hcatalog_table(arguments, host, notes)? {
        Some(table) => of_hcatalog(arguments, table, request.output.format, notes)?,
        None if is_hive_import => of_hive_import(arguments, host, request, notes)?,
        None => {
            note_unused(arguments, &["map-column-hive"], "no Hive table is named", notes);
            return Ok(());
        }
    };
    if let Some(name) = given(arguments, &["merge-key", "as-csv", "as-avrodatafile", "no-header"]) {
        return Err(bad(format_args!("--{name} does not go with a Hive table")));
    }
    let markers = ["null-string", "null-non-string"];
    note_unused(arguments, &markers, "NULL is written as the table reads it", notes);
    if host.dialect == Dialect::Native {
        import.type_rules = TypeRules::Exact;
    }
    import.owner = host.user.clone();
    import.types = arguments.parsed("map-column-hive", types)?.unwrap_or_default();

    // Sqoop's own directory is only a stage, unless it is the table's too.
    let directory = |name| arguments.value(name).map(|it| it.trim_end_matches('/'));
    let is_own =
        directory("target-dir").is_some_and(|it| Some(it) == directory("external-table-dir"));
    let overwrites =
        arguments.has("hive-overwrite") || is_own && arguments.has("delete-target-dir");
    if !is_own {
        let staging = ["target-dir", "warehouse-dir", "delete-target-dir"];
        note_unused(arguments, &staging, "the rows go straight to the table", notes);
    }
    request.existing = match is_hive_import && overwrites {
        true => Existing::Replace,
        false if request.increment.is_some() && !arguments.has("append") => Existing::Refuse,
        false => Existing::Append,
    };
    request.target = import.table.to_string();
    request.hive = Some(import);
    Ok(())
}

fn of_hcatalog(
    arguments: &Arguments,
    table: HiveTable,
    format: Format,
    notes: &mut Vec<String>,
) -> Result<HiveImport> {
    let creation = match (
        arguments.has("create-hcatalog-table"),
        arguments.has("drop-and-create-hcatalog-table"),
    ) {
        (false, false) => Creation::Never,
        (true, false) => Creation::New,
        (false, true) => Creation::Afresh,
        (true, true) => {
            return Err(bad(
                "give either --create-hcatalog-table or --drop-and-create-hcatalog-table",
            ));
        }
    };
    let is_asked = given(arguments, &["as-textfile", "as-parquetfile", "as-orcfile"]).is_some();
    let stanza = match arguments.parsed("hcatalog-storage-stanza", str::parse)? {
        Some(stanza) => stanza,
        None if is_asked || creation == Creation::Never => Stanza::stored_as(format),
        None => {
            notes.push("the new table is stored as ORC, where Sqoop's default is RCFile".into());
            Stanza::stored_as(Format::Orc)
        }
    };
    let marks = ["fields-terminated-by", "lines-terminated-by", "escaped-by", "enclosed-by"];
    note_unused(arguments, &marks, "the table says how its files are written", notes);
    let (type_rules, (types, owner)) = (TypeRules::HCatalog, Default::default());
    Ok(HiveImport { table, creation, stanza, type_rules, types, owner, is_dynamic: true })
}

fn of_hive_import(
    arguments: &Arguments,
    host: &Host,
    request: &ImportRequest,
    notes: &mut Vec<String>,
) -> Result<HiveImport> {
    let database = arguments.value("hive-database");
    let name = match (arguments.has("hive-table"), &request.read.source) {
        (true, _) => name(database, arguments.required("hive-table")?),
        (false, Source::Table(table)) => name(database, table.rsplit('.').next().unwrap_or(table)),
        (false, Source::Query(_)) => {
            return Err(bad("--query with --hive-import needs --hive-table"));
        }
    };
    let (format, text) = (request.output.format, &request.output.text);
    let mut stanza = Stanza::stored_as(format);
    if format == Format::Text {
        if text.quoting.is_some() || text.terminator != '\n' || !text.delimiter.is_ascii() {
            return Err(bad(
                "Hive's text has no quotes, an ASCII delimiter and a line for each row; leave out \
                 the arguments that say otherwise",
            ));
        }
        let is_given = arguments.has("fields-terminated-by");
        stanza.set_mark("field.delim", &if is_given { text.delimiter } else { '\x01' }.to_string());
        stanza.set_mark("line.delim", "\n");
        text.escape.inspect(|escape| stanza.set_mark("escape.delim", &escape.to_string()));
        if is_given {
            notes.push("a table that exists keeps its own delimiters".into());
        }
    }
    if arguments.has("external-table-dir") {
        stanza.location = Some(host.locate(arguments.required("external-table-dir")?, arguments));
        stanza.is_external = true;
    }
    let is_new = arguments.has("create-hive-table");
    Ok(HiveImport {
        table: table(arguments, host, name, hive_partition(arguments)?)?,
        creation: if is_new { Creation::New } else { Creation::IfMissing },
        stanza,
        type_rules: if format == Format::Text { TypeRules::HiveImport } else { TypeRules::Exact },
        types: Vec::new(),
        owner: String::new(),
        is_dynamic: false,
    })
}

fn table(
    arguments: &Arguments,
    host: &Host,
    name: TableName,
    keys: Vec<(String, String)>,
) -> Result<HiveTable> {
    let is_for_metastore = |name: &str| METASTORE_PROPERTIES.iter().any(|it| name.starts_with(it));
    let defined = arguments.properties().filter(|it| URIS.contains(&it.0)).last().map(|it| it.1);
    let metastore = arguments.value("metastore").or(defined).map(str::to_owned);
    let mut site = host.hive_site(arguments.value("hive-home"))?;
    // Its principal and the rest are those of its own Metastore.
    if metastore.is_some() && URIS.iter().all(|name| site.get(name) != metastore) {
        site = Default::default();
    }
    arguments.properties().for_each(|(name, value)| site.set(name, value));
    if let Some(uris) = site.get(URIS[1]).filter(|_| site.get(URIS[0]).is_none()) {
        site.set(URIS[0], &uris);
    }
    let properties = site.properties().filter(|it| is_for_metastore(it.0));
    let properties = properties.map(|(name, value)| (name.to_owned(), value)).collect();
    Ok(HiveTable { metastore, properties, name, keys })
}

/// `table` may name its database.
fn name(database: Option<&str>, table: &str) -> TableName {
    let table = table.replace(['`', '"'], "");
    match (database, table.split_once('.')) {
        (None, Some((database, table))) => TableName::new(database, table),
        _ => TableName::new(database.unwrap_or("default"), &table),
    }
}

fn hive_partition(arguments: &Arguments) -> Result<Vec<(String, String)>> {
    if arguments.last_of(&OF_EITHER[..2]).is_none() {
        return Ok(Vec::new());
    }
    let key = arguments.required("hive-partition-key")?.trim();
    Ok(vec![(key.to_owned(), arguments.required("hive-partition-value")?.to_owned())])
}

/// Sqoop needs the comma in `decimal(10,2)` written as `%2C`, and either will do here.
fn types(list: &str) -> Result<Vec<(String, HiveType)>, String> {
    let mut depth = 0;
    let between = |letter: char| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        letter == ',' && depth == 0
    };
    let mapping = |pair: &str| {
        let pair = percent_decode_str(pair).decode_utf8_lossy();
        let (column, kind) = pair.split_once('=').ok_or("write column=TYPE")?;
        match HiveType::named(kind) {
            HiveType::Other(name) => Err(format!("{name} is not a type that can be written")),
            kind => Ok((column.trim().to_owned(), kind)),
        }
    };
    list.split(between).map(mapping).collect()
}

/// Unlike `last_of`, it takes the names of either tool.
fn given(arguments: &Arguments, names: &[&str]) -> Option<&'static str> {
    arguments.iter().map(|(name, _)| name).find(|name| names.contains(name))
}

fn note_unused(arguments: &Arguments, names: &[&str], why: &str, notes: &mut Vec<String>) {
    let unused = names.iter().filter_map(|name| given(arguments, &[name]));
    let unused: Vec<_> = unused.map(|name| format!("--{name}")).collect();
    notes.extend((!unused.is_empty()).then(|| format!("ignored {}: {why}", unused.join(", "))));
}
