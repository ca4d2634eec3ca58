//! `-filters`: regular expressions that each match the whole URL of what is left out.

use std::collections::HashSet;
use std::sync::Arc;

use regex::Regex;
use tiercel_copy::{Context, Filter, Selection};
use tiercel_storage::{HadoopConfig, Location, StorePath};

use super::arguments::Arguments;
use super::lines;
use crate::outcome::{Failure, Outcome};

#[derive(Default)]
pub struct Patterns(Vec<Pattern>);

struct Pattern {
    whole: Regex,
    /// What a leading `(?!…)` rules out, which is how people make a filter include things.
    unless: Option<Regex>,
}

impl Patterns {
    pub async fn read(
        context: &Context,
        arguments: &Arguments,
        hadoop: &HadoopConfig,
    ) -> Outcome<Self> {
        let class = hadoop.get("distcp.filters.class");
        match class.as_deref().map(|name| name.trim_start_matches("org.apache.hadoop.tools.")) {
            None | Some("RegexCopyFilter") => {}
            Some("RegexpInConfigurationFilter") => {
                let name = "distcp.exclude-file-regex";
                let pattern = hadoop.get(name).map(|text| Pattern::new(name, &text)).transpose()?;
                return Ok(Self(Vec::from_iter(pattern)));
            }
            Some(other) => {
                return Err(Failure::usage(format_args!(
                    "the class {other} cannot run here; use -filters"
                )));
            }
        }
        let file =
            arguments.path("filters").or_else(|| hadoop.get("distcp.filters.file").map(Into::into));
        let Some(file) = file else { return Ok(Self::default()) };
        let lines = lines::read(context, &Location::on_disk(&file)?).await?;
        let pattern = |(number, line): &(usize, String)| {
            Pattern::new(&format!("{}:{number}", file.display()), line)
        };
        lines.iter().map(pattern).collect::<Outcome<_>>().map(Self)
    }

    pub fn exclude(&self, at: &Location) -> bool {
        if self.0.is_empty() {
            return false;
        }
        // Hadoop writes a local path with one slash.
        let url = at.to_string();
        let url = url.strip_prefix("file://").map(|path| format!("file:{path}")).unwrap_or(url);
        self.0.iter().any(|pattern| pattern.matches(&url))
    }
}

impl Pattern {
    fn new(origin: &str, text: &str) -> Outcome<Self> {
        let compile = |pattern: &str, end: &str| {
            // Alone first, or a stray bracket could pair up with ours.
            let compiled =
                Regex::new(pattern).and_then(|_| Regex::new(&format!("^(?:{pattern}){end}")));
            compiled.map_err(|error| {
                let error = error.to_string();
                let why = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
                Failure::usage(format_args!("{origin}: {why}; correct the regular expression"))
            })
        };
        let ahead = text.strip_prefix('^').unwrap_or(text).strip_prefix("(?!");
        // The look-ahead ends at the first bracket before which it is a whole expression.
        let split = ahead.and_then(|rest| {
            let ends = rest.match_indices(')').map(|(end, _)| (&rest[..end], &rest[end + 1..]));
            ends.into_iter().find(|(inside, _)| Regex::new(inside).is_ok())
        });
        Ok(match split.filter(|(_, rest)| !rest.contains('|')) {
            Some((inside, rest)) => {
                Self { whole: compile(rest, "$")?, unless: Some(compile(inside, "")?) }
            }
            None => Self { whole: compile(text, "$")?, unless: None },
        })
    }

    fn matches(&self, url: &str) -> bool {
        self.whole.is_match(url) && !self.unless.as_ref().is_some_and(|it| it.is_match(url))
    }
}

/// One source's part of the work.
pub struct Share {
    pub patterns: Arc<Patterns>,
    /// The directory whose URL the patterns see.
    pub root: Location,
    /// Nothing is deleted either whose URL in one of these would match.
    pub other_roots: Vec<Location>,
    /// It keeps our state folder out.
    pub filter: Filter,
    /// Where several sources share the target: the names at its top that are not this share's.
    pub others: Others,
}

pub enum Others {
    These(HashSet<String>),
    AllBut(HashSet<String>),
}

impl Selection for Share {
    fn includes(&self, path: &StorePath) -> bool {
        self.may_contain(path) && !self.patterns.exclude(&self.root.join(path))
    }

    /// As in DistCp, a pattern that matches a directory says nothing of what that holds.
    fn may_contain(&self, directory: &StorePath) -> bool {
        let is_ours = directory.segments().next().is_none_or(|top| match &self.others {
            Others::These(names) => !names.contains(top),
            Others::AllBut(names) => names.contains(top),
        });
        is_ours && self.filter.may_contain(directory)
    }

    fn may_delete(&self, path: &StorePath) -> bool {
        self.patterns.0.is_empty()
            || !self.other_roots.iter().any(|root| self.patterns.exclude(&root.join(path)))
    }

    fn keeps_emptied_directories(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matched(pattern: &str) -> Vec<&'static str> {
        let pattern = Pattern::new("test", pattern).unwrap();
        ["hdfs://n/a.csv", "hdfs://n/a.tmp", "hdfs://n/(b).tmp/c"]
            .into_iter()
            .filter(|url| pattern.matches(url))
            .collect()
    }

    #[test]
    fn a_pattern_must_match_the_whole_url() {
        assert_eq!(matched(r".*\.tmp"), ["hdfs://n/a.tmp"]);
        assert_eq!(matched(r"a\.csv|hdfs"), [""; 0]);
    }

    #[test]
    fn a_leading_look_ahead_works_and_any_other_is_refused() {
        assert_eq!(matched(r"^(?!.*(\.csv|\(b\))).*$"), ["hdfs://n/a.tmp"]);
        for wrong in [".*(?!x)", "a)|(b"] {
            let failure = Pattern::new("list:3", wrong).err().unwrap();
            assert!(failure.message().starts_with("list:3: "), "{failure:?}");
        }
    }
}
