//! Whether an instance is whole, for those who read it where it lies.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tiercel_copy::{OWN_DIRECTORY, is_own};
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::{Catalog, Feed, FeedCluster, Interval};
use tiercel_storage::{Entry, Location, StorePath, Walk};

use crate::{RestoreMarker, Site};

const QUIET_PERIOD: SignedDuration = SignedDuration::from_mins(5);

/// How a feed's instances on one cluster show that they have arrived.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Arrival {
    feed: String,
    flag: String,
    /// How long an instance without its flag must have been left alone, if it may lack one.
    quiet_period: Option<SignedDuration>,
}

impl Arrival {
    pub fn of(catalog: &Catalog, feed: &Feed, cluster: &FeedCluster) -> Self {
        let quiet_period = Self::quiet_period(feed);
        Self {
            feed: feed.name.clone(),
            flag: feed.flag_name().to_owned(),
            quiet_period: (!catalog.is_flagged(feed, cluster)).then_some(quiet_period),
        }
    }

    pub fn quiet_period(feed: &Feed) -> SignedDuration {
        feed.tables.quiet_period.map_or(QUIET_PERIOD, Interval::duration)
    }

    pub fn needs_flag(&self) -> bool {
        self.quiet_period.is_none()
    }

    pub fn flag_in(&self, instance: &Location) -> Location {
        instance.join(&self.flag)
    }

    /// What the instance at `time`, which lies in `instance`, waits for. `now` is the real time.
    pub async fn awaited(
        &self,
        site: &Site,
        (time, instance): (Timestamp, &Location),
        now: Timestamp,
    ) -> Result<Option<String>> {
        let restore = RestoreMarker::new(&site.base, &self.feed, &site.label(time));
        let flag = self.flag_in(instance);
        if flag.stat().await?.is_some() {
            return restore.awaited().await;
        }
        let Some(quiet_period) = self.quiet_period else {
            return Ok(Some(format!("{flag} does not exist yet")));
        };
        if let Some(reason) = restore.awaited().await? {
            return Ok(Some(reason));
        }
        let signs = Signs::of(instance).await?;
        Ok(if !signs.has_data {
            Some(format!("{instance} has no files yet"))
        } else if signs.is_being_written {
            Some(format!("{instance} is still being written"))
        } else {
            let until = signs.changed.and_then(|changed| changed.checked_add(quiet_period).ok());
            until.filter(|until| *until > now).map(|until| {
                format!("it has no {}, so it must stay unchanged until {until:.0}", self.flag)
            })
        })
    }
}

#[derive(Default)]
struct Signs {
    has_data: bool,
    is_being_written: bool,
    changed: Option<Timestamp>,
}

impl Signs {
    async fn of(instance: &Location) -> Result<Self> {
        let mut signs = Self::default();
        let Some(root) = instance.stat().await? else { return Ok(signs) };
        if root.is_file() {
            return Ok(Self { has_data: true, changed: root.modified, ..signs });
        }
        let descend = Arc::new(|path: &StorePath| path.name() != OWN_DIRECTORY);
        let mut walk = Walk::sorting(instance.clone(), descend);
        if walk.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
            return Ok(signs);
        }
        while let Some(entry) = walk.next().await? {
            if !is_own(&entry) && !entry.path.is_root() {
                signs.add(&entry);
            }
        }
        Ok(signs)
    }

    fn add(&mut self, entry: &Entry) {
        let is_temporary = |name: &str| name == "_temporary" || name.ends_with("._COPYING_");
        self.has_data |= !entry.is_directory() && !is_hidden(&entry.path);
        self.is_being_written |= entry.path.segments().any(is_temporary);
        self.changed = self.changed.max(entry.modified);
    }
}

/// Hadoop's rule: a name that starts with `_` or `.` is not data, unless it is a partition's.
pub fn is_hidden(path: &StorePath) -> bool {
    path.segments().any(|name| {
        name.starts_with('.')
            || (name.starts_with('_') && !name.contains('='))
            || name.ends_with("._COPYING_")
            || name.ends_with("_$folder$")
    })
}
