//! One of Falcon's properties files, read as its server read it.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use java_properties::{LineContent, PropertiesIter};
use tiercel_core::MIB;

use crate::outcome::{Failure, Outcome};
use crate::terminal::printable;

const USUAL_DOMAIN: &str = "falcon";
const LARGEST_FILE: u64 = MIB;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sheet {
    Startup,
    Runtime,
}

impl Sheet {
    pub const ALL: [Self; 2] = [Self::Startup, Self::Runtime];

    pub fn file_name(self) -> &'static str {
        match self {
            Self::Startup => "startup.properties",
            Self::Runtime => "runtime.properties",
        }
    }
}

pub struct Properties {
    pub sheet: Sheet,
    pub file: String,
    pub domain: String,
    pub lines: Vec<Property>,
    /// The index of the line that counts for each name.
    winners: HashMap<String, usize>,
}

pub struct Property {
    pub line: usize,
    /// With its prefix.
    pub key: String,
    /// It may be a password.
    pub value: String,
}

impl Properties {
    pub fn read(sheet: Sheet, path: &Path, domain: Option<&str>) -> Outcome<Self> {
        let file = path.display().to_string();
        let lines = lines(path).map_err(|(line, problem)| {
            let line = line.map(|it| format!(":{it}")).unwrap_or_default();
            Failure::usage(printable(format_args!("{file}{line}: {problem}")))
        })?;
        // As shipped it is a variable, which the start script sets.
        let own = lines.iter().rfind(|it| it.key == "*.domain").map(|it| it.value.as_str());
        let own = own.filter(|it| !it.is_empty() && !it.contains("${"));
        let domain = domain.or(own).unwrap_or(USUAL_DOMAIN).to_owned();
        let mut winners = HashMap::new();
        for prefix in ["*", &domain] {
            for (index, property) in lines.iter().enumerate() {
                winners.extend(property.name_under(prefix).map(|name| (name.to_owned(), index)));
            }
        }
        Ok(Self { sheet, file, domain, lines, winners })
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        self.winner(name).map(|it| it.value.as_str())
    }

    /// The name under which the server read a line, or why it did not.
    pub fn name_of<'a>(&self, property: &'a Property) -> Result<&'a str, String> {
        let name = property.name_under("*").or(property.name_under(&self.domain));
        let name = name.ok_or_else(|| {
            format!("the server read only the keys that start with `*.` or `{}.`", self.domain)
        })?;
        match self.winner(name).filter(|winner| winner.line != property.line) {
            Some(winner) => Err(format!("line {} overrides it", winner.line)),
            None => Ok(name),
        }
    }

    fn winner(&self, name: &str) -> Option<&Property> {
        self.lines.get(*self.winners.get(name)?)
    }
}

impl Property {
    fn name_under(&self, prefix: &str) -> Option<&str> {
        self.key.strip_prefix(prefix)?.strip_prefix('.')
    }
}

fn lines(path: &Path) -> Result<Vec<Property>, (Option<usize>, String)> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
        .map_err(|error| (None, format!("it cannot be read: {error}")))?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err((None, "it is over 1 MiB, too large for Falcon's properties".to_owned()));
    }
    // Java's encoding, unless a byte-order mark names another.
    let (text, ..) = encoding_rs::WINDOWS_1252.decode(&bytes);
    if text.contains('\0') {
        return Err((None, "it is not text; save it as UTF-8".to_owned()));
    }
    // The blank line ends a continuation that the file left open.
    let (text, mut properties) = (format!("{text}\n\n"), Vec::new());
    for line in PropertiesIter::new_with_encoding(text.as_bytes(), encoding_rs::UTF_8) {
        let problem = "a \\u is not followed by a character's code; write \\\\ for a backslash";
        let line = line.map_err(|error| (error.line_number(), problem.to_owned()))?;
        let number = line.line_number();
        if let LineContent::KVPair(key, value) = line.consume_content() {
            let [key, value] = [key, value].map(|it| it.trim().to_owned());
            properties.push(Property { line: number, key, value });
        }
    }
    Ok(properties)
}
