//! Finds one file of a feed with a few listings.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::{PathDate, Segment};
use tiercel_feeds::is_hidden;
use tiercel_storage::{Entry, Location};

const MOST_LISTINGS: usize = 32;

/// How a feed's instances lie below its base, where other data may lie too.
#[derive(Debug, Clone)]
pub(super) struct Layout {
    pub levels: Vec<Segment>,
    pub zone: TimeZone,
    /// Older paths are not the feed's.
    pub since: Timestamp,
}

pub(super) struct Sample {
    pub at: Location,
    pub file: Entry,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Oldest,
    Newest,
}

/// A data file that is not empty, going by the first page of each listing.
pub(super) async fn find(
    base: &Location,
    layout: Option<&Layout>,
    end: End,
) -> Result<Option<Sample>> {
    let mut unlisted = vec![(base.clone(), 0, PathDate::default())];
    for _ in 0..MOST_LISTINGS {
        let Some((folder, depth, date)) = unlisted.pop() else { break };
        let mut entries = match folder.store.list(&folder.path).next_page().await {
            Err(error) if error.is(ErrorKind::NotFound) => continue,
            page => page?.unwrap_or_default(),
        };
        entries.sort_by(Entry::key_order);
        if end == End::Oldest {
            entries.reverse();
        }
        let level = layout.and_then(|it| Some((it, it.levels.get(depth)?)));
        for entry in entries {
            let date = match level {
                Some((layout, level)) => level.read(entry.path.as_str(), date).filter(|date| {
                    date.period(&layout.zone).is_none_or(|period| period.end > layout.since)
                }),
                None => Some(date).filter(|_| !is_hidden(&entry.path)),
            };
            let (Some(date), at) = (date, folder.join(&entry.path)) else { continue };
            if entry.is_directory() {
                unlisted.push((at, depth + 1, date));
            } else if entry.is_file() && entry.size > 0 {
                return Ok(Some(Sample { at, file: entry }));
            }
        }
    }
    Ok(None)
}
