//! Counts and words retention's decisions, for `run` and `evict`.

use std::collections::HashMap;

use serde::Serialize;
use tiercel_core::format_bytes;
use tiercel_retention::{Decision, Status};

use super::Common;
use crate::outcome::counted;
use crate::terminal::printable;

/// A real run names this many held or ignored paths of each feed, unless it is verbose.
const NAMED: u64 = 10;

#[derive(Default, Serialize)]
pub(super) struct Decisions {
    evicted: u64,
    held: u64,
    /// Those of the held that only a report-only retention keeps.
    report_only: u64,
    kept: u64,
    ignored: u64,
    files_evicted: u64,
    bytes_evicted: u64,
    #[serde(skip)]
    pub failed: u64,
    #[serde(skip)]
    style: Style,
    #[serde(skip)]
    named: HashMap<(String, bool), u64>,
}

#[derive(Default)]
struct Style {
    is_json: bool,
    dry_run: bool,
    shows_all: bool,
}

impl Decisions {
    pub(super) fn new(common: &Common, dry_run: bool) -> Self {
        let style = Style { is_json: common.json, dry_run, shows_all: dry_run || common.verbose };
        Self { style, ..Self::default() }
    }

    /// Counts a decision about `subject`, which may be empty, and says whether to show it.
    pub(super) fn add(&mut self, subject: &str, decision: &Decision) -> bool {
        *match decision.status {
            Status::Evicted => &mut self.evicted,
            Status::Held => &mut self.held,
            Status::Kept => &mut self.kept,
            Status::Ignored => &mut self.ignored,
            Status::Failed => &mut self.failed,
        } += 1;
        if decision.report_only {
            self.report_only += 1;
        } else {
            self.files_evicted += decision.files;
            self.bytes_evicted += decision.bytes;
        }
        match decision.status {
            Status::Failed => {
                tracing::error!("{}{}", heading(subject, decision), decision.reason);
                true
            }
            Status::Evicted => true,
            Status::Kept => self.style.shows_all,
            Status::Held | Status::Ignored => {
                let key = (subject.to_owned(), decision.status == Status::Held);
                let count = self.named.entry(key).or_default();
                *count += 1;
                self.style.shows_all || self.style.is_json || *count <= NAMED
            }
        }
    }

    pub(super) fn line(&self, subject: &str, decision: &Decision) -> String {
        let verb = match decision.status {
            Status::Evicted if self.style.dry_run => "would evict",
            Status::Evicted => "evicted",
            Status::Held if decision.report_only => "would evict",
            Status::Held => "held",
            Status::Kept => "kept",
            Status::Ignored => "ignored",
            Status::Failed => "failed",
        };
        let mut line = format!("{verb:<10} {}{}", heading(subject, decision), decision.reason);
        if decision.status == Status::Evicted || decision.report_only {
            line += &format!("; {}", size(decision.files, decision.bytes));
            line.extend(decision.archive.iter().map(|at| format!(", with a copy in {at}")));
        }
        printable(line)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.evicted + self.held + self.kept + self.ignored + self.failed == 0
    }

    pub(super) fn summary(&self) -> String {
        let Self { held, ignored, failed, .. } = self;
        let verb = if self.style.dry_run { "Dry run: would evict" } else { "Evicted" };
        let unnamed = !self.style.shows_all && self.named.values().any(|count| *count > NAMED);
        let mode = match self.report_only {
            0 => String::new(),
            count => format!(" ({count} by report-only retention; see `tiercel retention list`)"),
        };
        format!(
            "{verb} {} ({}); {held} held{mode}, {ignored} ignored, {failed} failed.{}",
            counted(self.evicted, "instance"),
            size(self.files_evicted, self.bytes_evicted),
            if unnamed { " --verbose names them all." } else { "" }
        )
    }
}

fn heading(subject: &str, decision: &Decision) -> String {
    match (subject, decision.location.as_str()) {
        ("", "") => String::new(),
        ("", only) | (only, "") => format!("{only}: "),
        (subject, location) => format!("{location} ({subject}): "),
    }
}

fn size(files: u64, bytes: u64) -> String {
    format!("{}, {}", counted(files, "file"), format_bytes(bytes))
}
