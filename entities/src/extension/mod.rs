//! The properties file of an extension's job.
//!
//! As in Falcon, it stands for a process that is tagged with the extension's name and has the
//! file's properties as its own. Here that process is built as elements whose spans point into the
//! file, so the readers and rules for XML serve it too, and report its own lines.

mod keys;
mod process;
mod syntax;

use std::fmt::Write;

pub use self::keys::JobProperty;
use self::keys::{EXTENSION, EXTENSION_TAG, JOB_NAME};
use crate::diagnostic::Problems;
use crate::xml::{self, Element, Parsed, secrets};
use crate::{Extension, Keyword, Kind, Process};

/// Any one of these tells a job's file from other programs' properties.
const HALLMARKS: [&str; 7] = [
    EXTENSION,
    "jobClusterName",
    "jobValidityStart",
    "jobValidityEnd",
    "jobFrequency",
    "sourceSnapshotDir",
    "sourceDatabases",
];

/// Whether a file holds the properties of an extension's job, be they right or wrong.
pub fn is_job_file(bytes: &[u8]) -> bool {
    is_job(&xml::decode(bytes, &mut Problems::default()))
}

pub(crate) fn is_job(text: &str) -> bool {
    let is_hallmark = |line: &str| HALLMARKS.iter().any(|it| line.trim_start().starts_with(it));
    !text.trim_start().starts_with('<') && text.lines().any(is_hallmark)
}

pub(crate) fn parse(text: String, problems: &mut Problems) -> Parsed {
    let pairs = syntax::pairs(&text, problems);
    let root = process::build(&pairs, problems).map(|root| (Kind::Process, root));
    // Falcon let a JDBC URL's options stand in these files, passwords among them.
    let hidden = pairs.iter().filter(|it| is_secret(it.key.text(), it.value.text()));
    Parsed { secrets: hidden.map(|pair| pair.value.span.clone()).collect(), root, text }
}

fn is_secret(name: &str, value: &str) -> bool {
    secrets::may_be_in(name) || (value.contains(['=', '@']) && secrets::may_be_in(value))
}

/// Whether `root` is the process of a built-in extension's job, and of which.
pub(crate) fn of(root: &Element) -> Option<Extension> {
    let engine = root.child("workflow").and_then(|it| it.value("engine"));
    if root.name != "process" || engine.is_some_and(|it| !it.text().eq_ignore_ascii_case("oozie")) {
        return None;
    }
    let tags = root.value("tags")?.text().rsplit(',').filter_map(|tag| tag.split_once('='));
    tags.filter(|(key, _)| key.trim() == EXTENSION_TAG).find_map(|(_, it)| Extension::named(it))
}

impl Extension {
    /// In any letter case, since Falcon tagged its jobs in capitals.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|it| it.word().eq_ignore_ascii_case(name.trim()))
    }

    /// A job's file, with this extension and `job` added unless it names its own.
    pub fn complete(self, bytes: &[u8], job: Option<&str>) -> Vec<u8> {
        let mut problems = Problems::default();
        let mut text = xml::decode(bytes, &mut problems);
        if problems.has_errors() || text.trim_start().starts_with('<') {
            return bytes.to_vec();
        }
        let pairs = syntax::pairs(&text, &mut problems);
        let is_set = |name| pairs.iter().any(|it| it.key.text() == name && !it.value.is_blank());
        let added = [(EXTENSION, Some(self.word())), (JOB_NAME, job)];
        // The blank line ends a continuation that the file left open.
        text.push_str("\n\n");
        for (name, value) in added.into_iter().filter(|(name, _)| !is_set(*name)) {
            text.extend(value.map(|value| format!("{name}={}\n", syntax::escape(value))));
        }
        text.into_bytes()
    }
}

impl Process {
    /// Its properties as a file, with `***` for whatever may be a secret.
    pub fn properties_file(&self) -> String {
        let mut text = String::new();
        for (name, value) in self.properties.iter() {
            let shown = if is_secret(name, value) { "***" } else { value };
            let _ = writeln!(text, "{}={}", syntax::escape_name(name), syntax::escape(shown));
        }
        text
    }
}
