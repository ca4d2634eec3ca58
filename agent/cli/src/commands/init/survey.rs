//! Finds SRC's dated folders with a bounded number of listings.
//!
//! On a doubt it finds none, or coarser ones: then more is copied and less is deleted.

use std::collections::HashMap;

use futures::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::{DateField, PathDate, Period, Segment};
use tiercel_storage::{Entry, Location};

use super::Arguments;
use super::pattern::{are_alike, level_of};
use super::place::{Place, date_fields};
use crate::outcome::{Failure, Outcome};
use crate::terminal::printable;

/// Of each level, so many of the oldest folders and of the newest are opened.
const FOLDERS_AT_EACH_END: usize = 32;
const ENTRIES_OF_A_LEVEL: usize = 200_000;
const LISTINGS_AT_ONCE: usize = 16;
const EXAMPLES: usize = 3;

#[derive(Default)]
pub struct Survey {
    /// Empty if it is undated.
    pub levels: Vec<Segment>,
    /// Those that were seen, oldest first.
    pub instances: Vec<Instance>,
    pub warnings: Vec<String>,
}

pub struct Instance {
    pub at: Location,
    pub period: Period,
}

#[derive(Clone)]
struct Folder {
    at: Location,
    date: PathDate,
}

/// What some folders of one level hold, without what is hidden.
struct Level {
    entries: Vec<(Folder, Entry)>,
    has_flag: bool,
    is_cut_short: bool,
}

impl Survey {
    pub async fn of(source: &Place, arguments: &Arguments, now: Timestamp) -> Outcome<Self> {
        let is_stated = !source.levels.is_empty();
        match source.base.stat().await? {
            Some(entry) if entry.is_directory() => {}
            Some(_) => return Err(refusal(source, "is no folder; name the one that holds it")),
            None if is_stated => {}
            None => {
                let fix = "correct it, or say how its folders will be dated: 'SRC/${YEAR}/${MONTH}/${DAY}'";
                return Err(refusal(source, &format!("does not exist; {fix}")));
            }
        }
        if arguments.undated {
            return Ok(Self::default());
        }
        let survey = Self::descend(source, arguments, now).await?;
        // Four digits alone may be anything.
        let is_dated = is_stated || date_fields(&survey.levels).contains(&DateField::Month);
        Ok(if is_dated { survey } else { Self::default() })
    }

    async fn descend(source: &Place, arguments: &Arguments, now: Timestamp) -> Result<Self> {
        let (mut survey, zone) = (Self::default(), &arguments.zone());
        let mut folders = vec![Folder { at: source.base.clone(), date: PathDate::default() }];
        while source.levels.is_empty() || survey.levels.len() < source.levels.len() {
            let level = Level::below(ends(&folders), arguments.flag_name()).await?;
            let stated = source.levels.get(survey.levels.len()).cloned();
            let known = date_fields(&survey.levels).len();
            let Some(segment) = stated.or_else(|| level.guess(known)) else { break };
            let strays;
            (folders, strays) = level.split(&segment);
            folders.sort_by_cached_key(|it| it.date.period(zone).map(|period| period.start));
            survey.warn_of(&strays, level.is_cut_short);
            survey.levels.push(segment);
        }
        let dated = |it: Folder| Some(Instance { period: it.date.period(zone)?, at: it.at });
        survey.instances = folders.into_iter().filter_map(dated).collect();
        // Numbers that only look like dates rarely lie in the past.
        if source.levels.is_empty() && survey.instances.iter().all(|it| it.period.start > now) {
            return Ok(Self::default());
        }
        Ok(survey)
    }

    fn warn_of(&mut self, strays: &[Location], is_cut_short: bool) {
        if !strays.is_empty() {
            let examples = Vec::from_iter(strays.iter().take(EXAMPLES).map(Location::to_string));
            let more = if strays.len() > EXAMPLES { ", and more" } else { "" };
            self.warnings.push(format!(
                "what is in no dated folder is neither copied nor deleted: {}{more}. To copy all of \
                 SRC, use --undated",
                examples.join(", ")
            ));
        }
        if is_cut_short {
            let warning = "SRC has too many folders to find the oldest for sure; check the start";
            self.warnings.push(warning.to_owned());
        }
    }
}

