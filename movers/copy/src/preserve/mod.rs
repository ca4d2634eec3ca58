//! Keeps attributes: on a file system as they are, on an object store as a record.
//!
//! A new file gets them before it is visible. Whatever a file has is then read back and mended,
//! which is also all that an unchanged file needs. Directories come last, since filling one
//! changes its time. An attribute that cannot be kept is reported, and fails no file.

mod directories;
mod in_place;
mod losses;
mod record;
mod shield;

use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Attributes, Entry, Location, Metadata, Preserve, Version, WriteOptions};

pub use self::directories::{
    open_directories, open_directory, preserve_directories, preserve_directory,
};
pub use self::losses::{AttributeReport, Loss};
pub(crate) use self::shield::Shield;
use crate::Context;

/// Reads and writes the attributes of one copy.
pub(crate) struct Keeper<'a> {
    pub context: &'a Context,
    pub preserve: Preserve,
    /// The directory whose `.tiercel` takes what fits in no object's metadata.
    pub base: Location,
    pub dry_run: bool,
    pub losses: Vec<Loss>,
}

/// How a new file gets its attributes as it is written.
#[derive(Clone, Default)]
pub(crate) enum Dress {
    #[default]
    None,
    Attributes(Arc<Attributes>),
    Record(String),
}

impl Dress {
    pub(crate) fn write_options(&self, context: &Context, metadata: Metadata) -> WriteOptions {
        let mut options = context.write_options(metadata);
        match self {
            Self::None => {}
            Self::Attributes(attributes) => options.attributes = Some(attributes.clone()),
            Self::Record(text) => {
                drop(options.metadata.user.insert(record::KEY.into(), text.clone()))
            }
        }
        options
    }
}

pub(crate) enum Mended {
    Unchanged,
    /// With the file's version now.
    Changed(Version),
    /// Only a new file could have that attribute. Nothing was changed.
    NeedsRewrite(Preserve),
}

impl Keeper<'_> {
    /// What the source's `entry`, which lies at `at`, has to be kept.
    pub(crate) async fn read(&mut self, at: &Location, entry: &Entry) -> Result<Attributes> {
        if !at.store.capabilities().object_metadata {
            return self.read_file_system(at, self.preserve).await;
        }
        let recorded = match record::read(self.context, at, &metadata_of(at, entry).await?).await {
            Err(error) if is_lasting(&error) => {
                self.losses.push(Loss::refused(self.preserve, error));
                Some(Attributes::default())
            }
            recorded => recorded?,
        };
        // A listing may give a fraction of a second, which a look at the object does not.
        let seconds = entry.modified.filter(|_| entry.is_file()).map(|time| time.as_second());
        let own_time = seconds.and_then(|seconds| Timestamp::from_second(seconds).ok());
        let plain = Attributes { modified: own_time, ..Attributes::default() };
        Ok(recorded.unwrap_or(plain).only(self.preserve))
    }

    pub(crate) async fn dress(&self, to: &Location, wanted: &Attributes) -> Result<Dress> {
        Ok(match to.store.capabilities().object_metadata {
            _ if *wanted == Attributes::default() => Dress::None,
            true => Dress::Record(record::write(self.context, &self.base, wanted).await?),
            false => Dress::Attributes(Arc::new(wanted.clone())),
        })
    }

    /// Gives the target's `entry`, which lies at `at`, what it lacks of `wanted`. Unless it
    /// `may_rewrite`, what only a new file could have counts as lost.
    pub(crate) async fn mend(
        &mut self,
        (at, entry): (&Location, &Entry),
        wanted: &Attributes,
        may_rewrite: bool,
    ) -> Result<Mended> {
        if *wanted == Attributes::default() {
            return Ok(Mended::Unchanged);
        }
        let mended = match at.store.capabilities().object_metadata {
            true => self.mend_record(at, entry, wanted).await?,
            false => self.mend_in_place(at, entry, wanted, may_rewrite).await?,
        };
        if let (Mended::NeedsRewrite(attribute), false) = (&mended, may_rewrite) {
            self.lack(*attribute, at, "it would have to be written again");
            return Ok(Mended::Unchanged);
        }
        Ok(mended)
    }

    /// As [`mend`](Self::mend), for a file that was just written. Returns its version then.
    pub(crate) async fn finish(
        &mut self,
        at: &Location,
        written: Entry,
        wanted: &Attributes,
    ) -> Result<Version> {
        match self.mend((at, &written), wanted, false).await? {
            Mended::Changed(version) => Ok(version),
            _ => Ok(written.version),
        }
    }

    async fn mend_record(
        &mut self,
        at: &Location,
        entry: &Entry,
        wanted: &Attributes,
    ) -> Result<Mended> {
        if at.path.is_root() {
            self.lack(self.preserve, at, "the top of a bucket has no metadata");
            return Ok(Mended::Unchanged);
        }
        let mut metadata = metadata_of(at, entry).await?;
        let held = match record::read(self.context, at, &metadata).await {
            Err(error) if error.is(ErrorKind::Unsupported) => {
                self.losses.push(Loss::refused(self.preserve, error));
                return Ok(Mended::Unchanged);
            }
            Err(error) if is_lasting(&error) => None,
            held => held?,
        };
        let held =
            held.map(|held| Attributes { accessed: wanted.accessed, ..held.only(self.preserve) });
        if held.as_ref() == Some(wanted) || (entry.is_directory() && at.stat().await?.is_none()) {
            return Ok(Mended::Unchanged);
        }
        if self.dry_run {
            return Ok(Mended::Changed(entry.version.clone()));
        }
        let text = record::write(self.context, &self.base, wanted).await?;
        metadata.user.insert(record::KEY.into(), text);
        self.context.may_change()?;
        let entry = Entry { path: at.path.clone(), ..entry.clone() };
        match at.store.replace_metadata(&entry, &metadata).await {
            Ok(version) => Ok(Mended::Changed(version)),
            Err(error) if error.is(ErrorKind::Unsupported) => {
                Ok(Mended::NeedsRewrite(self.preserve))
            }
            Err(error) if is_lasting(&error) => {
                self.losses.push(Loss::refused(self.preserve, error));
                Ok(Mended::Unchanged)
            }
            Err(error) => Err(error),
        }
    }

    fn lack(&mut self, attribute: Preserve, at: &Location, why: &str) {
        let error = Error::new(ErrorKind::Unsupported, why).during("change", at);
        self.losses.push(Loss::of(attribute, error));
    }
}

async fn metadata_of(at: &Location, entry: &Entry) -> Result<Metadata> {
    match entry.is_directory() {
        true => at.store.marker_metadata(&at.path).await,
        false => Ok(at.store.details(&at.path, &entry.version).await?.metadata),
    }
}

/// Whether an error is about the attribute, so that trying again would not help.
fn is_lasting(error: &Error) -> bool {
    use ErrorKind::{Config, InvalidName, NoSpace, Other, PermissionDenied, Unsupported};
    matches!(error.kind(), Config | InvalidName | NoSpace | Other | PermissionDenied | Unsupported)
}
