//! Operators' pins and waivers. They lie beside the data, so they outlive the state database.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_copy::{Context, OWN_DIRECTORY, read_range};
use tiercel_core::{Error, ErrorKind, KIB, Result};
use tiercel_entities::Period;
use tiercel_storage::{
    Entry, EntryKind, Location, Metadata, Removal, StagingName, StorePath, Version, Walk,
    remove_all,
};
use tokio::sync::Mutex;

use crate::{Hold, Holds, Periods};

const FORMAT: u32 = 1;
const LARGEST_RECORD: u64 = 64 * KIB;
const READS_AT_ONCE: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PinKind {
    /// Keep the instance, whatever its age.
    Pin,
    /// Evict it when it expires, even if a target, an export or a process still needs it.
    Waiver,
}

/// An operator's word on one instance. There is at most one for each.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pin {
    pub kind: PinKind,
    pub feed: String,
    /// Names the record's file.
    pub label: String,
    /// The instance, below the base.
    pub path: StorePath,
    pub start: Timestamp,
    pub end: Timestamp,
    pub reason: String,
    pub by: String,
    pub written: Timestamp,
}

impl Pin {
    pub fn period(&self) -> Period {
        Period { start: self.start, end: self.end }
    }
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    record: T,
}

/// The records of every feed that has its data below one base.
pub struct Pins {
    base: Location,
    directory: Location,
    /// So that looking again costs one listing.
    known: Mutex<BTreeMap<StorePath, (Version, Pin)>>,
}

impl Pins {
    pub fn below(base: &Location) -> Self {
        let directory = base.join(OWN_DIRECTORY).join("holds");
        Self { base: base.clone(), directory, known: Mutex::default() }
    }

    /// Fails if any record cannot be read, since that one may be a pin.
    pub async fn list(&self, context: &Context) -> Result<Vec<Pin>> {
        let mut known = self.known.lock().await;
        let (mut walk, mut files) =
            (Walk::sorting(self.directory.clone(), Arc::new(|_| true)), Vec::new());
        if walk.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
            return Ok(Vec::new());
        }
        while let Some(entry) = walk.next().await? {
            if !entry.is_directory() && StagingName::parse(entry.path.name()).is_none() {
                files.push((known.remove(&entry.path), entry));
            }
        }
        let current = async |(old, file): (Option<(Version, Pin)>, Entry)| {
            let pin = match old.filter(|(version, _)| *version == file.version) {
                Some((_, pin)) => pin,
                None => self.read(context, &file).await?,
            };
            Ok::<_, Error>((file.path, (file.version, pin)))
        };
        let reads: Vec<_> = files.into_iter().map(current).collect();
        *known = stream::iter(reads).buffered(READS_AT_ONCE).try_collect().await?;
        Ok(known.values().map(|(_, pin)| pin.clone()).collect())
    }

    /// `holds` and the records. A feed's own records go by time, so they cover its other locations
    /// and survive a new template. Other feeds' pins, such as a renamed one's, go by path.
    pub(crate) async fn added_to(
        &self,
        context: &Context,
        mut holds: Holds,
        feed: Option<&str>,
        base: &Location,
    ) -> Result<Holds> {
        let mut pinned = Vec::new();
        for pin in self.list(context).await? {
            let period = Some(pin.period()).filter(|_| feed == Some(&pin.feed));
            if pin.kind == PinKind::Waiver {
                holds.waivers.extend(period);
                continue;
            }
            let periods = period.map_or_else(Periods::default, Periods::from);
            let path = self.base.join(&pin.path).relative_to(base).map(StorePath::new);
            let reason = format!("pinned by {}: {}", pin.by, pin.reason);
            pinned.push(Hold { path, ..Hold::firm(periods, reason) });
        }
        holds.standing.splice(0..0, pinned);
        Ok(holds)
    }

    pub async fn write(&self, context: &Context, pin: &Pin) -> Result<()> {
        let file = self.file_of(pin);
        let mut json = serde_json::to_vec(&Versioned { format: FORMAT, record: pin })
            .map_err(|error| Error::caused_by(ErrorKind::Other, &error))?;
        json.push(b'\n');
        if json.len() as u64 > LARGEST_RECORD {
            return Err(Error::new(ErrorKind::Config, "the reason is too long; shorten it"));
        }
        let options = context.write_options(Metadata::default());
        file.store.put(&file.path, Bytes::from(json).into(), &options).await?;
        file.store.sync().await
    }

    /// Removes what writers of these records have left when they were cut off. No job owns a pin, so
    /// nothing else would.
    pub async fn clear_staging(&self, written: &[Pin]) -> Result<()> {
        let written: HashSet<_> = written.iter().map(|pin| self.file_of(pin).path).collect();
        let mut walk = Walk::sorting(self.directory.clone(), Arc::new(|_| true));
        let mut removals = Vec::new();
        while let Some(entry) = walk.next().await? {
            let path = self.directory.path.join(&entry.path);
            let folder = path.parent().unwrap_or_default();
            let record = StagingName::parse(path.name()).map(|it| folder.join(it.destination));
            if record.is_some_and(|it| written.contains(&it)) {
                removals.push(Removal::File(path));
            }
        }
        remove_all(&*self.directory.store, removals).await.pop().map_or(Ok(()), |(_, it)| Err(it))
    }

    pub async fn remove(&self, pins: &[Pin]) -> Result<()> {
        let removals = pins.iter().map(|pin| Removal::File(self.file_of(pin).path)).collect();
        match remove_all(&*self.directory.store, removals).await.pop() {
            Some((_, error)) => Err(error),
            None => self.directory.store.sync().await,
        }
    }

    fn file_of(&self, pin: &Pin) -> Location {
        self.directory.join(format!("{}/{}.json", pin.feed, pin.label))
    }

    async fn read(&self, context: &Context, file: &Entry) -> Result<Pin> {
        let location = self.directory.join(&file.path);
        let refused = |why: &dyn std::fmt::Display| {
            let problem = format!("{why}; it may be a pin, so mend or remove it");
            Error::new(ErrorKind::Other, problem).during("read", &location)
        };
        match &file.kind {
            EntryKind::Unusable(why) => return Err(refused(why)),
            EntryKind::File if (1..=LARGEST_RECORD).contains(&file.size) => {}
            _ => return Err(refused(&"it is not a hold's record")),
        }
        let json = read_range(context, &location, file, 0..file.size).await?;
        let Versioned { format, record: () } =
            serde_json::from_slice(&json).map_err(|error| refused(&error))?;
        if format > FORMAT {
            let problem = "a newer tiercel wrote it; upgrade this one";
            return Err(Error::new(ErrorKind::Unsupported, problem).during("read", &location));
        }
        let pin: Pin = serde_json::from_slice(&json).map_err(|error| refused(&error))?;
        match self.file_of(&pin).path == location.path {
            true => Ok(pin),
            false => Err(refused(&"its name does not fit its content")),
        }
    }
}
