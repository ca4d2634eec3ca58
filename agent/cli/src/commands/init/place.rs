//! SRC or DST: a folder, and the dated levels below it.

use tiercel_entities::{DateField, PathTemplate, Segment};
use tiercel_storage::{Location, StoreUrl, Stores};

use crate::outcome::{Failure, Outcome};
use crate::terminal::printable;

pub struct Place {
    /// In full, so that it means the same from any working directory.
    pub url: String,
    pub base: Location,
    pub levels: Vec<Segment>,
}

impl Place {
    pub fn parse(text: &str, stores: &Stores) -> Outcome<Self> {
        // It comes first, because it refuses a URL with keys in it without repeating them.
        StoreUrl::parse(text)?;
        let (folder, levels) = if text.contains("${") {
            let template = PathTemplate::new(text);
            template.check().map_err(Failure::usage)?;
            if !template.is_datable() {
                return Err(Failure::usage(printable(format_args!(
                    "`{text}` spells no whole date; use ${{YEAR}}, and skip none of ${{MONTH}}, \
                     ${{DAY}} and ${{HOUR}} on the way to the finest"
                ))));
            }
            (template.base(), template.levels().to_vec())
        } else {
            (text.to_owned(), Vec::new())
        };
        let parsed = StoreUrl::parse(&folder)?;
        let url = format!("{}/{}", parsed.root(), parsed.path);
        let is_odd = |name: &str| ["", ".", ".."].contains(&name);
        if url.contains(char::is_control) || url.trim() != url || parsed.path.segments().any(is_odd)
        {
            return Err(Failure::usage(printable(format_args!(
                "an entity cannot name `{url}`, which has a control character, a blank at its end, \
                 or an empty or dotted level; rename it, or use `tiercel copy`"
            ))));
        }
        Ok(Self { base: stores.locate(&url)?, url, levels })
    }

    pub fn check_apart(&self, other: &Self) -> Outcome {
        match self.overlaps(&other.base) {
            true => Err(Failure::usage(printable(format_args!(
                "{} and {} are one folder, or one lies inside the other; choose two separate ones",
                self.url, other.url
            )))),
            false => Ok(()),
        }
    }

    pub fn overlaps(&self, other: &Location) -> bool {
        self.base.relative_to(other).or(other.relative_to(&self.base)).is_some()
    }

    /// The folder's own name, or else its bucket's.
    pub fn last_name(&self) -> &str {
        self.url.trim_end_matches('/').rsplit('/').next().unwrap_or_default()
    }

    /// Such as `/${YEAR}/${MONTH}`; empty if it is undated.
    pub fn dated_path(&self) -> String {
        self.levels.iter().map(|level| format!("/{level}")).collect()
    }

    pub fn template(&self) -> String {
        match self.levels.is_empty() {
            true => self.url.clone(),
            false => format!("{}{}", self.url.trim_end_matches('/'), self.dated_path()),
        }
    }
}

/// The date variables of these levels, once each, coarsest first.
pub fn date_fields(levels: &[Segment]) -> Vec<DateField> {
    let path = String::from_iter(levels.iter().map(|level| format!("/{level}")));
    PathTemplate::new(&path).date_fields()
}
