//! DistCp's rules for where each source lands.

use std::collections::{HashMap, HashSet};

use tiercel_storage::{Entry, Location};

use super::filters::Patterns;
use super::sources::{Source, entries_in};
use crate::outcome::{Failure, Outcome};

pub struct Landing {
    pub source: Source,
    /// Below the target; empty for the target itself.
    pub name: String,
    /// If it is one of several directories whose contents go to the target: what it has at its top.
    pub tops: Option<HashSet<String>>,
}

/// `merges` is whether `-update` or `-overwrite` was given, and `existing` what is at `target`.
pub async fn landings(
    sources: Vec<Source>,
    (target, existing): (&Location, Option<&Entry>),
    merges: bool,
    patterns: &Patterns,
) -> Outcome<Vec<Landing>> {
    let (is_alone, is_file) = (sources.len() == 1, existing.is_some_and(|it| !it.is_directory()));
    if is_file && !(is_alone && sources[0].found.is_file()) {
        return Err(Failure::usage(format_args!(
            "{target} is a file, so the source must be one file"
        )));
    }
    let (mut landings, mut claims) = (Vec::new(), HashMap::new());
    for source in sources {
        let takes_its_place = match source.found.is_file() {
            true if patterns.exclude(&source.at) => continue,
            true => is_alone && (existing.is_none() || is_file),
            false => merges || (is_alone && existing.is_none()) || source.at.path.is_root(),
        };
        let name = if takes_its_place { String::new() } else { source.name.clone() };
        let mut tops = None;
        if takes_its_place && !is_alone {
            let is_copied =
                |it: &Entry| it.is_directory() || !patterns.exclude(&source.at.join(&it.path));
            let entries = entries_in(&source.at, is_copied).await?;
            tops = Some(HashSet::from_iter(entries.into_iter().map(|it| it.path.to_string())));
        }
        let landing = Landing { source, name, tops };
        for name in landing.names() {
            if let Some(earlier) = claims.insert(name.clone(), landings.len()) {
                let earlier: &Landing = &landings[earlier];
                return Err(Failure::usage(format_args!(
                    "{} and {} would both be copied to {}; copy them to separate targets",
                    earlier.origin_of(name),
                    landing.origin_of(name),
                    target.join(name)
                )));
            }
        }
        landings.push(landing);
    }
    Ok(landings)
}

impl Landing {
    /// Those at the top of the target that are its own, unless it has the whole target.
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.tops.iter().flatten().chain(Some(&self.name).filter(|name| !name.is_empty()))
    }

    pub fn has_whole_target(&self) -> bool {
        self.name.is_empty() && self.tops.is_none()
    }

    fn origin_of(&self, name: &str) -> Location {
        self.source.at.join(if self.tops.is_some() { name } else { "" })
    }
}
