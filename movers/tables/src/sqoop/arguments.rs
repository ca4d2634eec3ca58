//! Words as named arguments.

use std::fmt::Display;

use tiercel_core::Result;

use super::catalog::{Argument, Effect};
use super::words::{Word, unquoted};
use super::{Tool, bad};

/// The Hadoop properties that mean something here.
pub(super) const PROVIDERS: &str = "hadoop.security.credential.provider.path";
pub(super) const DEFAULT_FS: [&str; 2] = ["fs.defaultFS", "fs.default.name"];
pub(super) const METASTORE_PROPERTIES: [&str; 2] = ["hive.metastore.", "metastore."];
pub(super) const ZONE_FLAG: &str = "-Duser.timezone=";

/// In the order given. Of two that disagree, the later wins.
#[derive(Clone)]
pub struct Arguments {
    tool: Tool,
    given: Vec<(Argument, String)>,
}

impl Arguments {
    /// Takes `--name value`, `--name=value`, `-name value`, `-m4` and `-Dname=value`.
    pub fn parse(tool: Tool, words: &[Word]) -> Result<Self> {
        let mut arguments = Self { tool, given: Vec::new() };
        // Sqoop gives what follows `--` to the database's own manager.
        let mut words = words.iter().filter(|word| word.text != "--").peekable();
        while let Some(word) = words.next() {
            let Some((name, attached)) = split(tool, &word.text) else {
                return Err(word.fault(arguments.explain_stray(&word.text)));
            };
            let argument = known(tool, name).map_err(|problem| word.fault(problem))?;
            let is_value = |next: &&Word| {
                next.text
                    .strip_prefix("--")
                    .is_none_or(|name| Argument::named(tool, name).is_none())
            };
            let value = match (argument.placeholder, attached) {
                (None, None) => "",
                (None, Some(_)) => return Err(word.fault(format_args!("--{name} takes no value"))),
                (Some(_), Some(value)) => value,
                (Some(placeholder), None) => match words.next_if(is_value) {
                    Some(next) => &next.text,
                    None => {
                        let name = argument.name;
                        return Err(word.fault(format_args!("--{name} needs {placeholder}")));
                    }
                },
            };
            arguments.given.push((argument, value.to_owned()));
        }
        Ok(arguments)
    }

    /// A feed's names may have lost their case, and its switches have an empty value.
    pub(super) fn of_feed(tool: Tool, pairs: &[(String, String)]) -> Result<Self> {
        let mut given = Vec::new();
        for (name, value) in pairs {
            let (name, value) = match name.trim().trim_start_matches('-') {
                "d" => ("D", value.clone()),
                name if name.starts_with(['d', 'D']) && name.contains('.') => {
                    ("D", format!("{}={value}", &name[1..]))
                }
                name => (name, value.clone()),
            };
            let argument = known(tool, name).map_err(bad)?;
            if let Effect::CommandOnly(_) = argument.effect {
                return Err(bad(format_args!("--{name} is not allowed in a feed; remove it")));
            }
            match (argument.placeholder, value.trim()) {
                (Some(_), _) | (None, "" | "true") => given.push((argument, value)),
                (None, "false") => {}
                (None, _) => {
                    return Err(bad(format_args!("--{name} is a switch; write value=\"\"")));
                }
            }
        }
        Ok(Self { tool, given })
    }

    pub fn tool(&self) -> Tool {
        self.tool
    }

