//! The migration's report, for people and as JSON.

use std::collections::BTreeMap;
use std::fmt::Display;

use jiff::Timestamp;
use serde_json::json;
use tiercel_core::format_bytes;
use tiercel_entities::{Diagnostic, FileReport, format_time};
use tiercel_runner::LifecycleKind;

use super::adapt::Adapted;
use super::configuration::Configuration;
use super::destination::{Fate, Written};
use super::differences::{self, Difference, GENERAL};
use super::forecast::Forecast;
use super::settings::{Settings, Verdict};
use super::store::Store;
use super::survey::{Found, Unreachable};
use crate::commands::validate::file_json;
use crate::outcome::{Outcome, counted, print, print_json};
use crate::terminal::{for_shell, printable};

pub struct Report<'a> {
    pub store: &'a Store,
    pub settings: &'a Settings,
    pub adapted: &'a Adapted,
    pub clusters: Vec<String>,
    pub from: Option<Timestamp>,
    pub now: Timestamp,
    pub first_run: Vec<Forecast>,
    /// `None` if no host was contacted.
    pub unreachable: Option<Unreachable>,
    pub configuration: Configuration,
    /// The configuration is last.
    pub written: Vec<Written>,
}

impl Report<'_> {
    pub fn print(&self, as_json: bool) -> Outcome {
        if as_json {
            return self.print_json();
        }
        let reports = &self.adapted.reports;
        let (valid, store) =
            (reports.iter().filter(|it| it.is_valid()), self.store.folder.display());
        say(format_args!("{store}: {} of {} entities load", valid.count(), reports.len()));
        reports.iter().for_each(print_problems);
        self.print_differences();
        self.print_settings();
        self.print_first_run();
        self.print_ending();
        Ok(())
    }

    fn print_json(&self) -> Outcome {
        let entity = |report| {
            let mut entity = file_json(report);
            entity["differences"] = json!(self.differences(report));
            entity
        };
        print_json(&json!({
            "store": self.store.folder.to_string_lossy(),
            "domain": self.settings.domain(),
            "clusters": self.clusters,
            "from": self.from,
            "now": self.now,
            "valid": self.adapted.reports.iter().all(FileReport::is_valid),
            "entities": Vec::from_iter(self.adapted.reports.iter().map(entity)),
            "differences": GENERAL,
            "settings": self.settings.verdicts(),
            "first_run": self.first_run,
            "unreachable": self.unreachable,
            "configuration": self.configuration.shown,
            "written": self.written,
        }))
    }

    fn differences(&self, report: &FileReport) -> Vec<Difference> {
        let key = report.kind.zip(report.name.as_ref());
        let entity = key.and_then(|(kind, name)| self.adapted.catalog.entity(kind, name).ok());
        entity.as_ref().map(differences::of).unwrap_or_default()
    }

    fn print_differences(&self) {
        print("\nWhat will behave differently");
        for Difference { topic, text } in GENERAL {
            say(format_args!("  {topic}: {text}"));
        }
        let mut concerned = BTreeMap::<_, Vec<_>>::new();
        for report in &self.adapted.reports {
            let Some((kind, name)) = report.kind.zip(report.name.as_deref()) else { continue };
            for difference in self.differences(report) {
                concerned.entry((kind, difference)).or_default().push(name);
            }
        }
        for ((kind, Difference { topic, text }), names) in concerned {
            say(format_args!("  {topic}: {text}"));
            say(format_args!("      {kind} {}", names.join(", ")));
        }
    }

    fn print_settings(&self) {
        let verdicts = self.settings.verdicts();
        for file in &self.settings.0 {
            print("");
            say(format_args!("Settings in {}, for the domain {}", file.file, file.domain));
            let mut idle = BTreeMap::<_, Vec<_>>::new();
            for Verdict { line, key, status, effect, .. } in
                verdicts.iter().filter(|it| it.file == file.file)
            {
                match *status {
                    "unused" | "inactive" => idle.entry((status, effect)).or_default().push(*key),
                    _ => say(format_args!("  {status:<9} {key} (line {line}): {effect}")),
                }
            }
            for ((status, effect), keys) in idle {
                say(format_args!("  {status:<9} {}: {effect}", keys.join(", ")));
            }
        }
    }

    fn print_first_run(&self) {
        let (now, clusters) = (format_time(self.now), self.clusters.join(", "));
        print(format_args!("\nA first run at {now}, for {clusters}"));
        for (cluster, why) in self.unreachable.iter().flatten() {
            say(format_args!(
                "  {cluster} cannot be reached, so only calendars count there: {why}"
            ));
        }
        for forecast in &self.first_run {
            let Forecast { entity, cluster, lifecycle, .. } = forecast;
            let verb = match lifecycle {
                LifecycleKind::Replication => "copy",
                LifecycleKind::Execution => "run",
                LifecycleKind::Retention => "evict",
                other => other.as_str(),
            };
            let place = match &forecast.source {
                Some(source) => format!("({source} -> {cluster})"),
                None => format!("on {cluster}"),
            };
            say(format_args!("  {verb:<7} {entity} {place}: {}", outlook(forecast).join("; ")));
        }
    }

    fn print_ending(&self) {
        print("");
        let Some((configuration, _)) = self.written.split_last() else {
            return print(match self.from {
                Some(_) => "Nothing was changed. --apply writes the entities and a configuration.",
                None => "Nothing was changed. Without --from TIME, nothing counts as done.",
            });
        };
        let having = |fate| self.written.iter().filter(move |it| it.status == fate);
        for kept in having(Fate::Kept) {
            say(format_args!("Kept {}, which differs from what would be written.", kept.file));
        }
        if configuration.status == Fate::Kept {
            print("Add what that configuration lacks of this:\n");
            let lines = self.configuration.shown.lines().filter(|it| !it.starts_with('#'));
            lines.for_each(|line| say(format!("  {line}").trim_end()));
            print("");
        }
        let [written, unchanged] = [Fate::Written, Fate::Unchanged].map(|it| having(it).count());
        print(format_args!("Wrote {}; {unchanged} unchanged.", counted(written as u64, "file")));
        print("Stop Falcon's jobs, and then, with this configuration:");
        say(format_args!("  export TIERCEL_CONFIG={}", for_shell(&configuration.file)));
        print("  tiercel run --dry-run           # every instance, and why");
        print("  tiercel agent");
        print(
            "  tiercel retention enable FEED   # until then, it only reports what it would evict",
        );
    }
}

