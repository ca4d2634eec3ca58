use std::path::PathBuf;

use jiff::Timestamp;
use serde_json::{Value, json};
use tiercel_entities::{Diagnostic, FileReport, Scope, Severity};

use super::Common;
use crate::entity_files;
use crate::outcome::{Failure, Outcome, counted, print, print_json};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Entity files, or folders of them. One file alone is not checked against other entities
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

pub fn run(common: &Common, arguments: Arguments) -> Outcome {
    let scope = match arguments.paths.as_slice() {
        [only] if !only.is_dir() => Scope::Alone,
        _ => Scope::Together,
    };
    let reports = entity_files::load(&arguments.paths, scope, Timestamp::now()).reports;
    let [errors, warnings] = [Severity::Error, Severity::Warning]
        .map(|severity| reports.iter().map(|report| report.count(severity)).sum::<usize>());
    if common.json {
        let files: Vec<_> = reports.iter().map(file_json).collect();
        print_json(&json!({
            "valid": errors == 0,
            "errors": errors,
            "warnings": warnings,
            "files": files,
        }))?;
    } else {
        entity_files::show(&reports);
        let valid = reports.iter().filter(|report| report.is_valid()).count();
        let files = counted(reports.len() as u64, "file");
        let problems =
            [counted(errors as u64, "error"), counted(warnings as u64, "warning")].join(", ");
        print(format_args!("{valid} of {files} valid: {problems}"));
    }
    if errors == 0 { Ok(()) } else { Err(Failure::usage("")) }
}

pub(super) fn file_json(report: &FileReport) -> Value {
    json!({
        "file": report.file,
        "kind": report.kind.map(|kind| kind.to_string()),
        "name": report.name,
        "valid": report.is_valid(),
        "problems": report.diagnostics.iter().map(problem_json).collect::<Vec<_>>(),
    })
}

fn problem_json(diagnostic: &Diagnostic) -> Value {
    let position = diagnostic.position.as_ref();
    json!({
        "severity": diagnostic.severity.to_string(),
        "line": position.map(|position| position.line),
        "column": position.map(|position| position.column),
        "message": diagnostic.message,
        "fix": diagnostic.fix,
    })
}
