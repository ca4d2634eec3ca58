//! What an import or export prints when it ends.

use std::time::Instant;

use serde::Serialize;
use tiercel_core::format_bytes;
use tiercel_tables::{ExportReport, ImportReport};

use super::Common;
use crate::outcome::{Failure, Outcome, counted, diagnose, print, print_json};
use crate::terminal::printable;

pub trait Report: Default + Serialize {
    /// The notes and the warnings.
    fn remarks(&mut self) -> (&mut Vec<String>, &[String]);

    fn line(&self, dry_run: bool, seconds: f64) -> String;
}

#[derive(Serialize)]
struct Summary<'a, R> {
    #[serde(flatten)]
    report: &'a R,
    error: Option<&'a str>,
    dry_run: bool,
    seconds: f64,
}

/// `shown` are the notes on the arguments, which the user has seen.
pub fn finish<R: Report>(
    common: &Common,
    outcome: Outcome<R>,
    shown: Vec<String>,
    dry_run: bool,
    started: Instant,
) -> Outcome<R> {
    let seconds = started.elapsed().as_secs_f64();
    let (mut report, error) = match outcome {
        Ok(report) => (report, None),
        Err(failure) => (R::default(), Some(failure.into_work_error()?.to_string())),
    };
    let (notes, warnings) = report.remarks();
    notes.iter().for_each(|note| diagnose(format_args!("note: {}", printable(note))));
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    notes.splice(..0, shown);
    if common.json {
        print_json(&Summary { report: &report, error: error.as_deref(), dry_run, seconds })?;
    } else if error.is_none() {
        print(printable(report.line(dry_run, seconds)));
    }
    error.map_or(Ok(report), |error| Err(Failure::work(printable(error))))
}

fn files(count: u64, bytes: u64) -> String {
    format!("{} ({})", counted(count, "file"), format_bytes(bytes))
}

impl Report for ImportReport {
    fn remarks(&mut self) -> (&mut Vec<String>, &[String]) {
        (&mut self.notes, &self.warnings)
    }

    fn line(&self, dry_run: bool, seconds: f64) -> String {
        let (rows, target) = (counted(self.rows, "row"), &self.target);
        if dry_run {
            let about = if self.rows > 0 { format!(" about {rows}") } else { String::new() };
            let splits = counted(self.splits, "split");
            return format!("Dry run: would import{about} to {target}, in {splits}.");
        }
        let files = files(self.files, self.bytes);
        let mut line = format!("Imported {rows} to {files} in {target} in {seconds:.1} s");
        if self.rows_kept > 0 {
            line += &format!("; kept {}", counted(self.rows_kept, "earlier row"));
        }
        if let Some(value) = &self.last_value {
            line += &format!("; the last value is {value}");
        }
        line + "."
    }
}

impl Report for ExportReport {
    fn remarks(&mut self) -> (&mut Vec<String>, &[String]) {
        (&mut self.notes, &self.warnings)
    }

    fn line(&self, dry_run: bool, seconds: f64) -> String {
        let (rows, table) = (counted(self.rows, "row"), &self.table);
        let files = files(self.files, self.bytes);
        if let Some(time) = &self.landed_at {
            return format!("Nothing to do: this export landed in {table} at {time}.");
        } else if dry_run {
            return format!("Dry run: would export {rows} from {files} to {table}.");
        }
        let mut line = format!(
            "Exported {rows} from {files} to {table} in {seconds:.1} s; {} inserted, {} updated",
            self.rows_inserted, self.rows_updated
        );
        for (count, fate) in
            [(self.rows_unmatched, "unmatched"), (self.rows_superseded, "superseded")]
        {
            if count > 0 {
                line += &format!(", {count} {fate}");
            }
        }
        line + "."
    }
}