fn refusal(source: &Place, problem: &str) -> Failure {
    Failure::usage(printable(format_args!("{} {problem}", source.url)))
}

fn ends(folders: &[Folder]) -> Vec<Folder> {
    let (oldest, rest) = folders.split_at(folders.len().min(FOLDERS_AT_EACH_END));
    [oldest, &rest[rest.len().saturating_sub(FOLDERS_AT_EACH_END)..]].concat()
}

impl Level {
    async fn below(folders: Vec<Folder>, flag: &str) -> Result<Self> {
        let most = ENTRIES_OF_A_LEVEL / folders.len().max(1);
        let listings = stream::iter(folders).map(|folder| Self::inside(folder, flag, most));
        let levels: Vec<Self> = listings.buffered(LISTINGS_AT_ONCE).try_collect().await?;
        let is_cut_short = levels.iter().any(|it| it.is_cut_short);
        let has_flag = levels.iter().any(|it| it.has_flag);
        let entries = levels.into_iter().flat_map(|it| it.entries).collect();
        Ok(Self { entries, has_flag, is_cut_short })
    }

    async fn inside(folder: Folder, flag: &str, most: usize) -> Result<Self> {
        let (mut lister, mut entries) = (folder.at.store.list(&folder.at.path), Vec::new());
        while entries.len() <= most {
            match lister.next_page().await {
                Ok(Some(page)) => entries.extend(page),
                Err(error) if !error.is(ErrorKind::NotFound) => return Err(error),
                _ => break,
            }
        }
        let is_cut_short = entries.len() > most;
        let has_flag = entries.iter().any(|it| it.path.as_str() == flag);
        entries.retain(|it| !it.path.is_root() && !is_hidden(it.path.as_str()));
        entries.sort_by(Entry::key_order);
        let entries = entries.into_iter().map(|entry| (folder.clone(), entry)).collect();
        Ok(Self { entries, has_flag, is_cut_short })
    }

    /// The dated folders, and all else.
    fn split(&self, segment: &Segment) -> (Vec<Folder>, Vec<Location>) {
        let (mut folders, mut strays) = (Vec::new(), Vec::new());
        for (parent, entry) in &self.entries {
            let at = parent.at.join(&entry.path);
            match segment.read(entry.path.as_str(), parent.date).filter(|_| entry.is_directory()) {
                Some(date) => folders.push(Folder { at, date }),
                None => strays.push(at),
            }
        }
        (folders, strays)
    }

    /// The pattern that most names have, below the first `known` fields of a date.
    fn guess(&self, known: usize) -> Option<Segment> {
        let mut votes = HashMap::<Segment, usize>::new();
        for (parent, entry) in self.entries.iter().filter(|(_, it)| it.is_directory()) {
            if let Some(segment) = level_of(entry.path.as_str(), known, parent.date) {
                *votes.entry(segment).or_default() += 1;
            }
        }
        let (segment, _) = votes.into_iter().max_by_key(|(it, votes)| (*votes, it.to_string()))?;
        let (folders, strays) = self.split(&segment);
        let model = folders.first()?.at.path.name();
        // Such as `day=9` beside `day=10`, which no template can spell.
        let has_near_miss = strays.iter().any(|it| are_alike(it.path.name(), model));
        let is_inside_a_day = known > DateField::Day as usize;
        let fits = match is_inside_a_day {
            // A day that is flagged as a whole is one instance, whatever it holds.
            true => strays.is_empty() && !self.has_flag,
            false => !has_near_miss && self.is_mostly(&segment, folders.len(), known),
        };
        fits.then_some(segment)
    }

    /// One folder of a year stands for more than a file beside it does.
    fn is_mostly(&self, segment: &Segment, dated: usize, known: usize) -> bool {
        let is_of_years = known == 0 && date_fields(std::slice::from_ref(segment)).len() == 1;
        let weight = if is_of_years { 4 } else { 1 };
        dated * weight >= self.entries.len() - dated
    }
}

/// Hadoop's rule, by which `_SUCCESS` and `.tiercel` are no data.
fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('=')) || name == "lost+found"
}