fn print_problems(report: &FileReport) {
    for Diagnostic { severity, message, fix, position } in &report.diagnostics {
        let line = position.as_ref().map(|at| format!(":{}", at.line)).unwrap_or_default();
        say(format_args!("  {severity}: {}{line}: {message}; {fix}", report.file));
    }
}

fn outlook(forecast: &Forecast) -> Vec<String> {
    let due = counted(forecast.due, "instance");
    let mut parts = match (&forecast.problem, &forecast.found, forecast.first.zip(forecast.last)) {
        (Some(problem), ..) => return vec![format!("it would fail: {problem}")],
        _ if forecast.paused => vec!["only when triggered".to_owned()],
        (_, Some(found), _) if found.complete => findings(found),
        (.., Some((first, last))) => {
            vec![format!("up to {due}, {} to {}", format_time(first), format_time(last))]
        }
        _ => vec!["nothing".to_owned()],
    };
    if let Some(found) = forecast.found.as_ref().filter(|it| !it.complete) {
        parts.push(format!("until --timeout, found {}", findings(found).join("; ")));
    }
    parts.extend(tallies([(forecast.adopted, "adopted"), (forecast.past_limit, "past the limit")]));
    parts.extend(forecast.rule.iter().map(|rule| format!("{rule}; report-only until enabled")));
    parts
}

fn findings(found: &Found) -> Vec<String> {
    let mut first = counted(found.instances, "instance");
    if found.files > 0 {
        first += &format!(" ({}, {})", counted(found.files, "file"), format_bytes(found.bytes));
    }
    let mut parts = vec![first];
    parts.extend(tallies([
        (found.files_deleted, "file(s) deleted in their way"),
        (found.unchanged, "done already"),
        (found.waiting, "waiting for data"),
        (found.held, "expired but held"),
        (found.failed, "failing"),
    ]));
    if let Some((last, reason)) = parts.last_mut().zip(found.reason.as_ref()) {
        *last += &format!(" ({reason})");
    }
    parts
}

fn tallies<const N: usize>(counts: [(u64, &'static str); N]) -> impl Iterator<Item = String> {
    counts
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{count} {what}"))
}

fn say(line: impl Display) {
    print(printable(line));
}
