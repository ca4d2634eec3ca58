//! Finds entity files, loads them and shows their problems.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, MietteError,
    MietteSpanContents, SourceCode, SourceSpan, SpanContents, ThemeCharacters, ThemeStyles,
};
use tiercel_entities::{
    Diagnostic, FileReport, LoadOptions, Loaded, MAX_FILE_BYTES, Position, Scope, Severity,
    SourceFile,
};
use tiercel_runner::EntityFiles;

use crate::outcome::diagnose;

/// Loads the files in `paths`, and every `*.xml` and job's `*.properties` below the folders in it.
///
/// The catalog holds what is valid. Whatever is broken or unreadable has a report with an error.
pub fn load(paths: &[PathBuf], scope: Scope, now: Timestamp) -> Loaded {
    let mut search = Search::default();
    for path in paths {
        search.start(path);
    }
    check(EntityFiles { files: search.files, refused: search.refused }, scope, now)
}

/// As [`load`], for an agent's folder, which may be empty.
pub fn load_folder(folder: Option<&Path>) -> Loaded {
    check(folder.map(read).unwrap_or_default(), Scope::Together, Timestamp::now())
}

fn check(EntityFiles { files, refused }: EntityFiles, scope: Scope, now: Timestamp) -> Loaded {
    let mut loaded =
        tiercel_entities::load(&files, &LoadOptions { user: &user_name(), now, scope });
    loaded.reports.extend(refused);
    loaded.reports.sort_by(|a, b| a.file.cmp(&b.file));
    loaded
}

/// The files below `folder`, unchecked. There may be none.
pub fn read(folder: &Path) -> EntityFiles {
    let mut search = Search::default();
    search.visit(folder);
    EntityFiles { files: search.files, refused: search.refused }
}

/// Writes every error and warning to stderr.
pub fn show(reports: &[FileReport]) {
    let is_plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let has_colour = io::stderr().is_terminal() && !is_plain;
    let styles = if has_colour { ThemeStyles::ansi() } else { ThemeStyles::none() };
    let (error, warning) = ("error:".into(), "warning:".into());
    let characters = ThemeCharacters { error, warning, ..ThemeCharacters::ascii() };
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme { characters, styles })
        .with_context_lines(0)
        .with_wrap_lines(false)
        .without_primary_span_start();
    for report in reports {
        for diagnostic in &report.diagnostics {
            let mut text = String::new();
            match handler.render_report(&mut text, drawing(&report.file, diagnostic).as_ref()) {
                Ok(()) => diagnose(text),
                Err(_) => diagnose(format_args!("{}: {}", report.file, diagnostic.message)),
            }
        }
    }
}

pub fn user_name() -> String {
    let variables = ["HADOOP_USER_NAME", "USER", "LOGNAME"].into_iter();
    let name = variables.filter_map(|name| std::env::var(name).ok()).find(|name| !name.is_empty());
    name.unwrap_or_else(|| "tiercel".to_owned())
}

#[derive(Default)]
struct Search {
    files: Vec<SourceFile>,
    refused: Vec<FileReport>,
    /// Real paths, so that a link neither loops nor defines an entity twice.
    seen: HashSet<PathBuf>,
    matches: usize,
}

impl Search {
    fn start(&mut self, path: &Path) {
        let before = (self.matches, self.refused.len());
        let is_new = fs::canonicalize(path).is_ok_and(|real| !self.seen.contains(&real));
        self.visit(path);
        if is_new && before == (self.matches, self.refused.len()) {
            let fix = "name a folder of entity files, or the files themselves";
            self.refuse(path, "the folder holds no *.xml file", fix);
        }
    }

    fn visit(&mut self, path: &Path) {
        let is_folder = path.is_dir();
        self.matches += usize::from(!is_folder);
        if fs::canonicalize(path).is_ok_and(|real| !self.seen.insert(real)) {
            return;
        }
        if let Err(error) = if is_folder { self.list(path) } else { self.read(path) } {
            self.refuse(
                path,
                &format!("it cannot be read: {error}"),
                "check its name and permissions",
            );
        }
    }

    fn list(&mut self, folder: &Path) -> io::Result<()> {
        let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
        // Editors, version control and Kubernetes keep their own copies under hidden names.
        entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
        entries.sort_by_key(fs::DirEntry::file_name);
        for path in entries.iter().map(fs::DirEntry::path) {
            let is = |kind| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(kind));
            let is_wanted = match fs::metadata(&path) {
                // Opening a pipe would hang.
                Ok(found) if !found.is_file() => found.is_dir(),
                Ok(_) => is("xml") || (is("properties") && may_be_job(&path)),
                // A dangling link may stand for a whole folder, whose entities must not just vanish.
                Err(error) => {
                    path.is_symlink() || is("xml") || error.kind() != io::ErrorKind::NotFound
                }
            };
            if is_wanted {
                self.visit(&path);
            }
        }
        Ok(())
    }

    fn read(&mut self, path: &Path) -> io::Result<()> {
        let (name, limit) = (path.display().to_string(), MAX_FILE_BYTES as u64);
        let file = File::open(path)?;
        if file.metadata()?.len() > limit {
            self.refused.push(FileReport::too_large(&name));
            return Ok(());
        }
        // A pipe has no size to check.
        let mut bytes = Vec::new();
        file.take(limit + 1).read_to_end(&mut bytes)?;
        let folder = fs::canonicalize(std::path::absolute(path)?.with_file_name(""))?;
        let folder = folder.to_str().ok_or(io::Error::other("its folder's name is not UTF-8"))?;
        self.files.push(SourceFile { name, folder: folder.to_owned(), bytes });
        Ok(())
    }

    fn refuse(&mut self, path: &Path, message: &str, fix: &str) {
        self.refused.push(FileReport::refused(&path.display().to_string(), message, fix));
    }
}

/// Other programs' properties may lie among the entities. One that is empty or cannot be read may
/// have been a job, so it is reported.
fn may_be_job(path: &Path) -> bool {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|it| it.take(MAX_FILE_BYTES as u64).read_to_end(&mut bytes));
    read.is_err() || bytes.is_empty() || tiercel_entities::is_job_file(&bytes)
}

fn drawing(file: &str, diagnostic: &Diagnostic) -> miette::Report {
    let severity = match diagnostic.severity {
        Severity::Error => miette::Severity::Error,
        Severity::Warning => miette::Severity::Warning,
    };
    let headed =
        |message| MietteDiagnostic::new(message).with_severity(severity).with_help(&diagnostic.fix);
    let Some(position) = &diagnostic.position else {
        return headed(format!("{file}: {}", diagnostic.message)).into();
    };
    let label = LabeledSpan::underline(position.excerpt.marked.clone());
    miette::Report::new(headed(diagnostic.message.clone()).with_label(label))
        .with_source_code(Line { file: file.to_owned(), position: position.clone() })
}

/// One excerpt standing in for its file, so that miette never sees the text around a password.
struct Line {
    file: String,
    position: Position,
}

impl SourceCode for Line {
    fn read_span<'a>(
        &'a self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let Position { line, column, excerpt } = &self.position;
        let (name, text) = (format!("{}:{line}:{column}", self.file), excerpt.text.as_bytes());
        let whole = (0..text.len()).into();
        Ok(Box::new(MietteSpanContents::new_named(name, text, whole, line - 1, 0, 1)))
    }
}
