//! The arguments of an export.

use tiercel_core::Result;
use tiercel_database::WriteMode;
use tiercel_formats::{Format, Zone};

use super::{Arguments, Dialect, Host, bad, connect, files, hive};
use crate::ExportRequest;

/// Most of them also have a form that starts with `input-`.
const LAYOUT_ARGUMENTS: [&str; 14] = [
    "as-textfile",
    "as-csv",
    "header",
    "no-header",
    "decimal-comma",
    "encoding",
    "mysql-delimiters",
    "fields-terminated-by",
    "lines-terminated-by",
    "enclosed-by",
    "optionally-enclosed-by",
    "escaped-by",
    "null-string",
    "null-non-string",
];

impl Arguments {
    /// A command line's request, and the notes on it.
    pub fn export(&self, host: &Host) -> Result<(ExportRequest, Vec<String>)> {
        let connect = connect::of_command(self, host)?;
        let mut notes = self.notes();
        let hive = hive::hcatalog_table(self, host, &mut notes)?;
        let source = match &hive {
            Some(table) => table.to_string(),
            None => host.locate(self.required("export-dir")?, self),
        };
        let mut request = ExportRequest::new(connect, self.required("table")?, source);
        request.hive = hive;
        request.input.zone = Zone(host.zone.clone());
        request.input.format = (host.dialect == Dialect::Sqoop).then_some(Format::Text);
        request.dry_run = self.has("dry-run");
        request.force = self.has("force");
        if self.has("once") {
            request.once = Some(self.required("once")?.to_owned());
        } else if let Some((name, _)) = self.last_of(&["force", "ledger-table"]) {
            return Err(bad(format_args!("--{name} needs --once")));
        }
        apply(self, &mut request, &mut notes)?;
        if request.hive.is_some() && request.is_layout_given {
            notes.push("ignored the arguments for text: the table says how it is written".into());
        }
        if host.dialect == Dialect::Sqoop && self.has("update-mode") && !self.has("update-key") {
            notes.push("ignored --update-mode: without --update-key, Sqoop inserts".into());
            request.mode = WriteMode::Insert;
        }
        Ok((request, notes))
    }
}

/// Sets what a feed may set too, and leaves alone what no argument names.
pub(super) fn apply(
    arguments: &Arguments,
    request: &mut ExportRequest,
    notes: &mut Vec<String>,
) -> Result<()> {
    connect::apply(arguments, &mut request.connect);
    connect::in_schema(arguments, &mut request.table);
    files::apply_input(arguments, &mut request.input, notes)?;
    request.is_layout_given |= arguments
        .iter()
        .any(|(name, _)| LAYOUT_ARGUMENTS.contains(&name.trim_start_matches("input-")));
    if let Some(table) = arguments.value("ledger-table") {
        request.ledger_table = table.to_owned();
    }
    let inserts = arguments.parsed("update-mode", |text| match &*text.trim().to_lowercase() {
        "updateonly" => Ok(false),
        "allowinsert" => Ok(true),
        _ => Err("write updateonly or allowinsert"),
    })?;
    let given_key = arguments.list("update-key")?;
    let (inserted, key) = match request.mode.clone() {
        WriteMode::Insert if inserts.is_none() && given_key.is_none() => return Ok(()),
        WriteMode::Insert => (false, Vec::new()),
        WriteMode::UpdateOnly { key } => (false, key),
        WriteMode::AllowInsert { key } => (true, key),
    };
    let key = given_key.unwrap_or(key);
    request.mode = match inserts.unwrap_or(inserted) {
        true => WriteMode::AllowInsert { key },
        false => WriteMode::UpdateOnly { key },
    };
    Ok(())
}
