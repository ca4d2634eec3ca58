use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Location, StorePath};
use tokio::sync::OnceCell;

use crate::{Instance, Route};

type Names = Arc<OnceCell<Option<HashSet<String>>>>;

/// Rules out many absent instances with a few listings: where a year has no directory, none of its
/// hours needs a request. Each directory is listed once, so this is good for one run only.
pub struct Presence {
    base: Location,
    listed: Mutex<HashMap<StorePath, Names>>,
}

impl Presence {
    pub fn of_source(route: &Route) -> Self {
        Self { base: route.source.base.clone(), listed: Mutex::default() }
    }

    /// False on any doubt, which leaves it to a direct look.
    pub async fn lacks(&self, instance: &Instance) -> bool {
        let mut directory = StorePath::root();
        for name in instance.source_path.segments() {
            let cell = {
                let mut listed = self.listed.lock().unwrap_or_else(PoisonError::into_inner);
                listed.entry(directory.clone()).or_default().clone()
            };
            let list = || async { names_in(&self.base.join(&directory)).await.ok() };
            match cell.get_or_init(list).await {
                Some(names) if names.contains(name) => directory = directory.join(name),
                names => return names.is_some(),
            }
        }
        false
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