    /// Each long name, with its value unless it is a switch.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, Option<&str>)> {
        self.given.iter().map(|(it, value)| (it.name, it.placeholder.map(|_| value.as_str())))
    }

    /// Each argument as it may be shown.
    pub fn without_secrets(&self) -> Vec<String> {
        let shown = |argument| match argument {
            ("connect", Some(url)) => format!("--connect {}", tiercel_database::redact(url)),
            ("D", Some(pair)) => format!("-D{}", pair.split('=').next().unwrap_or_default()),
            (name, None) | (name @ "password", _) => format!("--{name}"),
            (name, Some(value)) => format!("--{name} {value}"),
        };
        self.iter().map(shown).collect()
    }

    pub fn extend(&mut self, later: Self) {
        self.given.extend(later.given);
    }

    pub fn has(&self, name: &str) -> bool {
        self.value(name).is_some()
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        self.last_of(&[name]).map(|(_, value)| value)
    }

    /// The last one given of some that exclude each other, and its value.
    pub fn last_of(&self, names: &[&str]) -> Option<(&'static str, &str)> {
        debug_assert!(names.iter().all(|name| Argument::named(self.tool, name).is_some()));
        let (argument, value) = self.given.iter().rfind(|(it, _)| names.contains(&it.name))?;
        Some((argument.name, value))
    }

    /// The value as `parse` reads it. Not for secrets.
    pub fn parsed<T, E: Display>(
        &self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>> {
        let parsed = self.value(name).map(parse).transpose();
        parsed.map_err(|problem| bad(format_args!("--{name}: {problem}")))
    }

    pub(super) fn values(&self, name: &'static str) -> impl Iterator<Item = &str> {
        self.iter().filter(move |(given, _)| *given == name).filter_map(|(_, value)| value)
    }

    pub(super) fn required(&self, name: &str) -> Result<&str> {
        let given = self.value(name).filter(|value| !value.trim().is_empty());
        given.ok_or_else(|| bad(format_args!("--{name} is missing or empty; see --help")))
    }

    pub(super) fn list(&self, name: &str) -> Result<Option<Vec<String>>> {
        self.parsed(name, |text| {
            let names: Vec<_> = text.split(',').map(|name| name.trim().to_owned()).collect();
            if names.contains(&String::new()) { Err("a name is empty") } else { Ok(names) }
        })
    }

    /// What `-D` sets.
    pub(super) fn properties(&self) -> impl Iterator<Item = (&str, &str)> {
        self.values("D").map(|pair| pair.split_once('=').unwrap_or((pair, "")))
    }

    /// One line for each reason why arguments were accepted to no effect.
    pub(super) fn notes(&self) -> Vec<String> {
        let ignored = self.given.iter().filter_map(|(argument, _)| match argument.effect {
            Effect::Ignored(reason) => Some((format!("--{}", argument.name), reason)),
            _ => None,
        });
        let unused = self.properties().filter(|(name, value)| {
            *name != PROVIDERS
                && !DEFAULT_FS.contains(name)
                && !value.contains(ZONE_FLAG)
                && !METASTORE_PROPERTIES.iter().any(|it| name.starts_with(it))
        });
        let unused = unused.map(|(name, _)| (format!("-D{name}"), "tiercel runs no Hadoop job"));
        let mut reasons: Vec<(&str, Vec<String>)> = Vec::new();
        for (name, reason) in ignored.chain(unused) {
            match reasons.iter_mut().find(|(known, _)| *known == reason) {
                Some((_, names)) => names.push(name),
                None => reasons.push((reason, vec![name])),
            }
        }
        reasons.iter().map(|(why, names)| format!("ignored {}: {why}", names.join(", "))).collect()
    }

    fn explain_stray(&self, word: &str) -> String {
        if word.starts_with(['\u{2013}', '\u{2014}']) {
            return "an argument starts with a long dash; retype it as --".into();
        }
        match self.given.last() {
            Some((before, _)) if before.placeholder.is_none() => {
                format!("--{} takes no value", before.name)
            }
            Some((before, _)) => format!(
                "a stray word follows the value of --{}; put a value with spaces in quotes",
                before.name
            ),
            None => "the first argument does not start with --; see --help".into(),
        }
    }
}

/// A name, and any value in the same word. People write both on one line of an options file.
fn split(tool: Tool, word: &str) -> Option<(&str, Option<&str>)> {
    let body = word.strip_prefix("--").or(word.strip_prefix('-'))?;
    let (name, attached) = match body.find(|it: char| it == '=' || it.is_whitespace()) {
        Some(at) if body[at..].starts_with('=') => (&body[..at], Some(&body[at + 1..])),
        Some(at) => {
            let value = body[at..].trim();
            (&body[..at], Some(unquoted(value).unwrap_or(value)))
        }
        None => (body, None),
    };
    let is_short = !word.starts_with("--") && Argument::named(tool, name).is_none();
    match body.split_at_checked(1) {
        Some(("D", property)) if is_short => Some(("D", Some(property))),
        Some(("m", count)) if is_short && count.parse::<u32>().is_ok() => Some(("m", Some(count))),
        // MySQL's habit, `-psecret`, must not be repeated as an unknown name.
        Some(("p" | "P", _)) if is_short => Some(("p", None)),
        _ => Some((name, attached)),
    }
}

fn known(tool: Tool, name: &str) -> Result<Argument, String> {
    let other = if tool == Tool::Import { Tool::Export } else { Tool::Import };
    match Argument::named(tool, name) {
        Some(Argument { effect: Effect::Refused(advice), .. }) => {
            Err(format!("--{name} is not supported: {advice}"))
        }
        Some(argument) => Ok(argument),
        None if name == "p" => Err("unknown argument -p; use -P or --password-file".into()),
        None if Argument::named(other, name).is_some() => {
            Err(format!("--{name} is an argument of {other}, not of {tool}"))
        }
        None => {
            let lower = name.to_lowercase();
            let likeness = |known: &&str| strsim::jaro_winkler(&lower, known);
            let names = Argument::all(tool).map(|argument| argument.name);
            let nearest = names.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
            Err(match nearest.filter(|nearest| likeness(nearest) > 0.85) {
                Some(nearest) => format!("unknown argument --{name}; did you mean --{nearest}?"),
                None => format!("unknown argument --{name}; see --help"),
            })
        }
    }
}
