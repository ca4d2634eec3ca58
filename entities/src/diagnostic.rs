use std::fmt;
use std::ops::Range;

use crate::{Error, Kind};

/// The most problems listed for one file.
const MAX_PROBLEMS: usize = 200;
const MAX_MESSAGE_CHARS: usize = 600;
/// How much of a long line is shown before, and from, the start of a problem.
const CONTEXT_CHARS: usize = 120;

/// Bytes of a file's decoded text.
pub(crate) type Span = Range<usize>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// The entity is not loaded.
    Error,
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Error { "error" } else { "warning" })
    }
}

/// One problem in a file. No part of it holds a password.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub fix: String,
    /// `None` for a problem with the file as a whole.
    pub position: Option<Position>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Position {
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    pub excerpt: Excerpt,
}

/// The line, with secrets shown as `***`, and cut short if it is very long.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Excerpt {
    pub text: String,
    /// The bytes of `text` to point at.
    pub marked: Range<usize>,
}

/// What was found in one file, in the order of its lines.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FileReport {
    pub file: String,
    pub kind: Option<Kind>,
    pub name: Option<String>,
    pub diagnostics: Vec<Diagnostic>,
}

impl FileReport {
    /// The report on a file that could not be read at all.
    pub fn refused(file: &str, message: impl Into<String>, fix: impl Into<String>) -> Self {
        let (message, fix) = (message.into(), fix.into());
        let diagnostic = Diagnostic { severity: Severity::Error, message, fix, position: None };
        Self { file: file.to_owned(), kind: None, name: None, diagnostics: vec![diagnostic] }
    }

    /// The report on a file of more than [`MAX_FILE_BYTES`](crate::MAX_FILE_BYTES).
    pub fn too_large(file: &str) -> Self {
        let message = format!("the file is larger than {} MiB", crate::MAX_FILE_BYTES >> 20);
        Self::refused(file, message, "keep one entity in each file, and other XML elsewhere")
    }

    pub fn count(&self, severity: Severity) -> usize {
        self.diagnostics.iter().filter(|diagnostic| diagnostic.severity == severity).count()
    }

    pub fn is_valid(&self) -> bool {
        self.count(Severity::Error) == 0
    }
}

#[derive(Debug, PartialEq, Eq)]
struct Problem {
    span: Span,
    severity: Severity,
    message: String,
    fix: String,
}

/// Collects a file's problems. Errors and warnings are capped apart, so neither hides the other.
#[derive(Debug, Default)]
pub(crate) struct Problems {
    found: Vec<Problem>,
    counts: [usize; 2],
}

impl Problems {
    pub(crate) fn error(&mut self, span: &Span, message: impl AsRef<str>, fix: impl AsRef<str>) {
        self.add(Severity::Error, span, message.as_ref(), fix.as_ref());
    }

    pub(crate) fn warn(&mut self, span: &Span, message: impl AsRef<str>, fix: impl AsRef<str>) {
        self.add(Severity::Warning, span, message.as_ref(), fix.as_ref());
    }

    pub(crate) fn report(&mut self, severity: Severity, span: &Span, error: &Error) {
        let text = error.to_string();
        let (message, fix) = text.rsplit_once("; ").unwrap_or((&text, ""));
        self.add(severity, span, message, fix);
    }

    pub(crate) fn add(&mut self, severity: Severity, span: &Span, message: &str, fix: &str) {
        if self.is_full(severity) {
            return;
        }
        let tidy = |text: &str| text.chars().take(MAX_MESSAGE_CHARS).map(printable).collect();
        let problem =
            Problem { span: span.clone(), severity, message: tidy(message), fix: tidy(fix) };
        // What several clusters inherit is checked once for each of them.
        if !self.found.contains(&problem) {
            self.found.push(problem);
            self.counts[severity as usize] += 1;
        }
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.counts[Severity::Error as usize] > 0
    }

    pub(crate) fn is_full(&self, severity: Severity) -> bool {
        self.counts[severity as usize] >= MAX_PROBLEMS
    }

    /// Places each problem in `text`, hiding the `secrets`.
    pub(crate) fn into_diagnostics(mut self, text: &str, secrets: &[Span]) -> Vec<Diagnostic> {
        let cut_short = [Severity::Error, Severity::Warning].into_iter().find(|s| self.is_full(*s));
        self.found.sort_by_key(|problem| (problem.span.start, problem.severity));
        let (mut offset, mut line, mut column) = (0, 1, 1);
        let mut diagnostics = Vec::new();
        for Problem { span, severity, message, fix } in self.found {
            let start = text.floor_char_boundary(span.start);
            for character in text[offset..start].chars() {
                (line, column) = if character == '\n' { (line + 1, 1) } else { (line, column + 1) };
            }
            offset = start;
            let excerpt = excerpt(text, start..span.end, secrets);
            let position = Some(Position { line, column, excerpt });
            diagnostics.push(Diagnostic { severity, message, fix, position });
        }
        diagnostics.extend(cut_short.map(|severity| Diagnostic {
            severity,
            message: format!("only the first {MAX_PROBLEMS} {severity}s are listed"),
            fix: "correct these, and validate again".to_owned(),
            position: None,
        }));
        diagnostics
    }
}

fn excerpt(text: &str, span: Span, secrets: &[Span]) -> Excerpt {
    let on_line = |character: &char| *character != '\n';
    let before = text[..span.start].chars().rev().take_while(on_line).take(CONTEXT_CHARS);
    let after = text[span.start..].chars().take_while(on_line).take(CONTEXT_CHARS);
    let from = span.start - before.map(char::len_utf8).sum::<usize>();
    let to = span.start + after.map(char::len_utf8).sum::<usize>();
    let secrets: Vec<_> = secrets.iter().filter(|s| s.start < to && from < s.end).collect();
    let show = |part: Span| {
        let mut shown = String::new();
        for (offset, character) in text[part.clone()].char_indices() {
            if !secrets.iter().any(|secret| secret.contains(&(part.start + offset))) {
                shown.push(printable(character));
            } else if !shown.ends_with("***") {
                shown.push_str("***");
            }
        }
        shown
    };
    let end = text.floor_char_boundary(span.end.clamp(span.start, to));
    let (before, marked) = (show(from..span.start), show(span.start..end));
    let range = before.len()..before.len() + marked.len();
    Excerpt { text: before + &marked + &show(end..to), marked: range }
}

/// Keeps a file's control characters away from the terminal.
fn printable(character: char) -> char {
    if character.is_control() { ' ' } else { character }
}

/// The known word that `word` is most likely a slip for.
pub(crate) fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let plain = |word: &str| word.to_lowercase().replace(['-', '_', ' '], "");
    let word = (word.len() <= 100).then(|| plain(word))?;
    let similar = known.into_iter().filter(|known| known.len() <= 100).filter_map(|known| {
        let distance = strsim::osa_distance(&word, &plain(known));
        (distance <= ((known.len() + 1) / 4).min(3)).then_some((distance, known))
    });
    similar.min().map(|(_, known)| known)
}
