//! A command line with its options files read in.

use std::io::Read;

use tiercel_core::{Error, MIB, Result};

use super::bad;

const OPTIONS_FILE: &str = "--options-file";

#[derive(Clone, PartialEq, Eq)]
pub struct Word {
    pub text: String,
    /// The options file and line that it came from.
    place: Option<String>,
}

impl Word {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), place: None }
    }

    pub(super) fn fault(&self, problem: impl std::fmt::Display) -> Error {
        match &self.place {
            Some(place) => bad(format_args!("{place}: {problem}")),
            None => bad(problem),
        }
    }
}

/// Puts each options file's words in its place. As in Sqoop, one may hold the tool's name.
pub fn expand(words: impl IntoIterator<Item = String>) -> Result<Vec<Word>> {
    let (mut words, mut expanded) = (words.into_iter(), Vec::new());
    while let Some(word) = words.next() {
        let file = match word.strip_prefix(OPTIONS_FILE) {
            Some("") => words.next().ok_or_else(|| bad("--options-file needs a file"))?,
            Some(rest) if rest.starts_with('=') => rest[1..].to_owned(),
            _ => {
                expanded.push(Word::new(word));
                continue;
            }
        };
        expanded.extend(words_of(&file, &read_text(&file)?)?);
    }
    Ok(expanded)
}

/// A small local file, in UTF-8 or with the mark of UTF-16.
pub(super) fn read_text(file: &str) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|opened| opened.take(MIB + 1).read_to_end(&mut bytes))
        .map_err(|error| bad(error).during("read", file))?;
    if bytes.len() as u64 > MIB {
        return Err(bad("it is over 1 MiB").during("read", file));
    }
    match encoding_rs::UTF_8.decode(&bytes) {
        (text, _, false) => Ok(text.replace("\r\n", "\n").replace('\r', "\n")),
        _ => Err(bad("it is not UTF-8 text; save it as UTF-8").during("read", file)),
    }
}

/// Each line is one word, less any quotes around it. A `\` at its end joins the next one.
pub fn words_of(file: &str, text: &str) -> Result<Vec<Word>> {
    let (mut words, mut open) = (Vec::new(), None::<Word>);
    for (index, line) in text.lines().map(str::trim).enumerate() {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let place = Some(format!("{file}:{}", index + 1));
        let mut word = open.take().unwrap_or(Word { text: String::new(), place });
        word.text += line.strip_suffix('\\').unwrap_or(line);
        if line.ends_with('\\') {
            open = Some(word);
        } else if word.text.starts_with(OPTIONS_FILE) {
            return Err(word.fault("an options file cannot name another"));
        } else {
            let text = unquoted(&word.text).map_err(|problem| word.fault(problem))?.to_owned();
            words.push(Word { text, ..word });
        }
    }
    match open {
        Some(word) => Err(word.fault("the file ends after a \\, which joins lines; remove it")),
        None => Ok(words),
    }
}

pub(super) fn unquoted(text: &str) -> Result<&str, &'static str> {
    match text.chars().next().filter(|first| matches!(first, '"' | '\'')) {
        Some(quote) => text[1..].strip_suffix(quote).ok_or("a quote is not closed on its line"),
        None => Ok(text),
    }
}
