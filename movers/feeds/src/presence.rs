use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use jiff::Timestamp;
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::Period;
use tiercel_storage::{Location, StorePath};
use tokio::sync::OnceCell;

use crate::{Route, Site};

type Names = Arc<OnceCell<Option<HashSet<String>>>>;

/// Rules out many absent instances with a few listings: where a year has no directory, none of its
/// hours needs a request. Each directory is listed once, so this is good for one run only.
pub struct Presence {
    source: Arc<Site>,
    listed: Mutex<HashMap<StorePath, Names>>,
}

impl Presence {
    pub fn of_source(route: Arc<Route>) -> Self {
        Self::at(route.source.clone())
    }

    pub fn at(source: Arc<Site>) -> Self {
        Self { source, listed: Mutex::default() }
    }

    /// Times around `time` for which the source has no instance. `None` on any doubt, which leaves
    /// it to a direct look.
    pub async fn gap(&self, time: Timestamp) -> Option<Period> {
        let source = &self.source;
        let source_time = source.calendar.previous(time)?;
        let mut directory = StorePath::root();
        for (depth, name) in source.path_at(source_time)?.segments().enumerate() {
            let cell = {
                let mut listed = self.listed.lock().unwrap_or_else(PoisonError::into_inner);
                listed.entry(directory.clone()).or_default().clone()
            };
            let list = || async { names_in(&source.base.join(&directory)).await.ok() };
            let names = cell.get_or_init(list).await.as_ref()?;
            if !names.contains(name) {
                let missing = depth + usize::from(!names.is_empty());
                let period =
                    source.template.period_sharing(missing, source_time, &source.path_zone);
                // Times early in the period may still take a source instance from before it.
                let gap = period
                    .and_then(|it| Some(Period { start: source.calendar.next(it.start)?, ..it }));
                return Some(gap.filter(|it| it.contains(time)).unwrap_or(Period::at(time)));
            }
            directory = directory.join(name);
        }
        None
    }

    /// Whether a [`gap`](Self::gap) has listed the base and found anything in it.
    pub fn has_seen_base(&self) -> bool {
        let listed = self.listed.lock().unwrap_or_else(PoisonError::into_inner);
        let names = listed.get(&StorePath::root()).and_then(|cell| cell.get()?.as_ref());
        names.is_some_and(|names| !names.is_empty())
    }
}

/// None for a directory that does not exist.
pub async fn names_in(directory: &Location) -> Result<HashSet<String>> {
    let (mut lister, mut names) = (directory.store.list(&directory.path), HashSet::new());
    loop {
        match lister.next_page().await {
            Ok(Some(page)) => names.extend(page.iter().map(|entry| entry.path.to_string())),
            Ok(None) => return Ok(names),
            Err(error) if error.is(ErrorKind::NotFound) && names.is_empty() => return Ok(names),
            Err(error) => return Err(error),
        }
    }
}
